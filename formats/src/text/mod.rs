//! Text files: CSV and its relatives, edge lists and DIMACS.
//!
//! A file is cut into chunks of whole rows. Threads split the chunks into cells and convert them a column at a time.

mod cells;
mod chunks;
mod convert;
mod profile;
mod sniff;

use std::collections::VecDeque;
use std::io::{self, Read};
use std::ops::ControlFlow;
use std::sync::mpsc::sync_channel;

use rayon::ThreadPool;
use wendb_storage::{Error, IoContext, Result};

pub(crate) use cells::{BadRow, Cells};
pub(crate) use convert::{Demand, convert};
pub(crate) use profile::Profile;
pub(crate) use sniff::{Declared, Naming};

use crate::input::Input;
use chunks::Chunks;
use sniff::Layout;

/// The start of a file, from which its layout is told.
const HEAD_BYTES: usize = 1 << 20;

#[derive(Debug)]
pub(crate) struct TextFile {
    pub(crate) input: Input,
    pub(crate) layout: Layout,
}

impl TextFile {
    pub(crate) fn open(input: Input, naming: &Naming<'_>) -> Result<Self> {
        let head = input.head(HEAD_BYTES)?;
        let layout = sniff::layout(&head, head.len() < HEAD_BYTES, input.path(), naming);
        Ok(Self { layout: layout.map_err(|error| error.at(input.path().display()))?, input })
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
        let work = &|chunk: Result<_>| work(Cells::split(chunk?, layout.dialect, Some(layout.names.len())));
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
        Error::invalid(format!("{}, line {}: {}", self.input.path().display(), row.line, row.cause))
    }
}
