//! Brings one reader's blocks into the buffer pool: on demand, or ahead of need with adjacent ones merged.

use std::sync::Arc;

use hashbrown::HashSet;

use super::block_file::{BlockFile, Paged};
use crate::error::{IoContext, Result};
use crate::io::{BlockRead, Counters, Frame, PoolKey, ReadQueue};

pub(super) struct Loader<'a> {
    file: &'a BlockFile,
    paged: &'a Paged,
    counters: &'a Counters,
    /// Taken at the first read ahead.
    queue: Option<Box<dyn ReadQueue>>,
    in_flight: HashSet<u64>,
}

impl<'a> Loader<'a> {
    pub(super) fn new(file: &'a BlockFile, paged: &'a Paged, counters: &'a Counters) -> Self {
        Self { file, paged, counters, queue: None, in_flight: HashSet::new() }
    }

    /// Pins a block, if it is in the pool.
    pub(super) fn cached(&self, block: u64) -> Option<Arc<Frame>> {
        self.paged.pool.get(self.key(block))
    }

    /// Pins a block, reading it if need be.
    pub(super) fn fetch(&mut self, block: u64) -> Result<Arc<Frame>> {
        self.has_arrived(block, true)?;
        if let Some(frame) = self.cached(block) {
            return Ok(frame);
        }
        let mut read = self.read_of(block, 1);
        read.perform().doing("read", &self.file.path)?;
        self.admit(block, read.frames.remove(0))
    }

    /// Starts reading those of `blocks`, which ascend, that are neither cached nor on their way.
    pub(super) fn prefetch(&mut self, blocks: impl Iterator<Item = u64>) -> Result<()> {
        let mut runs: Vec<(u64, usize)> = Vec::new();
        let mut last = None;
        for block in blocks.filter(|block| last.replace(*block) != Some(*block)) {
            if self.paged.pool.contains(self.key(block)) || !self.in_flight.insert(block) {
                continue;
            }
            match runs.last_mut() {
                Some((first, count)) if *first + *count as u64 == block && *count < BlockRead::MAX_BLOCKS => {
                    *count += 1
                }
                _ => runs.push((block, 1)),
            }
        }
        if runs.is_empty() {
            return Ok(());
        }
        let reads = runs.into_iter().map(|(first, count)| self.read_of(first, count)).collect();
        let queue = self.queue.get_or_insert_with(|| self.file.io.take_queue(self.paged.mode));
        queue.submit(reads).doing("read", &self.file.path)
    }

    /// Whether no read of `block` is outstanding. With `wait`, returns only once that is so.
    pub(super) fn has_arrived(&mut self, block: u64, wait: bool) -> Result<bool> {
        while self.in_flight.contains(&block) {
            let finished = self.queue.as_mut().map_or(Ok(None), |queue| queue.finished(wait));
            let Some(read) = finished.doing("read", &self.file.path)? else { return Ok(wait) };
            for (arrived, frame) in (read.first_block..).zip(read.frames) {
                self.in_flight.remove(&arrived);
                self.admit(arrived, frame)?;
            }
        }
        Ok(true)
    }

    fn admit(&self, block: u64, frame: Frame) -> Result<Arc<Frame>> {
        self.file.verify(block, &frame, self.counters)?;
        Ok(self.paged.pool.insert(self.key(block), frame))
    }

    fn read_of(&self, first_block: u64, count: usize) -> BlockRead {
        BlockRead { file: Arc::clone(&self.paged.file), first_block, frames: self.paged.pool.take_frames(count) }
    }

    fn key(&self, block: u64) -> PoolKey {
        (self.paged.serial, block)
    }
}

impl Drop for Loader<'_> {
    fn drop(&mut self) {
        // What was read ahead goes into the pool for the next reader. After an error the queue is not reused.
        let outstanding: Vec<u64> = self.in_flight.iter().copied().collect();
        let drained = outstanding.into_iter().all(|block| self.has_arrived(block, true).is_ok());
        if let Some(queue) = self.queue.take().filter(|_| drained && self.in_flight.is_empty()) {
            self.file.io.return_queue(queue);
        }
    }
}
