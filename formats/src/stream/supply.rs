//! The rows of a stream as cells, as they arrive.

use std::io::{self, Write};
use std::time::Instant;

use arrow::array::RecordBatch;
use encoding_rs::UTF_8;
use wendb_storage::{Error, Meter, Result};

use super::StreamOptions;
use super::feed::{Arrival, Feed};
use crate::document::DocumentFormat;
use crate::input::{Batches, Input};
use crate::options::Hints;
use crate::table::TableFile;
use crate::text::{
    CHUNK_BYTES, Cells, ChunkPosition, Chunks, MAX_ROW_BYTES, TextFile, TextLayout, chunk_bytes, chunk_length,
    count_lines, end_of_rows, too_long,
};
use crate::typed::is_parquet;

/// The most of a stream's start that is held back to find its types from.
const HEAD_BYTES: usize = 1 << 20;

pub(super) enum Supply {
    Text(Box<Text>),
    /// The edges of a document such as GraphML.
    Extract(Box<Chunks>),
    /// With the number of the next row.
    Parquet(Batches, u64),
}

/// A stream whose first rows have come.
pub(super) struct Opened {
    pub(super) supply: Supply,
    /// Those rows as a file.
    pub(super) head: TableFile,
    /// All that is there by now, if that may be more and can be read ahead.
    pub(super) ahead: Option<TableFile>,
    /// The vertices that a document has.
    pub(super) vertices: Option<TableFile>,
}

pub(super) struct Text {
    feed: Feed,
    pub(super) layout: TextLayout,
    /// What has arrived and not yet been handed on.
    pending: Vec<u8>,
    position: ChunkPosition,
    has_ended: bool,
}

impl Supply {
    /// Waits for the first batch. `None` if there are no rows.
    pub(super) fn open(feed: Feed, options: &StreamOptions, hints: &Hints<'_>) -> Result<Option<Opened>> {
        let (mut head, mut deadline) = (Vec::new(), None);
        loop {
            let has_ended = match feed.wait(deadline)? {
                Arrival::Bytes(bytes) => {
                    head.extend(bytes);
                    deadline = deadline.or_else(|| Instant::now().checked_add(options.max_delay));
                    if head.len() < HEAD_BYTES && count_lines(&head) <= options.batch as u64 {
                        continue;
                    }
                    false
                }
                arrival => matches!(arrival, Arrival::End),
            };
            let parquet = (head.len() > 4 && is_parquet(&head)).then_some("Parquet");
            if let Some(format) = parquet.or_else(|| DocumentFormat::of(&head, hints).map(DocumentFormat::name)) {
                if options.follow {
                    let path = feed.path.display();
                    return Err(Error::invalid(format!("{path} is {format}, which cannot be followed as it grows")));
                }
                return Self::of_whole(&feed, &head, hints);
            }
            let input =
                |length: usize, is_whole| Input::in_memory(&feed.path, &head[..length], is_whole, feed.encoding());
            if let Some(TextFile { layout, .. }) = TextFile::open(input(head.len(), has_ended), hints)? {
                let body = &head[layout.body_offset..];
                let length = whole_rows(body, &layout, has_ended);
                if !body[..length].trim_ascii().is_empty() {
                    let file =
                        |input, is_growing| TableFile::Text(TextFile { input, layout: layout.clone(), is_growing });
                    let ahead = feed.ahead().filter(|_| !has_ended).map(|input| file(input, options.follow));
                    let (head, pending) = (file(input(layout.body_offset + length, true), false), body.to_vec());
                    let text =
                        Text { pending, position: ChunkPosition::first(layout.body_line), layout, feed, has_ended };
                    return Ok(Some(Opened { supply: Self::Text(Box::new(text)), head, ahead, vertices: None }));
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

    /// Parquet is read from its end, and a document's columns are known only there, so all of it must come first.
    fn of_whole(feed: &Feed, head: &[u8], hints: &Hints<'_>) -> Result<Option<Opened>> {
        let mut input = Input::copy_of(&feed.path, |copy| {
            copy.write_all(head)?;
            while let Arrival::Bytes(bytes) = feed.wait(None).map_err(io::Error::other)? {
                copy.write_all(&bytes)?;
            }
            Ok(())
        })?;
        input.encoding = feed.encoding().map(|_| UTF_8);
        let Some((head, vertices)) = TableFile::open(input, hints)? else { return Ok(None) };
        let supply = match &head {
            TableFile::Typed(file) => Self::Parquet(file.batches()?, 1),
            TableFile::Text(file) => Self::Extract(Box::new(file.chunks(&Meter::default())?)),
        };
        Ok(Some(Opened { supply, head, ahead: None, vertices }))
    }

    /// The next rows, with their typed values if they have any. `None` at the deadline or the end.
    pub(super) fn next(&mut self, deadline: Option<Instant>) -> Result<Option<(Cells, Option<RecordBatch>)>> {
        match self {
            Self::Text(text) => Ok(text.next(deadline)?.map(|cells| (cells, None))),
            Self::Extract(chunks) => {
                Ok(chunks.next().transpose()?.map(|(bytes, position)| (chunks.layout.split(bytes, position), None)))
            }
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
        self.layout.split(self.pending[..self.ready()].to_vec(), self.position)
    }

    /// The length of the next chunk.
    fn ready(&self) -> usize {
        chunk_length(&self.pending[..whole_rows(&self.pending, &self.layout, self.has_ended)], &self.layout)
    }

    fn next(&mut self, deadline: Option<Instant>) -> Result<Option<Cells>> {
        loop {
            // A wide table is gathered into long chunks, if there is no waiting for them.
            let is_short = self.pending.len() + CHUNK_BYTES < chunk_bytes(&self.layout);
            let length = if is_short && self.feed.is_complete && !self.has_ended { 0 } else { self.ready() };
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
fn whole_rows(bytes: &[u8], layout: &TextLayout, has_ended: bool) -> usize {
    if has_ended { bytes.len() } else { end_of_rows(bytes, layout.dialect).unwrap_or(0) }
}
