//! True distances to a few far-apart vertices, which bound all others by the triangle inequality.
//!
//! Each vertex has a row of 16 **potentials**: numbers that no edge lowers by more than its length. So a path
//! measures at least the drop from its first vertex to its last. The distance to a landmark is one, and so is the
//! distance from it, negated. Potentials are counted in quanta and rounded, so a drop gives up a little. The quanta
//! are fine: with 16 bits, the rounding had a search on roads open many vertices twice.

use std::sync::Arc;

use hashbrown::HashMap;
use serde::{Deserialize, Serialize};
use wendb_storage::{Reservation, Result, VertexId};

use super::chunks::{CHUNK_WORDS, ChunkReader};
use super::{Part, PathIndex};
use crate::graph::{Direction, Metric};

pub(crate) const LANES: usize = 16;
pub(crate) const CHUNK_ROWS: usize = CHUNK_WORDS / LANES;
/// The quanta that a drop gives up: one for its own rounding, and one for that of sums of weights.
pub(super) const ROUNDING: i32 = 2;
/// The greatest potential. Twice that and the rounding still fit.
pub(crate) const TOP: i32 = (1 << 30) - 2 * ROUNDING;

pub(crate) type Potentials = [i32; LANES];

#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) struct Landmarks {
    /// A power of two.
    pub(crate) quantum: f64,
    /// Whether the distances ignore direction. Then the potentials hold negated too, and for any direction.
    pub(crate) is_two_way: bool,
}

/// What one run of added edges, and all before it, do to the bound.
pub(super) struct Correction {
    pub(super) run: u64,
    /// The vertices that are new with this run.
    pub(super) rows: HashMap<VertexId, Potentials>,
    /// In quanta: against the potentials, and against the potentials negated.
    pub(super) slack: [[f64; LANES]; 2],
    pub(super) _memory: Reservation,
}

/// Reads the rows of the base's vertices, and of those that have been added.
pub(super) struct PotentialReader<'a> {
    metric: Metric,
    stored: u32,
    chunks: ChunkReader<'a>,
    pub(super) corrections: Vec<Arc<Correction>>,
}

impl<'a> PotentialReader<'a> {
    pub(super) fn new(path_index: &'a PathIndex, metric: Metric, corrections: Vec<Arc<Correction>>) -> Self {
        Self { metric, stored: path_index.manifest.vertices, chunks: ChunkReader::new(&path_index.chunks), corrections }
    }

    /// `None` for a new vertex that has no edges.
    #[inline(always)]
    pub(super) fn of(&mut self, vertex: VertexId) -> Result<Option<Potentials>> {
        if vertex.0 >= self.stored {
            return Ok(self.corrections.iter().find_map(|correction| correction.rows.get(&vertex).copied()));
        }
        let chunk = self.chunks.get(Part::Landmarks(self.metric).chunk(vertex.index() / CHUNK_ROWS))?;
        Ok(Some(bytemuck::cast_slice(chunk)[vertex.index() % CHUNK_ROWS]))
    }
}

/// The least that a path can measure to a search's target, and from its source.
pub(crate) struct LandmarkBounds<'a> {
    rows: PotentialReader<'a>,
    pub(crate) quantum: f64,
    /// For each bound: a potential bounds by as much as it is above the first of these, or below the second.
    levels: [[Potentials; 2]; 2],
    pub(super) looseness: f64,
}

impl<'a> LandmarkBounds<'a> {
    /// `ways` are the directions in which edges are followed from each of `ends`. `slack` is what added edges can save
    /// on a path along them: against the potentials, and against the potentials negated.
    pub(super) fn new(
        mut rows: PotentialReader<'a>,
        landmarks: Landmarks,
        ends: [VertexId; 2],
        ways: [Direction; 2],
        slack: [Potentials; 2],
    ) -> Result<Self> {
        let [falling, rising] = [slack[0], if landmarks.is_two_way { slack[1] } else { [TOP; LANES] }];
        let (mut levels, mut most_slack) = ([[Potentials::default(); 2]; 2], 0);
        for (end, levels) in levels.iter_mut().enumerate() {
            let slack = match ways[end] {
                Direction::Out => [falling, rising],
                Direction::In => [rising, falling],
                Direction::Both => [std::array::from_fn(|lane| TOP.min(falling[lane] + rising[lane])); 2],
            };
            let (goal, slack) = rows.of(ends[1 - end])?.map_or(([0; LANES], [[TOP; LANES]; 2]), |goal| (goal, slack));
            let level =
                |sign: i32, slack: Potentials| std::array::from_fn(|lane| goal[lane] + sign * (ROUNDING + slack[lane]));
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
fn greatest_drops(row: &Potentials, levels: &[[Potentials; 2]; 2]) -> [i32; 2] {
    #[cfg(target_arch = "x86_64")]
    if is_x86_feature_detected!("avx2") {
        #[target_feature(enable = "avx2")]
        fn with_avx2(row: &Potentials, levels: &[[Potentials; 2]; 2]) -> [i32; 2] {
            drops_by_lane(row, levels)
        }
        #[expect(unsafe_code, reason = "choosing instructions at run time")]
        // SAFETY: the processor has just been found to have AVX2.
        return unsafe { with_avx2(row, levels) };
    }
    drops_by_lane(row, levels)
}

#[inline(always)]
fn drops_by_lane(row: &Potentials, levels: &[[Potentials; 2]; 2]) -> [i32; 2] {
    let mut greatest = [0; 2];
    for (greatest, [above, below]) in greatest.iter_mut().zip(levels) {
        for lane in 0..LANES {
            *greatest = (row[lane] - above[lane]).max(below[lane] - row[lane]).max(*greatest);
        }
    }
    greatest
}
