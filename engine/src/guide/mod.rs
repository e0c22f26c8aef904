//! What lets a path search skip most of a graph: PageRank scores, a sketch, and lower bounds. After Gem.
//!
//! A guide describes exactly one base, and never changes. Each part allows for the overlay when it is used, so no
//! commit touches it, and answers are exact however old it is.

mod abstraction;
mod bounds;
mod build;
mod chunks;
mod landmarks;
mod repairs;
mod scores;
mod sketch;
mod trials;

use std::sync::Arc;

use parking_lot::Mutex;
use serde::{Deserialize, Serialize};
use wendb_storage::{Budget, FileSeal, Key, Result, Snapshot, codec};

pub(crate) use bounds::Bounds;
pub use build::Earlier;
pub use chunks::{ChunkId, Fetch};
use chunks::{Chunks, Part};
pub use scores::cached_pagerank;
pub(crate) use sketch::SketchReader;

use crate::search::Measure;

/// The guide to one base.
#[derive(Clone)]
pub struct Guide {
    plan: Plan,
    chunks: Arc<Chunks>,
    /// For each measure's landmarks, as of the snapshot that was last searched.
    repairs: Arc<[Mutex<Vec<Arc<repairs::Repair>>>; 3]>,
}

/// Which parts a search uses.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Parts {
    /// The sketch.
    pub sketch: bool,
    /// Gem's bound, from the abstraction.
    pub abstraction: bool,
    /// The bound from landmarks, which goes before the other.
    pub landmarks: bool,
}

/// What a guide has. It is itself a chunk.
#[derive(Clone, Serialize, Deserialize)]
struct Plan {
    base: FileSeal,
    vertices: u32,
    /// By measure.
    aids: [Aids; 3],
    /// Pairs to try searches on. They are keys, so that they outlast a compaction.
    probes: Vec<[Key; 2]>,
    /// Every other chunk, with its length in words.
    chunks: Vec<(ChunkId, u32)>,
}

/// What there is for one measure.
#[derive(Clone, Default, Serialize, Deserialize)]
struct Aids {
    /// False if the measure did not apply, as cost does not beside a negative weight.
    was_tried: bool,
    sketch: Option<sketch::Sketch>,
    has_abstraction: bool,
    landmarks: Option<landmarks::Landmarks>,
    /// The parts that paid when they were tried.
    used: Parts,
}

impl Guide {
    /// A guide that was [stored](Self::store). Its chunks are fetched when they are needed. `None` if it is not there.
    pub fn open(fetch: Fetch, budget: &Budget) -> Result<Option<Self>> {
        let Some(plan) = fetch(ChunkId::PLAN)? else { return Ok(None) };
        let plan: Plan = codec::decode(&plan)?;
        Ok(Some(Self { chunks: Arc::new(Chunks::stored(fetch, &plan.chunks, budget)), plan, repairs: Arc::default() }))
    }

    /// Passes each chunk of a guide that has just been built.
    pub fn store(&self, mut put: impl FnMut(ChunkId, &[u8]) -> Result<()>) -> Result<()> {
        self.plan.chunks.iter().try_for_each(|(id, _)| put(*id, bytemuck::cast_slice(&self.chunks.get(*id)?)))?;
        put(ChunkId::PLAN, &codec::encode(&self.plan)?)
    }

    /// Whether every chunk can be fetched, and the guide is to this snapshot's base.
    pub fn is_whole(&self, snapshot: &Snapshot) -> Result<bool> {
        let mut is_whole = self.plan.base == snapshot.seal();
        for (id, _) in &self.plan.chunks {
            is_whole &= self.chunks.fetch(*id)?.is_some();
        }
        Ok(is_whole)
    }

    /// The same guide, with searches using those of `parts` that it has, whether or not they pay.
    #[must_use]
    pub fn using(&self, parts: Parts) -> Self {
        let mut guide = self.clone();
        guide.plan.aids.iter_mut().for_each(|aids| aids.used = parts);
        guide
    }

    /// The parts that a search for the cheapest path uses.
    pub fn parts(&self, snapshot: &Snapshot) -> Parts {
        self.aids(usual_measure(snapshot)).used
    }

    /// The entries of the sketches. Like the lists, they have an edge once for each of its ends.
    pub fn sketch_edges(&self) -> u64 {
        self.plan.aids.iter().flat_map(|aids| &aids.sketch).map(|sketch| sketch.edges).sum()
    }

    /// Its size.
    pub fn bytes(&self) -> u64 {
        self.plan.chunks.iter().map(|(_, words)| 4 * u64::from(*words)).sum()
    }

    /// False too once a chunk has been found gone, because a later guide has replaced this one.
    pub(crate) fn describes(&self, snapshot: &Snapshot) -> bool {
        self.plan.base == snapshot.seal() && !self.chunks.is_gone()
    }

    fn aids(&self, measure: Measure) -> &Aids {
        &self.plan.aids[measure as usize]
    }
}

/// What the cheapest path is measured by.
fn usual_measure(snapshot: &Snapshot) -> Measure {
    if snapshot.schema().weight.is_some() { Measure::Cost } else { Measure::Hops }
}
