//! Text files: CSV and its relatives, edge lists, DIMACS and JSON Lines.
//!
//! A file is cut into chunks of whole rows. Threads split the chunks into cells and convert them a column at a time.

mod cells;
mod chunks;
mod convert;
mod json;
mod profile;
mod sniff;

use std::collections::VecDeque;
use std::io::{self, Read};
use std::ops::ControlFlow;
use std::sync::mpsc::sync_channel;

use rayon::ThreadPool;
use wendb_storage::{Error, IoContext, Result};

pub(crate) use cells::{BadRow, Cells, Dialect};
pub(crate) use chunks::{Chunk, MAX_ROW_BYTES, count_lines, end_of_rows, readable};
pub(crate) use convert::{Demand, Fault, convert};
pub(crate) use profile::Profile;
pub(crate) use sniff::{Declared, Layout, Naming};

use crate::input::Input;
use chunks::Chunks;

/// The start of a file, from which its layout is told.
const HEAD_BYTES: usize = 1 << 20;

#[derive(Debug)]
pub(crate) struct TextFile {
    pub(crate) input: Input,
    pub(crate) layout: Layout,
}

impl TextFile {
    /// `None` if there is no row yet, not even a header.
    pub(crate) fn open(mut input: Input, naming: &Naming<'_>) -> Result<Option<Self>> {
        let (head, is_whole) = input.head(HEAD_BYTES)?;
        let Some(layout) =
            sniff::layout(&head, is_whole, input.path(), naming).map_err(|error| error.at(input.path().display()))?
        else {
            return Ok(None);
        };
        // The types are found from a stream's whole rows. One that is not UTF-8 is refused when its turn comes.
        input.cut_head(|head, is_whole| {
            let body = &head[layout.body_offset..];
            readable(
                &head[..layout.body_offset
                    + if is_whole { body.len() } else { end_of_rows(body, layout.dialect).unwrap_or(0) }],
            )
            .into()
        });
        Ok(Some(Self { input, layout }))
    }

    /// Gives each chunk to `work` on the pool, and the results to `take` in the order of the file.
    pub(crate) fn process<R: Send>(
        &self,
        pool: &ThreadPool,
        most_chunks: usize,
        work: impl Fn(Cells) -> Result<R> + Sync,
        mut take: impl FnMut(R) -> Result<ControlFlow<()>>,
    ) -> Result<ControlFlow<()>> {
        let (path, layout) = (self.input.path(), &self.layout);
        let mut reader = self.input.reader()?;
        io::copy(&mut reader.by_ref().take(layout.body_offset as u64), &mut io::sink()).doing("read", path)?;
        let mut chunks = Chunks::new(reader, path, layout.dialect, layout.body_line).take(most_chunks).fuse();
        let work = &|chunk: Result<_>| work(layout.split(chunk?));
        pool.in_place_scope(|scope| {
            let mut pending = VecDeque::new();
            loop {
                while pending.len() < 2 * pool.current_num_threads()
                    && let Some(chunk) = chunks.next()
                {
                    let (sender, receiver) = sync_channel(1);
                    // Nobody is listening if an earlier chunk ended the read.
                    scope.spawn(move |_| drop(sender.send(work(chunk))));
                    pending.push_back(receiver);
                }
                let Some(next) = pending.pop_front() else { return Ok(ControlFlow::Continue(())) };
                if take(next.recv().map_err(Error::internal)??)?.is_break() {
                    return Ok(ControlFlow::Break(()));
                }
            }
        })
    }

    /// The error that a bad row makes.
    pub(crate) fn refuse(&self, row: &BadRow) -> Error {
        Error::invalid(format!("{}, line {}: {}", self.input.path().display(), row.place.line, row.cause))
    }
}
