//! Text files: CSV and its relatives, edge lists, JSON Lines, and the formats of graph collections.
//!
//! A file is cut into chunks of whole rows. Threads split the chunks into cells and convert them a column at a time.

mod cells;
mod chunks;
mod convert;
mod declared;
mod header;
mod json;
mod layout;
mod lines;
mod metis;
mod profile;
mod readings;
mod scanner;
mod sniff;
mod spelling;

use std::collections::VecDeque;
use std::io::{self, Read};
use std::ops::ControlFlow;
use std::sync::mpsc::sync_channel;

use rayon::ThreadPool;
use wendb_storage::{Error, IoContext, Meter, Result};

pub(crate) use cells::{BadRow, Cells, Place};
pub(crate) use chunks::{MAX_ROW_BYTES, Position, end_of_rows, too_long};
pub(crate) use convert::{Demand, Fault, convert};
pub(crate) use declared::Declared;
pub(crate) use layout::Layout;
pub(crate) use lines::count_lines;
pub(crate) use readings::{Conventions, Readings};
pub(crate) use scanner::Dialect;
pub(crate) use spelling::Spelling;

use crate::input::Input;
use crate::options::Hints;
use chunks::Chunks;

/// The start of a file, from which its layout is told unless its first row is longer.
const HEAD_BYTES: usize = 1 << 20;

#[derive(Debug)]
pub(crate) struct TextFile {
    pub(crate) input: Input,
    pub(crate) layout: Layout,
}

impl TextFile {
    /// `None` if there is no row yet, not even a header.
    pub(crate) fn open(input: Input, hints: &Hints<'_>) -> Result<Option<Self>> {
        for limit in [HEAD_BYTES, MAX_ROW_BYTES] {
            let (head, is_whole) = input.head(limit)?;
            match sniff::layout(&head, is_whole, &input, hints).map_err(|error| error.at(input.path().display()))? {
                Some(layout) => return Ok(Some(Self { input, layout })),
                None if head.len() < limit => return Ok(None),
                None => {}
            }
        }
        Err(too_long(input.path(), 1))
    }

    /// Gives each chunk to `work` on the pool, and the results to `take` in the order of the file.
    pub(crate) fn process<R: Send>(
        &self,
        (pool, meter): (&ThreadPool, &Meter),
        most_chunks: usize,
        work: impl Fn(Cells) -> Result<R> + Sync,
        mut take: impl FnMut(R) -> Result<ControlFlow<()>>,
    ) -> Result<ControlFlow<()>> {
        let (path, layout) = (self.input.path(), &self.layout);
        let mut reader = self.input.reader(meter)?;
        io::copy(&mut reader.by_ref().take(layout.body_offset as u64), &mut io::sink()).doing("read", path)?;
        let mut chunks = Chunks::new(reader, path, layout).take(most_chunks).fuse();
        let work = &|chunk: Result<_>| chunk.and_then(|(bytes, position)| work(layout.split(bytes, position)));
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
}
