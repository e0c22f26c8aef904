//! Reads adjacency lists, hiding from algorithms how they are stored and whether they are in memory.

use std::ops::Range;

use crate::base::{Coding, SlotReader};
use crate::{BLOCK_SLOTS, BlockId, EdgeId, Lists, Pins, Result, VertexId};

/// Which columns to read beside the neighbours.
#[derive(Clone, Copy, Debug, Default)]
pub struct Wants {
    /// Fill [`Edges::weights`]. In a graph with no weight column they are all 1.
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

static UNIT_WEIGHTS: [f64; BLOCK_SLOTS as usize] = [1.0; BLOCK_SLOTS as usize];

/// One thread's reader of the lists on one side.
pub struct Cursor<'a> {
    lists: Lists<'a>,
    wants: Wants,
    neighbors: SlotReader<'a>,
    weights: Option<SlotReader<'a>>,
    ids: Option<SlotReader<'a>>,
    divisor: f64,
    weight_buffer: Vec<f64>,
    id_buffer: Vec<EdgeId>,
    vertices_expanded: u64,
    edges_scanned: u64,
}

impl<'a> Cursor<'a> {
    pub(crate) fn new(lists: Lists<'a>, wants: Wants) -> Result<Self> {
        let (base, counters, side) = (&lists.snapshot.base, &lists.snapshot.counters, lists.side);
        Ok(Self {
            lists,
            wants,
            neighbors: base.neighbors(side, counters)?,
            weights: if wants.weights { base.weights(side, counters)? } else { None },
            ids: wants.ids.then(|| base.edge_ids(side, counters)),
            divisor: base.layout.weight.map_or(1.0, |role| role.divisor),
            weight_buffer: Vec::new(),
            id_buffer: Vec::new(),
            vertices_expanded: 0,
            edges_scanned: 0,
        })
    }

    /// The lists that this reads.
    pub fn lists(&self) -> &Lists<'a> {
        &self.lists
    }

    /// Passes the whole of a vertex's list to `visit`, in pieces that are not empty.
    #[inline]
    pub fn visit(&mut self, vertex: VertexId, mut visit: impl FnMut(Edges<'_>)) -> Result<()> {
        self.vertices_expanded += 1;
        self.visit_slots(self.lists.index.slots(vertex), &mut visit)
    }

    /// Passes the part of a vertex's list that lies in `block`.
    #[inline]
    pub fn visit_in(&mut self, block: BlockId, vertex: VertexId, mut visit: impl FnMut(Edges<'_>)) -> Result<()> {
        let (list, block) = (self.lists.index.slots(vertex), slots_of(block));
        self.vertices_expanded += u64::from(list.start >= block.start);
        self.visit_slots(list.start.max(block.start)..list.end.min(block.end), &mut visit)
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
        self.visit_slots(slots.start + (first - list.start)..slots.start + (end - list.start), &mut visit)
    }

    /// Announces that the lists of `vertices` will be read in order, so that reads run ahead of them.
    pub fn expect(&mut self, vertices: Range<u32>) {
        self.expect_slots(self.lists.index.packed_span(vertices));
    }

    /// Announces that one vertex's list will be read, block by block.
    pub fn expect_list(&mut self, vertex: VertexId) {
        self.expect_slots(self.lists.index.slots(vertex));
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

    fn readers(&mut self) -> impl Iterator<Item = &mut SlotReader<'a>> {
        [Some(&mut self.neighbors), self.weights.as_mut(), self.ids.as_mut()].into_iter().flatten()
    }

    #[inline(never)]
    fn expect_slots(&mut self, slots: Range<u64>) {
        self.readers().for_each(|reader| reader.expect(slots.clone()));
    }

    #[inline(always)]
    fn visit_slots(&mut self, slots: Range<u64>, visit: &mut impl FnMut(Edges<'_>)) -> Result<()> {
        if slots.end > slots.start + BLOCK_SLOTS {
            self.expect_slots(slots.clone());
        }
        let mut start = slots.start;
        while start < slots.end {
            let end = slots.end.min((start / BLOCK_SLOTS + 1) * BLOCK_SLOTS);
            visit(self.piece(start..end)?);
            start = end;
        }
        Ok(())
    }

    /// The edges in slots of one block.
    #[inline(always)]
    fn piece(&mut self, slots: Range<u64>) -> Result<Edges<'_>> {
        let count = (slots.end - slots.start) as usize;
        self.edges_scanned += count as u64;
        let weights = match &mut self.weights {
            Some(reader) => read_weights(reader, slots.clone(), self.divisor, &mut self.weight_buffer)?,
            None if self.wants.weights => &UNIT_WEIGHTS[..count],
            None => &[],
        };
        if let Some(reader) = &mut self.ids {
            read_ids(reader, slots.clone(), &mut self.id_buffer)?;
        }
        let (column, positions) = self.neighbors.region(slots);
        let neighbors = bytemuck::cast_slice(column.bytes.slice(positions.start * 4, count * 4)?);
        Ok(Edges { neighbors, weights, ids: &self.id_buffer })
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

fn read_weights<'b>(
    reader: &mut SlotReader<'_>,
    slots: Range<u64>,
    divisor: f64,
    out: &'b mut Vec<f64>,
) -> Result<&'b [f64]> {
    out.clear();
    // Matching outside the loop lets each loop be vectorised.
    match reader.coding() {
        coding @ Coding::Offset { .. } => reader.read(slots, out, |code| coding.integer(code) as f64)?,
        Coding::F32 => reader.read(slots, out, |code| Coding::F32.float(code))?,
        Coding::F64 => reader.read(slots, out, |code| Coding::F64.float(code))?,
    }
    if divisor != 1.0 {
        out.iter_mut().for_each(|weight| *weight /= divisor);
    }
    Ok(out)
}

fn read_ids(reader: &mut SlotReader<'_>, slots: Range<u64>, out: &mut Vec<EdgeId>) -> Result<()> {
    let coding = reader.coding();
    out.clear();
    reader.read(slots, out, |code| EdgeId(coding.integer(code) as u64))
}
