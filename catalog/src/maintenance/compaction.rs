//! Folds a graph's overlay into a new base and gives that a path index, while readers and writers go on.

use std::sync::Arc;
use std::time::Instant;

use wendb_engine::Cancel;
use wendb_storage::{Builder, ErrorKind, Result, Version, return_freed_memory};

use super::index_build::{IndexInput, NewIndex, build_index};
use super::refresh_policy::count_refresh;
use super::{Maintenance, compaction_policy};
use crate::commit::NewBase;
use crate::disk::keys::RecordKind;
use crate::disk::records::{GraphRecord, VersionHeader, put};
use crate::state::{DatabaseState, GraphState};
use crate::store::StoreChange;

/// How often the new base takes in later commits before it holds writers up to take in the last.
const CATCH_UPS: usize = 3;

/// Why a graph is rebuilt.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum RebuildPurpose {
    /// To fold its overlay in. The path index keeps its scores.
    Compact,
    /// The same, for a writer that is waiting. The path index is left for later.
    MakeRoom,
    /// The same, and to leave no deleted key in its path index. The caller reclaims the catalog's space.
    Vacuum,
    /// To give it the path index that it lacks, or else a refresh that is due.
    Due,
    /// To refresh it, as a user has asked.
    Refresh,
}

impl RebuildPurpose {
    fn finds_work(self, graph: &GraphState) -> Result<bool> {
        match self {
            _ if graph.logged_versions() > 0 => Ok(true),
            Self::Compact | Self::MakeRoom => Ok(false),
            Self::Vacuum => {
                graph.path_index()?.map_or(Ok(false), |path_index| path_index.has_stale_keys(&graph.snapshot()?))
            }
            Self::Due | Self::Refresh => Ok(true),
        }
    }

    fn work_on(self, graph: &str) -> String {
        format!(
            "{} graph '{graph}'",
            if matches!(self, Self::Due | Self::Refresh) { "refreshing" } else { "compacting" }
        )
    }
}

impl Maintenance {
    /// Returns once the overlays leave room for another commit, compacting on this thread if nobody else is.
    pub(crate) fn make_room(&self) -> Result<()> {
        let full = |state: &DatabaseState| compaction_policy::stalling(state, self.budget());
        while full(&*self.pipeline.state()?).is_some() {
            std::mem::take(&mut *self.index_cancel.lock()).cancel();
            self.rebuild(RebuildPurpose::MakeRoom, |state| Ok(full(state)))
                .map_err(|error| error.at("the commit needs a compaction first, which failed"))?;
        }
        Ok(())
    }

    /// Rebuilds the graph that `choose` gives once nothing else is being rebuilt.
    pub(crate) fn rebuild(
        &self,
        purpose: RebuildPurpose,
        choose: impl FnOnce(&DatabaseState) -> Result<Option<Arc<GraphState>>>,
    ) -> Result<()> {
        let (_alone, cancel) = (self.rebuild_lock.lock(), self.index_cancel.lock().clone());
        let Some(graph) = choose(&*self.pipeline.state()?)? else { return Ok(()) };
        if !purpose.finds_work(&graph)? {
            return Ok(());
        }
        self.pipeline.check_health()?;
        let (work, version, started) = (purpose.work_on(graph.name()), graph.version().0, Instant::now());
        let frees_space = self.replace(graph, purpose, cancel)?;
        self.pipeline.remove_retired();
        return_freed_memory();
        if frees_space && purpose != RebuildPurpose::Vacuum {
            self.catalog.with_store(|store| store.reclaim())?;
        }
        tracing::info!(version, ?purpose, seconds = started.elapsed().as_secs_f64(), "finished {work}");
        self.catalog.failures.note(&work, Ok(()));
        Ok(())
    }

    /// Like [`rebuild`](Self::rebuild), for nobody who could be told of a failure. True unless there was one.
    pub(crate) fn rebuild_and_report(
        &self,
        purpose: RebuildPurpose,
        choose: impl FnOnce(&DatabaseState) -> Option<Arc<GraphState>>,
    ) -> bool {
        let mut work = String::new();
        let outcome =
            self.rebuild(purpose, |state| Ok(choose(state).inspect(|graph| work = purpose.work_on(graph.name()))));
        outcome.is_ok() || self.catalog.failures.note(&work, outcome)
    }

    /// True if that has left records to reclaim. It comes to nothing if a commit drops the graph or gives it another
    /// base in the meantime.
    fn replace(&self, graph: Arc<GraphState>, purpose: RebuildPurpose, cancel: Cancel) -> Result<bool> {
        let (old, earlier, started) = (graph.record.clone(), graph.path_index()?, self.catalog.clock.now());
        let is_first_index = purpose == RebuildPurpose::Due && old.index_status.path_index.is_none();
        let (folded_bytes, next_edge, mut contents) =
            (graph.header.log_bytes, graph.header.latest.mark.next_edge, graph.snapshot()?);
        let (mut base, mut first_log) = (None, old.base.first_log);
        if graph.logged_versions() > 0 && !is_first_index {
            let builder =
                Builder::compacting(&self.catalog.io, &contents, graph.version(), &self.catalog.directory.graphs())?;
            first_log = Version(graph.version().0 + 1);
            drop((graph, contents));
            let built = self.bases.build(builder, first_log)?;
            (base, contents) = (Some(built.0), built.1);
            return_freed_memory();
        }

        let (moved, rescores) = (
            base.as_mut().and_then(|base| base.renumbering.take()),
            purpose == RebuildPurpose::Refresh || old.index_status.is_due,
        );
        let input = IndexInput {
            old: &old,
            earlier,
            base: &contents.base_alone(),
            first_log,
            next_edge,
            moved: moved.as_ref(),
            rescores,
        };
        let is_pressed = purpose == RebuildPurpose::MakeRoom
            || (matches!(purpose, RebuildPurpose::Compact | RebuildPurpose::Vacuum)
                && compaction_policy::is_pressing(&*self.pipeline.state()?, self.budget()));
        let mut path_index =
            match (!is_pressed).then(|| build_index(&self.pipeline, &self.bases, &input, cancel)).transpose() {
                Ok(Some(path_index)) => path_index,
                Err(error) if purpose == RebuildPurpose::Refresh && error.kind() != ErrorKind::Cancelled => {
                    return Err(error);
                }
                Err(error) if error.kind() == ErrorKind::OutOfMemory => {
                    tracing::warn!(graph = old.name, "its path searches go without a path index: {error}");
                    NewIndex::none(&old, false)
                }
                Err(error) if error.kind() != ErrorKind::Cancelled => return Err(error),
                _ => NewIndex::none(&old, true),
            };
        drop(input);
        if path_index.index_status.path_index.is_some()
            && (purpose == RebuildPurpose::Refresh || (rescores && old.index_status.path_index.is_some()))
        {
            let now = self.catalog.clock.now();
            count_refresh(
                &mut path_index.index_status,
                &old.index_status,
                (purpose != RebuildPurpose::Refresh).then(|| now.saturating_sub(started)),
                now,
            );
        }

        let current = |state: &DatabaseState| state.find(&old.name).filter(|now| now.record.base == old.base).cloned();
        let mut next = first_log;
        for _ in 0..base.as_ref().map_or(0, |_| CATCH_UPS) {
            let Some(now) = current(&*self.pipeline.state()?) else { return Ok(false) };
            contents = match now.replay(contents, next) {
                Err(_) if current(&*self.pipeline.frozen(|state| Ok(Arc::clone(state)))?).is_none() => {
                    return Ok(false);
                }
                replayed => replayed?,
            };
            next = Version(now.version().0 + 1);
        }
        self.pipeline.commit_alone(|pending| {
            let Some(now) = current(&pending.state) else { return Ok(false) };
            let (revision, frees_space) =
                (pending.state.commits, base.is_some() || old.index_status.path_index.is_some());
            let (mut record, mut header) =
                (GraphRecord { revision, index_status: path_index.index_status, ..now.record.clone() }, now.header);
            let contents = if base.is_some() { now.replay(contents, next) } else { now.snapshot() }?;
            if let Some(base) = &base {
                (record.base, header) =
                    (base.record, VersionHeader { revision, log_bytes: header.log_bytes - folded_bytes, ..header });
                pending.changes.extend([
                    put(RecordKind::VersionHeader.of(old.id), &header)?,
                    StoreChange::DeleteRange(RecordKind::Log.between(old.id, 0..first_log.0)),
                ]);
                pending.retiring.push(old.base.file);
            }
            pending.changes.push(put(RecordKind::Graph.of(old.id), &record)?);
            pending.changes.append(&mut path_index.changes);
            pending.state.insert(GraphState::committed(&self.catalog, record, header, contents));
            base.into_iter().for_each(NewBase::keep);
            Ok(frees_space)
        })
    }
}
