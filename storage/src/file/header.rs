//! The start of every file: what it is, which format, and whose.

use std::path::Path;

use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::encoding::codec;
use crate::error::{Error, Result};
use crate::types::DatabaseId;

/// The version of the format that this build writes.
pub const FORMAT_VERSION: u32 = 1;

/// A file's magic number, format version and database, then one record, under one checksum.
#[derive(Clone, Debug)]
pub struct FileHeader<T> {
    /// The version of the format.
    pub format: u32,
    /// The database that the file belongs to.
    pub database: DatabaseId,
    /// What this kind of file keeps in its header.
    pub record: T,
}

/// Magic (8), checksum of all that follows (4), format version (4), record length (4), database (16).
const FIXED_BYTES: usize = 36;

impl<T: Serialize + DeserializeOwned> FileHeader<T> {
    /// The stored form.
    pub fn encode(&self, magic: &[u8; 8]) -> Result<Vec<u8>> {
        let record = codec::encode(&self.record)?;
        let length = (record.len() as u32).to_le_bytes();
        let checked = [&self.format.to_le_bytes()[..], &length, &self.database.0, &record].concat();
        Ok([&magic[..], &crc32fast::hash(&checked).to_le_bytes(), &checked].concat())
    }

    /// Reads the header at the start of `bytes`, which came from `path`.
    pub fn decode(bytes: &[u8], magic: &[u8; 8], path: &Path) -> Result<Self> {
        let format = header_format(bytes, magic, path)?;
        let record = codec::decode(&bytes[FIXED_BYTES..header_end(bytes)]).map_err(|error| error.at(path.display()))?;
        Ok(Self { format, database: DatabaseId(bytemuck::pod_read_unaligned(&bytes[20..FIXED_BYTES])), record })
    }
}

fn word(bytes: &[u8], at: usize) -> u32 {
    bytemuck::pod_read_unaligned(&bytes[at..at + 4])
}

fn header_end(bytes: &[u8]) -> usize {
    FIXED_BYTES + word(bytes, 16) as usize
}

/// The format version in a header. This much can be read in every format.
pub fn header_format(bytes: &[u8], magic: &[u8; 8], path: &Path) -> Result<u32> {
    if bytes.len() < FIXED_BYTES || !bytes.starts_with(magic) {
        return Err(Error::damaged(path, "it does not start with wendb's header"));
    }
    if bytes.get(12..header_end(bytes)).map(crc32fast::hash) != Some(word(bytes, 8)) {
        return Err(Error::damaged(path, "its header fails its checksum"));
    }
    Ok(word(bytes, 12))
}

/// Changes the format version of a header that [`header_format`] accepts.
pub fn set_header_format(bytes: &mut [u8], format: u32) {
    bytes[12..16].copy_from_slice(&format.to_le_bytes());
    let checksum = crc32fast::hash(&bytes[12..header_end(bytes)]);
    bytes[8..12].copy_from_slice(&checksum.to_le_bytes());
}
