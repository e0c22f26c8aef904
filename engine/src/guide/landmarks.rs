//! True distances to a few far-apart vertices, which bound all others by the triangle inequality.
//!
//! Each vertex has a row of 16 **potentials**: numbers that no edge lowers by more than its length. So a path
//! measures at least the drop from its first vertex to its last. The distance to a landmark is one, and so is the
//! distance from it, negated. Potentials are counted in quanta and rounded, so a drop gives up one.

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
const CHUNK_ROWS: usize = 2 * CHUNK_WORDS / LANES;
/// A drop also gives up this much of a quantum, for the rounding of sums of weights.
pub(super) const ROUNDING: f32 = 1.0 + 1.0 / 64.0;

pub(super) type Row = [u16; LANES];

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
        quantum: (2.0 * radius / f64::from(u16::MAX)).log2().ceil().exp2(),
        is_two_way: is_symmetric(view, measure)?,
    };
    if !landmarks.quantum.is_normal() {
        return Ok(None);
    }
    // Cutting a potential off at a greatest value leaves it one.
    let code = |distances: &Values<f64>, vertex| {
        distances.get(vertex).map_or(u16::MAX, |distance| (distance / landmarks.quantum) as u16)
    };
    let mut nearest = State::new(view, |vertex| from_start.get(vertex).map_or(0, |_| code(&from_start, vertex)))?;
    drop(from_start);

    let mut rows = State::new(view, |_| Row::default())?;
    let ways: &[Direction] = if landmarks.is_two_way { &[Direction::Both] } else { &[Direction::In, Direction::Out] };
    for first_lane in (0..LANES).step_by(ways.len()) {
        let landmark = vertices().max_by_key(|vertex| nearest.entries[vertex.index()]).unwrap_or(start);
        for (lane, way) in (first_lane..).zip(ways) {
            let found = distances(landmark, *way)?;
            for ((vertex, row), nearest) in vertices().zip(&mut rows.entries).zip(&mut nearest.entries) {
                let code = code(&found, vertex);
                row[lane] = if *way == Direction::Out { u16::MAX - code } else { code };
                *nearest = if lane == 0 && code < u16::MAX { code } else { code.min(*nearest) };
            }
        }
    }
    for (nth, rows) in rows.entries.chunks(CHUNK_ROWS).enumerate() {
        guide.chunks.put(Part::Landmarks(measure).chunk(nth), &bytemuck::pod_collect_to_vec(rows))?;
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
    levels: [[f32; LANES]; 2],
}

impl<'a> LandmarkBound<'a> {
    /// For paths to `goal` that follow edges in the direction `way`. `slack` is what added edges can save on a path
    /// along them: against the potentials, and against the potentials negated.
    pub(super) fn new(
        mut rows: Rows<'a>,
        landmarks: Landmarks,
        goal: VertexId,
        way: Direction,
        slack: [[f32; LANES]; 2],
    ) -> Result<Self> {
        let [falling, rising] = [slack[0], if landmarks.is_two_way { slack[1] } else { [f32::INFINITY; LANES] }];
        let [above, below] = match way {
            Direction::Out => [falling, rising],
            Direction::In => [rising, falling],
            Direction::Both => [std::array::from_fn(|lane| falling[lane] + rising[lane]); 2],
        };
        let goal = rows.of(goal)?.map(|row| row.map(f32::from));
        let level = |sign: f32, slack: [f32; LANES]| {
            std::array::from_fn(|lane| {
                goal.map_or(sign * f32::INFINITY, |goal| goal[lane] + sign * (ROUNDING + slack[lane].ceil()))
            })
        };
        Ok(Self { rows, quantum: landmarks.quantum, levels: [level(1.0, above), level(-1.0, below)] })
    }

    #[inline]
    pub(super) fn from(&mut self, vertex: VertexId) -> Result<f64> {
        let Some(row) = self.rows.of(vertex)? else { return Ok(0.0) };
        // Unlike `f32::max`, this is one instruction.
        let greater = |a: f32, b: f32| if a > b { a } else { b };
        let drops: [f32; LANES] = std::array::from_fn(|lane| {
            greater(f32::from(row[lane]) - self.levels[0][lane], self.levels[1][lane] - f32::from(row[lane]))
        });
        Ok(f64::from(drops.into_iter().fold(0.0, greater)) * self.quantum)
    }
}
