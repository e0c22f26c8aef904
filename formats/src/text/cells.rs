//! The rows of a chunk, split into cells.

use std::ops::Range;

use arrow::array::RecordBatch;
use wendb_storage::Result;

use super::scanner::{Scanner, Span};
use crate::write::{CellTexts, csv_row};

/// Where a row is in its chunk.
#[derive(Clone, Debug)]
pub(crate) struct Place {
    pub(crate) line: u64,
    pub(crate) bytes: Range<u32>,
}

impl Place {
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
    pub(crate) place: Place,
    pub(crate) cause: String,
}

/// A cell's text, without its quotes or the blanks around it.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Cell<'a> {
    pub(crate) text: &'a str,
    pub(crate) is_quoted: bool,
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
    pub(crate) places: Vec<Place>,
    /// The rows that were left out.
    pub(crate) bad: Vec<BadRow>,
    /// In METIS, a checksum that comes to 0 over a file that lists each edge from both ends.
    pub(crate) balance: u64,
}

impl Cells {
    /// Rows have `width` cells, and then `padding` empty ones. Those that are `passed_over` do not count.
    pub(super) fn scan(
        mut scanner: Scanner<'_>,
        text: &str,
        [width, padding]: [usize; 2],
        mut is_passed_over: impl FnMut(&[u8]) -> bool,
    ) -> Self {
        let mut cells = Self { width, spans: Vec::with_capacity(text.len() / 4), ..Self::default() };
        while scanner.at < text.len() {
            let (first, line, start) = (cells.spans.len(), scanner.line, scanner.at);
            let outcome = scanner.next_row(&mut cells.spans);
            let (place, found) = (Place { line, bytes: start as u32..scanner.at as u32 }, &cells.spans[first..]);
            let cause = match outcome {
                _ if is_passed_over(&text.as_bytes()[start..scanner.at]) => None,
                Err(cause) => Some(cause),
                Ok(()) if found.is_empty() => None,
                Ok(()) if found.len() != width + padding => {
                    let plural = if found.len() == 1 { "" } else { "s" };
                    Some(format!(
                        "the row has {} cell{plural}, and the file has {} columns",
                        found.len(),
                        width + padding
                    ))
                }
                Ok(()) if !found[width..].iter().all(Span::is_empty) => {
                    Some("the row has a value in a column with no name; name every column with --columns".to_owned())
                }
                Ok(()) => {
                    cells.spans.truncate(first + width);
                    cells.places.push(place);
                    continue;
                }
            };
            cells.spans.truncate(first);
            cells.bad.extend(cause.map(|cause| match scanner.line - 1 {
                last if last > line => {
                    BadRow { place, cause: format!("{cause} (the row runs to line {last}; is a quote left open?)") }
                }
                _ => BadRow { place, cause },
            }));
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
            cells.places.push(Place { line, bytes: start..chunk.len() as u32 });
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

    /// Makes a bad row of each one that `cause` has something against.
    pub(crate) fn set_aside(&mut self, cause: impl Fn(&Self, usize) -> Option<String>) {
        let mut kept = 0;
        for row in 0..self.places.len() {
            if let Some(cause) = cause(self, row) {
                self.bad.push(BadRow { place: self.places[row].clone(), cause });
            } else {
                self.places.swap(kept, row);
                self.spans.copy_within(row * self.width..(row + 1) * self.width, kept * self.width);
                kept += 1;
            }
        }
        self.places.truncate(kept);
        self.spans.truncate(kept * self.width);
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
