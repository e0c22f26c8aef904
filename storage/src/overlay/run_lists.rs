//! The adjacency lists of one side of a run of edges.

use std::ops::Range;

use crate::encoding::bits_for;
use crate::types::VertexId;

#[derive(Clone, Copy)]
pub(super) struct RunEntry {
    /// The list's vertex, above the neighbour.
    pub(super) ends: u64,
    pub(super) row: u32,
}

impl RunEntry {
    #[inline]
    pub(super) fn new(owner: VertexId, neighbor: VertexId, row: u32) -> Self {
        Self { ends: u64::from(owner.0) << 32 | u64::from(neighbor.0), row }
    }
}

pub(super) fn merged(
    a: impl Iterator<Item = RunEntry>,
    b: impl Iterator<Item = RunEntry>,
) -> impl Iterator<Item = RunEntry> {
    let (mut a, mut b) = (a.peekable(), b.peekable());
    std::iter::from_fn(move || match (a.peek(), b.peek()) {
        (Some(first), Some(second)) if first.ends > second.ends => b.next(),
        (Some(_), _) => a.next(),
        (None, _) => b.next(),
    })
}

/// The lists of one side, each sorted by neighbour.
pub(crate) struct RunLists {
    /// The vertices that have lists, ascending.
    pub(crate) owners: Vec<VertexId>,
    /// Where each list starts, and the last ends.
    starts: Vec<u32>,
    pub(crate) neighbors: Vec<VertexId>,
    pub(crate) rows: Vec<u32>,
    /// The first owner whose number, shifted right by `shift`, is at least each index.
    directory: Vec<u32>,
    shift: u32,
    /// A bit for each number, shifted right by `filter_shift`, that an owner has. Most vertices have no list, and this
    /// is small enough to stay in the processor's cache.
    filter: Vec<u64>,
    filter_shift: u32,
}

impl RunLists {
    pub(super) fn new(count: usize, entries: impl Iterator<Item = RunEntry>) -> Self {
        let (mut owners, mut starts) = (Vec::new(), Vec::new());
        let (mut neighbors, mut rows) = (Vec::with_capacity(count), Vec::with_capacity(count));
        entries.for_each(|RunEntry { ends, row }| {
            let owner = VertexId((ends >> 32) as u32);
            if owners.last() != Some(&owner) {
                owners.push(owner);
                starts.push(rows.len() as u32);
            }
            neighbors.push(VertexId(ends as u32));
            rows.push(row);
        });
        starts.push(rows.len() as u32);
        owners.shrink_to_fit();
        starts.shrink_to_fit();

        let last = owners.last().map_or(0, |owner| owner.index());
        let shift = bits_for(last as u64).saturating_sub(bits_for(owners.len() as u64));
        let mut directory = Vec::with_capacity((last >> shift) + 2);
        owners.iter().zip(0..).for_each(|(owner, nth)| directory.resize((owner.index() >> shift) + 1, nth));
        directory.push(owners.len() as u32);
        let filter_shift = shift.saturating_sub(5);
        let mut filter = vec![0_u64; (last >> filter_shift) / 64 + 1];
        owners.iter().map(|owner| owner.index() >> filter_shift).for_each(|bit| filter[bit / 64] |= 1 << (bit % 64));
        Self { owners, starts, neighbors, rows, directory, shift, filter, filter_shift }
    }

    pub(super) fn bytes(&self) -> usize {
        4 * (self.owners.len() + self.starts.len() + 2 * self.rows.len() + self.directory.len() + 2 * self.filter.len())
    }

    /// The entries of the `nth` list.
    #[inline]
    pub(crate) fn nth(&self, nth: usize) -> Range<usize> {
        self.starts[nth] as usize..self.starts[nth + 1] as usize
    }

    #[inline]
    fn may_have(&self, vertex: VertexId) -> bool {
        let bit = vertex.index() >> self.filter_shift;
        self.filter.get(bit / 64).is_some_and(|word| word >> (bit % 64) & 1 == 1)
    }

    /// Whether a vertex has a list.
    #[inline]
    pub(crate) fn has(&self, vertex: VertexId) -> bool {
        self.may_have(vertex) && (self.filter_shift == 0 || !self.find(vertex).is_empty())
    }

    /// The entries of a vertex's list.
    #[inline]
    pub(crate) fn list(&self, vertex: VertexId) -> Range<usize> {
        if self.may_have(vertex) { self.find(vertex) } else { 0..0 }
    }

    #[inline]
    fn find(&self, vertex: VertexId) -> Range<usize> {
        let Some(&[first, end]) = self.directory.get(vertex.index() >> self.shift..).and_then(<[u32]>::first_chunk)
        else {
            return 0..0;
        };
        self.owners[first as usize..end as usize]
            .binary_search(&vertex)
            .map_or(0..0, |nth| self.nth(first as usize + nth))
    }

    /// Those of a list's entries whose neighbours are from `first` to `last`.
    pub(crate) fn narrow(&self, list: Range<usize>, first: VertexId, last: VertexId) -> Range<usize> {
        let neighbors = &self.neighbors[list.clone()];
        list.start + neighbors.partition_point(|to| *to < first)
            ..list.start + neighbors.partition_point(|to| *to <= last)
    }

    pub(super) fn entries(&self) -> impl Iterator<Item = RunEntry> {
        let mut nth = 0;
        self.neighbors.iter().zip(&self.rows).zip(0..).map(move |((neighbor, row), at)| {
            nth += usize::from(self.starts[nth + 1] == at);
            RunEntry::new(self.owners[nth], *neighbor, *row)
        })
    }
}
