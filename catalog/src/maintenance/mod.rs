//! The work that keeps graphs small and quick: compaction, building and refreshing path indexes, and vacuum.

mod calibration;
mod compaction;
mod compaction_policy;
mod index_build;
mod refresh;
mod refresh_policy;
mod thread;
mod vacuum;

use std::sync::Arc;

use parking_lot::Mutex;
use wendb_storage::{Budget, Cancel};

pub(crate) use compaction::RebuildPurpose;
pub(crate) use thread::MaintenanceThread;

use crate::commit::{BaseFactory, CommitPipeline};
use crate::disk::Catalog;
use crate::state::DatabaseState;

/// The maintenance of one database. It changes graphs by commits, as a transaction does.
pub(crate) struct Maintenance {
    catalog: Arc<Catalog>,
    /// Held while a graph is rebuilt, timed or vacuumed. It is taken before any lock of the pipeline.
    rebuild_lock: Mutex<()>,
    /// Stops the building of a path index, which a writer that needs room must not wait for.
    index_cancel: Mutex<Cancel>,
    bases: Arc<BaseFactory>,
    pipeline: Arc<CommitPipeline>,
}

impl Maintenance {
    pub(crate) fn new(pipeline: &Arc<CommitPipeline>, bases: &Arc<BaseFactory>) -> Self {
        Self {
            catalog: Arc::clone(&pipeline.catalog),
            rebuild_lock: Mutex::default(),
            index_cancel: Mutex::default(),
            bases: Arc::clone(bases),
            pipeline: Arc::clone(pipeline),
        }
    }

    /// Whether a compaction or a refresh is due.
    pub(crate) fn is_due(&self, state: &DatabaseState) -> bool {
        compaction_policy::due(state, self.budget()).is_some() || refresh_policy::due_refreshes(state).next().is_some()
    }

    /// Whether a graph has changed, so that its path index is to be timed now and then.
    pub(crate) fn needs_timing(state: &DatabaseState) -> bool {
        state.graphs().any(|graph| refresh_policy::has_stale_index(graph))
    }

    /// Waits for the graph that is being rebuilt. False if none is.
    pub(crate) fn await_rebuild(&self) -> bool {
        let is_running = self.rebuild_lock.is_locked();
        drop(self.rebuild_lock.lock());
        is_running
    }

    fn budget(&self) -> &Budget {
        self.catalog.io.budget()
    }
}
