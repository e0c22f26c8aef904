//! An edge of a path.

use wendb_storage::{EdgeId, Edges, VertexId};

/// An edge, as it is followed.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Hop {
    /// The vertex that it arrives at.
    pub to: VertexId,
    /// Its id.
    pub edge: EdgeId,
    /// Its weight.
    pub weight: f64,
}

impl Hop {
    /// The cost so far after each hop of a path.
    pub fn costs(path: &[Self]) -> impl Iterator<Item = f64> {
        path.iter().scan(0.0, |cost, hop| {
            *cost += hop.weight;
            Some(*cost)
        })
    }

    /// The least weight so far after each hop of a path.
    pub fn widths(path: &[Self]) -> impl Iterator<Item = f64> {
        path.iter().scan(f64::INFINITY, |width, hop| {
            *width = hop.weight.min(*width);
            Some(*width)
        })
    }

    /// The edges in a piece of a list that was read with its ids.
    pub(crate) fn all(edges: Edges<'_>) -> impl Iterator<Item = Self> {
        let weights = edges.weights.iter().chain(std::iter::repeat(&1.0));
        edges.neighbors.iter().zip(edges.ids).zip(weights).map(|((&to, &edge), &weight)| Self { to, edge, weight })
    }
}
