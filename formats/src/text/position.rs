//! How far into a text file a chunk is.

use super::dialect::{Dialect, is_metis_comment};
use super::lines::{count_lines, lines};

/// Where a chunk starts.
#[derive(Clone, Copy, Debug)]
pub(crate) struct ChunkPosition {
    pub(crate) line: u64,
    /// In METIS, the vertex whose line comes next.
    pub(super) vertex: u64,
}

impl ChunkPosition {
    /// That of the first row of data, which is on `line`.
    pub(crate) fn first(line: u64) -> Self {
        Self { line, vertex: 1 }
    }

    /// Moves past a chunk, and returns where that started.
    pub(crate) fn pass(&mut self, chunk: &[u8], dialect: Dialect) -> Self {
        let vertices = match dialect {
            Dialect::Metis(_) => lines(chunk).filter(|line| !is_metis_comment(line)).count() as u64,
            _ => 0,
        };
        std::mem::replace(self, Self { line: self.line + count_lines(chunk), vertex: self.vertex + vertices })
    }
}
