//! The edges that lead on from one vertex.

use wendb_storage::{BATCH_ROWS, Result, VertexId, Wants};

use crate::graph::{Hop, View, key_batches};

/// Passes every edge of `vertex` to `visit`, once, in batches.
pub fn neighbors(view: &View, vertex: VertexId, mut visit: impl FnMut(&[Hop]) -> Result<()>) -> Result<()> {
    let mut visit = |hops: &[Hop]| {
        key_batches(&view.snapshot, hops, |hop| [hop.to])?.into_iter().try_for_each(|cut| visit(&hops[cut]))
    };
    let mut hops = Vec::new();
    for (nth, lists) in view.forward()?.iter().enumerate() {
        let mut cursor = lists.cursor(Wants { ids: true, ..view.wants() })?;
        cursor.expect_list(vertex);
        for block in lists.blocks(vertex) {
            // A loop is in both lists of its vertex.
            cursor.visit_in(block, vertex, |edges| {
                hops.extend(Hop::all(edges).filter(|hop| nth == 0 || hop.to != vertex))
            })?;
            if hops.len() >= BATCH_ROWS {
                visit(&hops)?;
                hops.clear();
            }
        }
    }
    visit(&hops)
}
