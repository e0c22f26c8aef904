//! Triangles at each vertex of the simple undirected graph, and the clustering coefficient that follows from them.
//!
//! Each edge is turned towards its end of higher degree, which leaves every list short, and a triangle is found once,
//! from its lowest vertex. The lists of as many vertices as fit are held in memory, and all the others pass by them.

use std::ops::Range;
use std::sync::atomic::{AtomicU8, AtomicU32, AtomicU64, Ordering::Relaxed};

use wendb_storage::{Reservation, Result, VertexId, Wants};

use crate::declaration::{Algorithm, Context, VertexValues, declare};
use crate::graph::{Direction, PerVertex, Reader, State, View};
use crate::models::Parallel;

declare! {
    /// The number of triangles that each vertex is in. Direction, repeated edges and loops are ignored.
    job triangles() -> VertexValues<u64> as Triangles;
    columns vertex: Key, triangles: Int;
    example "SELECT sum(triangles) / 3 AS triangles FROM triangles('pay')";
}

impl Algorithm for Triangles {
    type Output = VertexValues<u64>;

    fn compute(&self, context: &Context<'_>) -> Result<Self::Output> {
        Ok(context.values(triangles(&context.view)?))
    }
}

declare! {
    /// The local clustering coefficient of each vertex (LCC in LDBC Graphalytics). That is the number of edges among its
    /// neighbours, divided by the number that there could be. It is 0 for a vertex with fewer than two neighbours. Repeated
    /// edges and loops are ignored.
    job clustering() -> VertexValues<f64> as Clustering;
    columns vertex: Key, coefficient: Double;
    example "SELECT round(avg(coefficient), 3) AS mean FROM clustering('pay')";
}

impl Algorithm for Clustering {
    type Output = VertexValues<f64>;

    fn compute(&self, context: &Context<'_>) -> Result<Self::Output> {
        Ok(context.values(clustering(&context.view)?))
    }
}

/// The number of triangles that each vertex is in.
pub fn triangles(view: &View) -> Result<PerVertex<u64>> {
    Ok(count(view, |_| 1)?.0.into_values(view, AtomicU64::into_inner))
}

/// LDBC Graphalytics' local clustering coefficient: of the edges that could lead from one of a vertex's neighbours to
/// another, the share that do.
pub fn clustering(view: &View) -> Result<PerVertex<f64>> {
    let is_directed = view.snapshot.schema().directed;
    let (links, degrees) = count(view, |sides| if is_directed { sides.count_ones() as u8 } else { 2 })?;
    let mut degrees = degrees.entries.iter().map(|degree| f64::from(degree.load(Relaxed)));
    Ok(links.into_values(view, |links| {
        degrees
            .next()
            .filter(|degree| *degree > 1.0)
            .map_or(0.0, |degree| links.into_inner() as f64 / (degree * (degree - 1.0)))
    }))
}

/// The turned lists of a range of vertices: each neighbour, and what the edge to it is worth.
struct Held {
    vertices: Range<u32>,
    ends: Vec<usize>,
    neighbors: Vec<AtomicU32>,
    worths: Vec<AtomicU8>,
    _memory: Reservation,
}

impl Held {
    fn new(view: &View, vertices: Range<u32>, lengths: &State<AtomicU32>) -> Result<Self> {
        let mut ends = vec![0];
        vertices
            .clone()
            .for_each(|vertex| ends.push(ends[ends.len() - 1] + lengths[VertexId(vertex)].load(Relaxed) as usize));
        let edges = ends[ends.len() - 1];
        let _memory = view.snapshot.budget().reserve(8 * ends.len() + 5 * edges, "a part of the graph")?;
        Ok(Self {
            vertices,
            ends,
            neighbors: (0..edges).map(|_| 0.into()).collect(),
            worths: (0..edges).map(|_| 0.into()).collect(),
            _memory,
        })
    }

    /// Empty for a vertex that is not held.
    #[inline]
    fn list(&self, vertex: VertexId) -> Range<usize> {
        let nth = vertex.0.wrapping_sub(self.vertices.start) as usize;
        self.ends.get(nth..nth + 2).map_or(0..0, |ends| ends[0]..ends[1])
    }
}

/// For each vertex, the `worth` of the far edge of each of its triangles added up, and its number of neighbours.
/// `worth` is given the sides that the edge is on.
fn count(view: &View, worth: impl Fn(u8) -> u8 + Sync) -> Result<(State<AtomicU64>, State<AtomicU32>)> {
    view.expect_state(32)?;
    let view = &view.unweighted(Direction::Both);
    let sides = view.forward()?;
    let height = State::new(view, |vertex| {
        sides.iter().map(|lists| lists.degree(vertex)).sum::<u64>().min(u32::MAX.into()) as u32
    })?;
    // Returns the number of all neighbours.
    let turned = |reader: &mut Reader<'_>, vertex: VertexId, list: &mut Vec<(VertexId, u8)>| {
        let degree = reader.distinct(vertex, list).map(|()| list.len() as u32);
        list.retain(|(to, _)| (height[*to], *to) > (height[vertex], vertex));
        degree
    };
    let [degrees, lengths] = [(); 2].map(|()| State::new(view, |_| AtomicU32::new(0)));
    let (degrees, lengths, sums) = (degrees?, lengths?, State::new(view, |_| AtomicU64::new(0))?);
    let mut parallel =
        Parallel::with(view, &sides, Wants::default(), || Ok((Vec::new(), State::new(view, |_| 0_u8)?)))?;
    parallel.all(
        [0, 16],
        |_| true,
        |reader, (list, _), vertex| {
            degrees[vertex].store(turned(reader, vertex, list)?, Relaxed);
            lengths[vertex].store(list.len() as u32, Relaxed);
            Ok(())
        },
    )?;

    let parts = parts(&lengths, view.snapshot.budget().free() / 2);
    for (nth, vertices) in parts.iter().enumerate() {
        let held = Held::new(view, vertices.clone(), &lengths)?;
        parallel.all(
            [0, usize::MAX],
            |vertex| !held.list(vertex).is_empty(),
            |reader, (list, _), vertex| {
                turned(reader, vertex, list)?;
                for (place, (to, sides)) in held.list(vertex).zip(list) {
                    held.neighbors[place].store(to.0, Relaxed);
                    held.worths[place].store(worth(*sides), Relaxed);
                }
                Ok(())
            },
        )?;
        parallel.all(
            [nth, parts.len()],
            |vertex| lengths[vertex].load(Relaxed) > 1,
            |reader, (list, marks), low| {
                turned(reader, low, list)?;
                list.iter().for_each(|(to, sides)| marks[*to] = worth(*sides));
                let mut at_low = 0;
                for (middle, _) in list.iter() {
                    let mut at_middle = 0;
                    for place in held.list(*middle) {
                        let high = VertexId(held.neighbors[place].load(Relaxed));
                        if marks[high] > 0 {
                            at_low += u64::from(held.worths[place].load(Relaxed));
                            at_middle += u64::from(marks[high]);
                            sums[high].fetch_add(marks[*middle].into(), Relaxed);
                        }
                    }
                    sums[*middle].fetch_add(at_middle, Relaxed);
                }
                sums[low].fetch_add(at_low, Relaxed);
                list.iter().for_each(|(to, _)| marks[*to] = 0);
                Ok(())
            },
        )?;
    }
    Ok((sums, degrees))
}

/// Ranges of vertices whose lists each take about `bytes`.
fn parts(lengths: &State<AtomicU32>, bytes: usize) -> Vec<Range<u32>> {
    let (mut parts, mut filled) = (Vec::<Range<u32>>::new(), 0);
    for (length, vertex) in lengths.entries.iter().zip(0..) {
        let more = 8 + 5 * length.load(Relaxed) as usize;
        match parts.last_mut() {
            Some(part) if filled + more <= bytes => (part.end, filled) = (vertex + 1, filled + more),
            _ => {
                parts.push(vertex..vertex + 1);
                filled = more;
            }
        }
    }
    parts
}
