//! The adjacency lists of one side of a snapshot, and how they fall into blocks.

use std::ops::Range;

use crate::base::{GROUP_VERTICES, ListIndex};
use crate::{BLOCK_SLOTS, BlockId, Cursor, Result, Side, Snapshot, VertexId, Wants};

/// What the in-memory index knows about one side. None of it waits for the disk.
#[derive(Clone, Copy)]
pub struct Lists<'a> {
    pub(crate) snapshot: &'a Snapshot,
    pub(crate) side: Side,
    pub(crate) index: &'a ListIndex,
    /// Blocks below this one never need reading.
    in_memory: u32,
}

impl Snapshot {
    /// The lists on one side. The first use loads that side's index.
    pub fn lists(&self, side: Side) -> Result<Lists<'_>> {
        let short_blocks = (self.base.side_layout(side).short_slots / BLOCK_SLOTS) as u32;
        let in_memory = if self.io_mode().is_paged() { short_blocks } else { u32::MAX };
        Ok(Lists { snapshot: self, side, index: &self.base.adjacency(side, &self.counters)?.index, in_memory })
    }
}

impl<'a> Lists<'a> {
    /// A reader of these lists, for one thread.
    pub fn cursor(&self, wants: Wants) -> Result<Cursor<'a>> {
        Cursor::new(*self, wants)
    }

    /// The length of a vertex's list.
    #[inline]
    pub fn degree(&self, vertex: VertexId) -> u64 {
        self.index.degree(vertex)
    }

    /// Every [`BlockId`] on this side is below this.
    pub fn block_count(&self) -> usize {
        self.index.block_count()
    }

    /// The blocks that hold a part of a vertex's list.
    #[inline]
    pub fn blocks(&self, vertex: VertexId) -> impl Iterator<Item = BlockId> + use<> {
        let slots = self.index.slots(vertex);
        let end = if slots.is_empty() { 0 } else { slots.end.div_ceil(BLOCK_SLOTS) };
        (slots.start / BLOCK_SLOTS..end).map(|block| BlockId(block as u32))
    }

    /// A range that holds every vertex with entries in `block`.
    pub fn owners(&self, block: BlockId) -> Range<u32> {
        self.index.owners(block)
    }

    /// Whether the block can be used without reading it first.
    #[inline]
    pub fn is_in_memory(&self, block: BlockId) -> bool {
        block.0 < self.in_memory
    }

    /// Where a stretch of vertices from `start` should end, to hold about `work` vertices and edges.
    pub fn stretch_end(&self, start: u32, work: u64) -> u32 {
        let groups = self.index.groups().get(start as usize / GROUP_VERTICES..).unwrap_or_default();
        let cost = |nth: usize| groups[nth][2] - groups[0][2] + (nth * GROUP_VERTICES) as u64;
        let length = (1..groups.len()).find(|nth| cost(*nth) >= work).map_or(work as usize, |nth| nth * GROUP_VERTICES);
        (start as usize + length).min(self.snapshot.vertex_bound()) as u32
    }
}
