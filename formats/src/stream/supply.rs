//! The rows of a stream as cells, as they arrive.

use std::io::{self, Write};
use std::time::Instant;

use arrow::array::RecordBatch;
use wendb_storage::{Error, Result};

use super::StreamOptions;
use super::feed::{Arrival, Feed};
use crate::input::Input;
use crate::options::Hints;
use crate::table::File;
use crate::text::{Cells, Layout, MAX_ROW_BYTES, Position, TextFile, count_lines, end_of_rows, too_long};
use crate::typed::{Batches, is_parquet};

/// The most of a stream's start that is held back to find its types from.
const HEAD_BYTES: usize = 1 << 20;

pub(super) enum Supply {
    Text(Box<Text>),
    /// With the number of the next row.
    Parquet(Batches, u64),
}

pub(super) struct Text {
    feed: Feed,
    pub(super) layout: Layout,
    /// What has arrived and not yet been handed on.
    pending: Vec<u8>,
    position: Position,
    has_ended: bool,
}

impl Supply {
    /// Waits for the first batch, and returns what has come by then as a file too. `None` if there are no rows.
    pub(super) fn open(feed: Feed, options: &StreamOptions, hints: &Hints<'_>) -> Result<Option<(Self, File)>> {
        let (mut head, mut deadline) = (Vec::new(), None);
        loop {
            let has_ended = match feed.wait(deadline)? {
                Arrival::Bytes(bytes) => {
                    head.extend(bytes);
                    deadline = deadline.or_else(|| Instant::now().checked_add(options.max_delay));
                    if head.len() > 4 && is_parquet(&head) {
                        return Self::of_parquet(&feed, &head, options.follow, hints).map(Some);
                    } else if head.len() < HEAD_BYTES && count_lines(&head) <= options.batch as u64 {
                        continue;
                    }
                    false
                }
                arrival => matches!(arrival, Arrival::End),
            };
            let input =
                |length: usize, is_whole| Input::in_memory(&feed.path, &head[..length], is_whole, feed.encoding());
            if let Some(TextFile { layout, .. }) = TextFile::open(input(head.len(), has_ended), hints)? {
                let body = &head[layout.body_offset..];
                let length = whole_rows(body, &layout, has_ended);
                if !body[..length].trim_ascii().is_empty() {
                    let file = File::Text(TextFile {
                        input: input(layout.body_offset + length, true),
                        layout: layout.clone(),
                    });
                    let text =
                        Text { pending: body.to_vec(), position: Position::first(&layout), layout, feed, has_ended };
                    return Ok(Some((Self::Text(Box::new(text)), file)));
                }
            }
            if has_ended {
                return Ok(None);
            } else if head.len() > MAX_ROW_BYTES {
                return Err(too_long(&feed.path, 1));
            }
            deadline = None;
        }
    }

    /// Parquet is read from its end, so all of it must come first.
    fn of_parquet(feed: &Feed, head: &[u8], follow: bool, hints: &Hints<'_>) -> Result<(Self, File)> {
        if follow {
            return Err(Error::invalid(format!(
                "{} is Parquet, which cannot be followed as it grows",
                feed.path.display()
            )));
        }
        let input = Input::copy_of(&feed.path, |copy| {
            copy.write_all(head)?;
            while let Arrival::Bytes(bytes) = feed.wait(None).map_err(io::Error::other)? {
                copy.write_all(&bytes)?;
            }
            Ok(())
        })?;
        match File::open(input, hints)? {
            File::Typed(file) => Ok((Self::Parquet(file.batches()?, 1), File::Typed(file))),
            File::Text(_) => Err(Error::internal("Parquet has become text")),
        }
    }

    /// The next rows, with their typed values if they have any. `None` at the deadline or the end.
    pub(super) fn next(&mut self, deadline: Option<Instant>) -> Result<Option<(Cells, Option<RecordBatch>)>> {
        match self {
            Self::Text(text) => Ok(text.next(deadline)?.map(|cells| (cells, None))),
            Self::Parquet(batches, next_row) => {
                let Some(batch) = batches.next().transpose()? else { return Ok(None) };
                let first_row = std::mem::replace(next_row, *next_row + batch.num_rows() as u64);
                Ok(Some((Cells::of_batch(&batch, first_row)?, Some(batch))))
            }
        }
    }
}

impl Text {
    /// The rows that have arrived, which will still be handed on.
    pub(super) fn peek(&self) -> Cells {
        self.layout
            .split(self.pending[..whole_rows(&self.pending, &self.layout, self.has_ended)].to_vec(), self.position)
    }

    fn next(&mut self, deadline: Option<Instant>) -> Result<Option<Cells>> {
        loop {
            let length = whole_rows(&self.pending, &self.layout, self.has_ended);
            if length > 0 {
                let rest = self.pending.split_off(length);
                let position = self.position.pass(&self.pending, self.layout.dialect);
                return Ok(Some(self.layout.split(std::mem::replace(&mut self.pending, rest), position)));
            } else if self.has_ended {
                return Ok(None);
            } else if self.pending.len() > MAX_ROW_BYTES {
                return Err(too_long(&self.feed.path, self.position.line));
            }
            match self.feed.wait(deadline)? {
                Arrival::Bytes(bytes) => self.pending.extend(bytes),
                Arrival::TimedOut => return Ok(None),
                Arrival::End => self.has_ended = true,
            }
        }
    }
}

/// The length of the rows that have arrived in full.
fn whole_rows(bytes: &[u8], layout: &Layout, has_ended: bool) -> usize {
    if has_ended { bytes.len() } else { end_of_rows(bytes, layout.dialect).unwrap_or(0) }
}
