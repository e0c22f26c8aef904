//! How a text file is laid out, and so how its chunks become cells.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use encoding_rs::{Encoding, UTF_8};

use super::cells::Cells;
use super::chunks::Position;
use super::declared::Declared;
use super::lines::lines;
use super::scanner::{Dialect, Scanner};
use super::{json, metis};
use crate::decode::{BYTE_ORDER_MARK, as_western};

#[derive(Clone, Debug)]
pub(crate) struct Layout {
    pub(crate) dialect: Dialect,
    pub(crate) names: Vec<String>,
    /// The empty cells at the end of each row, which are no columns.
    pub(super) padding: usize,
    /// The header as it was written.
    pub(super) header: Option<String>,
    /// Whether the first row, which is taken as data, could as well be names.
    pub(super) may_have_header: bool,
    /// The lines above the table that are no comments.
    pub(super) title_lines: u64,
    pub(crate) declared: Option<Declared>,
    pub(super) encoding: Option<&'static Encoding>,
    /// Where the first row of data is.
    pub(crate) body_offset: usize,
    pub(super) body_line: u64,
    pub(super) findings: Arc<Findings>,
}

/// What turns up while a file is read.
#[derive(Debug, Default)]
pub(super) struct Findings {
    has_western: AtomicBool,
    has_repeated_header: AtomicBool,
}

impl Layout {
    pub(super) fn new(dialect: Dialect, names: Vec<String>, body_line: u64) -> Self {
        let (padding, header, may_have_header, title_lines, declared, encoding, body_offset, findings) =
            Default::default();
        Self {
            dialect,
            names,
            padding,
            header,
            may_have_header,
            title_lines,
            declared,
            encoding,
            body_offset,
            body_line,
            findings,
        }
    }

    /// Whether the file itself names its columns.
    pub(crate) fn has_names(&self) -> bool {
        self.header.is_some() || self.dialect == Dialect::Json
    }

    /// `bytes` are whole rows.
    pub(crate) fn split(&self, bytes: Vec<u8>, position: Position) -> Cells {
        let (text, raw) = self.findings.text_of(bytes, self.encoding);
        let mut cells = match self.dialect {
            Dialect::Json => json::split(&text, position.line, &self.names),
            Dialect::Metis(metis) => metis::split(&text, position, metis),
            dialect => {
                let shape = [self.names.len(), self.padding];
                Cells::scan(Scanner::new(&text, dialect, position.line), &text, shape, |row| self.is_header(row))
            }
        }
        .after(text);
        if let Some(raw) = raw {
            cells.set_aside(|cells, row| {
                let is_text = str::from_utf8(cells.places[row].of(&raw)).is_ok();
                (!is_text).then(|| match self.encoding {
                    Some(encoding) => format!("the text is not {}; name its encoding with --encoding", encoding.name()),
                    None => "the text is neither UTF-8 nor Windows-1252; name its encoding with --encoding".to_owned(),
                })
            });
            cells.raw = Some(raw);
        }
        for (column, prefix) in self.declared.iter().flat_map(Declared::key_prefixes).enumerate() {
            if !prefix.is_empty() && column < cells.width {
                cells.prefix(column, prefix);
            }
        }
        cells
    }

    /// Files that have been joined have their header more than once.
    #[inline]
    fn is_header(&self, row: &[u8]) -> bool {
        let Some(header) = self.header.as_ref().map(String::as_bytes) else { return false };
        let row = row.strip_prefix(BYTE_ORDER_MARK.as_bytes()).unwrap_or(row);
        let is_header = row.first() == header.first() && row.trim_ascii_end() == header;
        if is_header {
            self.findings.has_repeated_header.store(true, Relaxed);
        }
        is_header
    }

    /// What was found, for the user to check.
    pub(crate) fn describe(&self) -> String {
        let header = if self.header.is_some() { "with a header" } else { "with no header" };
        let mut parts = vec![match (self.declared, self.dialect) {
            (Some(declared), _) => declared.describe(),
            (_, Dialect::Separated(b'\t')) => format!("separated by tabs, {header}"),
            (_, Dialect::Separated(separator)) => format!("separated by '{}', {header}", char::from(separator)),
            (_, Dialect::Json) => "JSON Lines".to_owned(),
            _ => format!("separated by blanks, {header}"),
        }];
        parts.extend(
            self.encoding.filter(|encoding| *encoding != UTF_8).map(|encoding| format!("in {}", encoding.name())),
        );
        let others = [
            (self.may_have_header, format!("if line {} has the names of the columns, give --header", self.body_line)),
            (self.title_lines > 0, format!("the table starts at line {}", self.title_lines + 1)),
            (self.findings.has_western.load(Relaxed), "lines that are not UTF-8 are read as Windows-1252".to_owned()),
            (self.findings.has_repeated_header.load(Relaxed), "repeats of the header are passed over".to_owned()),
            (
                matches!(self.dialect, Dialect::Metis(metis) if metis.vertex_values > 0),
                "the sizes and weights of vertices are not kept".to_owned(),
            ),
        ];
        parts.extend(others.into_iter().filter(|(holds, _)| *holds).map(|(_, part)| part));
        parts.join("; ")
    }
}

impl Findings {
    /// The text of some lines. If one can be read in no way, it has a question mark for each bad byte, and the bytes
    /// come too, at the same offsets.
    ///
    /// Each line is judged alone, so that the outcome does not depend on where a stream was cut.
    pub(super) fn text_of(&self, bytes: Vec<u8>, known: Option<&Encoding>) -> (String, Option<Vec<u8>>) {
        let bytes = match String::from_utf8(bytes) {
            Ok(text) => return (text, None),
            Err(error) => error.into_bytes(),
        };
        let mut raw = Vec::with_capacity(bytes.len());
        for line in lines(&bytes) {
            let western = known.is_none().then(|| as_western(line)).flatten();
            self.has_western.fetch_or(western.is_some(), Relaxed);
            raw.extend(western.as_ref().map_or(line, String::as_bytes));
        }
        match String::from_utf8(raw) {
            Ok(text) => (text, None),
            Err(error) => {
                let parts = error.as_bytes().utf8_chunks();
                (
                    parts.flat_map(|part| [part.valid(), &"???"[..part.invalid().len()]]).collect(),
                    Some(error.into_bytes()),
                )
            }
        }
    }
}
