//! What a query cost.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};

use super::BLOCK_BYTES;
use super::mode::IoMode;

/// Running totals that the threads of one query add to.
#[derive(Debug, Default)]
pub struct Counters {
    blocks_read: AtomicU64,
    vertices_expanded: AtomicU64,
    edges_scanned: AtomicU64,
    used_uring: AtomicBool,
    used_pread: AtomicBool,
    used_mmap: AtomicBool,
    whole: Option<Arc<Counters>>,
}

/// The work that a query has done.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Stats {
    /// How graph files were read; `None` if none was. A paged mode wins over [`IoMode::Mmap`].
    pub io: Option<IoMode>,
    /// 4 KB blocks brought in from files: misses of the buffer pool, or first uses of a mapped block.
    pub blocks_read: u64,
    /// The bytes in those blocks.
    pub bytes_read: u64,
    /// Adjacency lists opened.
    pub vertices_expanded: u64,
    /// Entries in those lists, and rows read from `g.edges`.
    pub edges_scanned: u64,
}

impl Stats {
    /// `resident` or `paged`; `None` if no graph file was read.
    pub fn mode(&self) -> Option<&'static str> {
        self.io.map(|io| if io.is_paged() { "paged" } else { "resident" })
    }
}

impl Counters {
    /// The totals so far.
    pub fn stats(&self) -> Stats {
        let modes = [IoMode::Uring, IoMode::Pread, IoMode::Mmap];
        let blocks_read = self.blocks_read.load(Relaxed);
        Stats {
            io: modes.into_iter().find(|mode| self.flag(*mode).load(Relaxed)),
            blocks_read,
            bytes_read: blocks_read * BLOCK_BYTES as u64,
            vertices_expanded: self.vertices_expanded.load(Relaxed),
            edges_scanned: self.edges_scanned.load(Relaxed),
        }
    }

    /// Counters for one part of a query, which add to those of the `whole` as well.
    pub fn part_of(whole: &Arc<Self>) -> Arc<Self> {
        Arc::new(Self { whole: Some(Arc::clone(whole)), ..Self::default() })
    }

    pub(crate) fn add_blocks(&self, blocks: u64) {
        for counters in self.and_wholes() {
            counters.blocks_read.fetch_add(blocks, Relaxed);
        }
    }

    pub(crate) fn add_traversal(&self, vertices: u64, edges: u64) {
        for counters in self.and_wholes() {
            counters.vertices_expanded.fetch_add(vertices, Relaxed);
            counters.edges_scanned.fetch_add(edges, Relaxed);
        }
    }

    pub(crate) fn note_io(&self, mode: IoMode) {
        self.and_wholes().for_each(|counters| counters.flag(mode).store(true, Relaxed));
    }

    fn and_wholes(&self) -> impl Iterator<Item = &Self> {
        std::iter::successors(Some(self), |counters| counters.whole.as_deref())
    }

    fn flag(&self, mode: IoMode) -> &AtomicBool {
        match mode {
            IoMode::Uring => &self.used_uring,
            IoMode::Pread => &self.used_pread,
            IoMode::Auto | IoMode::Mmap => &self.used_mmap,
        }
    }
}
