//! What a graph file's header holds.

use serde::{Deserialize, Serialize};

use super::Section;
use crate::io::BLOCK_BYTES;

/// The magic number of a graph file.
pub(super) const GRAPH_MAGIC: &[u8; 8] = b"wendbGRF";

/// Identifies the exact contents of a graph file. The file's header and the catalog each hold it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Fingerprint {
    /// The header and the sections. The table of their checksums follows them.
    pub(super) blocks: u64,
    /// The checksum of that table.
    pub(super) table_checksum: u32,
    /// The length of the last section, the record that describes the others.
    pub(super) contents_bytes: u64,
}

impl Fingerprint {
    /// The length of the file.
    pub fn file_bytes(&self) -> u64 {
        self.table().blocks().end * BLOCK_BYTES as u64
    }

    pub(super) fn table(&self) -> Section {
        Section { first_block: self.blocks, bytes: self.blocks * 4 }
    }

    pub(super) fn contents(&self) -> Section {
        let blocks = self.contents_bytes.div_ceil(BLOCK_BYTES as u64);
        Section { first_block: self.blocks - blocks, bytes: self.contents_bytes }
    }
}
