//! A section of a graph file, as the Parquet decoder reads it.

use std::fmt::Display;
use std::io::{self, Read};
use std::ops::Range;
use std::sync::{Arc, OnceLock};

use bytes::{Buf, Bytes};
use hashbrown::HashMap;
use parking_lot::Mutex;
use parquet::errors::ParquetError;
use parquet::file::reader::{ChunkReader, Length};

use crate::error::{Error, Result};
use crate::file::{BlockFile, Section};
use crate::io::{BLOCK_BYTES, Counters};

#[derive(Clone)]
pub(super) struct ParquetSource {
    file: Arc<BlockFile>,
    section: Section,
    counters: Arc<Counters>,
    /// Parquet turns our errors into text on their way out, so the first is kept here.
    failure: Arc<OnceLock<Error>>,
    /// In a scan of a paged file, what follows each column's latest page in its block, by the place where it starts.
    read_ahead: Option<Arc<Mutex<HashMap<u64, Bytes>>>>,
}

impl ParquetSource {
    pub(super) fn new(file: &Arc<BlockFile>, section: Section, counters: &Arc<Counters>) -> Self {
        let (file, counters) = (Arc::clone(file), Arc::clone(counters));
        Self { file, section, counters, failure: Arc::default(), read_ahead: None }
    }

    /// For a reader that takes each column's pages in order. A block is then read once, however many pages it holds.
    pub(super) fn for_scan(self) -> Self {
        Self { read_ahead: self.file.mode().is_paged().then(Arc::default), ..self }
    }

    /// The error behind one that the decoder gave.
    pub(super) fn cause(&self, error: impl Display) -> Error {
        self.failure
            .get()
            .cloned()
            .unwrap_or_else(|| Error::damaged(self.file.path(), format!("its columns cannot be read ({error})")))
    }

    fn read(&self, bytes: Range<u64>) -> Result<Bytes> {
        self.file.read(self.section, bytes, &self.counters).map_err(|error| self.failure.get_or_init(|| error).clone())
    }

    fn read_page(&self, page: Range<u64>) -> Result<Bytes> {
        let Some(read_ahead) = &self.read_ahead else { return self.read(page) };
        let (mut held, length) = (read_ahead.lock().remove(&page.start).unwrap_or_default(), page.end - page.start);
        let first = if length <= held.len() as u64 {
            held.split_to(length as usize)
        } else {
            let (start, end) = (page.start + held.len() as u64, self.end_of_block(page.end).max(page.end));
            let fresh = self.read(start..end)?;
            let (needed, rest) = fresh.split_at((page.end - start) as usize);
            // These are copies, since the buffer of a read is a block larger than what it holds.
            [&std::mem::replace(&mut held, Bytes::copy_from_slice(rest)), needed].concat().into()
        };
        read_ahead.lock().insert(page.end, held);
        Ok(first)
    }

    fn end_of_block(&self, place: u64) -> u64 {
        place.next_multiple_of(BLOCK_BYTES as u64).min(self.section.bytes)
    }
}

impl Length for ParquetSource {
    fn len(&self) -> u64 {
        self.section.bytes
    }
}

impl ChunkReader for ParquetSource {
    type T = SectionTail;

    fn get_read(&self, start: u64) -> parquet::errors::Result<SectionTail> {
        Ok(SectionTail { source: self.clone(), next: start, buffered: Bytes::new() })
    }

    fn get_bytes(&self, start: u64, length: usize) -> parquet::errors::Result<Bytes> {
        self.read_page(start..start + length as u64).map_err(|error| ParquetError::External(Box::new(error)))
    }
}

/// The section from some point on.
pub(super) struct SectionTail {
    source: ParquetSource,
    next: u64,
    buffered: Bytes,
}

impl Read for SectionTail {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.buffered.is_empty() {
            let end = self.source.end_of_block(self.next + buffer.len() as u64);
            self.buffered = self.source.read(self.next..end).map_err(io::Error::other)?;
            self.next = end;
        }
        (&mut self.buffered).reader().read(buffer)
    }
}
