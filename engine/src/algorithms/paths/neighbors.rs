//! The edges that lead on from one vertex.

use wendb_storage::{BATCH_ROWS, EdgeId, Key, Result, VertexId, Wants};

use crate::declaration::{Algorithm, Context, RowSink, TableFunction, declare, doubles, ints};
use crate::graph::{Hop, View, key_batches};

declare! {
    /// Each edge that leads on from the vertex, with the edge's other end. An unknown key is an error.
    lookup neighbors(vertex: Key) -> Vec<Neighbor> as Neighbors;
    takes Direction, Weights;
    columns vertex: Key, edge_id: Int, weight: Double;
    exports Neighbor;
    example "SELECT * FROM neighbors('pay', 'di', direction => 'in') ORDER BY edge_id";
}

/// An edge, seen from one of its ends.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Neighbor {
    /// The other end.
    pub vertex: Key,
    /// The edge's id.
    pub edge_id: EdgeId,
    /// The edge's weight.
    pub weight: f64,
}

impl Algorithm for Neighbors {
    type Output = Vec<Neighbor>;

    fn compute(&self, context: &Context<'_>) -> Result<Self::Output> {
        let mut found = Vec::new();
        neighbors(&context.view, context.vertex(&self.vertex)?, |hops| {
            let keys = context.keys(hops.iter().map(|hop| hop.to))?.into_iter();
            found.extend(keys.zip(hops).map(|(vertex, hop)| Neighbor {
                vertex,
                edge_id: hop.edge,
                weight: hop.weight,
            }));
            Ok(())
        })?;
        Ok(found)
    }
}

impl TableFunction for Neighbors {
    fn rows(&self, context: &Context<'_>, out: &mut RowSink<'_>) -> Result<()> {
        let mut keys = context.view.snapshot.keys(false)?;
        neighbors(&context.view, context.vertex(&self.vertex)?, |hops| {
            let vertices: Vec<VertexId> = hops.iter().map(|hop| hop.to).collect();
            out.push([
                keys.of(&vertices)?,
                ints(hops.iter().map(|hop| hop.edge.0)),
                doubles(hops.iter().map(|hop| hop.weight).collect()),
            ])
        })
    }
}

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
