//! Where each vertex's list lies, in a little over 4 bytes a vertex.
//!
//! The entries of all lists on one side are numbered by **slot**, 1,024 to a block. The first blocks hold the lists
//! of one or two edges and stay in memory with the index; the others are packed by last fit, which leaves gaps.
//! A **row** numbers the same entries in vertex order, without gaps.

use std::ops::Range;

use arrow::buffer::ScalarBuffer;

use crate::io::BLOCK_BYTES;
use crate::types::{BlockId, VertexId};

/// The neighbours in one block.
pub const BLOCK_SLOTS: u64 = BLOCK_BYTES as u64 / 4;
/// How many of the latest blocks stay open while lists are packed.
pub(crate) const WINDOW_BLOCKS: usize = 8;
/// No list starts further than this below the end of an earlier one.
pub(crate) const WINDOW_SLOTS: u64 = WINDOW_BLOCKS as u64 * BLOCK_SLOTS;
/// Lists up to this long stay in memory.
pub(crate) const SHORT_LIST: u32 = 2;
/// The vertices that share a [`VertexGroup`].
pub(crate) const GROUP_VERTICES: usize = 64;
/// An entry is a list's length in this many bits, under its distance in slots from its group's base.
pub(crate) const LENGTH_BITS: u32 = 11;
/// The entry of a list that is too long, or too far from the base, and is in the table of outliers.
pub(crate) const OUTLIER: u32 = (1 << LENGTH_BITS) - 1;

/// The base slot of a group's short lists, that of its packed lists, and its first row.
pub(crate) type VertexGroup = [u64; 3];
/// A vertex, its first slot and its length.
pub(crate) type Outlier = [u64; 3];
/// The first and the last vertex with entries in a block.
pub(crate) type Owners = [u32; 2];

#[derive(Clone)]
pub(crate) struct ListIndex {
    pub(crate) entries: ScalarBuffer<u32>,
    /// One more than there are groups: the last marks the ends.
    pub(crate) groups: ScalarBuffer<u64>,
    pub(crate) outliers: ScalarBuffer<u64>,
    pub(crate) owners: ScalarBuffer<u32>,
}

impl ListIndex {
    pub(crate) fn vertex_count(&self) -> usize {
        self.entries.len()
    }

    pub(crate) fn block_count(&self) -> usize {
        self.owners.len() / 2
    }

    #[inline]
    pub(crate) fn groups(&self) -> &[VertexGroup] {
        self.groups.as_chunks().0
    }

    #[inline]
    pub(crate) fn places(&self) -> ListPlaces<'_> {
        ListPlaces { entries: &self.entries, groups: self.groups(), outliers: &self.outliers }
    }

    /// The slots of a vertex's list.
    #[inline]
    pub(crate) fn slots(&self, vertex: VertexId) -> Range<u64> {
        self.places().slots(vertex)
    }

    #[inline]
    pub(crate) fn degree(&self, vertex: VertexId) -> u64 {
        self.places().degree(vertex)
    }

    /// The vertices among which are all those with entries in `block`.
    pub(crate) fn owners(&self, block: BlockId) -> Range<u32> {
        let [first, last]: Owners = self.owners.as_chunks().0[block.0 as usize];
        first..last + 1
    }

    /// The row of the first entry of a vertex's list.
    pub(crate) fn first_row(&self, vertex: VertexId) -> u64 {
        let group = vertex.index() / GROUP_VERTICES;
        let before = ((group * GROUP_VERTICES) as u32..vertex.0).map(|earlier| self.degree(VertexId(earlier)));
        self.groups()[group][2] + before.sum::<u64>()
    }

    /// The vertex whose list holds `row`, and the row's slot.
    pub(crate) fn locate(&self, row: u64) -> (VertexId, u64) {
        let group = self.groups().partition_point(|[.., first_row]| *first_row <= row) - 1;
        let (mut vertex, mut skip) = (VertexId((group * GROUP_VERTICES) as u32), row - self.groups()[group][2]);
        while skip >= self.degree(vertex) && vertex.index() < self.vertex_count() {
            skip -= self.degree(vertex);
            vertex.0 += 1;
        }
        (vertex, self.slots(vertex).start + skip)
    }

    /// The slots that the packed lists of `vertices` lie within, with a few blocks to spare.
    pub(crate) fn packed_span(&self, vertices: Range<u32>) -> Range<u64> {
        let base = |group: usize| self.groups()[group.min(self.groups().len() - 1)][1];
        let end = base((vertices.end as usize).div_ceil(GROUP_VERTICES)) + WINDOW_SLOTS;
        base(vertices.start as usize / GROUP_VERTICES)..end
    }
}

/// An index as plain slices, which an inner loop can keep in registers.
#[derive(Clone, Copy)]
pub(crate) struct ListPlaces<'a> {
    entries: &'a [u32],
    groups: &'a [VertexGroup],
    outliers: &'a [u64],
}

impl ListPlaces<'_> {
    #[inline(always)]
    pub(crate) fn slots(&self, vertex: VertexId) -> Range<u64> {
        let Some(&entry) = self.entries.get(vertex.index()) else { return 0..0 };
        let length = entry & OUTLIER;
        if length == OUTLIER {
            return outlier(self.outliers, vertex);
        }
        let base = self.groups[vertex.index() / GROUP_VERTICES][usize::from(length > SHORT_LIST)];
        let start = base + u64::from(entry >> LENGTH_BITS);
        start..start + u64::from(length)
    }

    #[inline(always)]
    pub(crate) fn degree(&self, vertex: VertexId) -> u64 {
        match self.entries.get(vertex.index()).map_or(0, |entry| entry & OUTLIER) {
            OUTLIER => outlier(self.outliers, vertex).count() as u64,
            length => length.into(),
        }
    }
}

#[cold]
fn outlier(outliers: &[u64], vertex: VertexId) -> Range<u64> {
    let outliers: &[Outlier] = outliers.as_chunks().0;
    let [_, start, length] = outliers[outliers.partition_point(|[owner, ..]| *owner < vertex.0.into())];
    start..start + length
}
