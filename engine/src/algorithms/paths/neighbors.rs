//! The edges that lead on from one vertex.

use wendb_storage::{BATCH_ROWS, EdgeId, Key, Result, VertexId, Wants};

use super::temporal::timed;
use crate::declaration::{Algorithm, Context, RowSink, TableFunction, declare, doubles, ints};
use crate::graph::{Hop, View, key_batches};
use crate::paths::temporal::Window;

declare! {
    /// Each edge that leads on from the vertex, with the edge's other end. An unknown key is an error.
    lookup neighbors(vertex: Key) -> Vec<Neighbor> as Neighbors;
    takes Direction, Weights;
    options {
        /// Only the edges from this time on are given. The graph needs a time column, and an edge whose time is NULL is
        /// left out.
        since as time: EdgeTime,
        /// Only the edges up to and including this time are given.
        until as time: EdgeTime,
    }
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
        self.each_batch(context, |hops| {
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
        self.each_batch(context, |hops| {
            let vertices: Vec<VertexId> = hops.iter().map(|hop| hop.to).collect();
            out.push([
                keys.of(&vertices)?,
                ints(hops.iter().map(|hop| hop.edge.0)),
                doubles(hops.iter().map(|hop| hop.weight).collect()),
            ])
        })
    }
}

impl Neighbors {
    fn each_batch(&self, context: &Context<'_>, visit: impl FnMut(&[Hop]) -> Result<()>) -> Result<()> {
        let vertex = context.vertex(&self.vertex)?;
        if self.since.is_none() && self.until.is_none() {
            return neighbors(&context.view, vertex, None, visit);
        }
        let (view, window) = timed(context, [&self.since, &self.until])?;
        neighbors(&view, vertex, Some(window), visit)
    }
}

/// Passes every edge of `vertex` to `visit`, once, in batches. With a window, the view must be [timed](View::timed).
pub fn neighbors(
    view: &View,
    vertex: VertexId,
    window: Option<Window>,
    mut visit: impl FnMut(&[Hop]) -> Result<()>,
) -> Result<()> {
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
                let is_in_time = |place: usize| window.is_none_or(|window| window.contains(edges.times[place]));
                let all = Hop::all(edges).enumerate();
                hops.extend(
                    all.filter(|(place, hop)| (nth == 0 || hop.to != vertex) && is_in_time(*place)).map(|(_, hop)| hop),
                )
            })?;
            if hops.len() >= BATCH_ROWS {
                visit(&hops)?;
                hops.clear();
            }
        }
    }
    visit(&hops)
}
