//! Splits rows into cells.
//!
//! The CSV crates hide whether a cell was quoted, which tells an empty text from NULL and padding from content, and
//! they accept a quote that is never closed. So this is our own.

use std::ops::Range;

use memchr::memchr2;

use super::chunks::{Chunk, closing_quote, count_lines};

/// How cells are told apart.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Dialect {
    /// By this byte, with quotes as in CSV.
    Separated(u8),
    /// By runs of blanks. Lines that start with `#` or `%` are comments.
    Whitespace,
    /// Likewise, but an edge's line starts with this letter, and a comment's with `c`.
    Dimacs(u8),
    /// As the fields of an object on each line.
    Json,
}

impl Dialect {
    #[inline]
    fn is_blank(self, byte: u8) -> bool {
        byte == b' ' || (byte == b'\t' && self != Self::Separated(b'\t'))
    }

    #[inline]
    fn ends_cell(self, byte: u8) -> bool {
        matches!(byte, b'\n' | b'\r')
            || match self {
                Self::Separated(separator) => byte == separator,
                _ => matches!(byte, b' ' | b'\t'),
            }
    }

    /// Whether a quote that follows these bytes, which start a row, is the start of a quoted cell.
    pub(super) fn opens_quote(self, before: &[u8]) -> bool {
        let last = before.iter().rev().find(|byte| !self.is_blank(**byte));
        matches!(self, Self::Separated(_)) && last.is_none_or(|byte| self.ends_cell(*byte))
    }

    /// Whether the line that `rest` starts with is a comment. In CSV, any line after the first row is a row.
    pub(super) fn is_comment(self, rest: &[u8]) -> bool {
        let stands_alone = || rest.get(1).is_none_or(u8::is_ascii_whitespace);
        match (self, rest.first()) {
            (Self::Whitespace, Some(b'#' | b'%')) => true,
            (Self::Separated(b'\t'), Some(b'#' | b'%')) | (Self::Dimacs(_), Some(b'c')) => stands_alone(),
            _ => false,
        }
    }
}

/// Where a row is in its chunk.
#[derive(Clone, Debug)]
pub(crate) struct Place {
    pub(crate) line: u64,
    pub(crate) bytes: Range<u32>,
}

/// A row that cannot be read.
#[derive(Clone, Debug)]
pub(crate) struct BadRow {
    pub(crate) place: Place,
    pub(crate) cause: String,
}

#[derive(Clone, Copy)]
pub(super) struct Span {
    start: u32,
    end: u32,
    is_quoted: bool,
}

impl Span {
    #[inline]
    pub(super) fn new(range: Range<usize>, is_quoted: bool) -> Self {
        Self { start: range.start as u32, end: range.end as u32, is_quoted }
    }
}

/// A cell's text, without its quotes or the blanks around it.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Cell<'a> {
    pub(crate) text: &'a str,
    pub(crate) is_quoted: bool,
}

/// The rows of a chunk, all of one width.
pub(crate) struct Cells {
    /// The chunk, then the cells that had doubled quotes in them, without those.
    pub(super) text: String,
    pub(super) spans: Vec<Span>,
    width: usize,
    pub(crate) places: Vec<Place>,
    /// The rows that were left out.
    pub(crate) bad: Vec<BadRow>,
    /// Where the first row ends, and the line after it.
    pub(super) after_first: Option<(usize, u64)>,
}

impl Cells {
    pub(super) fn new(width: usize) -> Self {
        Self { text: String::new(), spans: Vec::new(), width, places: Vec::new(), bad: Vec::new(), after_first: None }
    }

    /// Without a `width`, the first row sets it. Rows with nothing in them are passed over.
    pub(super) fn split(chunk: Chunk, dialect: Dialect, mut width: Option<usize>) -> Self {
        let Chunk { mut text, first_line } = chunk;
        let mut scanner = Scanner { text: &text, dialect, at: 0, line: first_line, unescaped: String::new() };
        let (mut spans, mut places, mut bad) = (Vec::with_capacity(text.len() / 4), Vec::new(), Vec::new());
        let mut after_first = None;
        while scanner.at < text.len() {
            let (first, line, start) = (spans.len(), scanner.line, scanner.at as u32);
            let mut outcome = scanner.row(&mut spans);
            scanner.finish_line();
            let found = spans.len() - first;
            if outcome.is_ok() && spans[first..].iter().all(|span| span.start == span.end && !span.is_quoted) {
                spans.truncate(first);
                continue;
            }
            after_first.get_or_insert((scanner.at, scanner.line));
            let expected = *width.get_or_insert(found);
            if outcome.is_ok() && found != expected {
                outcome =
                    Err(format!("the row has {found} cell{}, and the file has {expected} columns", plural(found)));
            }
            let place = Place { line, bytes: start..scanner.at as u32 };
            match outcome {
                Ok(()) => places.push(place),
                Err(mut cause) => {
                    spans.truncate(first);
                    if scanner.line > line + 1 {
                        cause += &format!(" (the row runs to line {}; is a quote left open?)", scanner.line - 1);
                    }
                    bad.push(BadRow { place, cause });
                }
            }
        }
        let unescaped = scanner.unescaped;
        text.push_str(&unescaped);
        Self { text, spans, width: width.unwrap_or(0), places, bad, after_first }
    }

    pub(crate) fn width(&self) -> usize {
        self.width
    }

    /// One cell of each row.
    #[inline]
    pub(crate) fn column(&self, column: usize) -> impl ExactSizeIterator<Item = Cell<'_>> {
        self.spans.chunks_exact(self.width).map(move |row| {
            let Span { start, end, is_quoted } = row[column];
            Cell { text: &self.text[start as usize..end as usize], is_quoted }
        })
    }
}

fn plural(count: usize) -> &'static str {
    if count == 1 { "" } else { "s" }
}

struct Scanner<'a> {
    text: &'a str,
    dialect: Dialect,
    at: usize,
    line: u64,
    unescaped: String,
}

impl Scanner<'_> {
    #[inline]
    fn peek(&self) -> Option<u8> {
        self.text.as_bytes().get(self.at).copied()
    }

    #[inline]
    fn skip_while(&mut self, skip: impl Fn(Dialect, u8) -> bool) {
        while self.peek().is_some_and(|byte| skip(self.dialect, byte)) {
            self.at += 1;
        }
    }

    #[inline]
    fn at_line_end(&self) -> bool {
        matches!(self.peek(), None | Some(b'\n' | b'\r'))
    }

    #[inline]
    fn finish_line(&mut self) {
        let rest = &self.text.as_bytes()[self.at..];
        let end = if self.at_line_end() { 0 } else { memchr2(b'\n', b'\r', rest).unwrap_or(rest.len()) };
        self.at += end + if rest[end..].starts_with(b"\r\n") { 2 } else { 1 };
        self.line += 1;
    }

    /// Reads to the end of a row. A comment has no cells.
    #[inline]
    fn row(&mut self, spans: &mut Vec<Span>) -> Result<(), String> {
        self.skip_while(Dialect::is_blank);
        if self.at_line_end() || self.dialect.is_comment(&self.text.as_bytes()[self.at..]) {
            return Ok(());
        }
        if let Dialect::Dimacs(letter) = self.dialect
            && self.text.as_bytes()[self.plain()] != [letter]
        {
            return Err(format!("an edge's line must start with '{}'", char::from(letter)));
        }
        let mut outcome = Ok(());
        loop {
            self.skip_while(Dialect::is_blank);
            let Dialect::Separated(separator) = self.dialect else {
                if self.at_line_end() {
                    return outcome;
                }
                spans.push(self.word()?);
                continue;
            };
            if self.peek() == Some(b'"') {
                spans.push(self.quoted()?);
                if !self.plain().is_empty() {
                    outcome = Err("text follows a closing quote; write a quote inside a cell as \"\"".to_owned());
                }
            } else {
                spans.push(Span::new(self.plain(), false));
            }
            if self.peek() != Some(separator) {
                return outcome;
            }
            self.at += 1;
        }
    }

    /// Reads to the end of a cell, and returns it without the blanks at its end.
    #[inline]
    fn plain(&mut self) -> Range<usize> {
        let start = self.at;
        self.skip_while(|dialect, byte| !dialect.ends_cell(byte));
        let mut end = self.at;
        while end > start && self.dialect.is_blank(self.text.as_bytes()[end - 1]) {
            end -= 1;
        }
        start..end
    }

    /// A cell between blanks. It may be quoted, but must end on its line.
    #[inline]
    fn word(&mut self) -> Result<Span, String> {
        if self.peek() != Some(b'"') {
            return Ok(Span::new(self.plain(), false));
        }
        let rest = &self.text.as_bytes()[self.at..];
        let line = &rest[..memchr2(b'\n', b'\r', rest).unwrap_or(rest.len())];
        closing_quote(line, 0).map_or_else(|| Err("a quote is not closed on its line".to_owned()), |_| self.quoted())
    }

    fn quoted(&mut self) -> Result<Span, String> {
        // The row then ends with its line, so that the rest of the file is not lost in it.
        let closing = closing_quote(self.text.as_bytes(), self.at).ok_or("a quote is never closed")?;
        let inside = std::mem::replace(&mut self.at, closing + 1) + 1..closing;
        let content = &self.text[inside.clone()];
        self.line += count_lines(content.as_bytes());
        if !content.contains('"') {
            return Ok(Span::new(inside, true));
        }
        let start = self.text.len() + self.unescaped.len();
        self.unescaped.push_str(&content.replace("\"\"", "\""));
        Ok(Span::new(start..self.text.len() + self.unescaped.len(), true))
    }
}
