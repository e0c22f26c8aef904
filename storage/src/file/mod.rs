//! The container of a graph: a file of 4 KB blocks, grouped into sections, each block with a checksum.

mod block_file;
mod descriptors;
mod fingerprint;
mod header;
mod loader;
mod section_reader;
mod writer;

use std::ops::Range;

use serde::{Deserialize, Serialize};

pub(crate) use block_file::{BlockFile, LoadedSection};
pub use fingerprint::Fingerprint;
pub use header::{FORMAT_VERSION, FileHeader, header_format, set_header_format};
pub use section_reader::Pins;
pub(crate) use section_reader::SectionReader;
pub(crate) use writer::{FileWriter, SectionWriter};

use crate::io::BLOCK_BYTES;

/// Consecutive blocks that hold one array. The last is padded with zeros.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Section {
    pub(crate) first_block: u64,
    pub(crate) bytes: u64,
}

impl Section {
    /// The blocks of the file that hold these bytes of the section.
    #[inline]
    pub(crate) fn blocks_of(self, bytes: Range<u64>) -> Range<u64> {
        let first = self.first_block + bytes.start / BLOCK_BYTES as u64;
        let end = self.first_block + bytes.end.min(self.bytes).div_ceil(BLOCK_BYTES as u64);
        first..if bytes.is_empty() { first } else { end }
    }

    pub(crate) fn blocks(self) -> Range<u64> {
        self.blocks_of(0..self.bytes)
    }
}
