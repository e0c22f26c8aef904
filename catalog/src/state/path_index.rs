//! A graph as algorithms and path searches see it, and its stored [`PathIndex`].

use std::sync::Arc;
use std::time::Duration;

use wendb_engine::{PathIndex, PathView, View, Workers};
use wendb_storage::{Result, Version};

use super::graph::{GraphOrigin, GraphState};
use crate::disk::keys::chunk_key;
use crate::disk::records::{IndexRecord, IndexStatus};

/// The state of a graph's sketch and bounds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct SketchStatus {
    /// The version that the stored PageRank is of; `None`, like the times, while there is no sketch.
    pub built_at_version: Option<Version>,
    /// How often it has been refreshed.
    pub refreshes: u64,
    /// Whether a refresh is running, or waiting for a writer.
    pub refresh_due: bool,
    /// The mean time of the calibration searches when the sketch was new.
    pub baseline: Option<Duration>,
    /// The same when they were last timed.
    pub recent: Option<Duration>,
    /// The entries of the sketch. Like the graph's lists, it has an edge once for each end.
    pub sketch_edges: u64,
    /// The size of the scores, the sketch and the bounds.
    pub bytes: u64,
}

impl GraphState {
    /// The graph as an algorithm sees it, with no path index.
    pub fn view(&self, workers: &Workers) -> Result<View> {
        Ok(View::new(self.snapshot()?, workers.clone()))
    }

    /// The same, for path searches that may take short cuts.
    pub fn path_view(&self, workers: &Workers) -> Result<PathView> {
        // No refresh would make an old version quicker.
        let current = self.open_index.as_ref().filter(|_| !matches!(self.origin, GraphOrigin::Rewound(_)));
        Ok(PathView {
            path_index: self.path_index()?,
            latencies: current.map(|open| Arc::clone(&open.latencies)),
            view: self.view(workers)?,
        })
    }

    /// The state of the graph's sketch and bounds.
    pub fn sketch_status(&self) -> SketchStatus {
        let IndexStatus { path_index, scored_at, refreshes, is_due, baseline, recent, .. } = self.record.index_status;
        SketchStatus {
            built_at_version: path_index.map(|_| scored_at),
            refreshes,
            refresh_due: is_due,
            baseline: path_index.map(|_| baseline),
            recent: path_index.map(|_| recent),
            sketch_edges: path_index.map_or(0, |path_index| path_index.sketch_edges),
            bytes: path_index.map_or(0, |path_index| path_index.bytes),
        }
    }

    pub(crate) fn path_index(&self) -> Result<Option<Arc<PathIndex>>> {
        self.open_index.as_ref().map_or(Ok(None), |open| {
            open.path_index.get_or_try_init(|| Ok(self.stored_index()?.map(Arc::new))).cloned()
        })
    }

    /// Reads it from the store afresh.
    pub(crate) fn stored_index(&self) -> Result<Option<PathIndex>> {
        let Some(IndexRecord { number, .. }) = self.record.index_status.path_index else { return Ok(None) };
        let (catalog, graph) = (Arc::clone(&self.catalog), self.record.id);
        PathIndex::open(
            Box::new(move |chunk| catalog.with_store(|store| store.get(&chunk_key(graph, number, chunk)))),
            self.catalog.io.budget(),
        )
    }
}
