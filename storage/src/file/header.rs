//! The start of every file: what it is, which format, and whose.

use std::path::Path;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::{DatabaseId, Error, Result, codec};

/// The version of the format that this build writes.
pub const FORMAT_VERSION: u32 = 1;

/// A file's magic number, format version and database, then one record, under one checksum.
#[derive(Clone, Debug)]
pub struct Stamp<T> {
    /// The version of the format.
    pub format: u32,
    /// The database that the file belongs to.
    pub database: DatabaseId,
    /// What this kind of file keeps in its header.
    pub record: T,
}

/// Magic (8), checksum of all that follows (4), format version (4), record length (4), database (16).
const FIXED_BYTES: usize = 36;

impl<T: Serialize + DeserializeOwned> Stamp<T> {
    /// The stored form.
    pub fn encode(&self, magic: &[u8; 8]) -> Result<Vec<u8>> {
        let record = codec::encode(&self.record)?;
        let length = (record.len() as u32).to_le_bytes();
        let checked = [&self.format.to_le_bytes()[..], &length, &self.database.0, &record].concat();
        Ok([&magic[..], &crc32fast::hash(&checked).to_le_bytes(), &checked].concat())
    }

    /// Reads the stamp at the start of `bytes`, which came from `path`. `accept` judges its format version, before
    /// anything that a later format may have changed is looked at.
    pub fn decode(bytes: &[u8], magic: &[u8; 8], path: &Path, accept: impl FnOnce(u32) -> Result<()>) -> Result<Self> {
        let Some(fixed) = bytes.first_chunk::<FIXED_BYTES>().filter(|fixed| fixed.starts_with(magic)) else {
            return Err(Error::damaged(path, "it does not start with wendb's header"));
        };
        let word = |at: usize| bytemuck::pod_read_unaligned::<u32>(&fixed[at..at + 4]);
        let end = FIXED_BYTES + word(16) as usize;
        if bytes.get(12..end).map(crc32fast::hash) != Some(word(8)) {
            return Err(Error::damaged(path, "its header fails its checksum"));
        }
        accept(word(12))?;
        let record = codec::decode(&bytes[FIXED_BYTES..end]).map_err(|error| error.at(path.display()))?;
        Ok(Self { format: word(12), database: DatabaseId(bytemuck::pod_read_unaligned(&fixed[20..])), record })
    }
}

/// The magic number of a graph file.
pub(super) const GRAPH_MAGIC: &[u8; 8] = b"wendbGRF";

/// Identifies the exact contents of a graph file. The file's header and the catalog each hold it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct FileSeal {
    /// The header and the sections. The table of their checksums follows them.
    pub(super) blocks: u64,
    /// The checksum of that table.
    pub(super) table_checksum: u32,
    /// The length of the last section, the record that describes the others.
    pub(super) contents_bytes: u64,
}

impl FileSeal {
    /// The length of the file.
    pub fn file_bytes(&self) -> u64 {
        self.table().blocks().end * super::BLOCK_BYTES as u64
    }

    pub(super) fn table(&self) -> super::Section {
        super::Section { first_block: self.blocks, bytes: self.blocks * 4 }
    }

    pub(super) fn contents(&self) -> super::Section {
        let blocks = self.contents_bytes.div_ceil(super::BLOCK_BYTES as u64);
        super::Section { first_block: self.blocks - blocks, bytes: self.contents_bytes }
    }
}
