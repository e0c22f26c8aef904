//! Finds the cells of a row.
//!
//! The CSV crates hide whether a cell was quoted, which tells an empty text from NULL and padding from content, and
//! they accept a quote that is never closed. So this is our own.

use std::ops::Range;

use memchr::{memchr, memchr2};

use super::dialect::Dialect;
use super::lines::{count_lines, line_length};

/// Where a cell is in the text of its chunk.
#[derive(Clone, Copy, Default)]
pub(super) struct Span {
    pub(super) start: u32,
    pub(super) end: u32,
    pub(super) is_quoted: bool,
}

impl Span {
    #[inline]
    pub(super) fn new(range: Range<usize>, is_quoted: bool) -> Self {
        Self { start: range.start as u32, end: range.end as u32, is_quoted }
    }

    #[inline]
    pub(super) fn is_empty(&self) -> bool {
        self.start == self.end
    }
}

pub(super) struct Scanner<'a> {
    text: &'a str,
    dialect: Dialect,
    pub(super) at: usize,
    pub(super) line: u64,
    /// The cells that had doubled quotes in them, without those. Their spans take this to follow the text.
    pub(super) unescaped: String,
    /// Whether a line that looks like a comment is one.
    pub(super) has_comments: bool,
}

impl<'a> Scanner<'a> {
    pub(super) fn new(text: &'a str, dialect: Dialect, line: u64) -> Self {
        Self { text, dialect, at: 0, line, unescaped: String::new(), has_comments: true }
    }

    /// Adds the cells of the next row, and moves to the line after it. A comment or an empty row has none.
    #[inline]
    pub(super) fn next_row(&mut self, spans: &mut Vec<Span>) -> Result<(), String> {
        let first = spans.len();
        let outcome = self.row(spans);
        let rest = &self.text.as_bytes()[self.at..];
        self.at += if rest.first() == Some(&b'\n') { 1 } else { line_length(rest) };
        self.line += 1;
        if outcome.is_err() || spans[first..].iter().all(Span::is_empty) {
            spans.truncate(first);
        }
        outcome
    }

    pub(super) fn cell(&self, Span { start, end, .. }: Span) -> &str {
        match (start as usize).checked_sub(self.text.len()) {
            Some(start) => &self.unescaped[start..end as usize - self.text.len()],
            None => &self.text[start as usize..end as usize],
        }
    }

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
    fn row(&mut self, spans: &mut Vec<Span>) -> Result<(), String> {
        self.skip_while(Dialect::is_blank);
        if self.at_line_end() || (self.dialect.is_comment(&self.text.as_bytes()[self.at..]) && self.has_comments) {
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

/// The quote that closes the one at `opening`. Doubled quotes stand for one, and close nothing.
pub(super) fn closing_quote(bytes: &[u8], opening: usize) -> Option<usize> {
    let mut at = opening + 1;
    loop {
        at += memchr(b'"', &bytes[at..])?;
        if bytes.get(at + 1) != Some(&b'"') {
            return Some(at);
        }
        at += 2;
    }
}
