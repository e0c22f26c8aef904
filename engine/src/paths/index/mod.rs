//! What lets a path search skip most of a graph: PageRank scores, a sketch, and lower bounds. After Gem.
//!
//! A path index describes exactly one base, and never changes. Each part allows for the overlay when it is used, so no
//! commit touches it, and answers are exact however old it is.

mod bounds;
mod chunks;
mod corrections;
pub(crate) mod landmarks;
pub(crate) mod quotient;
mod scores;
pub(crate) mod sketch;

use std::sync::Arc;

use parking_lot::Mutex;
use serde::{Deserialize, Serialize};
use wendb_storage::{Budget, Fingerprint, Key, Result, Snapshot, codec};

pub(crate) use bounds::Bounds;
use chunks::ChunkCache;
pub(crate) use chunks::{CHUNK_WORDS, Part};
pub use chunks::{ChunkId, Fetch};
pub(crate) use scores::{DAMPING, least_score};
pub(crate) use sketch::SketchReader;

use crate::graph::Metric;

/// The path index of one base.
#[derive(Clone)]
pub struct PathIndex {
    pub(crate) manifest: Manifest,
    pub(crate) chunks: Arc<ChunkCache>,
    /// For each measure's landmarks, as of the snapshot that was last searched.
    corrections: Arc<[Mutex<Vec<Arc<landmarks::Correction>>>; 3]>,
}

/// Which parts a search uses.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Parts {
    /// The sketch.
    pub sketch: bool,
    /// Gem's bound, from the quotient graph.
    pub quotient: bool,
    /// The bound from landmarks, which goes before the other.
    pub landmarks: bool,
}

/// What a path index has. It is itself a chunk.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Manifest {
    pub(crate) base: Fingerprint,
    pub(crate) vertices: u32,
    /// By measure.
    pub(crate) components: [Components; 3],
    /// Pairs to try searches on. They are keys, so that they outlast a compaction.
    pub(crate) calibration_pairs: Vec<[Key; 2]>,
    /// Every other chunk, with its length in words.
    pub(crate) chunks: Vec<(ChunkId, u32)>,
}

/// What there is for one measure.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct Components {
    /// False if the measure did not apply, as cost does not beside a negative weight.
    pub(crate) was_tried: bool,
    pub(crate) sketch: Option<sketch::Sketch>,
    pub(crate) has_quotient: bool,
    pub(crate) landmarks: Option<landmarks::Landmarks>,
    /// The parts that paid when they were tried.
    pub(crate) used: Parts,
}

impl PathIndex {
    /// One that is being built, and has no chunks yet.
    pub(crate) fn in_memory(manifest: Manifest, budget: &Budget) -> Self {
        Self { manifest, chunks: Arc::new(ChunkCache::in_memory(budget)), corrections: Arc::default() }
    }

    /// A path index that was [stored](Self::store). Its chunks are fetched when they are needed. `None` if it is not there.
    pub fn open(fetch: Fetch, budget: &Budget) -> Result<Option<Self>> {
        let Some(manifest) = fetch(ChunkId::MANIFEST)? else { return Ok(None) };
        let manifest: Manifest = codec::decode(&manifest)?;
        Ok(Some(Self {
            chunks: Arc::new(ChunkCache::stored(fetch, &manifest.chunks, budget)),
            manifest,
            corrections: Arc::default(),
        }))
    }

    /// Passes each chunk of a path index that has just been built.
    pub fn store(&self, mut put: impl FnMut(ChunkId, &[u8]) -> Result<()>) -> Result<()> {
        self.manifest.chunks.iter().try_for_each(|(id, _)| put(*id, bytemuck::cast_slice(&self.chunks.get(*id)?)))?;
        put(ChunkId::MANIFEST, &codec::encode(&self.manifest)?)
    }

    /// Whether every chunk can be fetched, and the path index describes this snapshot's base.
    pub fn is_whole(&self, snapshot: &Snapshot) -> Result<bool> {
        let mut is_whole = self.manifest.base == snapshot.fingerprint();
        for (id, _) in &self.manifest.chunks {
            is_whole &= self.chunks.fetch(*id)?.is_some();
        }
        Ok(is_whole)
    }

    /// The same path index, with searches using those of `parts` that it has, whether or not they pay.
    #[must_use]
    pub fn using(&self, parts: Parts) -> Self {
        let mut path_index = self.clone();
        path_index.manifest.components.iter_mut().for_each(|components| components.used = parts);
        path_index
    }

    /// The parts that a search for the cheapest path uses.
    pub fn parts(&self, snapshot: &Snapshot) -> Parts {
        self.components(usual_metric(snapshot)).used
    }

    /// The entries of the sketches. Like the lists, they have an edge once for each of its ends.
    pub fn sketch_edges(&self) -> u64 {
        self.manifest.components.iter().flat_map(|components| &components.sketch).map(|sketch| sketch.edges).sum()
    }

    /// Its size.
    pub fn bytes(&self) -> u64 {
        self.manifest.chunks.iter().map(|(_, words)| 4 * u64::from(*words)).sum()
    }

    /// False too once a chunk has been found gone, because a later path index has replaced this one.
    pub(crate) fn describes(&self, snapshot: &Snapshot) -> bool {
        self.manifest.base == snapshot.fingerprint() && !self.chunks.is_gone()
    }

    pub(crate) fn components(&self, metric: Metric) -> &Components {
        &self.manifest.components[metric as usize]
    }
}

/// What the cheapest path is measured by.
pub(crate) fn usual_metric(snapshot: &Snapshot) -> Metric {
    if snapshot.schema().weight.is_some() { Metric::Cost } else { Metric::Hops }
}
