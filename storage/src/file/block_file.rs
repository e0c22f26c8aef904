//! An open graph file. No block leaves here unverified.

use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use arrow::buffer::ScalarBuffer;
use arrow::datatypes::ArrowNativeType;
use bytes::Bytes;
use serde::de::DeserializeOwned;

use super::Section;
use super::descriptors::{DescriptorPermit, HeldFile};
use super::fingerprint::{Fingerprint, GRAPH_MAGIC};
use super::header::{FORMAT_VERSION, FileHeader, header_format};
use crate::disk::DiskFile;
use crate::encoding::codec;
use crate::error::{Error, ErrorKind, IoContext, Result};
use crate::io::{BLOCK_BYTES, BufferPool, ClosedFile, Counters, Io, IoMode, Mapping, aligned_buffer};
use crate::rows::ranges_of;
use crate::runtime::{Budget, Reservation};
use crate::types::DatabaseId;

pub(crate) struct BlockFile {
    pub(super) io: Arc<Io>,
    pub(super) path: PathBuf,
    pub(super) backing: Backing,
    database: DatabaseId,
    fingerprint: Fingerprint,
    /// `None` if the process has no descriptor to spare.
    _held: Option<HeldFile>,
    checksums: ScalarBuffer<u32>,
    _memory: Reservation,
}

pub(super) enum Backing {
    Mapped(Mapping),
    Paged(Paged),
}

pub(super) struct Paged {
    pub(super) file: Arc<dyn DiskFile>,
    pub(super) pool: Arc<BufferPool>,
    /// Tells this file's blocks from others' in the pool.
    pub(super) serial: u64,
    pub(super) mode: IoMode,
}

/// A whole section in memory, with its share of the budget.
pub(crate) struct LoadedSection {
    pub(crate) bytes: Bytes,
    _memory: Reservation,
}

impl LoadedSection {
    pub(crate) fn array<T: ArrowNativeType>(&self) -> ScalarBuffer<T> {
        typed(self.bytes.clone())
    }
}

fn typed<T: ArrowNativeType>(bytes: Bytes) -> ScalarBuffer<T> {
    if bytes.is_empty() { Vec::new().into() } else { arrow::buffer::Buffer::from(bytes).into() }
}

impl BlockFile {
    /// Opens the file, and makes sure that it is the one that was written.
    pub(crate) fn open(io: &Arc<Io>, path: &Path, database: DatabaseId, fingerprint: Fingerprint) -> Result<Self> {
        let file = io.disk().open(path).doing("open", path).map_err(|error| match error.kind() {
            ErrorKind::NotFound => Error::damaged(path, "it is missing"),
            _ => error,
        })?;
        let file: Arc<dyn DiskFile> = file.into();
        file.hold().doing("lock", path)?;
        let (found, expected) = (file.size().doing("read", path)?, fingerprint.file_bytes());
        if found != expected {
            return Err(Error::damaged(path, format!("it has {found} bytes and should have {expected}")));
        }
        let (backing, held, memory) = Backing::choose(io, path, &file, fingerprint)?;

        let header = backing.unverified(0..1, path)?;
        let format = header_format(&header, GRAPH_MAGIC, path)?;
        if format != FORMAT_VERSION {
            return Err(Error::damaged(path, format!("it has format {format}, which is not its database's")));
        }
        let decoded = FileHeader::<Fingerprint>::decode(&header, GRAPH_MAGIC, path)?;
        if decoded.database != database {
            return Err(Error::damaged(path, "it belongs to another database"));
        }
        if decoded.record != fingerprint {
            return Err(Error::damaged(path, "it is not the file that the catalog names"));
        }
        let table = backing.unverified(fingerprint.table().blocks(), path)?.slice(..fingerprint.table().bytes as usize);
        if crc32fast::hash(&table) != fingerprint.table_checksum {
            return Err(Error::damaged(path, "its table of checksums fails its own"));
        }
        Ok(Self {
            io: Arc::clone(io),
            path: path.into(),
            backing,
            database,
            fingerprint,
            _held: held,
            checksums: typed(table),
            _memory: memory,
        })
    }

    pub(crate) fn path(&self) -> &Path {
        &self.path
    }

    pub(crate) fn fingerprint(&self) -> Fingerprint {
        self.fingerprint
    }

    pub(crate) fn budget(&self) -> &Budget {
        self.io.budget()
    }

    /// How the file is read; never `Auto`.
    pub(crate) fn mode(&self) -> IoMode {
        match &self.backing {
            Backing::Mapped(_) => IoMode::Mmap,
            Backing::Paged(paged) => paged.mode,
        }
    }

    /// The frames in the pool, or `None` if the file is mapped.
    pub(crate) fn pool_capacity(&self) -> Option<usize> {
        match &self.backing {
            Backing::Mapped(_) => None,
            Backing::Paged(paged) => Some(paged.pool.capacity()),
        }
    }

    /// The record that describes the sections.
    pub(crate) fn contents<T: DeserializeOwned>(&self) -> Result<T> {
        let section = self.fingerprint.contents();
        let bytes = self.read(section, 0..section.bytes, &Counters::default())?;
        codec::decode(&bytes).map_err(|error| error.at(self.path.display()))
    }

    /// Brings a section into memory to stay.
    pub(crate) fn load(&self, section: Section, purpose: &'static str, counters: &Counters) -> Result<LoadedSection> {
        let copied = if self.mode().is_paged() { section.bytes as usize } else { 0 };
        let memory = self.io.budget().reserve(copied, purpose)?;
        Ok(LoadedSection { bytes: self.read(section, 0..section.bytes, counters)?, _memory: memory })
    }

    /// Part of a section as one piece, read past the pool.
    pub(crate) fn read(&self, section: Section, bytes: Range<u64>, counters: &Counters) -> Result<Bytes> {
        if bytes.end > section.bytes {
            return Err(Error::damaged(&self.path, "something in it points past the end of a section"));
        }
        if bytes.is_empty() {
            return Ok(Bytes::new());
        }
        let blocks = section.blocks_of(bytes.clone());
        let data = self.backing.unverified(blocks.clone(), &self.path)?;
        for (block, contents) in blocks.zip(data.chunks(BLOCK_BYTES)) {
            match &self.backing {
                Backing::Mapped(mapping) => self.verify_mapped(mapping, block, counters)?,
                Backing::Paged(_) => self.verify(block, contents, counters)?,
            }
        }
        let start = bytes.start as usize % BLOCK_BYTES;
        Ok(data.slice(start..start + (bytes.end - bytes.start) as usize))
    }

    /// Passes the whole file to `visit` a piece at a time, each with its offset. Every byte is verified afresh.
    pub(crate) fn read_verified(&self, mut visit: impl FnMut(u64, &[u8]) -> Result<()>) -> Result<()> {
        let (table, counters) = (self.fingerprint.table(), Counters::default());
        let mut ends = [
            FileHeader { format: FORMAT_VERSION, database: self.database, record: self.fingerprint }
                .encode(GRAPH_MAGIC)?,
            self.checksums.inner().to_vec(),
        ];
        for (expected, first) in ends.iter_mut().zip([0, table.first_block]) {
            expected.resize(expected.len().next_multiple_of(BLOCK_BYTES), 0);
            if self.backing.unverified(first..first + (expected.len() / BLOCK_BYTES) as u64, &self.path)? != *expected {
                return Err(Error::damaged(&self.path, format!("the padding in or after block {first} is not zero")));
            }
            visit(first * BLOCK_BYTES as u64, expected)?;
        }
        ranges_of(1..table.first_block, 256).try_for_each(|blocks| {
            let data = self.backing.unverified(blocks.clone(), &self.path)?;
            blocks
                .clone()
                .zip(data.chunks(BLOCK_BYTES))
                .try_for_each(|(block, contents)| self.verify(block, contents, &counters))?;
            visit(blocks.start * BLOCK_BYTES as u64, &data)
        })
    }

    /// Checks a mapped block, the first time that it is used.
    #[inline]
    pub(super) fn verify_mapped(&self, mapping: &Mapping, block: u64, counters: &Counters) -> Result<()> {
        if !mapping.is_verified(block) {
            self.verify(block, &mapping.bytes()[block as usize * BLOCK_BYTES..][..BLOCK_BYTES], counters)?;
            mapping.set_verified(block);
        }
        Ok(())
    }

    #[inline(never)]
    pub(super) fn verify(&self, block: u64, contents: &[u8], counters: &Counters) -> Result<()> {
        counters.add_blocks(1);
        if self.checksums.get(block as usize) == Some(&crc32fast::hash(contents)) {
            Ok(())
        } else {
            Err(Error::damaged(&self.path, format!("block {block} fails its checksum")))
        }
    }
}

impl Backing {
    fn choose(
        io: &Io,
        path: &Path,
        file: &Arc<dyn DiskFile>,
        fingerprint: Fingerprint,
    ) -> Result<(Self, Option<HeldFile>, Reservation)> {
        static SERIAL: AtomicU64 = AtomicU64::new(0);
        let (budget, size) = (io.budget(), fingerprint.file_bytes() as usize);
        let permit = DescriptorPermit::claim(fingerprint.file_bytes());
        // Mapped pages count as the process's memory, so they may take the budget down to half and no further.
        let fits = io.mode() == IoMode::Auto && budget.free().saturating_sub(size) >= budget.limit() / 2;
        if let Some(plain) = file.os_file().filter(|_| fits || io.mode() == IoMode::Mmap) {
            let memory = budget.reserve(if fits { size } else { 0 }, "a mapped graph")?;
            let held = permit.map(|permit| HeldFile::new(file, Some(permit)));
            return Ok((Self::Mapped(Mapping::new(plain).doing("map", path)?), held, memory));
        }

        let (file, held, mode) = match file.os_file().filter(|_| permit.is_none()) {
            Some(plain) => (Arc::new(ClosedFile::new(plain).doing("map", path)?) as _, None, IoMode::Pread),
            None => {
                let (file, mode) = for_paging(io, path, file);
                (Arc::clone(&file), Some(HeldFile::new(&file, permit)), mode)
            }
        };
        let paged = Paged { file, pool: io.pool()?, serial: SERIAL.fetch_add(1, Relaxed), mode };
        Ok((Self::Paged(paged), held, budget.reserve(fingerprint.table().bytes as usize, "a graph's checksums")?))
    }

    fn unverified(&self, blocks: Range<u64>, path: &Path) -> Result<Bytes> {
        let bytes = blocks.start as usize * BLOCK_BYTES..blocks.end as usize * BLOCK_BYTES;
        match self {
            Self::Mapped(mapping) => Ok(mapping.bytes().slice(bytes)),
            Self::Paged(paged) => {
                let mut buffer = aligned_buffer(bytes.len());
                paged.file.read_at(&mut buffer, bytes.start as u64).doing("read", path)?;
                Ok(buffer.freeze())
            }
        }
    }
}

/// The file for direct reads if it can be had, with a lock like that of `plain`, and how to read it.
fn for_paging(io: &Io, path: &Path, plain: &Arc<dyn DiskFile>) -> (Arc<dyn DiskFile>, IoMode) {
    // Some file systems accept O_DIRECT when a file is opened and refuse it on the first read.
    let direct = io.disk().open_direct(path).and_then(|file| {
        file.read_at(&mut aligned_buffer(BLOCK_BYTES), 0)?;
        file.hold().map(|()| file)
    });
    let can_ring = direct.as_ref().is_ok_and(|file| file.os_file().is_some()) || io.mode() == IoMode::Uring;
    let ring = can_ring && io.mode() != IoMode::Pread && io.uring_refusal().is_none();
    (direct.map_or_else(|_| Arc::clone(plain), Into::into), if ring { IoMode::Uring } else { IoMode::Pread })
}
