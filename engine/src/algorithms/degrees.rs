//! The number of edges at each vertex, from the index alone.

use wendb_storage::{Lists, Result, Side, VertexId};

use crate::View;

/// The degrees of a graph's vertices.
pub struct Degrees<'a> {
    sides: [Lists<'a>; 2],
    directed: bool,
}

/// Loads what [`Degrees::of`] needs.
pub fn degrees(view: &View) -> Result<Degrees<'_>> {
    let sides = [view.snapshot.lists(Side::Out)?, view.snapshot.lists(Side::In)?];
    Ok(Degrees { sides, directed: view.snapshot.schema().directed })
}

impl Degrees<'_> {
    /// The edges out of a vertex, and those into it. In an undirected graph both are the number of edge ends at the
    /// vertex, so a loop counts twice.
    pub fn of(&self, vertex: VertexId) -> [u64; 2] {
        let [out, into] = self.sides.map(|lists| lists.degree(vertex));
        if self.directed { [out, into] } else { [out + into; 2] }
    }
}
