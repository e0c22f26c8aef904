//! Reads the overlay's part of a list.

use std::ops::Range;

use super::{Buffers, Cursor, Edges};
use crate::{EdgeId, Result, VertexId};

impl Cursor<'_> {
    /// Passes a vertex's edges in the overlay: all, or those to `only`.
    #[inline(never)]
    pub(super) fn visit_recent(
        &mut self,
        vertex: VertexId,
        only: Option<VertexId>,
        visit: &mut impl FnMut(Edges<'_>),
    ) -> Result<()> {
        for (nth, layer) in self.lists.added.iter().enumerate() {
            let lists = layer.run.side(self.lists.side);
            let list = only
                .map_or_else(|| lists.list(vertex), |neighbor| lists.narrow(lists.list(vertex), neighbor, neighbor));
            if !list.is_empty() {
                visit(self.recent_piece(vertex, nth, list)?);
            }
        }
        Ok(())
    }

    /// Some entries of a vertex's list in the `nth` layer.
    #[inline]
    pub(super) fn recent_piece(&mut self, vertex: VertexId, nth: usize, entries: Range<usize>) -> Result<Edges<'_>> {
        let layer = &self.lists.added[nth];
        let lists = layer.run.side(self.lists.side);
        let (all, rows) = (&lists.neighbors[entries.clone()], &lists.rows[entries]);
        self.edges_scanned += rows.len() as u64;
        if layer.live.is_some() || self.sifter.is_some() {
            return self.sifted_recent_piece(vertex, nth, all, rows);
        }
        let Buffers { weights, ids, .. } = &mut self.buffers;
        ids.clear();
        if self.weights.is_some() {
            weights.clear();
            weights.extend(rows.iter().map(|row| layer.run.weights[*row as usize]));
        }
        if self.wants_ids {
            ids.extend(rows.iter().map(|row| EdgeId(layer.run.ids[*row as usize] as u64)));
        }
        Ok(Edges { neighbors: all, weights, ids, times: &[] })
    }
}
