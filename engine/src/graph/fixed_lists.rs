//! A copy of a sparse graph's lists at one fixed width, for work that passes over them many times.
//!
//! On roads, finding where a list lies takes longer than adding it up.

use rayon::prelude::*;
use wendb_storage::{Lists, Reservation, Result, VertexId, Wants};

use super::view::View;

const WIDTH: usize = 4;
const PART_VERTICES: usize = 1 << 13;
/// For a row, and at worst for as many edges again that no row has room for.
const BYTES_PER_VERTEX: usize = 12 * WIDTH;

pub(crate) struct FixedLists {
    parts: Vec<FixedMorsel>,
    _memory: Reservation,
}

struct FixedMorsel {
    /// An empty place has the number after the last vertex's.
    rows: Vec<[u32; WIDTH]>,
    /// The rest of the longer lists, as a row and a neighbour.
    rest: Vec<[u32; 2]>,
}

impl FixedLists {
    /// `None` unless the graph is resident, most of its lists fit, and there is memory to spare.
    pub(crate) fn of(view: &View, lists: &Lists<'_>) -> Result<Option<Self>> {
        let count = view.snapshot.vertex_bound() as u32;
        let is_sparse = view.snapshot.edge_count() <= WIDTH as u64 * u64::from(count) && !lists.has_long_lists();
        let Some(_memory) = is_sparse.then(|| view.room_if_resident(BYTES_PER_VERTEX)).flatten() else {
            return Ok(None);
        };
        let part = |first: u32| {
            view.cancel.check()?;
            let vertices = first..count.min(first.saturating_add(PART_VERTICES as u32));
            let (mut rows, mut rest) = (vec![[count; WIDTH]; vertices.len()], Vec::new());
            lists.cursor(Wants::default())?.visit_all(vertices, |vertex, edges| {
                let row = &mut rows[(vertex.0 - first) as usize];
                let room = if row[0] == count { WIDTH } else { 0 };
                row.iter_mut().zip(edges.neighbors).take(room).for_each(|(place, to)| *place = to.0);
                rest.extend(edges.neighbors.iter().skip(room).map(|to: &VertexId| [vertex.0 - first, to.0]));
            })?;
            Ok(FixedMorsel { rows, rest })
        };
        let parts = (0..count).into_par_iter().step_by(PART_VERTICES).map(part);
        Ok(Some(Self { parts: view.workers.pool().install(|| parts.collect::<Result<_>>())?, _memory }))
    }

    /// Sums the `values` of each vertex's neighbours. They end with an extra 0. Then passes each morsel of sums to
    /// `finish`, with its first vertex, and returns what that gives, in order.
    pub(crate) fn add_up<R: Send>(
        &self,
        view: &View,
        values: &[f64],
        sums: &mut [f64],
        finish: impl Fn(usize, &mut [f64]) -> R + Sync,
    ) -> Vec<R> {
        let parts =
            self.parts.par_iter().zip(sums.par_chunks_mut(PART_VERTICES)).enumerate().map(|(nth, (part, sums))| {
                for (sum, row) in sums.iter_mut().zip(&part.rows) {
                    *sum = row.iter().map(|to| values[*to as usize]).sum();
                }
                part.rest.iter().for_each(|[row, to]| sums[*row as usize] += values[*to as usize]);
                finish(nth * PART_VERTICES, sums)
            });
        view.workers.pool().install(|| parts.collect())
    }
}
