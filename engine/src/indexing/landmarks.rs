//! Chooses landmarks, and works out each vertex's distances to them.

use std::hash::BuildHasher;

use wendb_storage::{Result, Side, VertexId};

use crate::algorithms::traversal::sssp::sssp;
use crate::graph::{Direction, Metric, PerVertex, State, View};
use crate::paths::index::landmarks::{CHUNK_ROWS, LANES, Landmarks, Potentials, TOP};
use crate::paths::index::{Part, PathIndex};

/// Chooses each landmark as far as can be from those before, and puts the rows in the path index. `start` is any vertex
/// in the part of the graph that matters.
pub(super) fn build(view: &View, path_index: &PathIndex, metric: Metric, start: VertexId) -> Result<Option<Landmarks>> {
    let distances =
        |from, direction| sssp(&View { direction, weighted: metric == Metric::Cost, ..view.clone() }, &[from], None);
    let vertices = || (0..path_index.manifest.vertices).map(VertexId);
    let from_start = distances(start, Direction::Both)?;
    let radius = vertices().filter_map(|vertex| from_start.get(vertex)).fold(0.0, f64::max);
    let landmarks = Landmarks {
        quantum: (2.0 * radius / f64::from(TOP)).log2().ceil().exp2(),
        is_two_way: is_symmetric(view, metric)?,
    };
    if !landmarks.quantum.is_normal() {
        return Ok(None);
    }
    // Cutting a potential off at a greatest value leaves it one.
    let code = |distances: &PerVertex<f64>, vertex| {
        distances.get(vertex).map_or(TOP, |distance| TOP.min((distance / landmarks.quantum) as i32))
    };
    // A dead end is no landmark, since half of its distances would say nothing.
    let sides = [view.forward()?, view.backward()?];
    let is_through = |vertex| sides.iter().all(|lists| lists.iter().any(|lists| lists.degree(vertex) > 0));
    let mut nearest = State::new(view, |vertex| {
        from_start.get(vertex).filter(|_| is_through(vertex)).map_or(0, |_| code(&from_start, vertex))
    })?;
    drop(from_start);

    let mut memory =
        view.snapshot.budget().reserve(nearest.entries.len() * size_of::<Potentials>(), "a graph's bounds")?;
    let mut chunks: Vec<Vec<Potentials>> =
        nearest.entries.chunks(CHUNK_ROWS).map(|some| vec![Potentials::default(); some.len()]).collect();
    let ways: &[Direction] = if landmarks.is_two_way { &[Direction::Both] } else { &[Direction::In, Direction::Out] };
    for first_lane in (0..LANES).step_by(ways.len()) {
        let landmark = vertices().max_by_key(|vertex| nearest.entries[vertex.index()]).unwrap_or(start);
        let undirected = distances(landmark, Direction::Both)?;
        for (vertex, nearest) in vertices().zip(&mut nearest.entries).filter(|(_, nearest)| **nearest > 0) {
            *nearest = code(&undirected, vertex).min(if first_lane == 0 { TOP } else { *nearest });
        }
        let mut undirected = Some(undirected).filter(|_| landmarks.is_two_way);
        for (lane, way) in (first_lane..).zip(ways) {
            let found = undirected.take().map_or_else(|| distances(landmark, *way), Ok)?;
            for (vertex, row) in vertices().zip(chunks.iter_mut().flatten()) {
                row[lane] = if *way == Direction::Out { TOP - code(&found, vertex) } else { code(&found, vertex) };
            }
        }
    }
    for (nth, rows) in chunks.into_iter().enumerate() {
        memory.force(memory.bytes() - size_of_val(&rows[..]));
        path_index.chunks.put(Part::Landmarks(metric).chunk(nth), bytemuck::cast_slice(&rows))?;
    }
    Ok(Some(landmarks))
}

/// Whether each edge seems to have a twin the other way. A mistake would only loosen the bound.
fn is_symmetric(view: &View, metric: Metric) -> Result<bool> {
    let (hasher, mut balance) = (hashbrown::DefaultHashBuilder::default(), 0_u64);
    if view.way() != Direction::Both {
        view.snapshot.lists(Side::Out)?.cursor(metric.wants())?.visit_all(
            0..view.snapshot.vertex_bound() as u32,
            |from, edges| {
                for (nth, to) in edges.neighbors.iter().enumerate() {
                    let [along, against] = [(from, *to), (*to, from)]
                        .map(|ends| hasher.hash_one((ends, edges.weights.get(nth).map(|weight| weight.to_bits()))));
                    balance = balance.wrapping_add(along).wrapping_sub(against);
                }
            },
        )?;
    }
    Ok(balance == 0)
}
