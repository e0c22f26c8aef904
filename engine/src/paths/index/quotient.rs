//! The quotient graph, which Gem calls its abstraction (section 5.2): the graph with each cell of vertices made one.
//!
//! A cell is a range of vertex numbers, which the builder keeps compact. Cells are joined by the lightest edge between
//! them, and crossing one is free, so the distance between two is a lower bound. It is a weak one, but it also knows
//! which cells cannot reach which. Read forwards and backwards, the one table is both of Gem's abstractions.

use wendb_storage::{Result, Side, VertexId};

use super::{Part, PathIndex};
use crate::graph::{Direction, Metric, View};

const CELLS: usize = 256;

fn cell_size(path_index: &PathIndex) -> usize {
    (path_index.manifest.vertices as usize).div_ceil(CELLS).max(1)
}

/// Puts the one chunk in the path index. For each link it has the two cells, as `from * CELLS + to`, and an `f32`.
pub(crate) fn build(view: &View, path_index: &PathIndex, metric: Metric) -> Result<()> {
    let (size, mut lightest) = (cell_size(path_index), vec![f32::INFINITY; CELLS * CELLS]);
    let mut cursor = view.snapshot.lists(Side::Out)?.cursor(metric.wants())?;
    for (first, links) in (0..path_index.manifest.vertices).step_by(size).zip(lightest.chunks_mut(CELLS)) {
        view.cancel.check()?;
        cursor.visit_all(first..path_index.manifest.vertices.min(first.saturating_add(size as u32)), |_, edges| {
            for (nth, to) in edges.neighbors.iter().enumerate() {
                let weight = edges.weights.get(nth).copied().unwrap_or(1.0);
                let rounded_down =
                    if f64::from(weight as f32) > weight { (weight as f32).next_down() } else { weight as f32 };
                links[to.index() / size] = links[to.index() / size].min(rounded_down);
            }
        })?;
    }
    let links = lightest.iter().zip(0..).filter(|(weight, _)| weight.is_finite());
    path_index.chunks.put(
        Part::Abstraction(metric).chunk(0),
        &links.flat_map(|(weight, cells)| [cells, weight.to_bits()]).collect::<Vec<_>>(),
    )
}

/// The distance from each cell to that of one vertex.
pub(crate) struct CellBound {
    distances: Vec<f64>,
    cell_size: usize,
    pub(super) setup_work: u64,
}

impl CellBound {
    /// For paths to `goal` that follow edges in the direction `way`.
    pub(super) fn new(path_index: &PathIndex, metric: Metric, goal: VertexId, way: Direction) -> Result<Self> {
        let (links, mut arriving) =
            (path_index.chunks.get(Part::Abstraction(metric).chunk(0))?, vec![Vec::new(); CELLS]);
        for [cells, weight] in links.as_chunks().0 {
            let (from, to, weight) =
                (*cells as usize / CELLS, *cells as usize % CELLS, f64::from(f32::from_bits(*weight)));
            arriving[to].extend((way != Direction::In).then_some((from, weight)));
            arriving[from].extend((way != Direction::Out).then_some((to, weight)));
        }
        let (cell_size, mut distances) = (cell_size(path_index), vec![f64::INFINITY; CELLS]);
        let mut open = vec![goal.index() / cell_size];
        distances[open[0]] = 0.0;
        while let Some(nearest) = (0..open.len()).min_by(|a, b| distances[open[*a]].total_cmp(&distances[open[*b]])) {
            let cell = open.swap_remove(nearest);
            for &(from, weight) in &arriving[cell] {
                open.extend(distances[from].is_infinite().then_some(from));
                distances[from] = distances[from].min(distances[cell] + weight);
            }
        }
        Ok(Self { distances, cell_size, setup_work: (CELLS + links.len() / 2) as u64 })
    }

    /// Infinity if no path leads from the vertex to the goal.
    #[inline]
    pub(super) fn from(&self, vertex: VertexId) -> f64 {
        self.distances.get(vertex.index() / self.cell_size).copied().unwrap_or(f64::INFINITY)
    }
}
