//! Reads the overlay's part of a list.

use std::ops::Range;

use super::edges::Edges;
use super::{Cursor, PieceBuffers};
use crate::error::Result;
use crate::types::{EdgeId, VertexId};

impl Cursor<'_> {
    /// Passes a vertex's edges in the overlay: all, or those to `only`.
    #[inline(never)]
    pub(super) fn visit_recent(
        &mut self,
        vertex: VertexId,
        only: Option<VertexId>,
        visit: &mut impl FnMut(Edges<'_>),
    ) -> Result<()> {
        for (nth, masked) in self.lists.added.iter().enumerate() {
            let lists = masked.run.side(self.lists.side);
            let list = only
                .map_or_else(|| lists.list(vertex), |neighbor| lists.narrow(lists.list(vertex), neighbor, neighbor));
            if !list.is_empty() {
                visit(self.recent_piece(vertex, nth, list)?);
            }
        }
        Ok(())
    }

    /// Some entries of a vertex's list in the `nth` run.
    #[inline]
    pub(super) fn recent_piece(&mut self, vertex: VertexId, nth: usize, entries: Range<usize>) -> Result<Edges<'_>> {
        let masked = &self.lists.added[nth];
        let lists = masked.run.side(self.lists.side);
        let (all, rows) = (&lists.neighbors[entries.clone()], &lists.rows[entries]);
        self.edges_scanned += rows.len() as u64;
        if masked.live.is_some() || self.filter.is_some() {
            return self.filtered_recent_piece(vertex, nth, all, rows);
        }
        let PieceBuffers { weights, ids, .. } = &mut self.buffers;
        ids.clear();
        if self.weights.is_some() {
            weights.clear();
            weights.extend(rows.iter().map(|row| masked.run.weights[*row as usize]));
        }
        if self.wants_ids {
            ids.extend(rows.iter().map(|row| EdgeId(masked.run.ids[*row as usize] as u64)));
        }
        Ok(Edges { neighbors: all, weights, ids, times: &[] })
    }
}
