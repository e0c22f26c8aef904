//! A file mapped into memory, with a record of which blocks have been verified.
#![expect(unsafe_code, reason = "mapping a file")]

use std::fs::File;
use std::io;
use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use bytes::Bytes;
use memmap2::{Mmap, UncheckedAdvice};

use super::BLOCK_BYTES;
use crate::disk::DiskFile;

fn map(file: &File) -> io::Result<Mmap> {
    // SAFETY: a graph file is never written or shortened once the catalog names it, and only such files are
    // mapped. Removing it leaves the mapping whole. No library can guard against other programs writing to it.
    unsafe { Mmap::map(file) }
}

pub(crate) struct Mapping {
    bytes: Bytes,
    verified: Box<[AtomicU64]>,
}

impl Mapping {
    pub(crate) fn new(file: &File) -> io::Result<Self> {
        let bytes = Bytes::from_owner(map(file)?);
        let verified = (0..bytes.len().div_ceil(BLOCK_BYTES * 64)).map(|_| AtomicU64::new(0)).collect();
        Ok(Self { bytes, verified })
    }

    /// The whole file, verified or not.
    #[inline]
    pub(crate) fn bytes(&self) -> &Bytes {
        &self.bytes
    }

    #[inline]
    pub(crate) fn is_verified(&self, block: u64) -> bool {
        self.verified().has(block)
    }

    #[inline]
    pub(crate) fn verified(&self) -> Verified<'_> {
        Verified(&self.verified)
    }

    pub(crate) fn set_verified(&self, block: u64) {
        self.verified[block as usize / 64].fetch_or(1 << (block % 64), Relaxed);
    }
}

/// The blocks that have been verified.
#[derive(Clone, Copy)]
pub(crate) struct Verified<'a>(&'a [AtomicU64]);

impl Verified<'_> {
    pub(crate) fn has_all(self, blocks: Range<u64>) -> bool {
        let words = blocks.start.div_ceil(64)..blocks.end / 64;
        let ends = (blocks.start..blocks.end.min(64 * words.start)).chain(blocks.start.max(64 * words.end)..blocks.end);
        words.into_iter().all(|word| self.0[word as usize].load(Relaxed) == u64::MAX)
            && ends.into_iter().all(|block| self.has(block))
    }

    #[inline(always)]
    pub(crate) fn has(self, block: u64) -> bool {
        self.0.get(block as usize / 64).is_some_and(|bits| bits.load(Relaxed) & (1 << (block % 64)) != 0)
    }
}

/// A file that is read with no descriptor, through a mapping whose pages are let go after each read.
#[derive(Debug)]
pub(crate) struct ClosedFile(Mmap);

impl ClosedFile {
    pub(crate) fn new(file: &File) -> io::Result<Self> {
        map(file).map(Self)
    }
}

impl DiskFile for ClosedFile {
    fn read_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<()> {
        let bytes = self.0.get(offset as usize..offset as usize + buffer.len());
        buffer.copy_from_slice(bytes.ok_or(io::ErrorKind::UnexpectedEof)?);
        // A fault brings in more than its own page, so all are let go. That fails only if the host has locked them.
        // SAFETY: the mapping is shared and read-only, so a page that is let go comes back with the same bytes.
        let _ = unsafe { self.0.unchecked_advise(UncheckedAdvice::DontNeed) };
        Ok(())
    }

    fn write_at(&self, _bytes: &[u8], _offset: u64) -> io::Result<()> {
        Err(io::ErrorKind::Unsupported.into())
    }

    fn size(&self) -> io::Result<u64> {
        Ok(self.0.len() as u64)
    }

    fn sync(&self) -> io::Result<()> {
        Err(io::ErrorKind::Unsupported.into())
    }

    fn hold(&self) -> io::Result<()> {
        Err(io::ErrorKind::Unsupported.into())
    }

    fn os_file(&self) -> Option<&File> {
        None
    }
}
