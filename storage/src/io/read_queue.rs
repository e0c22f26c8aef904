//! Reads that proceed while their issuer computes.

use std::io;
use std::sync::Arc;

use super::BLOCK_BYTES;
use super::buffer_pool::{Frame, aligned_buffer};
use crate::disk::DiskFile;

/// One read of adjacent blocks, each into a frame of its own.
pub(crate) struct BlockRead {
    pub(crate) file: Arc<dyn DiskFile>,
    pub(crate) first_block: u64,
    pub(crate) frames: Vec<Frame>,
}

impl BlockRead {
    /// The most blocks in one read. At 256 KB a solid-state disk is at its sequential rate.
    pub(crate) const MAX_BLOCKS: usize = 64;

    pub(crate) fn offset(&self) -> u64 {
        self.first_block * BLOCK_BYTES as u64
    }

    /// Does the read on this thread.
    pub(crate) fn perform(&mut self) -> io::Result<()> {
        let offset = self.offset();
        if let [frame] = &mut self.frames[..] {
            return self.file.read_at(frame, offset);
        }
        let mut buffer = aligned_buffer(self.frames.len() * BLOCK_BYTES);
        self.file.read_at(&mut buffer, offset)?;
        for (frame, block) in self.frames.iter_mut().zip(buffer.chunks(BLOCK_BYTES)) {
            frame.copy_from_slice(block);
        }
        Ok(())
    }
}

/// A queue of reads that belongs to one reader at a time. Reads finish in any order.
pub(crate) trait ReadQueue: Send {
    /// Starts the reads.
    fn submit(&mut self, reads: Vec<BlockRead>) -> io::Result<()>;

    /// A finished read. With `wait`, `None` means that none is in flight.
    fn finished(&mut self, wait: bool) -> io::Result<Option<BlockRead>>;

    /// Whether this is an io_uring, which is worth keeping for the next reader.
    fn is_ring(&self) -> bool;
}
