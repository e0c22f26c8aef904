//! Writes a graph file. Several threads may each fill a section of their own.

use std::io;
use std::path::{Path, PathBuf};

use parking_lot::Mutex;
use serde::Serialize;

use super::Section;
use super::fingerprint::{Fingerprint, GRAPH_MAGIC};
use super::header::{FORMAT_VERSION, FileHeader};
use crate::disk::{Disk, DiskFile};
use crate::encoding::codec;
use crate::error::{IoContext, Result};
use crate::io::BLOCK_BYTES;
use crate::types::DatabaseId;

const BUFFER_BYTES: usize = 64 * BLOCK_BYTES;

pub(crate) struct FileWriter {
    file: Box<dyn DiskFile>,
    path: PathBuf,
    /// One for each block so far. The header's stays 0: it has a checksum inside it.
    checksums: Mutex<Vec<u32>>,
}

impl FileWriter {
    pub(crate) fn create(disk: &dyn Disk, path: &Path) -> Result<Self> {
        Ok(Self { file: disk.create(path).doing("create", path)?, path: path.into(), checksums: Mutex::new(vec![0]) })
    }

    /// Sets aside a section of known size, to be written whole.
    pub(crate) fn section(&self, bytes: u64) -> SectionWriter<'_> {
        let mut checksums = self.checksums.lock();
        let section = Section { first_block: checksums.len() as u64, bytes };
        checksums.resize(section.blocks().end as usize, 0);
        SectionWriter { file: self, first_block: section.first_block, flushed: 0, buffer: Vec::new() }
    }

    /// Starts a section of unknown size. The borrow keeps others from starting before it ends.
    pub(crate) fn growing_section(&mut self) -> SectionWriter<'_> {
        self.section(0)
    }

    pub(crate) fn write_section(&self, bytes: &[u8]) -> Result<Section> {
        let mut writer = self.section(bytes.len() as u64);
        writer.append(bytes)?;
        writer.finish()
    }

    /// Adds the description of the sections, the checksums and the header. The file is not yet synced.
    pub(crate) fn finish(
        self,
        database: DatabaseId,
        contents: &impl Serialize,
    ) -> Result<(Fingerprint, Box<dyn DiskFile>)> {
        let contents = self.write_section(&codec::encode(contents)?)?;
        let checksums = self.checksums.into_inner();
        let table: &[u8] = bytemuck::cast_slice(&checksums);
        let fingerprint = Fingerprint {
            blocks: checksums.len() as u64,
            table_checksum: crc32fast::hash(table),
            contents_bytes: contents.bytes,
        };
        let header = FileHeader { format: FORMAT_VERSION, database, record: fingerprint }.encode(GRAPH_MAGIC)?;
        for (block, mut bytes) in [(fingerprint.blocks, table.to_vec()), (0, header)] {
            bytes.resize(bytes.len().next_multiple_of(BLOCK_BYTES), 0);
            self.file.write_at(&bytes, block * BLOCK_BYTES as u64).doing("write", &self.path)?;
        }
        Ok((fingerprint, self.file))
    }

    fn write_blocks(&self, first: u64, bytes: &[u8]) -> Result<()> {
        self.file.write_at(bytes, first * BLOCK_BYTES as u64).doing("write", &self.path)?;
        let sums: Vec<u32> = bytes.chunks(BLOCK_BYTES).map(crc32fast::hash).collect();
        let (first, mut checksums) = (first as usize, self.checksums.lock());
        let end = checksums.len().max(first + sums.len());
        checksums.resize(end, 0);
        checksums[first..first + sums.len()].copy_from_slice(&sums);
        Ok(())
    }
}

/// Fills one section from its start.
pub(crate) struct SectionWriter<'a> {
    file: &'a FileWriter,
    first_block: u64,
    flushed: u64,
    buffer: Vec<u8>,
}

impl SectionWriter<'_> {
    pub(crate) fn position(&self) -> u64 {
        self.flushed + self.buffer.len() as u64
    }

    pub(crate) fn append(&mut self, bytes: &[u8]) -> Result<()> {
        for part in bytes.chunks(BUFFER_BYTES) {
            self.buffer.extend_from_slice(part);
            if self.buffer.len() >= BUFFER_BYTES {
                self.flush_blocks()?;
            }
        }
        Ok(())
    }

    pub(crate) fn finish(mut self) -> Result<Section> {
        let section = Section { first_block: self.first_block, bytes: self.position() };
        self.buffer.resize(self.buffer.len().next_multiple_of(BLOCK_BYTES), 0);
        self.flush_blocks()?;
        Ok(section)
    }

    fn flush_blocks(&mut self) -> Result<()> {
        let whole = self.buffer.len() / BLOCK_BYTES * BLOCK_BYTES;
        if whole > 0 {
            self.file.write_blocks(self.first_block + self.flushed / BLOCK_BYTES as u64, &self.buffer[..whole])?;
            self.buffer.drain(..whole);
            self.flushed += whole as u64;
        }
        Ok(())
    }
}

impl io::Write for SectionWriter<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.append(bytes).map(|()| bytes.len()).map_err(io::Error::other)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
