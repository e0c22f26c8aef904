//! The edges that a compaction takes over from the old base, without sorting them again.
//!
//! The vertices keep their order, so the old lists are still in order, and only the overlay's edges need sorting.

use std::ops::Range;

use arrow::array::{ArrayRef, AsArray};
use arrow::datatypes::{DataType, Int64Type};

use super::edge_codes::{EdgeCodes, EdgeRecord};
use crate::base::{ListIndex, RoleCoding, SlotReader};
use crate::error::Result;
use crate::rows::{BATCH_ROWS, Emit};
use crate::snapshot::{Partition, Snapshot};
use crate::types::{EDGE_COLUMNS, Side, VertexId};

/// Stands for the place in the input of an edge that comes from the old base.
pub(super) const STORED: u64 = u64::MAX;

/// Where each vertex of a snapshot is in the base that it was compacted into.
#[derive(Debug)]
pub struct Renumbering(pub(super) Vec<u32>);

impl Renumbering {
    const GONE: u32 = u32::MAX;

    /// The vertex's new number, unless it had been deleted.
    pub fn of(&self, vertex: VertexId) -> Option<VertexId> {
        self.0.get(vertex.index()).filter(|number| **number != Self::GONE).copied().map(VertexId)
    }

    /// The old number of each vertex of the new base, in order.
    pub fn origins(&self) -> impl Iterator<Item = VertexId> {
        self.0.iter().zip(0..).filter(|(number, _)| **number != Self::GONE).map(|(_, old)| VertexId(old))
    }
}

/// A snapshot whose base is being taken over.
pub(super) struct OldBase {
    whole: Snapshot,
    /// The same, less the edges of the overlay.
    kept: Snapshot,
    pub(super) edges: u64,
}

impl OldBase {
    /// `None` if the graph has changed so much that its vertices should be numbered afresh, or if the codes of a
    /// role do not hold its values.
    pub(super) fn of(snapshot: &Snapshot) -> Option<Self> {
        let layout = &snapshot.base().layout;
        let is_exact = [layout.weight, layout.time].iter().flatten().all(|role| role.exact);
        (is_exact && snapshot.greatest_added_id() < layout.renumber_at).then(|| Self {
            whole: snapshot.clone(),
            kept: snapshot.without_added_edges(),
            edges: 0,
        })
    }

    pub(super) fn renumber_at(&self) -> i64 {
        self.whole.base().layout.renumber_at
    }

    /// About the memory that the user's columns would take.
    pub(super) fn column_bytes(&self) -> u64 {
        self.whole.base().layout.edge_columns.as_ref().map_or(0, |columns| columns.row_bytes * self.edges)
    }

    pub(super) fn may_have_loops(&self) -> bool {
        self.whole.may_have_loops()
    }

    /// Counts the edges, and passes their ids and the user's columns that have roles.
    pub(super) fn survey(&mut self, mut visit: impl FnMut(&[i64], [Option<&ArrayRef>; 2]) -> Result<()>) -> Result<()> {
        let roles = [self.kept.schema().weight, self.kept.schema().time];
        let columns: Vec<usize> =
            [0].into_iter().chain(roles.iter().flatten().map(|role| EDGE_COLUMNS.len() + role)).collect();
        self.kept.scan_edges(Partition::WHOLE, &columns, &mut |rows| {
            self.edges += rows.num_rows() as u64;
            let places = [roles[0].map(|_| 1), roles[1].map(|_| columns.len() - 1)];
            visit(rows.column(0).as_primitive::<Int64Type>().values(), places.map(|place| Some(rows.column(place?))))
        })
    }

    /// Emits some of the user's columns, in the order of the out side.
    pub(super) fn scan(&self, columns: &[usize], emit: Emit<'_>) -> Result<()> {
        let columns: Vec<usize> = columns.iter().map(|column| EDGE_COLUMNS.len() + column).collect();
        self.kept.scan_edges(Partition::WHOLE, &columns, emit)
    }

    /// Closes the gaps that deleted vertices left. Also returns the new number of the vertex with each key code.
    pub(super) fn renumber(&self) -> Result<(Renumbering, Vec<u32>)> {
        let mut by_key_code = Vec::with_capacity(self.whole.vertex_count());
        self.whole.in_key_order(|vertices, _| {
            by_key_code.extend(vertices.iter().map(|vertex| vertex.0));
            Ok(())
        })?;
        let mut moved = vec![Renumbering::GONE; self.whole.vertex_bound()];
        by_key_code.iter().for_each(|old| moved[*old as usize] = 0);
        moved.iter_mut().filter(|number| **number == 0).zip(0..).for_each(|(number, new)| *number = new);
        by_key_code.iter_mut().for_each(|number| *number = moved[*number as usize]);
        Ok((Renumbering(moved), by_key_code))
    }

    /// Adds the lengths of the kept lists to degrees that go by new number. `None` if one overflows.
    pub(super) fn add_degrees(&self, moved: &Renumbering, side: Side, degrees: &mut [u32]) -> Result<Option<()>> {
        let lists = self.kept.lists(side)?;
        Ok(degrees.iter_mut().zip(moved.origins()).try_for_each(|(degree, old)| {
            *degree = (u64::from(*degree) + lists.degree(old)).try_into().ok()?;
            Some(())
        }))
    }

    /// A reader of one side, in the new numbers and codes.
    pub(super) fn side<'a>(&'a self, side: Side, moved: &'a Renumbering, codes: &'a EdgeCodes) -> Result<OldSide<'a>> {
        let (base, counters, schema) = (self.kept.base(), self.kept.counters(), self.kept.schema());
        let (index, layout) = (&base.adjacency(side, counters)?.index, base.side_layout(side));
        let roles = [
            (layout.weights, base.layout.weight, schema.weight_column()),
            (layout.times, base.layout.time, schema.time_column()),
        ];
        let mut reader = OldSide {
            snapshot: &self.kept,
            moved,
            codes,
            index,
            neighbors: base.neighbors(side, counters)?,
            ids: base.edge_ids(side, counters),
            roles: roles.map(|(column, coding, field)| {
                Some((base.slot_reader(side, column?, None, counters), coding?, field?.data_type()))
            }),
            next_vertex: 0,
            slots: 0..0,
            buffered: Vec::new(),
            taken: 0,
        };
        let roles = reader.roles.iter_mut().flatten().map(|(column, ..)| column);
        for column in roles.chain([&mut reader.neighbors, &mut reader.ids]) {
            column.expect(index.packed_span(0..base.layout.vertices));
        }
        Ok(reader)
    }
}

/// The kept edges of one side, in order.
pub(super) struct OldSide<'a> {
    snapshot: &'a Snapshot,
    moved: &'a Renumbering,
    codes: &'a EdgeCodes,
    index: &'a ListIndex,
    neighbors: SlotReader<'a>,
    ids: SlotReader<'a>,
    roles: [Option<(SlotReader<'a>, RoleCoding, &'a DataType)>; 2],
    next_vertex: u32,
    /// What is left of the list of the vertex before that.
    slots: Range<u64>,
    buffered: Vec<EdgeRecord>,
    taken: usize,
}

impl OldSide<'_> {
    /// Passes the next edges, for as long as their vertex, neighbour and id come before `limit`.
    #[inline]
    pub(super) fn drain_before(
        &mut self,
        limit: &[u64; 3],
        visit: &mut impl FnMut(EdgeRecord) -> Result<()>,
    ) -> Result<()> {
        loop {
            for record in &self.buffered[self.taken..] {
                if record[0] >= limit[0] && record[..3] >= limit[..] {
                    return Ok(());
                }
                self.taken += 1;
                visit(*record)?;
            }
            if self.slots.is_empty() && self.next_vertex as usize == self.index.vertex_count() {
                return Ok(());
            }
            self.refill()?;
        }
    }

    #[inline(never)]
    fn refill(&mut self) -> Result<()> {
        let [mut owners, mut neighbors, mut ids] = [(); 3].map(|()| Vec::with_capacity(BATCH_ROWS));
        let (mut roles, id_coding) = ([Vec::new(), Vec::new()], self.ids.coding());
        while ids.len() < BATCH_ROWS {
            if self.slots.is_empty() {
                if self.next_vertex as usize == self.index.vertex_count() {
                    break;
                }
                self.slots = self.index.slots(VertexId(self.next_vertex));
                self.next_vertex += 1;
                continue;
            }
            let slots = self.slots.start..self.slots.end.min(self.slots.start + BATCH_ROWS as u64);
            self.slots.start = slots.end;
            self.neighbors.read(slots.clone(), &mut neighbors, |code| u64::from(self.moved.0[code as usize]))?;
            self.ids.read(slots.clone(), &mut ids, |code| id_coding.integer(code) as u64)?;
            for (role, codes) in self.roles.iter_mut().zip(&mut roles) {
                role.as_mut().map_or(Ok(()), |(column, ..)| column.read(slots.clone(), codes, |code| code))?;
            }
            owners.resize(ids.len(), self.moved.0[self.next_vertex as usize - 1].into());
        }

        // The new codings may have no room for the values of edges that have gone, so those are dropped first.
        if self.snapshot.hides_base_edges() {
            let is_kept: Vec<bool> = ids.iter().map(|id| !self.snapshot.hides_base_edge(*id as i64)).collect();
            for column in roles.iter_mut().chain([&mut owners, &mut neighbors, &mut ids]) {
                let mut is_kept = is_kept.iter();
                column.retain(|_| is_kept.next() == Some(&true));
            }
        }
        for ((old, new), codes) in self.roles.iter().zip(self.codes.roles).zip(&mut roles) {
            match old.as_ref().zip(new) {
                Some(((_, old, _), (_, new))) if *old == new => {}
                Some(((_, old, data_type), (_, new))) => *codes = new.encode(&old.decode(codes, data_type)?)?,
                None => codes.resize(ids.len(), 0),
            }
        }
        let record = |nth: usize| {
            [owners[nth], neighbors[nth], self.codes.ids.encode(ids[nth] as i64), roles[0][nth], roles[1][nth], STORED]
        };
        self.buffered.clear();
        self.buffered.extend((0..ids.len()).map(record));
        self.taken = 0;
        Ok(())
    }
}
