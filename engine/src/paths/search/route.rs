//! What a search finds, and what it may have to keep to.

use wendb_storage::VertexId;

use crate::graph::Hop;

/// The vertices and weights of a path. Naming its edges takes [more reading](crate::PathFinder::hops).
#[derive(Clone, Debug)]
pub struct Route {
    pub(super) source: VertexId,
    /// Each later vertex, with the weight of the edge that arrives at it.
    pub(super) steps: Vec<(VertexId, f64)>,
}

impl Route {
    /// The number of edges.
    pub fn edge_count(&self) -> usize {
        self.steps.len()
    }

    /// The weights, added from the source on, as in the rows of a path.
    pub fn cost(&self) -> f64 {
        self.steps.iter().fold(0.0, |cost, (_, weight)| cost + weight)
    }
}

/// What a search must keep to.
pub(crate) struct Detour<'a> {
    /// The vertices so far. It starts from the last.
    pub(crate) behind: &'a [VertexId],
    /// The edges that it may start by, in order of id.
    pub(crate) ways: &'a [Hop],
    pub(crate) target: VertexId,
    /// Only one that measures less is wanted.
    pub(crate) limit: Option<f64>,
}
