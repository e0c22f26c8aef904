//! Notices when a graph's path queries have slowed down, and then refreshes its path index.
//!
//! The measure is the time of the path index's calibration searches. So it is the same whoever sends the queries, in
//! this process or another, and a run of harder ones does not move it. The writer's own queries count only against
//! `refresh_latency`, by their median.

use std::sync::Arc;

use wendb_storage::Result;

use super::Maintenance;
use super::calibration::time_calibration;
use super::compaction::RebuildPurpose;
use super::refresh_policy::{
    cooldown_after_timing, due_refreshes, has_cooled_down, has_outgrown_index, has_stale_index, is_slow,
};
use crate::disk::keys::RecordKind;
use crate::disk::records::{GraphRecord, IndexStatus, put};
use crate::state::{DatabaseState, GraphState};

impl Maintenance {
    /// Times each graph that this process has used and that has changed, and records whether a refresh is due.
    pub(crate) fn time_indexes(&self) -> Result<()> {
        // A compaction would slow the searches, and bring another path index.
        let Some(_alone) = self.rebuild_lock.try_lock() else { return Ok(()) };
        self.pipeline
            .state()?
            .graphs()
            .filter(|graph| has_stale_index(graph) && graph.loaded().is_some())
            .try_for_each(|graph| self.time_index(graph))
    }

    fn time_index(&self, graph: &GraphState) -> Result<()> {
        let (old, settings, started) = (graph.record.index_status, graph.settings(), self.catalog.clock.now());
        let own = graph.open_index.as_ref().and_then(|open| open.latencies.median());
        let has_news = graph.version() > old.timed_at || is_slow(&old, settings, old.recent, own);
        if old.is_due || !has_news || !has_cooled_down(&old, started) {
            return Ok(());
        }
        let Some(path_index) = graph.path_index()? else { return Ok(()) };
        let recent = time_calibration(
            &path_index,
            &graph.view(self.bases.workers()?)?,
            self.catalog.clock.as_ref(),
            |recent| is_slow(&old, settings, recent, None),
        )?;
        let cooldown = cooldown_after_timing(started, self.catalog.clock.now());
        let is_due = is_slow(&old, settings, recent, own) || has_outgrown_index(graph);
        let index_status = IndexStatus { recent, is_due, timed_at: graph.version(), cooldown, ..old };
        self.pipeline.commit(|pending| {
            let Some(latest) = pending
                .state
                .successor(graph)
                .filter(|latest| latest.record.index_status == old && latest.settings() == settings)
            else {
                return Ok(());
            };
            let record = GraphRecord { revision: pending.state.commits, index_status, ..latest.record.clone() };
            pending.changes.push(put(RecordKind::Graph.of(record.id), &record)?);
            pending.state.insert(GraphState::committed(&self.catalog, record, latest.header, latest.snapshot()?));
            Ok(())
        })
    }

    /// Does each refresh that is due. True unless one has failed.
    pub(crate) fn refresh_due(&self) -> bool {
        let names = |state: Arc<DatabaseState>| due_refreshes(&state).map(|graph| graph.name().to_owned()).collect();
        self.pipeline.state().map_or_else(|_| Vec::<String>::new(), names).iter().all(|name| {
            self.rebuild_and_report(RebuildPurpose::Due, |state| {
                state.find(name).filter(|graph| graph.record.index_status.is_due).cloned()
            })
        })
    }
}
