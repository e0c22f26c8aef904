//! The rows of a chunk, split into cells.

use std::ops::Range;

use arrow::array::RecordBatch;
use wendb_storage::Result;

use super::dialect::Dialect;
use super::scanner::{Scanner, Span};
use crate::options::Remedies;
use crate::report::Counts;
use crate::values::Cell;
use crate::write::{CellTexts, csv_row};

/// Where a row is in its chunk.
#[derive(Clone, Debug)]
pub(crate) struct RowLocation {
    pub(crate) line: u64,
    pub(crate) bytes: Range<u32>,
}

impl RowLocation {
    /// The row as it was written, without the end of its line.
    pub(crate) fn of<'a>(&self, chunk: &'a [u8]) -> &'a [u8] {
        let row = &chunk[self.bytes.start as usize..self.bytes.end as usize];
        let row = row.strip_suffix(b"\n").unwrap_or(row);
        row.strip_suffix(b"\r").unwrap_or(row)
    }
}

/// A row that cannot be read.
#[derive(Clone, Debug)]
pub(crate) struct BadRow {
    pub(crate) place: RowLocation,
    pub(crate) cause: String,
}

pub(crate) const COMMENTS: &str = "comments among the rows that are passed over";

/// Which lines that start with `#` or `%` are rows, if they have as many cells as the others.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) enum MarkedRows {
    #[default]
    None,
    /// Between tabs, those whose first cell is only the mark.
    Lone,
    /// All, but for those whose mark stands alone between blanks.
    All,
}

/// What the rows of a table look like.
#[derive(Clone, Copy)]
pub(super) struct RowShape {
    pub(super) width: usize,
    /// The empty cells that follow those.
    pub(super) padding: usize,
    /// Whether a row may end early.
    pub(super) pads_rows: bool,
    pub(super) marked_rows: MarkedRows,
    pub(super) remedies: Remedies,
}

impl RowShape {
    fn keeps(self, line: &[u8], dialect: Dialect) -> bool {
        match (self.marked_rows, dialect) {
            (MarkedRows::None, _) => false,
            (marked_rows, Dialect::Separated(_)) => marked_rows == MarkedRows::All || line.get(1) == Some(&b'\t'),
            (marked_rows, _) => {
                marked_rows == MarkedRows::All && line.get(1).is_some_and(|next| !next.is_ascii_whitespace())
            }
        }
    }

    /// Why a row cannot have these cells, if so.
    #[inline]
    fn objection(self, cells: &[Span]) -> Option<String> {
        let (found, wanted) = (cells.len(), self.width + self.padding);
        if found > wanted || (found < wanted && !self.pads_rows) {
            let plural = if found == 1 { "" } else { "s" };
            let remedy = self.remedies.offer("--pad-rows takes the missing cells for NULL");
            let remedy = if found < wanted { remedy.as_str() } else { "" };
            return Some(format!("the row has {found} cell{plural}, and the file has {wanted} columns{remedy}"));
        }
        (!cells.iter().skip(self.width).all(Span::is_empty)).then(|| self.unnamed())
    }

    fn unnamed(self) -> String {
        format!(
            "the row has a value in a column with no name{}",
            self.remedies.offer("name every column with --columns")
        )
    }
}

/// Rows that are all of one width.
#[derive(Default)]
pub(crate) struct Cells {
    /// The chunk, then the cells that are not in it as they stand.
    pub(super) text: String,
    /// The chunk, if it has bytes that are not UTF-8.
    pub(super) raw: Option<Vec<u8>>,
    pub(super) spans: Vec<Span>,
    pub(super) width: usize,
    pub(crate) places: Vec<RowLocation>,
    /// The rows that were left out.
    pub(crate) bad: Vec<BadRow>,
    /// In METIS, a checksum that comes to 0 over a file that lists each edge from both ends.
    pub(crate) balance: u64,
    pub(crate) counts: Counts,
}

impl Cells {
    /// Rows that are `passed_over` do not count.
    pub(super) fn scan(
        text: &str,
        (dialect, first_line): (Dialect, u64),
        shape: RowShape,
        mut is_passed_over: impl FnMut(&[u8]) -> bool,
    ) -> Self {
        let (mut scanner, width, mut padded) = (Scanner::new(text, dialect, first_line), shape.width, 0);
        let mut cells = Self { width, spans: Vec::with_capacity(text.len().min(1 << 20) / 4), ..Self::default() };
        while scanner.at < text.len() {
            let (first, line, start) = (cells.spans.len(), scanner.line, scanner.at);
            let outcome = scanner.next_row(&mut cells.spans);
            if cells.spans.len() == first && outcome.is_ok() {
                let written = text.as_bytes()[start..scanner.at].trim_ascii_start();
                if dialect.is_comment(written) {
                    let is_row = shape.keeps(written, dialect) && cells.scan_again(&mut scanner, (start, line), shape);
                    let what = match written[0] {
                        _ if is_row => "rows that start with # or % and are kept",
                        b'n' | b'v' => "lines about vertices that are passed over",
                        _ => COMMENTS,
                    };
                    cells.counts.add(what, 1);
                }
            }
            let (place, found) = (RowLocation { line, bytes: start as u32..scanner.at as u32 }, &cells.spans[first..]);
            let cause = match outcome {
                _ if is_passed_over(&text.as_bytes()[start..scanner.at]) => None,
                Err(cause) => Some(cause),
                Ok(()) if found.is_empty() => None,
                Ok(()) => match shape.objection(found) {
                    None => {
                        padded += u64::from(found.len() < width);
                        cells.spans.resize(first + width, Span::default());
                        cells.places.push(place);
                        continue;
                    }
                    Some(_) if text[start..].starts_with("```") => Some("the row is a fence of Markdown".to_owned()),
                    cause => cause,
                },
            };
            cells.spans.truncate(first);
            cells.bad.extend(cause.map(|cause| match scanner.line - 1 {
                last if last > line => {
                    BadRow { place, cause: format!("{cause} (the row runs to line {last}; is a quote left open?)") }
                }
                _ => BadRow { place, cause },
            }));
        }
        cells.counts.add("rows that are padded with NULL", padded);
        Self { text: scanner.unescaped, ..cells }
    }

    /// Takes the comment that has just been passed as a row, if it has the cells of one.
    fn scan_again(&mut self, scanner: &mut Scanner<'_>, start: (usize, u64), shape: RowShape) -> bool {
        let (first, end) = (self.spans.len(), (scanner.at, scanner.line));
        ((scanner.at, scanner.line), scanner.has_comments) = (start, false);
        let outcome = scanner.next_row(&mut self.spans);
        let found = &self.spans[first..];
        let is_row = outcome.is_ok() && found.len() > 1 && shape.objection(found).is_none();
        if !is_row {
            self.spans.truncate(first);
            (scanner.at, scanner.line) = end;
        }
        scanner.has_comments = true;
        is_row
    }

    /// The rows of an [`Extract`](super::Extract), without the cells that are `left_out`.
    pub(super) fn of_extract(
        text: &str,
        left_out: &[usize],
        shape: RowShape,
        mut is_passed_over: impl FnMut(&[u8]) -> bool,
    ) -> Self {
        let (mut scanner, mut row) = (Scanner::new(text, Dialect::Separated(b','), 0), Vec::new());
        let mut cells = Self { width: shape.width, ..Self::default() };
        while scanner.at < text.len() {
            row.clear();
            let (Ok(()), [line, fault, values @ ..]) = (scanner.next_row(&mut row), &row[..]) else { continue };
            let start = fault.end + 1 + u32::from(fault.is_quoted);
            let place = RowLocation { line: scanner.cell(*line).parse().unwrap_or(0), bytes: start..scanner.at as u32 };
            let mut kept = (0..).zip(values).filter(|(nth, _)| !left_out.contains(nth)).map(|(_, span)| *span);
            if !fault.is_empty() {
                cells.bad.push(BadRow { place, cause: scanner.cell(*fault).to_owned() });
            } else if kept.clone().skip(shape.width).any(|span| !span.is_empty()) {
                cells.bad.push(BadRow { place, cause: shape.unnamed() });
            } else if !is_passed_over(place.of(text.as_bytes())) {
                cells.spans.extend((0..shape.width).map(|_| kept.next().unwrap_or_default()));
                cells.places.push(place);
            }
        }
        Self { text: scanner.unescaped, ..cells }
    }

    /// Typed rows, as if they had been read from CSV. Their numbers stand for lines.
    pub(crate) fn of_batch(batch: &RecordBatch, first_row: u64) -> Result<Self> {
        let (mut cells, texts) = (Self { width: batch.num_columns(), ..Self::default() }, CellTexts::new(batch)?);
        let (mut chunk, mut row) = (String::new(), Vec::new());
        for (nth, line) in (0..batch.num_rows()).zip(first_row..) {
            texts.row(nth, &mut row)?;
            let start = chunk.len() as u32;
            csv_row(row.iter().map(Option::as_deref), &mut chunk);
            cells.places.push(RowLocation { line, bytes: start..chunk.len() as u32 });
            row.iter().for_each(|cell| cells.push(0, cell.as_deref().unwrap_or_default(), false));
        }
        for span in &mut cells.spans {
            (span.start, span.end) = (span.start + chunk.len() as u32, span.end + chunk.len() as u32);
        }
        Ok(cells.after(chunk))
    }

    /// Adds a cell that is not in the chunk, which has `chunk_bytes` and is still to be put in front.
    pub(super) fn push(&mut self, chunk_bytes: usize, cell: &str, is_quoted: bool) {
        let start = chunk_bytes + self.text.len();
        self.spans.push(Span::new(start..start + cell.len(), is_quoted));
        self.text.push_str(cell);
    }

    /// Puts the chunk in front of the cells that are not in it.
    pub(super) fn after(self, chunk: String) -> Self {
        Self { text: chunk + &self.text, ..self }
    }

    /// Puts a text before each cell of a column.
    pub(super) fn prefix(&mut self, column: usize, prefix: &str) {
        for span in self.spans.iter_mut().skip(column).step_by(self.width).filter(|span| !span.is_empty()) {
            let start = self.text.len();
            self.text.push_str(prefix);
            self.text.extend_from_within(span.start as usize..span.end as usize);
            *span = Span::new(start..self.text.len(), false);
        }
    }

    /// Empties the cells of a row from this column on.
    pub(crate) fn clear(&mut self, row: usize, first: usize) {
        self.spans[row * self.width..][first..self.width].fill(Span::default());
    }

    /// Makes a bad row of each one that `cause` has something against.
    pub(crate) fn set_aside(&mut self, cause: impl Fn(&Self, usize) -> Option<String>) {
        let mut bad = Vec::new();
        self.retain(|cells, row| {
            cause(cells, row).map(|cause| bad.push(BadRow { place: cells.places[row].clone(), cause })).is_none()
        });
        self.bad.extend(bad);
    }

    pub(crate) fn retain(&mut self, mut is_kept: impl FnMut(&Self, usize) -> bool) {
        let mut kept = 0;
        for row in 0..self.places.len() {
            if is_kept(self, row) {
                self.places.swap(kept, row);
                self.spans.copy_within(row * self.width..(row + 1) * self.width, kept * self.width);
                kept += 1;
            }
        }
        self.places.truncate(kept);
        self.spans.truncate(kept * self.width);
    }

    pub(crate) fn width(&self) -> usize {
        self.width
    }

    /// The bytes that the places of rows refer to.
    pub(crate) fn chunk(&self) -> &[u8] {
        self.raw.as_deref().unwrap_or(self.text.as_bytes())
    }

    pub(crate) fn into_chunk(self) -> Vec<u8> {
        self.raw.unwrap_or(self.text.into_bytes())
    }

    #[inline]
    pub(crate) fn cell(&self, row: usize, column: usize) -> Cell<'_> {
        let Span { start, end, is_quoted } = self.spans[row * self.width + column];
        Cell { text: &self.text[start as usize..end as usize], is_quoted }
    }

    /// One cell of each row.
    #[inline]
    pub(crate) fn column(&self, column: usize) -> impl ExactSizeIterator<Item = Cell<'_>> {
        (0..self.places.len()).map(move |row| self.cell(row, column))
    }
}
