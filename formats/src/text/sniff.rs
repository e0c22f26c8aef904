//! Tells from the start of a text file how it is laid out: its dialect, its preamble and its column names.

use std::path::Path;

use wendb_storage::{Error, ErrorKind, Result};

use super::cells::{Cells, Dialect};
use super::chunks::{Chunk, count_lines, end_of_rows, readable};
use super::json;
use super::profile::Profile;
use crate::roles;

const BYTE_ORDER_MARK: &[u8] = b"\xef\xbb\xbf";
/// The rows from which the dialect and the header are told.
const SAMPLE_LINES: usize = 200;

/// What the user said about a file's column names.
#[derive(Clone, Debug, Default)]
pub(crate) struct Naming<'a> {
    /// Whether the first row is a header; `None` to find out.
    pub(crate) header: Option<bool>,
    /// Names that replace the file's own.
    pub(crate) columns: Option<&'a [String]>,
    /// The first names of a file with no header. The rest are numbered.
    pub(crate) defaults: &'a [&'a str],
    /// Names that the user expects, so that a row that has one is a header.
    pub(crate) expected: Vec<&'a str>,
    /// Fields that lines of JSON may have, though the first ones do not.
    pub(crate) optional: Vec<&'a str>,
}

/// What a DIMACS file says that it holds.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Declared {
    pub(crate) vertices: u32,
    pub(crate) edges: u64,
    pub(crate) directed: bool,
}

#[derive(Debug)]
pub(crate) struct Layout {
    pub(crate) dialect: Dialect,
    pub(crate) names: Vec<String>,
    pub(crate) has_header: bool,
    pub(crate) declared: Option<Declared>,
    /// Where the first row of data is.
    pub(crate) body_offset: usize,
    pub(crate) body_line: u64,
}

impl Layout {
    pub(crate) fn split(&self, chunk: Chunk) -> Cells {
        match self.dialect {
            Dialect::Json => json::split(chunk, &self.names),
            dialect => Cells::split(chunk, dialect, Some(self.names.len())),
        }
    }

    /// What was found, for the user to check.
    pub(crate) fn describe(&self) -> String {
        let header = if self.has_header { "with a header" } else { "with no header" };
        match self.dialect {
            Dialect::Dimacs(_) => "DIMACS".to_owned(),
            Dialect::Json => "JSON Lines".to_owned(),
            Dialect::Whitespace => format!("separated by blanks, {header}"),
            Dialect::Separated(b'\t') => format!("separated by tabs, {header}"),
            Dialect::Separated(separator) => format!("separated by '{}', {header}", char::from(separator)),
        }
    }
}

/// `head` is the start of the file, and `is_whole` if there is no more. `None` if it has no whole row.
pub(super) fn layout(head: &[u8], is_whole: bool, path: &Path, naming: &Naming<'_>) -> Result<Option<Layout>> {
    refuse_other_formats(head, path)?;
    let start = if head.starts_with(BYTE_ORDER_MARK) { BYTE_ORDER_MARK.len() } else { 0 };
    // A row that has only begun to arrive could be taken for a whole one.
    let head = if is_whole { head } else { &head[..end_of_rows(head, Dialect::Whitespace).unwrap_or(start)] };
    if let [b'{', rest @ ..] = head[start..].trim_ascii_start()
        && matches!(rest.trim_ascii_start().first(), None | Some(b'"' | b'}'))
    {
        let mut names = json::field_names(&readable(&head[start..]));
        if names.is_empty() {
            return Err(Error::invalid("it is JSON, but not one whole object on each line"));
        }
        names.extend(
            naming
                .optional
                .iter()
                .filter(|name| !names.iter().any(|known| known == *name))
                .map(|name| (*name).to_owned())
                .collect::<Vec<_>>(),
        );
        return Ok(Some(Layout {
            dialect: Dialect::Json,
            names,
            has_header: false,
            declared: None,
            body_offset: start,
            body_line: 1,
        }));
    }
    let (offset, dialect, declared) = match dimacs_preamble(&head[start..]) {
        Some((length, declared)) => {
            (start + length, Dialect::Dimacs(if declared.directed { b'a' } else { b'e' }), Some(declared))
        }
        None => {
            let offset = start + comments(&head[start..]);
            (offset, find_dialect(&head[offset..], is_whole), None)
        }
    };
    let line = 1 + count_lines(&head[..offset]);
    let cells = sample(&head[offset..], is_whole, dialect, line);
    if let Some(bad) =
        cells.bad.first().filter(|bad| cells.places.first().is_none_or(|good| bad.place.line < good.line))
    {
        return Err(Error::invalid(format!("line {}: {}", bad.place.line, bad.cause)));
    }
    let Some(after_first) = cells.after_first.or(declared.map(|_| (0, line))) else {
        return Ok(None);
    };
    let first_row: Vec<&str> =
        (0..cells.width()).filter_map(|column| Some(cells.column(column).next()?.text)).collect();
    let has_header = declared.is_none() && naming.header.unwrap_or_else(|| is_header(&first_row, &cells, naming));
    let width = if first_row.is_empty() { 3 } else { first_row.len() };
    let names = match naming.columns {
        Some(names) if names.len() != width => {
            return Err(Error::invalid(format!("--columns names {} columns, and the file has {width}", names.len())));
        }
        Some(names) => names.to_vec(),
        None if has_header => first_row.iter().map(|name| (*name).to_owned()).collect(),
        None => (0..width).map(|nth| naming.defaults.get(nth).copied().unwrap_or_default().to_owned()).collect(),
    };
    let (body_offset, body_line) = if has_header { (offset + after_first.0, after_first.1) } else { (offset, line) };
    Ok(Some(Layout { dialect, names, has_header, declared, body_offset, body_line }))
}

/// Formats that would pass for edge lists, and be misread.
fn refuse_other_formats(head: &[u8], path: &Path) -> Result<()> {
    let name = path.to_string_lossy().to_lowercase();
    let is_named = |ending: &str| name.trim_end_matches(".gz").ends_with(ending);
    let format = match head {
        [0xff, 0xfe, ..] | [0xfe, 0xff, ..] => "UTF-16 text",
        [0x28, 0xb5, 0x2f, 0xfd, ..] => "compressed with zstd",
        [b'P', b'K', 3, 4, ..] => "a zip archive or a workbook",
        _ if head.iter().take(1024).any(|byte| *byte == 0) => "binary, or UTF-16 text",
        _ if head.starts_with(b"%%MatrixMarket") => "in Matrix Market format",
        _ if [&b"% sym"[..], b"% asym", b"% bip"].iter().any(|start| head.starts_with(start)) => "in KONECT format",
        _ if is_named(".graph") || is_named(".metis") => "in METIS format",
        _ if matches!(head.trim_ascii_start(), [b'[', rest @ ..] if rest.trim_ascii_start().starts_with(b"{")) => {
            "one JSON array"
        }
        _ => return Ok(()),
    };
    let message =
        format!("the file is {format}; wendb reads CSV, JSON Lines, edge lists and DIMACS in UTF-8, gzip, and Parquet");
    Err(Error::new(ErrorKind::Unsupported, message))
}

/// The lines of `text`, each with its end.
fn lines(text: &[u8]) -> impl Iterator<Item = &[u8]> {
    text.split_inclusive(|byte| matches!(byte, b'\n' | b'\r'))
}

/// The length of the comments and the problem line, if the text starts as a DIMACS file does.
fn dimacs_preamble(text: &[u8]) -> Option<(usize, Declared)> {
    let is_skipped = |line: &&[u8]| line.trim_ascii().is_empty() || Dialect::Dimacs(b'a').is_comment(line);
    let skipped: usize = lines(text).take_while(is_skipped).map(<[u8]>::len).sum();
    let problem = lines(&text[skipped..]).next()?.trim_ascii_end();
    let words: Vec<&str> = str::from_utf8(problem).ok()?.split_whitespace().collect();
    let ["p", kind @ ("sp" | "edge" | "col"), vertices, edges] = words[..] else { return None };
    let declared = Declared { vertices: vertices.parse().ok()?, edges: edges.parse().ok()?, directed: kind == "sp" };
    Some((skipped + problem.len(), declared))
}

/// The length of the comments at the start. A mark that touches its text may be a key, such as `#rust`.
fn comments(text: &[u8]) -> usize {
    let is_comment = |line: &&[u8]| match line.trim_ascii() {
        [] | [b'#' | b'%'] => true,
        [b'#' | b'%', next, ..] => next.is_ascii_whitespace() || matches!(next, b'#' | b'%'),
        _ => false,
    };
    lines(text).take_while(is_comment).map(<[u8]>::len).sum()
}

fn sample(text: &[u8], is_whole: bool, dialect: Dialect, first_line: u64) -> Cells {
    let length: usize = lines(text).take(SAMPLE_LINES).map(<[u8]>::len).sum();
    let rest = if is_whole { text.len() } else { end_of_rows(text, dialect).unwrap_or(0) };
    let end = if length == text.len() { rest } else { end_of_rows(&text[..length], dialect).unwrap_or(rest) };
    Cells::split(Chunk { text: readable(&text[..end]), first_line }, dialect, None)
}

/// The first separator that splits the most rows as it does the first. Blanks come last, since text has them too.
fn find_dialect(text: &[u8], is_whole: bool) -> Dialect {
    let even_rows = |dialect: Dialect| {
        let cells = sample(text, is_whole, dialect, 1);
        Some((cells.places.len(), dialect)).filter(|_| cells.width() > 1)
    };
    let best =
        b",|;\t".iter().filter_map(|separator| even_rows(Dialect::Separated(*separator))).max_by_key(|(rows, _)| *rows);
    best.or_else(|| even_rows(Dialect::Whitespace)).map_or(Dialect::Separated(b','), |(_, dialect)| dialect)
}

/// A header has a name that is expected or usual, or has text above numbers or dates.
fn is_header(first_row: &[&str], cells: &Cells, naming: &Naming<'_>) -> bool {
    let is_text = |cells: &mut dyn Iterator<Item = &str>| {
        let mut profile = Profile::default();
        cells.for_each(|cell| profile.add(cell));
        profile.has_values().then(|| profile.data_type().is_string())
    };
    if let Some(names) = naming.columns {
        return names.iter().zip(first_row).all(|(name, cell)| name.eq_ignore_ascii_case(cell));
    }
    let names: Vec<String> = first_row.iter().map(|name| name.to_lowercase()).collect();
    let is_all_text = first_row.iter().all(|name| is_text(&mut std::iter::once(*name)) != Some(false));
    let heads_values = |column: usize| {
        !first_row[column].is_empty() && is_text(&mut cells.column(column).skip(1).map(|cell| cell.text)) == Some(false)
    };
    roles::are_usual(&names)
        || naming.expected.iter().any(|name| names.contains(&name.trim().to_lowercase()))
        || (is_all_text && (0..first_row.len()).any(heads_values))
}
