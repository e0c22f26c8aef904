//! True distances to a few far-apart vertices, which bound all others by the triangle inequality.
//!
//! Each vertex has a row of 16 **potentials**: numbers that no edge lowers by more than its length. So a path
//! measures at least the drop from its first vertex to its last. The distance to a landmark is one, and so is the
//! distance from it, negated. Potentials are counted in quanta and rounded, so a drop gives up a little. The quanta
//! are fine: with 16 bits, the rounding had a search on roads open many vertices twice.

use std::hash::BuildHasher;
use std::sync::Arc;

use serde::{Deserialize, Serialize};
use wendb_storage::{Result, Side, VertexId};

use super::chunks::{CHUNK_WORDS, ChunkReader};
use super::repairs::Repair;
use super::{Guide, Part};
use crate::search::Measure;
use crate::values::State;
use crate::{Direction, Values, View, sssp};

pub(super) const LANES: usize = 16;
const CHUNK_ROWS: usize = CHUNK_WORDS / LANES;
/// The quanta that a drop gives up: one for its own rounding, and one for that of sums of weights.
pub(super) const ROUNDING: i32 = 2;
/// The greatest potential. Twice that and the rounding still fit.
pub(super) const TOP: i32 = (1 << 30) - 2 * ROUNDING;

pub(super) type Row = [i32; LANES];

#[derive(Clone, Copy, Serialize, Deserialize)]
pub(super) struct Landmarks {
    /// A power of two.
    pub(super) quantum: f64,
    /// Whether the distances ignore direction. Then the potentials hold negated too, and for any direction.
    pub(super) is_two_way: bool,
}

/// Chooses each landmark as far as can be from those before, and puts the rows in the guide. `start` is any vertex
/// in the part of the graph that matters.
pub(super) fn build(view: &View, guide: &Guide, measure: Measure, start: VertexId) -> Result<Option<Landmarks>> {
    let distances =
        |from, direction| sssp(&View { direction, weighted: measure == Measure::Cost, ..view.clone() }, from, None);
    let vertices = || (0..guide.plan.vertices).map(VertexId);
    let from_start = distances(start, Direction::Both)?;
    let radius = vertices().filter_map(|vertex| from_start.get(vertex)).fold(0.0, f64::max);
    let landmarks = Landmarks {
        quantum: (2.0 * radius / f64::from(TOP)).log2().ceil().exp2(),
        is_two_way: is_symmetric(view, measure)?,
    };
    if !landmarks.quantum.is_normal() {
        return Ok(None);
    }
    // Cutting a potential off at a greatest value leaves it one.
    let code = |distances: &Values<f64>, vertex| {
        distances.get(vertex).map_or(TOP, |distance| TOP.min((distance / landmarks.quantum) as i32))
    };
    let mut nearest = State::new(view, |vertex| from_start.get(vertex).map_or(0, |_| code(&from_start, vertex)))?;
    drop(from_start);

    let mut memory = view.snapshot.budget().reserve(nearest.entries.len() * size_of::<Row>(), "a graph's bounds")?;
    let mut chunks: Vec<Vec<Row>> =
        nearest.entries.chunks(CHUNK_ROWS).map(|some| vec![Row::default(); some.len()]).collect();
    let ways: &[Direction] = if landmarks.is_two_way { &[Direction::Both] } else { &[Direction::In, Direction::Out] };
    for first_lane in (0..LANES).step_by(ways.len()) {
        let landmark = vertices().max_by_key(|vertex| nearest.entries[vertex.index()]).unwrap_or(start);
        for (lane, way) in (first_lane..).zip(ways) {
            let found = distances(landmark, *way)?;
            for ((vertex, row), nearest) in vertices().zip(chunks.iter_mut().flatten()).zip(&mut nearest.entries) {
                let code = code(&found, vertex);
                row[lane] = if *way == Direction::Out { TOP - code } else { code };
                *nearest = if lane == 0 && code < TOP { code } else { code.min(*nearest) };
            }
        }
    }
    for (nth, rows) in chunks.into_iter().enumerate() {
        memory.force(memory.bytes() - size_of_val(&rows[..]));
        guide.chunks.put(Part::Landmarks(measure).chunk(nth), bytemuck::cast_slice(&rows))?;
    }
    Ok(Some(landmarks))
}

/// Whether each edge seems to have a twin the other way. A mistake would only loosen the bound.
fn is_symmetric(view: &View, measure: Measure) -> Result<bool> {
    let (hasher, mut balance) = (hashbrown::DefaultHashBuilder::default(), 0_u64);
    if view.way() != Direction::Both {
        view.snapshot.lists(Side::Out)?.cursor(measure.wants())?.visit_all(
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

/// Reads the rows of the base's vertices, and of those that have been added.
pub(super) struct Rows<'a> {
    measure: Measure,
    stored: u32,
    chunks: ChunkReader<'a>,
    pub(super) repairs: Vec<Arc<Repair>>,
}

impl<'a> Rows<'a> {
    pub(super) fn new(guide: &'a Guide, measure: Measure, repairs: Vec<Arc<Repair>>) -> Self {
        Self { measure, stored: guide.plan.vertices, chunks: ChunkReader::new(&guide.chunks), repairs }
    }

    /// `None` for a new vertex that has no edges.
    #[inline]
    pub(super) fn of(&mut self, vertex: VertexId) -> Result<Option<Row>> {
        if vertex.0 >= self.stored {
            return Ok(self.repairs.iter().find_map(|repair| repair.rows.get(&vertex).copied()));
        }
        let chunk = self.chunks.get(Part::Landmarks(self.measure).chunk(vertex.index() / CHUNK_ROWS))?;
        Ok(Some(bytemuck::cast_slice(chunk)[vertex.index() % CHUNK_ROWS]))
    }
}

/// The least that a path to one vertex can measure.
pub(crate) struct LandmarkBound<'a> {
    rows: Rows<'a>,
    quantum: f64,
    /// A potential bounds by as much as it is above the first of these, or below the second.
    levels: [Row; 2],
}

impl<'a> LandmarkBound<'a> {
    /// For paths to `goal` that follow edges in the direction `way`. `slack` is what added edges can save on a path
    /// along them: against the potentials, and against the potentials negated.
    pub(super) fn new(
        mut rows: Rows<'a>,
        landmarks: Landmarks,
        goal: VertexId,
        way: Direction,
        slack: [Row; 2],
    ) -> Result<Self> {
        let [falling, rising] = [slack[0], if landmarks.is_two_way { slack[1] } else { [TOP; LANES] }];
        let [above, below] = match way {
            Direction::Out => [falling, rising],
            Direction::In => [rising, falling],
            Direction::Both => [std::array::from_fn(|lane| TOP.min(falling[lane] + rising[lane])); 2],
        };
        let (goal, slack) = rows.of(goal)?.map_or(([0; LANES], [[TOP; LANES]; 2]), |goal| (goal, [above, below]));
        let level = |sign: i32, slack: Row| std::array::from_fn(|lane| goal[lane] + sign * (ROUNDING + slack[lane]));
        Ok(Self { rows, quantum: landmarks.quantum, levels: [level(1, slack[0]), level(-1, slack[1])] })
    }

    #[inline]
    pub(super) fn from(&mut self, vertex: VertexId) -> Result<f64> {
        let Some(row) = self.rows.of(vertex)? else { return Ok(0.0) };
        let drops = (0..LANES).map(|lane| (row[lane] - self.levels[0][lane]).max(self.levels[1][lane] - row[lane]));
        Ok(f64::from(drops.fold(0, i32::max)) * self.quantum)
    }
}
