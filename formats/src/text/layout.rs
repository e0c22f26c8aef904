//! How a text file is laid out, and so how its chunks become cells.

use std::sync::Arc;

use encoding_rs::{Encoding, UTF_8};

use super::cells::{Cells, MarkedRows, RowShape};
use super::declared::{Declared, Extract};
use super::dialect::{Dialect, Typing};
use super::lines::lines;
use super::position::ChunkPosition;
use super::{json, metis};
use crate::input::{BYTE_ORDER_MARK, as_western};
use crate::options::Remedies;
use crate::report::Counts;

#[derive(Clone, Debug)]
pub(crate) struct TextLayout {
    pub(crate) dialect: Dialect,
    pub(crate) names: Vec<String>,
    /// The empty cells at the end of each row, which are no columns.
    pub(super) padding: usize,
    /// Whether a row may end early.
    pub(super) pads_rows: bool,
    pub(super) marked_rows: MarkedRows,
    /// The header as it was written.
    pub(super) header: Option<String>,
    /// Whether the first row, which is taken as data, could as well be names.
    pub(super) may_have_header: bool,
    /// Whether the rows are statements such as `ann,bo,knows`, which lead from their `head`.
    pub(crate) has_triples: bool,
    /// The lines above the table that are no comments, and those that are.
    pub(super) title_lines: u64,
    pub(super) comment_lines: usize,
    /// The cells of the first rows of a table, with its header.
    pub(crate) first_rows: Arc<[Vec<String>]>,
    pub(crate) declared: Option<Declared>,
    pub(crate) extract: Option<Arc<Extract>>,
    pub(crate) encoding: Option<&'static Encoding>,
    /// Where the first row of data is.
    pub(crate) body_offset: usize,
    pub(crate) body_line: u64,
    pub(crate) remedies: Remedies,
    /// What the rows that have been read have added up to.
    pub(crate) counts: Arc<Counts>,
}

impl TextLayout {
    pub(crate) fn new(dialect: Dialect, names: Vec<String>, body_line: u64) -> Self {
        Self {
            dialect,
            names,
            padding: 0,
            pads_rows: false,
            marked_rows: MarkedRows::None,
            header: None,
            may_have_header: false,
            has_triples: false,
            title_lines: 0,
            comment_lines: 0,
            first_rows: Arc::default(),
            declared: None,
            extract: None,
            encoding: None,
            body_offset: 0,
            body_line,
            remedies: Remedies::None,
            counts: Arc::default(),
        }
    }

    /// Whether the file itself names its columns.
    pub(crate) fn has_names(&self) -> bool {
        self.header.is_some() || !self.has_cells()
    }

    /// Whether it is a grid, in which a cell's place says what it is.
    pub(crate) fn has_cells(&self) -> bool {
        self.dialect.typing() != Typing::Strings
    }

    pub(super) fn has_short_rows(&self) -> bool {
        self.pads_rows || self.dialect.typing() != Typing::None
    }

    /// Whether edges have a direction, if the file says.
    pub(crate) fn directed(&self) -> Option<bool> {
        self.declared.map(|declared| declared.directed).or(self.extract.as_ref().and_then(|extract| extract.directed))
    }

    /// The first rows below the header.
    pub(crate) fn first_values(&self) -> &[Vec<String>] {
        self.first_rows.get(usize::from(self.header.is_some())..).unwrap_or_default()
    }

    /// Whether a bad row on this line may be a title that was not taken for one.
    pub(crate) fn may_be_title(&self, line: u64) -> bool {
        line == 1 && (self.extract.is_none() || self.has_cells())
    }

    /// `bytes` are whole rows.
    pub(crate) fn split(&self, bytes: Vec<u8>, position: ChunkPosition) -> Cells {
        let (text, raw, western) = text_of(bytes, self.encoding);
        let Self { padding, pads_rows, marked_rows, remedies, .. } = *self;
        let (shape, mut headers) = (RowShape { width: self.names.len(), padding, pads_rows, marked_rows, remedies }, 0);
        let is_header = |row: &[u8]| self.is_header(row).then(|| headers += 1).is_some();
        let mut cells = match (self.dialect, &self.extract) {
            (_, Some(extract)) => Cells::of_extract(&text, &extract.left_out, shape, is_header),
            (Dialect::Json, _) => json::split(&text, position.line, &self.names),
            (Dialect::Metis(metis), _) => metis::split(&text, position, metis, remedies),
            (dialect, _) => Cells::scan(&text, (dialect, position.line), shape, is_header),
        }
        .after(text);
        cells.counts.add("repeats of the header are passed over", headers);
        cells.counts.add("lines that are not UTF-8 are read as Windows-1252", western);
        if let Some(raw) = raw {
            let remedy = remedies.offer("name its encoding with --encoding");
            cells.set_aside(|cells, row| {
                let is_text = str::from_utf8(cells.places[row].of(&raw)).is_ok();
                (!is_text).then(|| match self.encoding {
                    Some(encoding) => format!("the text is not {}{remedy}", encoding.name()),
                    None => format!("the text is neither UTF-8 nor Windows-1252{remedy}"),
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

    /// Whether a row takes an edge away.
    pub(crate) fn removes(&self, cells: &Cells, row: usize) -> bool {
        self.declared.is_some_and(|declared| declared.has_removals)
            && cells.width > 2
            && cells.cell(row, 2).text.parse() == Ok(-1.0)
    }

    /// Files that have been joined have their header more than once.
    #[inline]
    fn is_header(&self, row: &[u8]) -> bool {
        let Some(header) = self.header.as_ref().map(String::as_bytes) else { return false };
        let row = row.strip_prefix(BYTE_ORDER_MARK.as_bytes()).unwrap_or(row);
        row.first() == header.first() && row.trim_ascii_end() == header
    }

    /// What was found, for the user to check.
    pub(crate) fn describe(&self) -> String {
        let header = if self.header.is_some() { "with a header" } else { "with no header" };
        let mut parts = vec![match (self.declared, self.dialect, &self.extract) {
            (.., Some(extract)) if self.has_cells() => format!("{}; {header}", extract.description.join("; ")),
            (.., Some(extract)) => extract.description.join("; "),
            (Some(declared), ..) => declared.describe(),
            (_, Dialect::Separated(b'\t'), _) => format!("separated by tabs, {header}"),
            (_, Dialect::Separated(separator), _) => format!("separated by '{}', {header}", char::from(separator)),
            (_, Dialect::Json, _) => "JSON Lines".to_owned(),
            _ => format!("separated by blanks, {header}"),
        }];
        parts.extend(
            self.encoding.filter(|encoding| *encoding != UTF_8).map(|encoding| format!("in {}", encoding.name())),
        );
        let flag = if self.remedies == Remedies::OfVertices { "--vertex-header true" } else { "--header" };
        let others = [
            (self.may_have_header, format!("if line {} has the names of the columns, give {flag}", self.body_line)),
            (self.title_lines > 0, format!("the table starts at line {}", self.title_lines + 1)),
            (self.comment_lines > 0, format!("comments above the rows: {}", self.comment_lines)),
            (
                matches!(self.dialect, Dialect::Metis(metis) if metis.vertex_values > 0),
                "the sizes and weights of vertices are not kept".to_owned(),
            ),
        ];
        parts.extend(others.into_iter().filter(|(holds, _)| *holds).map(|(_, part)| part));
        parts.join("; ")
    }
}

/// The text of some lines. If one can be read in no way, it has a question mark for each bad byte, and the bytes
/// come too, at the same offsets. Last comes the number of lines that are taken for Windows-1252.
///
/// Each line is judged alone, so that the outcome does not depend on where a stream was cut.
pub(super) fn text_of(bytes: Vec<u8>, known: Option<&Encoding>) -> (String, Option<Vec<u8>>, u64) {
    let bytes = match String::from_utf8(bytes) {
        Ok(text) => return (text, None, 0),
        Err(error) => error.into_bytes(),
    };
    let (mut raw, mut count) = (Vec::with_capacity(bytes.len()), 0);
    for line in lines(&bytes) {
        let western = known.is_none().then(|| as_western(line)).flatten();
        count += u64::from(western.is_some());
        raw.extend(western.as_ref().map_or(line, String::as_bytes));
    }
    match String::from_utf8(raw) {
        Ok(text) => (text, None, count),
        Err(error) => {
            let parts = error.as_bytes().utf8_chunks();
            let text = parts.flat_map(|part| [part.valid(), &"???"[..part.invalid().len()]]).collect();
            (text, Some(error.into_bytes()), count)
        }
    }
}
