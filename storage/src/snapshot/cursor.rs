//! Reads adjacency lists, hiding from algorithms how they are stored, whether they are in memory, and the overlay.

use std::ops::Range;

use super::Lists;
use crate::base::{Coding, ListPlaces, MappedSlots, SlotReader};
use crate::overlay::Layer;
use crate::{BLOCK_SLOTS, BlockId, EdgeId, Pins, Result, VertexId};

/// Scattered lists are fetched into the cache this many ahead of their turn.
const LISTS_AHEAD: usize = 16;

/// Which columns to read beside the neighbours.
#[derive(Clone, Copy, Debug, Default)]
pub struct Wants {
    /// Fill [`Edges::weights`], if the graph has any.
    pub weights: bool,
    /// Fill [`Edges::ids`].
    pub ids: bool,
}

/// A piece of one vertex's list, sorted by neighbour. Columns that were not wanted are empty.
#[derive(Clone, Copy, Debug)]
pub struct Edges<'a> {
    /// The far end of each edge.
    pub neighbors: &'a [VertexId],
    /// The weight of each.
    pub weights: &'a [f64],
    /// The id of each.
    pub ids: &'a [EdgeId],
}

impl Edges<'_> {
    /// If there are one to four edges, their places, with the last repeated, and for each 1 or, for a repeat, 0. Doing the
    /// same four steps for every short list spares the processor a wrong guess at where each ends.
    #[inline(always)]
    pub fn as_four(&self) -> Option<([usize; 4], &'static [u8; 4])> {
        // The compiler would turn a formula back into branches.
        static STEPS: [[[u8; 4]; 2]; 4] = [
            [[0, 0, 0, 0], [1, 0, 0, 0]],
            [[0, 1, 1, 1], [1, 1, 0, 0]],
            [[0, 1, 2, 2], [1, 1, 1, 0]],
            [[0, 1, 2, 3], [1, 1, 1, 1]],
        ];
        let [[_, b, c, d], counts] = STEPS.get(self.neighbors.len().wrapping_sub(1))?;
        Some(([0, usize::from(*b), usize::from(*c), usize::from(*d)], counts))
    }

    /// The weight of the `nth` edge, which is 1 if weights were not read.
    #[inline(always)]
    pub fn weight(&self, nth: usize) -> f64 {
        self.weights.get(nth).copied().unwrap_or(1.0)
    }

    /// Passes the far end and the weight of each edge, which is 1 if weights were not read.
    #[inline(always)]
    pub fn for_each(self, mut visit: impl FnMut(VertexId, f64)) {
        if self.weights.is_empty() {
            for to in self.neighbors {
                visit(*to, 1.0);
            }
        } else {
            for (to, weight) in self.neighbors.iter().zip(self.weights) {
                visit(*to, *weight);
            }
        }
    }
}

/// One thread's reader of the lists on one side.
// Its counters are written all the time, and must not share a cache line with another thread's.
#[repr(align(128))]
pub struct Cursor<'a> {
    lists: Lists<'a>,
    places: ListPlaces<'a>,
    wants_ids: bool,
    /// Whether the base may have edges that this version does not.
    is_filtered: bool,
    /// The first id that this version does not have, if it is an old one.
    cut: Option<EdgeId>,
    neighbors: SlotReader<'a>,
    weights: Option<SlotReader<'a>>,
    ids: Option<SlotReader<'a>>,
    /// The neighbours and any weights, if they are mapped and nothing else need be read.
    mapped: Option<Mapped<'a>>,
    /// The same, once all of them are known to be verified and in this version.
    plain: Option<Mapped<'a>>,
    divisor: f64,
    buffers: Buffers,
    vertices_expanded: u64,
    edges_scanned: u64,
}

type Mapped<'a> = (MappedSlots<'a>, Option<MappedSlots<'a>>);

/// Where a piece is put together, when it cannot be shown as it is stored.
#[derive(Default)]
struct Buffers {
    neighbors: Vec<VertexId>,
    weights: Vec<f64>,
    ids: Vec<EdgeId>,
    is_hidden: Vec<bool>,
    /// Room for a block of mapped weights.
    decoded: Vec<f64>,
}

impl<'a> Cursor<'a> {
    pub(super) fn new(lists: Lists<'a>, wants: Wants) -> Result<Self> {
        let (snapshot, side) = (lists.snapshot, lists.side);
        let (base, counters, is_filtered) = (&snapshot.base, &snapshot.counters, snapshot.overlay.hides_base_edges());
        let (neighbors, weights) =
            (base.neighbors(side, counters)?, if wants.weights { base.weights(side, counters)? } else { None });
        let mapped = neighbors
            .mapped()
            .filter(|_| !wants.ids)
            .map(|neighbors| (neighbors, weights.as_ref().and_then(SlotReader::mapped)));
        let decoded = vec![0.0; if matches!(mapped, Some((_, Some(_)))) { BLOCK_SLOTS as usize } else { 0 }];
        Ok(Self {
            lists,
            places: lists.index.places(),
            wants_ids: wants.ids,
            is_filtered,
            cut: snapshot.overlay.cut.map(|cut| EdgeId(cut.next_edge as u64)),
            neighbors,
            weights,
            ids: (wants.ids || is_filtered).then(|| base.edge_ids(side, counters)),
            mapped,
            plain: None,
            divisor: base.layout.weight.map_or(1.0, |role| role.divisor),
            buffers: Buffers { decoded, ..Buffers::default() },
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
        if !self.lists.added.is_empty() {
            self.visit_recent(vertex, None, &mut visit);
        }
        Ok(())
    }

    /// Passes the far ends of a vertex's edges until one `is_wanted`, and returns whether one was.
    #[inline(always)]
    pub fn any(&mut self, vertex: VertexId, mut is_wanted: impl FnMut(VertexId) -> bool) -> Result<bool> {
        let slots = self.places.slots(vertex);
        self.vertices_expanded += 1;
        let Some(neighbors) = self.plain_neighbors(&slots) else { return self.any_in(vertex, slots, is_wanted) };
        let found = neighbors.iter().position(|to| is_wanted(*to));
        self.edges_scanned += found.map_or(neighbors.len(), |nth| nth + 1) as u64;
        Ok(found.is_some() || (!self.lists.added.is_empty() && self.any_in(vertex, 0..0, is_wanted)?))
    }

    /// Like [`any`](Self::any), for some slots and the overlay.
    #[inline(never)]
    fn any_in(
        &mut self,
        vertex: VertexId,
        mut slots: Range<u64>,
        mut is_wanted: impl FnMut(VertexId) -> bool,
    ) -> Result<bool> {
        // Once one has been found, the edges after it that were counted as scanned.
        let mut unread = None;
        let mut look = |edges: Edges<'_>, unread: &mut Option<usize>| {
            let mut neighbors = edges.neighbors.iter();
            *unread = unread
                .map(|unread| unread + neighbors.len())
                .or_else(|| neighbors.any(|to| is_wanted(*to)).then_some(neighbors.len()));
        };
        while unread.is_none() && !slots.is_empty() {
            let end = slots.end.min((slots.start / BLOCK_SLOTS + 1) * BLOCK_SLOTS);
            look(self.current_piece(vertex, slots.start..end)?, &mut unread);
            slots.start = end;
        }
        if unread.is_none() {
            self.visit_recent(vertex, None, &mut |edges| look(edges, &mut unread));
        }
        self.edges_scanned -= unread.unwrap_or(0) as u64;
        Ok(unread.is_some())
    }

    /// Passes the lists of all of `vertices`, reading ahead. The pieces of one list need not come together.
    #[inline(always)]
    pub fn visit_all(&mut self, vertices: Range<u32>, mut visit: impl FnMut(VertexId, Edges<'_>)) -> Result<()> {
        self.expect(vertices.clone());
        self.visit_stored(vertices.clone().map(|vertex| (VertexId(vertex), VertexId(vertex))), &mut visit)?;
        for layer in self.lists.added {
            let lists = layer.run.side(self.lists.side);
            let [first, end] =
                [vertices.start, vertices.end].map(|bound| lists.owners.partition_point(|owner| owner.0 < bound));
            (first..end).for_each(|nth| visit(lists.owners[nth], self.recent_piece(layer, lists.nth(nth))));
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
        let (places, mapped, mut ahead) = (self.places, self.mapped, vertices.clone());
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
        for layer in self.lists.added {
            let lists = layer.run.side(self.lists.side);
            for (list, value) in vertices.clone().map(|(vertex, value)| (lists.list(vertex), value)) {
                if !list.is_empty() {
                    visit(value, self.recent_piece(layer, list));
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
        let is_plain = |(neighbors, weights): &Mapped<'_>| {
            !self.is_filtered && neighbors.is_all_verified() && weights.is_none_or(|weights| weights.is_all_verified())
        };
        self.plain = self.plain.or_else(|| self.mapped.filter(is_plain));
        let (places, decoded, mut lists, mut edges) = (self.places, &mut self.buffers.decoded[..], 0, 0);
        match self.plain {
            Some((neighbors, None)) => {
                for (vertex, value) in vertices {
                    let neighbors = neighbors.vertices(&places.slots(vertex));
                    (lists, edges) = (lists + 1, edges + neighbors.len());
                    if !neighbors.is_empty() {
                        visit(value, Edges { neighbors, weights: &[], ids: &[] });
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
                        visit(value, Edges { neighbors, weights: &decoded[..neighbors.len()], ids: &[] });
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
            self.visit_recent(vertex, None, &mut visit);
            return Ok(());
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
        self.visit_recent(vertex, Some(neighbor), &mut visit);
        Ok(())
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
        let ids = self.ids.as_mut().filter(|_| self.wants_ids || self.cut.is_some());
        [Some(&mut self.neighbors), self.weights.as_mut(), ids].into_iter().flatten()
    }

    #[inline(never)]
    fn expect_slots(&mut self, slots: Range<u64>) {
        self.readers().for_each(|reader| reader.expect(slots.clone()));
    }

    #[inline(always)]
    fn visit_slots(&mut self, vertex: VertexId, slots: Range<u64>, visit: &mut impl FnMut(Edges<'_>)) -> Result<()> {
        // The common case is apart, so that it compiles to a few instructions and keeps its edges in registers.
        if let Some(neighbors) = self.plain_neighbors(&slots)
            && let Some(weighed) = self.decode_weights(&slots)
        {
            self.edges_scanned += neighbors.len() as u64;
            visit(Edges { neighbors, weights: &self.buffers.decoded[..weighed], ids: &[] });
            Ok(())
        } else if slots.is_empty() {
            Ok(())
        } else {
            self.visit_pieces(vertex, slots, visit)
        }
    }

    /// The neighbours in some slots, if they are all in this version, in one block, and ready in a mapped file.
    #[inline(always)]
    fn plain_neighbors(&self, slots: &Range<u64>) -> Option<&'a [VertexId]> {
        let is_in_one_block = slots.start < slots.end && (slots.start ^ (slots.end - 1)) < BLOCK_SLOTS;
        if is_in_one_block && !self.is_filtered { self.mapped_neighbors(slots) } else { None }
    }

    #[inline(always)]
    fn mapped_neighbors(&self, slots: &Range<u64>) -> Option<&'a [VertexId]> {
        let (neighbors, _) = self.mapped.as_ref()?;
        neighbors.is_verified(slots).then(|| neighbors.vertices(slots))
    }

    #[inline(never)]
    fn visit_pieces(&mut self, vertex: VertexId, slots: Range<u64>, visit: &mut impl FnMut(Edges<'_>)) -> Result<()> {
        if slots.end > slots.start + BLOCK_SLOTS {
            self.expect_slots(slots.clone());
        }
        let mut start = slots.start;
        while start < slots.end {
            let end = slots.end.min((start / BLOCK_SLOTS + 1) * BLOCK_SLOTS);
            visit(self.current_piece(vertex, start..end)?);
            start = end;
        }
        Ok(())
    }

    /// Those of the edges in slots of one block that this version has.
    #[inline(always)]
    fn current_piece(&mut self, vertex: VertexId, slots: Range<u64>) -> Result<Edges<'_>> {
        if self.is_filtered && self.find_hidden(vertex, slots.clone())? {
            return self.thinned_piece(slots);
        }
        let neighbors = self.mapped_neighbors(&slots);
        let Some((neighbors, weighed)) =
            neighbors.and_then(|neighbors| Some((neighbors, self.decode_weights(&slots)?)))
        else {
            return self.piece(slots);
        };
        self.edges_scanned += neighbors.len() as u64;
        Ok(Edges { neighbors, weights: &self.buffers.decoded[..weighed], ids: &[] })
    }

    /// Decodes any weights that are wanted from the mapped file, if they are ready there, and returns how many.
    #[inline(always)]
    fn decode_weights(&mut self, slots: &Range<u64>) -> Option<usize> {
        let (Some((_, Some(weights))), count) = (&self.mapped, (slots.end - slots.start) as usize) else {
            return Some(0);
        };
        if !weights.is_verified(slots) {
            return None;
        }
        weights.floats(slots, &mut self.buffers.decoded);
        divide(&mut self.buffers.decoded[..count], self.divisor);
        Some(count)
    }

    /// All the edges in slots of one block.
    #[inline(never)]
    fn piece(&mut self, slots: Range<u64>) -> Result<Edges<'_>> {
        self.edges_scanned += slots.end - slots.start;
        if let Some(reader) = &mut self.weights {
            read_weights(reader, slots.clone(), self.divisor, &mut self.buffers.weights)?;
        }
        if let Some(reader) = self.ids.as_mut().filter(|_| self.wants_ids) {
            read_ids(reader, slots.clone(), &mut self.buffers.ids)?;
        }
        let ids = if self.wants_ids { &self.buffers.ids[..] } else { &[] };
        Ok(Edges { neighbors: read_neighbors(&mut self.neighbors, slots)?, weights: &self.buffers.weights, ids })
    }

    /// Marks which of the edges in slots of one block this version does not have. False if it has them all.
    fn find_hidden(&mut self, vertex: VertexId, slots: Range<u64>) -> Result<bool> {
        let (Buffers { ids, is_hidden, .. }, Some(reader)) = (&mut self.buffers, &mut self.ids) else {
            return Ok(false);
        };
        ids.clear();
        is_hidden.clear();
        if let Some(cut) = self.cut {
            read_ids(reader, slots.clone(), ids)?;
            is_hidden.extend(ids.iter().map(|id| *id >= cut));
        }
        for layer in self.lists.removed {
            let gone = layer.run.side(self.lists.side);
            let list = gone.list(vertex);
            if list.is_empty() {
                continue;
            }
            let (neighbors, whole) =
                (read_neighbors(&mut self.neighbors, slots.clone())?, self.lists.index.slots(vertex));
            is_hidden.resize(neighbors.len(), false);
            for entry in gone.narrow(list, neighbors[0], neighbors[neighbors.len() - 1]) {
                let neighbor = gone.neighbors[entry];
                let (first, end) =
                    (neighbors.partition_point(|to| *to < neighbor), neighbors.partition_point(|to| *to <= neighbor));
                // An edge that has none parallel to it is known without reading any id.
                let may_go_on =
                    (first == 0 && slots.start > whole.start) || (end == neighbors.len() && slots.end < whole.end);
                if end == first + 1 && !may_go_on {
                    is_hidden[first] = true;
                    continue;
                }
                if ids.is_empty() {
                    read_ids(reader, slots.clone(), ids)?;
                }
                if let Ok(nth) = ids[first..end].binary_search(&EdgeId(layer.run.ids[gone.rows[entry] as usize] as u64))
                {
                    is_hidden[first + nth] = true;
                }
            }
        }
        Ok(is_hidden.contains(&true))
    }

    /// The edges that [`find_hidden`](Self::find_hidden) has just left unmarked.
    fn thinned_piece(&mut self, slots: Range<u64>) -> Result<Edges<'_>> {
        let mut neighbors = std::mem::take(&mut self.buffers.neighbors);
        self.piece(slots)?.neighbors.clone_into(&mut neighbors);
        let buffers = &mut self.buffers;
        buffers.neighbors = neighbors;
        buffers.ids.truncate(if self.wants_ids { usize::MAX } else { 0 });
        thin(&mut buffers.neighbors, &buffers.is_hidden);
        thin(&mut buffers.weights, &buffers.is_hidden);
        thin(&mut buffers.ids, &buffers.is_hidden);
        Ok(Edges { neighbors: &buffers.neighbors, weights: &buffers.weights, ids: &buffers.ids })
    }

    /// Passes a vertex's edges in the overlay: all, or those to `only`.
    #[inline(never)]
    fn visit_recent(&mut self, vertex: VertexId, only: Option<VertexId>, visit: &mut impl FnMut(Edges<'_>)) {
        for layer in self.lists.added {
            let lists = layer.run.side(self.lists.side);
            let list = only
                .map_or_else(|| lists.list(vertex), |neighbor| lists.narrow(lists.list(vertex), neighbor, neighbor));
            if !list.is_empty() {
                visit(self.recent_piece(layer, list));
            }
        }
    }

    #[inline]
    fn recent_piece(&mut self, layer: &'a Layer, entries: Range<usize>) -> Edges<'_> {
        let (lists, Buffers { neighbors, weights, ids, .. }) = (layer.run.side(self.lists.side), &mut self.buffers);
        let (all, rows) = (&lists.neighbors[entries.clone()], &lists.rows[entries]);
        let live = || rows.iter().map(|row| *row as usize).filter(|row| layer.is_live(*row));
        self.edges_scanned += rows.len() as u64;
        ids.clear();
        if self.weights.is_some() {
            weights.clear();
            weights.extend(live().map(|row| layer.run.weights[row]));
        }
        if self.wants_ids {
            ids.extend(live().map(|row| EdgeId(layer.run.ids[row] as u64)));
        }
        if layer.live.is_none() {
            return Edges { neighbors: all, weights, ids };
        }
        neighbors.clear();
        neighbors.extend(
            all.iter().zip(rows).filter(|(_, row)| layer.is_live(**row as usize)).map(|(neighbor, _)| *neighbor),
        );
        Edges { neighbors, weights, ids }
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

fn thin<T>(values: &mut Vec<T>, is_hidden: &[bool]) {
    let mut is_hidden = is_hidden.iter();
    values.retain(|_| is_hidden.next() == Some(&false));
}

#[inline(always)]
fn read_neighbors<'b>(reader: &'b mut SlotReader<'_>, slots: Range<u64>) -> Result<&'b [VertexId]> {
    let (column, positions) = reader.region(slots);
    Ok(bytemuck::cast_slice(column.bytes.slice(positions.start * 4, (positions.end - positions.start) as usize * 4)?))
}

fn read_weights(reader: &mut SlotReader<'_>, slots: Range<u64>, divisor: f64, out: &mut Vec<f64>) -> Result<()> {
    out.clear();
    // Matching outside the loop lets each loop be vectorised.
    match reader.coding() {
        coding @ Coding::Offset { .. } => reader.read(slots, out, |code| coding.integer(code) as f64)?,
        Coding::F32 => reader.read(slots, out, |code| Coding::F32.float(code))?,
        Coding::F64 => reader.read(slots, out, |code| Coding::F64.float(code))?,
    }
    divide(out, divisor);
    Ok(())
}

#[inline(always)]
fn divide(weights: &mut [f64], divisor: f64) {
    if divisor != 1.0 {
        weights.iter_mut().for_each(|weight| *weight /= divisor);
    }
}

fn read_ids(reader: &mut SlotReader<'_>, slots: Range<u64>, out: &mut Vec<EdgeId>) -> Result<()> {
    let coding = reader.coding();
    out.clear();
    reader.read(slots, out, |code| EdgeId(coding.integer(code) as u64))
}
