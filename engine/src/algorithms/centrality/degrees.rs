//! The number of edges at each vertex: from the index, or at an old version by reading the lists.

use arrow::array::ArrayRef;
use wendb_storage::{Keys, Lists, Result, Side, VertexId, Wants};

use crate::declaration::{Algorithm, Context, RowSink, TableFunction, VertexValue, VertexValues, declare, ints};
use crate::graph::{State, Value, View};
use crate::models::scan;

declare! {
    /// The number of edges out of and into each vertex. In an undirected graph both are the number of edge ends at the
    /// vertex, so a loop counts twice.
    job degrees() -> VertexValues<Degree> as Degrees;
    columns vertex: Key, out_degree: Int, in_degree: Int;
    exports Degree;
    example "SELECT * FROM degrees('pay') ORDER BY in_degree DESC, vertex LIMIT 3";
}

/// The numbers of a vertex's edges.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Degree {
    /// The edges that leave it.
    pub out_degree: u64,
    /// The edges that arrive at it.
    pub in_degree: u64,
}

impl Algorithm for Degrees {
    type Output = VertexValues<Degree>;

    fn compute(&self, context: &Context<'_>) -> Result<Self::Output> {
        let (view, counts) = (&context.view, degrees(&context.view)?);
        view.expect_state(size_of::<Degree>())?;
        Ok(context.values(State::new(view, |vertex| counts.degree(vertex))?.into_values(view, |degree| degree)))
    }
}

/// It needs no state for the vertices.
impl TableFunction for Degrees {
    fn rows(&self, context: &Context<'_>, out: &mut RowSink<'_>) -> Result<()> {
        let (snapshot, counts) = (&context.view.snapshot, degrees(&context.view)?);
        snapshot.in_key_order(|vertices, keys| {
            let degrees: Vec<Degree> = vertices.iter().map(|vertex| counts.degree(*vertex)).collect();
            out.push([vec![keys], degree_columns(&degrees)].concat())
        })
    }
}

fn degree_columns(degrees: &[Degree]) -> Vec<ArrayRef> {
    vec![ints(degrees.iter().map(|degree| degree.out_degree)), ints(degrees.iter().map(|degree| degree.in_degree))]
}

impl Value for Degree {
    fn is_present(self) -> bool {
        true
    }
}

impl VertexValue for Degree {
    type Shown = Self;

    fn shown(degrees: Vec<Self>, _view: &View) -> Result<Vec<Self>> {
        Ok(degrees)
    }

    fn columns(degrees: Vec<Self>, _keys: &mut Keys<'_>) -> Result<Vec<ArrayRef>> {
        Ok(degree_columns(&degrees))
    }
}

/// The degrees of a graph's vertices.
pub struct DegreeCounts<'a> {
    sides: [Count<'a>; 2],
    directed: bool,
}

enum Count<'a> {
    Indexed(Lists<'a>),
    Read(State<u64>),
}

/// Loads or counts what [`DegreeCounts::of`] needs.
pub fn degrees(view: &View) -> Result<DegreeCounts<'_>> {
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
    Ok(DegreeCounts { sides: [count(Side::Out)?, count(Side::In)?], directed: view.snapshot.schema().directed })
}

impl DegreeCounts<'_> {
    fn degree(&self, vertex: VertexId) -> Degree {
        let [out_degree, in_degree] = self.of(vertex);
        Degree { out_degree, in_degree }
    }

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
