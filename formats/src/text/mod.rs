//! Text files: CSV and its relatives, edge lists, JSON Lines, and the formats of graph collections.
//!
//! A file is cut into chunks of whole rows. Threads split the chunks into cells and convert them a column at a time.

mod cells;
mod chunks;
mod declared;
mod dialect;
mod header;
mod json;
mod layout;
mod lines;
mod metis;
mod position;
mod scanner;
mod sniff;

use std::collections::VecDeque;
use std::io::{self, Read};
use std::ops::ControlFlow;
use std::sync::mpsc::sync_channel;

use rayon::ThreadPool;
use wendb_storage::{Error, IoContext, Meter, Result};

pub(crate) use cells::{BadRow, COMMENTS, Cells, RowLocation};
pub(crate) use chunks::{CHUNK_BYTES, Chunks, MAX_ROW_BYTES, chunk_bytes, chunk_length, end_of_rows, too_long};
pub(crate) use declared::{Declared, Extract};
pub(crate) use dialect::{Dialect, Typing};
pub(crate) use header::{SAMPLE_ROWS, SampleRow, find_table};
pub(crate) use json::{Object, is_json_comment, json_cause};
pub(crate) use layout::TextLayout;
pub(crate) use lines::{count_lines, lines};
pub(crate) use position::ChunkPosition;

use crate::input::Input;
use crate::options::Hints;

/// The start of a file, from which its layout is told unless its first row is longer.
const HEAD_BYTES: usize = 1 << 20;

#[derive(Debug)]
pub(crate) struct TextFile {
    pub(crate) input: Input,
    pub(crate) layout: TextLayout,
    /// Whether it is still being written.
    pub(crate) is_growing: bool,
}

impl TextFile {
    pub(crate) fn new(input: Input, layout: TextLayout) -> Self {
        Self { input, layout, is_growing: false }
    }

    /// `None` if there is no row yet, not even a header.
    pub(crate) fn open(input: Input, hints: &Hints<'_>) -> Result<Option<Self>> {
        for limit in [HEAD_BYTES, MAX_ROW_BYTES] {
            let (head, is_whole) = input.head(limit)?;
            match sniff::layout(&head, is_whole, &input, hints).map_err(|error| error.at(input.path().display()))? {
                Some(layout) => return Ok(Some(Self::new(input, layout))),
                None if head.len() < limit => return Ok(None),
                None => {}
            }
        }
        Err(too_long(input.path(), 1))
    }

    /// Its rows, in chunks. The `meter` counts the stored bytes.
    pub(crate) fn chunks(&self, meter: &Meter) -> Result<Chunks> {
        let (path, mut reader) = (self.input.path(), self.input.reader(meter)?);
        io::copy(&mut reader.by_ref().take(self.layout.body_offset as u64), &mut io::sink()).doing("read", path)?;
        Ok(Chunks::new(reader, path, &self.layout, self.is_growing))
    }

    /// Gives each chunk to `work` on the pool, and the results to `take` in the order of the file.
    pub(crate) fn process<R: Send>(
        &self,
        (pool, meter): (&ThreadPool, &Meter),
        most_chunks: usize,
        work: impl Fn(Cells) -> Result<R> + Sync,
        mut take: impl FnMut(R) -> Result<ControlFlow<()>>,
    ) -> Result<ControlFlow<()>> {
        let mut chunks = self.chunks(meter)?.take(most_chunks).fuse();
        let work = &|chunk: Result<_>| chunk.and_then(|(bytes, position)| work(self.layout.split(bytes, position)));
        pool.in_place_scope(|scope| {
            // Long rows make long chunks, of which fewer are under way at once.
            let (mut pending, mut held) = (VecDeque::new(), 0);
            loop {
                while (held < 2 * pool.current_num_threads() * CHUNK_BYTES
                    || (pending.len() < 2 && held < 16 * CHUNK_BYTES))
                    && let Some(chunk) = chunks.next()
                {
                    let bytes = chunk.as_ref().map_or(0, |(bytes, _)| bytes.len()).max(chunk_bytes(&self.layout));
                    let (sender, receiver) = sync_channel(1);
                    // Nobody is listening if an earlier chunk ended the read.
                    scope.spawn(move |_| drop(sender.send(work(chunk))));
                    pending.push_back((receiver, bytes));
                    held += bytes;
                }
                let Some((next, bytes)) = pending.pop_front() else { return Ok(ControlFlow::Continue(())) };
                held -= bytes;
                if take(next.recv().map_err(Error::internal)??)?.is_break() {
                    return Ok(ControlFlow::Break(()));
                }
            }
        })
    }
}
