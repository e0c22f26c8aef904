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
    // A dead end is no landmark, since half of its distances would say nothing.
    let sides = [view.forward()?, view.backward()?];
    let is_through = |vertex| sides.iter().all(|lists| lists.iter().any(|lists| lists.degree(vertex) > 0));
    let mut nearest = State::new(view, |vertex| {
        from_start.get(vertex).filter(|_| is_through(vertex)).map_or(0, |_| code(&from_start, vertex))
    })?;
    drop(from_start);

    let mut memory = view.snapshot.budget().reserve(nearest.entries.len() * size_of::<Row>(), "a graph's bounds")?;
    let mut chunks: Vec<Vec<Row>> =
        nearest.entries.chunks(CHUNK_ROWS).map(|some| vec![Row::default(); some.len()]).collect();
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
    #[inline(always)]
    pub(super) fn of(&mut self, vertex: VertexId) -> Result<Option<Row>> {
        if vertex.0 >= self.stored {
            return Ok(self.repairs.iter().find_map(|repair| repair.rows.get(&vertex).copied()));
        }
        let chunk = self.chunks.get(Part::Landmarks(self.measure).chunk(vertex.index() / CHUNK_ROWS))?;
        Ok(Some(bytemuck::cast_slice(chunk)[vertex.index() % CHUNK_ROWS]))
    }
}

/// The least that a path can measure to a search's target, and from its source.
pub(crate) struct LandmarkBounds<'a> {
    rows: Rows<'a>,
    quantum: f64,
    /// For each bound: a potential bounds by as much as it is above the first of these, or below the second.
    levels: [[Row; 2]; 2],
    pub(super) looseness: f64,
}

impl<'a> LandmarkBounds<'a> {
    /// `ways` are the directions in which edges are followed from each of `ends`. `slack` is what added edges can save
    /// on a path along them: against the potentials, and against the potentials negated.
    pub(super) fn new(
        mut rows: Rows<'a>,
        landmarks: Landmarks,
        ends: [VertexId; 2],
        ways: [Direction; 2],
        slack: [Row; 2],
    ) -> Result<Self> {
        let [falling, rising] = [slack[0], if landmarks.is_two_way { slack[1] } else { [TOP; LANES] }];
        let (mut levels, mut most_slack) = ([[Row::default(); 2]; 2], 0);
        for (end, levels) in levels.iter_mut().enumerate() {
            let slack = match ways[end] {
                Direction::Out => [falling, rising],
                Direction::In => [rising, falling],
                Direction::Both => [std::array::from_fn(|lane| TOP.min(falling[lane] + rising[lane])); 2],
            };
            let (goal, slack) = rows.of(ends[1 - end])?.map_or(([0; LANES], [[TOP; LANES]; 2]), |goal| (goal, slack));
            let level =
                |sign: i32, slack: Row| std::array::from_fn(|lane| goal[lane] + sign * (ROUNDING + slack[lane]));
            *levels = [level(1, slack[0]), level(-1, slack[1])];
            // With the greatest slack, a potential bounds nothing.
            most_slack = slack.as_flattened().iter().copied().filter(|slack| *slack < TOP).fold(most_slack, i32::max);
        }
        Ok(Self {
            rows,
            quantum: landmarks.quantum,
            levels,
            looseness: f64::from(ROUNDING + most_slack) * landmarks.quantum,
        })
    }

    #[inline(always)]
    pub(super) fn at(&mut self, vertex: VertexId) -> Result<[f64; 2]> {
        let Some(row) = self.rows.of(vertex)? else { return Ok([0.0; 2]) };
        Ok(greatest_drops(&row, &self.levels).map(|drop| f64::from(drop) * self.quantum))
    }
}

/// With AVX2 where there is that: the vector instructions that every x86-64 has lack a maximum of integers.
#[inline(always)]
fn greatest_drops(row: &Row, levels: &[[Row; 2]; 2]) -> [i32; 2] {
    #[cfg(target_arch = "x86_64")]
    if is_x86_feature_detected!("avx2") {
        #[target_feature(enable = "avx2")]
        fn with_avx2(row: &Row, levels: &[[Row; 2]; 2]) -> [i32; 2] {
            drops_by_lane(row, levels)
        }
        #[expect(unsafe_code, reason = "choosing instructions at run time")]
        // SAFETY: the processor has just been found to have AVX2.
        return unsafe { with_avx2(row, levels) };
    }
    drops_by_lane(row, levels)
}

#[inline(always)]
fn drops_by_lane(row: &Row, levels: &[[Row; 2]; 2]) -> [i32; 2] {
    let mut greatest = [0; 2];
    for (greatest, [above, below]) in greatest.iter_mut().zip(levels) {
        for lane in 0..LANES {
            *greatest = (row[lane] - above[lane]).max(below[lane] - row[lane]).max(*greatest);
        }
    }
    greatest
}
