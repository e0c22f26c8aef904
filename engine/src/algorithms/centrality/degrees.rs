//! The number of edges at each vertex: from the index, or at an old version by reading the lists.

use wendb_storage::{Lists, Result, Side, VertexId, Wants};

use crate::graph::{State, View};
use crate::models::scan;

/// The degrees of a graph's vertices.
pub struct Degrees<'a> {
    sides: [Count<'a>; 2],
    directed: bool,
}

enum Count<'a> {
    Indexed(Lists<'a>),
    Read(State<u64>),
}

/// Loads or counts what [`Degrees::of`] needs.
pub fn degrees(view: &View) -> Result<Degrees<'_>> {
    let count = |side| {
        let lists = view.snapshot.lists(side)?;
        if lists.has_exact_degrees() {
            return Ok(Count::Indexed(lists));
        }
        let mut counts = State::new(view, |_| 0)?;
        scan(
            view,
            (&[lists], Wants::default()),
            &mut counts.entries,
            |_, _, edges, count| *count += edges.neighbors.len() as u64,
            |_, _| {},
        )
        .map(drop)
        .map(|()| Count::Read(counts))
    };
    Ok(Degrees { sides: [count(Side::Out)?, count(Side::In)?], directed: view.snapshot.schema().directed })
}

impl Degrees<'_> {
    /// The edges out of a vertex, and those into it. In an undirected graph both are the number of edge ends at the
    /// vertex, so a loop counts twice.
    pub fn of(&self, vertex: VertexId) -> [u64; 2] {
        let [out, into] = self.sides.each_ref().map(|count| match count {
            Count::Indexed(lists) => lists.degree(vertex),
            Count::Read(counts) => counts.entries[vertex.index()],
        });
        if self.directed { [out, into] } else { [out + into; 2] }
    }
}
