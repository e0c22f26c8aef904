//! Reads adjacency lists, hiding from algorithms how they are stored, whether they are in memory, the overlay and filters.

mod decode;
mod edges;
mod filtered;
mod hidden;
mod recent;
mod stored;

use std::ops::Range;

use decode::{divide, first_piece};
pub use edges::{Edges, Wants};

use super::Snapshot;
use super::lists::Lists;
use super::view::ListFilter;
use crate::base::{BLOCK_SLOTS, ListPlaces, MappedSlots, SlotReader};
use crate::error::Result;
use crate::file::Pins;
use crate::types::{BlockId, EdgeId, Key, Side, VertexId};

/// Scattered lists are fetched into the cache this many ahead of their turn.
const LISTS_AHEAD: usize = 16;

/// One thread's reader of the lists on one side.
// Its counters are written all the time, and must not share a cache line with another thread's.
#[repr(align(128))]
pub struct Cursor<'a> {
    lists: Lists<'a>,
    places: ListPlaces<'a>,
    wants_ids: bool,
    /// Whether the base may have edges that this version does not.
    hides_edges: bool,
    /// The first id that this version does not have, if it is an old one.
    first_hidden_id: Option<EdgeId>,
    neighbors: SlotReader<'a>,
    weights: Option<SlotReader<'a>>,
    ids: Option<SlotReader<'a>>,
    /// The neighbours and any weights, if they are mapped and nothing else need be read.
    mapped: Option<MappedColumns<'a>>,
    /// The same, once all of them are known to be verified and in this version.
    plain: Option<MappedColumns<'a>>,
    filter: Option<ListFilter<'a>>,
    /// The neighbours, if they are mapped, for pieces that are filtered.
    unfiltered: Option<MappedSlots<'a>>,
    divisor: f64,
    buffers: PieceBuffers,
    vertices_expanded: u64,
    edges_scanned: u64,
}

type MappedColumns<'a> = (MappedSlots<'a>, Option<MappedSlots<'a>>);

/// Where a piece is put together, when it cannot be shown as it is stored.
#[derive(Default)]
struct PieceBuffers {
    neighbors: Vec<VertexId>,
    weights: Vec<f64>,
    ids: Vec<EdgeId>,
    is_hidden: Vec<bool>,
    /// Of the edges that are shown, within their piece.
    places: Vec<u32>,
    /// What a filtered view makes of those.
    words: Vec<u64>,
    times: Vec<u64>,
    /// Room for a block of mapped weights.
    decoded: Vec<f64>,
    /// Room for a block of neighbours, if a filter picks among mapped ones and no other column is wanted.
    kept: Vec<VertexId>,
}

impl<'a> Lists<'a> {
    /// A reader of these lists, for one thread.
    pub fn cursor(&self, wants: Wants) -> Result<Cursor<'a>> {
        Cursor::new(*self, wants)
    }
}

impl<'a> Cursor<'a> {
    fn new(lists: Lists<'a>, wants: Wants) -> Result<Self> {
        let (snapshot, side) = (lists.snapshot, lists.side);
        let (base, counters, hides_edges) = (&snapshot.base, &snapshot.counters, snapshot.overlay.hides_base_edges());
        let filter = snapshot.view.as_deref().map_or(Ok(None), |view| ListFilter::new(lists, view, wants.weights))?;
        let weights = if wants.weights && !snapshot.is_reweighted() { base.weights(side, counters)? } else { None };
        let neighbors = base.neighbors(side, counters)?;
        let unfiltered = neighbors.mapped();
        let mapped = unfiltered
            .filter(|_| !wants.ids && filter.is_none())
            .map(|neighbors| (neighbors, weights.as_ref().and_then(SlotReader::mapped)));
        let decoded = vec![0.0; if matches!(mapped, Some((_, Some(_)))) { BLOCK_SLOTS as usize } else { 0 }];
        let is_bare = |filter: &ListFilter<'_>| weights.is_none() && filter.weight.is_none() && filter.time.is_none();
        let only_selects = unfiltered.is_some() && !wants.ids && !hides_edges && filter.as_ref().is_some_and(is_bare);
        let kept = vec![VertexId(0); if only_selects { BLOCK_SLOTS as usize } else { 0 }];
        Ok(Self {
            lists,
            places: lists.index.places(),
            wants_ids: wants.ids,
            hides_edges,
            first_hidden_id: snapshot.overlay.high_water_mark.map(|mark| EdgeId(mark.next_edge as u64)),
            neighbors,
            weights,
            ids: (wants.ids || hides_edges).then(|| base.edge_ids(side, counters)),
            mapped,
            plain: None,
            filter,
            unfiltered,
            divisor: base.layout.weight.map_or(1.0, |role| role.divisor),
            buffers: PieceBuffers { decoded, kept, ..PieceBuffers::default() },
            vertices_expanded: 0,
            edges_scanned: 0,
        })
    }

    /// The lists that this reads.
    pub fn lists(&self) -> &Lists<'a> {
        &self.lists
    }

    /// Passes the whole of a vertex's list to `visit`, in pieces.
    #[inline(always)]
    pub fn visit(&mut self, vertex: VertexId, mut visit: impl FnMut(Edges<'_>)) -> Result<()> {
        self.vertices_expanded += 1;
        self.visit_slots(vertex, self.places.slots(vertex), &mut visit)?;
        if self.lists.added.is_empty() { Ok(()) } else { self.visit_recent(vertex, None, &mut visit) }
    }

    /// Passes the far ends of a vertex's edges until one `is_wanted`, and returns whether one was.
    #[inline(always)]
    pub fn any(&mut self, vertex: VertexId, mut is_wanted: impl FnMut(VertexId) -> bool) -> Result<bool> {
        let slots = self.places.slots(vertex);
        self.vertices_expanded += 1;
        let Some(neighbors) = self.plain_neighbors(&slots) else {
            let is_whole = self.lists.added.is_empty() && first_piece(&slots) == slots;
            let known = is_whole.then(|| {
                if slots.is_empty() { Some(false) } else { self.any_filtered(vertex, &slots, &mut is_wanted) }
            });
            return known.flatten().map_or_else(|| self.any_in(vertex, slots, is_wanted), Ok);
        };
        let found = neighbors.iter().position(|to| is_wanted(*to));
        self.edges_scanned += found.map_or(neighbors.len(), |nth| nth + 1) as u64;
        Ok(found.is_some() || (!self.lists.added.is_empty() && self.any_in(vertex, 0..0, is_wanted)?))
    }

    /// Like [`any`](Self::any), for some slots and the overlay.
    #[inline(never)]
    fn any_in<F: FnMut(VertexId) -> bool>(
        &mut self,
        vertex: VertexId,
        mut slots: Range<u64>,
        mut is_wanted: F,
    ) -> Result<bool> {
        // Once one has been found, the edges after it that were counted as scanned.
        let mut unread = None;
        let look = |edges: Edges<'_>, unread: &mut Option<usize>, is_wanted: &mut F| {
            let mut neighbors = edges.neighbors.iter();
            *unread = unread
                .map(|unread| unread + neighbors.len())
                .or_else(|| neighbors.any(|to| is_wanted(*to)).then_some(neighbors.len()));
        };
        while unread.is_none() && !slots.is_empty() {
            let piece = first_piece(&slots);
            slots.start = piece.end;
            match self.any_filtered(vertex, &piece, &mut is_wanted) {
                Some(true) => return Ok(true),
                Some(false) => {}
                None => look(self.current_piece(vertex, piece)?, &mut unread, &mut is_wanted),
            }
        }
        if unread.is_none() {
            self.visit_recent(vertex, None, &mut |edges| look(edges, &mut unread, &mut is_wanted))?;
        }
        self.edges_scanned -= unread.unwrap_or(0) as u64;
        Ok(unread.is_some())
    }

    /// Passes the lists of all of `vertices`, reading ahead. The pieces of one list need not come together.
    #[inline(always)]
    pub fn visit_all(&mut self, vertices: Range<u32>, mut visit: impl FnMut(VertexId, Edges<'_>)) -> Result<()> {
        self.expect(vertices.clone());
        self.visit_stored(vertices.clone().map(|vertex| (VertexId(vertex), VertexId(vertex))), &mut visit)?;
        for (depth, masked) in self.lists.added.iter().enumerate() {
            let lists = masked.run.side(self.lists.side);
            let [first, end] =
                [vertices.start, vertices.end].map(|bound| lists.owners.partition_point(|owner| owner.0 < bound));
            for nth in first..end {
                visit(lists.owners[nth], self.recent_piece(lists.owners[nth], depth, lists.nth(nth))?);
            }
        }
        Ok(())
    }

    /// Passes the lists of some vertices, each with a value of the caller's. The pieces of one need not come together.
    #[inline(always)]
    pub fn visit_each<T: Copy>(
        &mut self,
        vertices: impl Iterator<Item = (VertexId, T)> + Clone,
        mut visit: impl FnMut(T, Edges<'_>),
    ) -> Result<()> {
        let mapped = self.mapped.or(self.unfiltered.map(|neighbors| (neighbors, None)));
        let (places, mut ahead) = (self.places, vertices.clone());
        let mut prefetch = || {
            if let Some(((vertex, _), (neighbors, weights))) = ahead.next().zip(mapped.as_ref()) {
                let first = places.slots(vertex).start;
                neighbors.prefetch(first);
                weights.iter().for_each(|weights| weights.prefetch(first));
            }
        };
        (0..LISTS_AHEAD).for_each(|_| prefetch());
        self.visit_stored(
            vertices.clone().inspect(
                #[inline(always)]
                |_| prefetch(),
            ),
            &mut visit,
        )?;
        for (depth, masked) in self.lists.added.iter().enumerate() {
            let lists = masked.run.side(self.lists.side);
            for (vertex, value) in vertices.clone() {
                let list = lists.list(vertex);
                if !list.is_empty() {
                    visit(value, self.recent_piece(vertex, depth, list)?);
                }
            }
        }
        Ok(())
    }

    /// Once a mapped file has been verified, many lists are read with no more work than plain arrays would take.
    #[inline(always)]
    fn visit_stored<T: Copy>(
        &mut self,
        mut vertices: impl Iterator<Item = (VertexId, T)>,
        visit: &mut impl FnMut(T, Edges<'_>),
    ) -> Result<()> {
        if !self.buffers.kept.is_empty() {
            return self.visit_filtered(vertices, visit);
        }
        let is_plain = |(neighbors, weights): &MappedColumns<'_>| {
            !self.hides_edges && neighbors.is_all_verified() && weights.is_none_or(|weights| weights.is_all_verified())
        };
        self.plain = self.plain.or_else(|| self.mapped.filter(is_plain));
        let (places, decoded, mut lists, mut edges) = (self.places, &mut self.buffers.decoded[..], 0, 0);
        match self.plain {
            Some((neighbors, None)) => {
                for (vertex, value) in vertices {
                    let neighbors = neighbors.vertices(&places.slots(vertex));
                    (lists, edges) = (lists + 1, edges + neighbors.len());
                    if !neighbors.is_empty() {
                        visit(value, Edges { neighbors, ..Edges::NONE });
                    }
                }
            }
            Some((neighbors, Some(weights))) => {
                for (vertex, value) in vertices {
                    let mut slots = places.slots(vertex);
                    lists += 1;
                    while !slots.is_empty() {
                        let piece = slots.start..slots.end.min(slots.start + BLOCK_SLOTS);
                        let neighbors = neighbors.vertices(&piece);
                        weights.floats(&piece, decoded);
                        divide(&mut decoded[..neighbors.len()], self.divisor);
                        visit(value, Edges { neighbors, weights: &decoded[..neighbors.len()], ..Edges::NONE });
                        (slots.start, edges) = (piece.end, edges + neighbors.len());
                    }
                }
            }
            None => vertices.try_for_each(|(vertex, value)| {
                lists += 1;
                self.visit_slots(vertex, places.slots(vertex), &mut |edges| visit(value, edges))
            })?,
        }
        self.count(lists, edges as u64);
        Ok(())
    }

    /// Passes the part of a vertex's list that lies in `block`.
    #[inline]
    pub fn visit_in(&mut self, block: BlockId, vertex: VertexId, mut visit: impl FnMut(Edges<'_>)) -> Result<()> {
        let list = self.places.slots(vertex);
        if block.0 >= self.lists.first_recent_block {
            self.vertices_expanded += u64::from(list.is_empty());
            return self.visit_recent(vertex, None, &mut visit);
        }
        let block = slots_of(block);
        self.vertices_expanded += u64::from(list.start >= block.start);
        self.visit_slots(vertex, list.start.max(block.start)..list.end.min(block.end), &mut visit)
    }

    /// Passes the edges of `vertex` that have `neighbor` at their far end, found by binary search.
    pub fn visit_between(
        &mut self,
        vertex: VertexId,
        neighbor: VertexId,
        mut visit: impl FnMut(Edges<'_>),
    ) -> Result<()> {
        let slots = self.lists.index.slots(vertex);
        let (column, list) = self.neighbors.region(slots.clone());
        let first = column.lower_bound(list.clone(), neighbor.0.into())?;
        let end = column.lower_bound(first..list.end, i64::from(neighbor.0) + 1)?;
        self.visit_slots(vertex, slots.start + (first - list.start)..slots.start + (end - list.start), &mut visit)?;
        self.visit_recent(vertex, Some(neighbor), &mut visit)
    }

    /// Announces that the lists of `vertices` will be read in order, so that reads run ahead of them.
    pub fn expect(&mut self, vertices: Range<u32>) {
        self.expect_slots(self.lists.index.packed_span(vertices));
    }

    /// Announces that one vertex's list will be read, block by block.
    pub fn expect_list(&mut self, vertex: VertexId) {
        self.expect_slots(self.lists.index.slots(vertex));
    }

    /// Counts lists and edges that were taken from a copy elsewhere.
    #[inline]
    pub fn count(&mut self, lists: u64, edges: u64) {
        self.vertices_expanded += lists;
        self.edges_scanned += edges;
    }

    /// Starts reading `blocks`, which ascend. Adjacent ones are read together.
    pub fn prefetch(&mut self, blocks: &[BlockId]) -> Result<()> {
        self.readers().try_for_each(|reader| reader.prefetch(blocks.iter().copied().map(slots_of)))
    }

    /// Pins a prefetched block if it has arrived, or with `wait` when it does.
    pub fn pin(&mut self, block: BlockId, wait: bool) -> Result<Option<Pins>> {
        let mut pins = Pins::default();
        for reader in self.readers() {
            if !reader.pin(slots_of(block), wait, &mut pins)? {
                return Ok(None);
            }
        }
        Ok(Some(pins))
    }

    /// The most frames of the pool that one pinned block takes.
    pub fn frames_per_block(&mut self) -> usize {
        self.readers().map(|reader| reader.coding().width().div_ceil(4)).sum()
    }

    /// The columns that are read for every block.
    fn readers(&mut self) -> impl Iterator<Item = &mut SlotReader<'a>> {
        let ids = self.ids.as_mut().filter(|_| self.wants_ids || self.first_hidden_id.is_some());
        [Some(&mut self.neighbors), self.weights.as_mut(), ids].into_iter().flatten()
    }

    #[inline(never)]
    fn expect_slots(&mut self, slots: Range<u64>) {
        self.readers().for_each(|reader| reader.expect(slots.clone()));
    }
}

impl Snapshot {
    /// Passes the id of each edge from `src` to `dst`, found by binary search.
    pub fn ids_between(&self, src: &Key, dst: &Key, mut visit: impl FnMut(EdgeId)) -> Result<()> {
        let mut keys = self.keys(false)?;
        let Some((src, dst)) = keys.vertex(src.clone())?.zip(keys.vertex(dst.clone())?) else { return Ok(()) };
        let mut cursor = self.lists(Side::Out)?.cursor(Wants { weights: false, ids: true })?;
        cursor.visit_between(src, dst, |edges| edges.ids.iter().copied().for_each(&mut visit))
    }
}

impl Drop for Cursor<'_> {
    fn drop(&mut self) {
        self.lists.snapshot.counters.add_traversal(self.vertices_expanded, self.edges_scanned);
    }
}

fn slots_of(block: BlockId) -> Range<u64> {
    u64::from(block.0) * BLOCK_SLOTS..u64::from(block.0 + 1) * BLOCK_SLOTS
}
