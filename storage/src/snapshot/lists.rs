//! The adjacency lists of one side of a snapshot, and how they fall into blocks.
//!
//! The base's blocks come first. After them, the overlay's edges count as one block for each range of vertices.

use std::ops::Range;

use super::Snapshot;
use crate::base::{BLOCK_SLOTS, GROUP_VERTICES, ListIndex};
use crate::error::Result;
use crate::overlay::MaskedRun;
use crate::types::{BlockId, Side, VertexId};

/// The vertices whose edges in the overlay make one block.
const RECENT_BLOCK_VERTICES: u32 = 1024;

/// What is known in memory about one side. None of it waits for the disk.
#[derive(Clone, Copy)]
pub struct Lists<'a> {
    pub(super) snapshot: &'a Snapshot,
    pub(super) side: Side,
    pub(super) index: &'a ListIndex,
    pub(super) added: &'a [MaskedRun],
    pub(super) removed: &'a [MaskedRun],
    /// The base's blocks below this one never need reading.
    in_memory: u32,
    pub(super) first_recent_block: u32,
}

impl Snapshot {
    /// The lists on one side. The first use loads that side's index.
    pub fn lists(&self, side: Side) -> Result<Lists<'_>> {
        let index = &self.base.adjacency(side, &self.counters)?.index;
        let short_blocks = (self.base.side_layout(side).short_slots / BLOCK_SLOTS) as u32;
        Ok(Lists {
            snapshot: self,
            side,
            index,
            added: &self.overlay.added,
            removed: &self.overlay.removed,
            in_memory: if self.io_mode().is_paged() { short_blocks } else { u32::MAX },
            first_recent_block: index.block_count() as u32,
        })
    }
}

impl Lists<'_> {
    /// The length of a vertex's list, or unless [`has_exact_degrees`](Self::has_exact_degrees), no less than that.
    #[inline]
    pub fn degree(&self, vertex: VertexId) -> u64 {
        if self.added.is_empty() && self.removed.is_empty() {
            self.index.degree(vertex)
        } else {
            self.changed_degree(vertex)
        }
    }

    fn changed_degree(&self, vertex: VertexId) -> u64 {
        let count = |masked: &MaskedRun| {
            let lists = masked.run.side(self.side);
            let rows = &lists.rows[lists.list(vertex)];
            if masked.live.is_none() {
                rows.len() as u64
            } else {
                rows.iter().filter(|row| masked.is_live(**row as usize)).count() as u64
            }
        };
        self.index.degree(vertex) + self.added.iter().map(count).sum::<u64>()
            - self.removed.iter().map(count).sum::<u64>()
    }

    /// The length of a vertex's list in the base.
    #[inline]
    pub fn stored_degree(&self, vertex: VertexId) -> u64 {
        self.index.degree(vertex)
    }

    /// Whether an edge of the base between these two has been removed. An old version may lack others too.
    #[inline]
    pub fn has_lost(&self, vertex: VertexId, neighbor: VertexId) -> bool {
        let mut gone = self.removed.iter().map(|masked| masked.run.side(self.side));
        gone.any(|gone| !gone.narrow(gone.list(vertex), neighbor, neighbor).is_empty())
    }

    /// Whether the block is the base's, and not the overlay's.
    #[inline]
    pub fn is_stored(&self, block: BlockId) -> bool {
        block.0 < self.first_recent_block
    }

    /// Whether any list of the base is longer than a block.
    pub fn has_long_lists(&self) -> bool {
        !self.index.outliers.is_empty()
    }

    /// Which side this is.
    pub fn side(&self) -> Side {
        self.side
    }

    /// False at an old version and under a filter, whose lists must be read to be counted.
    pub fn has_exact_degrees(&self) -> bool {
        self.snapshot.overlay.high_water_mark.is_none() && !self.snapshot.is_filtered()
    }

    /// Every [`BlockId`] on this side is below this.
    pub fn block_count(&self) -> usize {
        let recent = if self.added.is_empty() { 0 } else { self.snapshot.vertex_bound.div_ceil(RECENT_BLOCK_VERTICES) };
        (self.first_recent_block + recent) as usize
    }

    /// The blocks that hold a part of a vertex's list.
    #[inline]
    pub fn blocks(&self, vertex: VertexId) -> impl Iterator<Item = BlockId> + use<> {
        let slots = self.index.slots(vertex);
        let end = if slots.is_empty() { 0 } else { slots.end.div_ceil(BLOCK_SLOTS) };
        let has_recent = self.added.iter().any(|masked| masked.run.side(self.side).has(vertex));
        let recent = has_recent.then_some(self.first_recent_block + vertex.0 / RECENT_BLOCK_VERTICES);
        ((slots.start / BLOCK_SLOTS) as u32..end as u32).chain(recent).map(BlockId)
    }

    /// No more of a vertex's edges are in one of its [blocks](Self::blocks).
    pub fn most_in(&self, block: BlockId, vertex: VertexId) -> u64 {
        let (slots, first) = (self.index.slots(vertex), u64::from(block.0) * BLOCK_SLOTS);
        match self.is_stored(block) {
            true => slots.end.min(first + BLOCK_SLOTS) - slots.start.max(first),
            false => self.added.iter().map(|masked| masked.run.side(self.side).list(vertex).len() as u64).sum(),
        }
    }

    /// A range that holds every vertex with entries in `block`.
    pub fn owners(&self, block: BlockId) -> Range<u32> {
        match block.0.checked_sub(self.first_recent_block) {
            Some(nth) => nth * RECENT_BLOCK_VERTICES..(nth + 1).saturating_mul(RECENT_BLOCK_VERTICES),
            None => self.index.owners(block),
        }
    }

    /// Whether the block can be used without reading it first.
    #[inline]
    pub fn is_in_memory(&self, block: BlockId) -> bool {
        block.0 < self.in_memory || block.0 >= self.first_recent_block
    }

    /// Where a range of vertices from `start` should end, to hold about `work` vertices and edges.
    pub fn morsel_end(&self, start: u32, work: u64) -> u32 {
        let groups = self.index.groups().get(start as usize / GROUP_VERTICES..).unwrap_or_default();
        let cost = |nth: usize| groups[nth][2] - groups[0][2] + (nth * GROUP_VERTICES) as u64;
        let length = (1..groups.len()).find(|nth| cost(*nth) >= work).map_or(work as usize, |nth| nth * GROUP_VERTICES);
        (start as usize + length).min(self.snapshot.vertex_bound()) as u32
    }
}
