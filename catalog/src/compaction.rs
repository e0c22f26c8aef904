//! Folds a graph's overlay into a new base and gives that a path index, while readers and writers go on.

use std::sync::Arc;
use std::time::Instant;

use wendb_engine::Cancel;
use wendb_storage::{Builder, ErrorKind, Result, Snapshot, Version, return_freed_memory};

use crate::ledger::Ledger;
use crate::path_indexes::{NewIndex, Recipe};
use crate::records::{GraphRecord, Kind, Tip, put};
use crate::{Change, GraphState, State};

/// A graph is due once its overlay is this share of it, or on a small graph this many rows.
const DUE_SHARE_OF_GRAPH: u64 = 8;
const DUE_ROWS: u64 = 1 << 16;
/// Replaying a commit when the graph is opened costs about as much as this many rows.
const ROWS_PER_COMMIT: u64 = 32;
/// The largest overlay is due once all together take the first of these shares of the budget. At the second,
/// writers wait.
const DUE_SHARE_OF_BUDGET: usize = 6;
const FULL_SHARE_OF_BUDGET: usize = 3;
/// At this share they would soon wait, so a path index is left for later.
const PRESSING_SHARE_OF_BUDGET: usize = 4;
/// How often the new base takes in later commits before it holds writers up to take in the last.
const CATCH_UPS: usize = 3;

/// Why a graph is rebuilt.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Purpose {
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

impl Purpose {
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

fn overlay_bytes(graph: &GraphState) -> usize {
    graph.loaded().map_or(0, Snapshot::overlay_bytes)
}

impl Ledger {
    /// The graph with the largest overlay, if all of them take more than a share of the budget.
    fn largest_over(&self, share: usize, state: &State) -> Option<Arc<GraphState>> {
        let total: usize = state.graphs().map(|graph| overlay_bytes(graph)).sum();
        let largest = || state.graphs().max_by_key(|graph| overlay_bytes(graph)).cloned();
        (total > self.catalog.io.budget().limit() / share).then(largest)?
    }

    /// A graph that must be compacted now, to save memory.
    pub(crate) fn urgent(&self, state: &State) -> Option<Arc<GraphState>> {
        self.largest_over(DUE_SHARE_OF_BUDGET, state)
    }

    /// A graph that is worth compacting now.
    pub(crate) fn due(&self, state: &State) -> Option<Arc<GraphState>> {
        let is_due = |graph: &&Arc<GraphState>| {
            let rows = graph
                .loaded()
                .map_or(0, |snapshot| snapshot.overlay_rows() as u64 + ROWS_PER_COMMIT * graph.logged_versions());
            rows >= DUE_ROWS.max(graph.edge_count() / DUE_SHARE_OF_GRAPH)
        };
        self.urgent(state).or_else(|| state.graphs().find(is_due).cloned())
    }

    /// Returns once the overlays leave room for another commit, compacting on this thread if nobody else is.
    pub(crate) fn make_room(&self) -> Result<()> {
        let full = |state: &State| self.largest_over(FULL_SHARE_OF_BUDGET, state);
        while full(&*self.state()?).is_some() {
            std::mem::take(&mut *self.guiding.lock()).cancel();
            self.rebuild(Purpose::MakeRoom, |state| Ok(full(state)))
                .map_err(|error| error.at("the commit needs a compaction first, which failed"))?;
        }
        Ok(())
    }

    /// Waits for the graph that is being rebuilt. False if none is.
    pub(crate) fn await_rebuild(&self) -> bool {
        let is_running = self.compacting.is_locked();
        drop(self.compacting.lock());
        is_running
    }

    /// Rebuilds the graph that `choose` gives once nothing else is being rebuilt.
    pub(crate) fn rebuild(
        &self,
        purpose: Purpose,
        choose: impl FnOnce(&State) -> Result<Option<Arc<GraphState>>>,
    ) -> Result<()> {
        let (_alone, cancel) = (self.compacting.lock(), self.guiding.lock().clone());
        let Some(graph) = choose(&*self.state()?)? else { return Ok(()) };
        if !purpose.finds_work(&graph)? {
            return Ok(());
        }
        self.check_health()?;
        let (work, version, started) = (purpose.work_on(graph.name()), graph.version().0, Instant::now());
        let frees_space = self.replace(graph, purpose, cancel)?;
        self.remove_retired();
        return_freed_memory();
        if frees_space && purpose != Purpose::Vacuum {
            self.catalog.with_store(|store| store.reclaim())?;
        }
        tracing::info!(version, ?purpose, seconds = started.elapsed().as_secs_f64(), "finished {work}");
        self.catalog.upkeep.note(&work, Ok(()));
        Ok(())
    }

    /// Like [`rebuild`](Self::rebuild), for nobody who could be told of a failure. True unless there was one.
    pub(crate) fn rebuild_unasked(
        &self,
        purpose: Purpose,
        choose: impl FnOnce(&State) -> Option<Arc<GraphState>>,
    ) -> bool {
        let mut work = String::new();
        let outcome =
            self.rebuild(purpose, |state| Ok(choose(state).inspect(|graph| work = purpose.work_on(graph.name()))));
        outcome.is_ok() || self.catalog.upkeep.note(&work, outcome)
    }

    /// True if that has left records to reclaim. It comes to nothing if a commit drops the graph or gives it another
    /// base in the meantime.
    fn replace(&self, graph: Arc<GraphState>, purpose: Purpose, cancel: Cancel) -> Result<bool> {
        let (old, earlier, started) = (graph.record.clone(), graph.path_index()?, self.catalog.clock.now());
        let is_first_index = purpose == Purpose::Due && old.index_status.path_index.is_none();
        let (folded_bytes, next_edge, mut contents) =
            (graph.tip.log_bytes, graph.tip.latest.mark.next_edge, graph.snapshot()?);
        let (mut base, mut first_log) = (None, old.base.first_log);
        if graph.logged_versions() > 0 && !is_first_index {
            let builder =
                Builder::compacting(&self.catalog.io, &contents, graph.version(), &self.catalog.directory.graphs())?;
            first_log = Version(graph.version().0 + 1);
            drop((graph, contents));
            let built = self.build(builder, first_log)?;
            (base, contents) = (Some(built.0), built.1);
            return_freed_memory();
        }

        let (moved, rescores) = (
            base.as_mut().and_then(|base| base.renumbering.take()),
            purpose == Purpose::Refresh || old.index_status.is_due,
        );
        let recipe = Recipe {
            old: &old,
            earlier,
            base: &contents.base_alone(),
            first_log,
            next_edge,
            moved: moved.as_ref(),
            rescores,
        };
        let is_pressed = purpose == Purpose::MakeRoom
            || (matches!(purpose, Purpose::Compact | Purpose::Vacuum)
                && self.largest_over(PRESSING_SHARE_OF_BUDGET, &*self.state()?).is_some());
        let mut path_index = match (!is_pressed).then(|| self.new_index(&recipe, cancel)).transpose() {
            Ok(Some(path_index)) => path_index,
            Err(error) if purpose == Purpose::Refresh && error.kind() != ErrorKind::Cancelled => return Err(error),
            Err(error) if error.kind() == ErrorKind::OutOfMemory => {
                tracing::warn!(graph = old.name, "its path searches go without a guide: {error}");
                NewIndex::none(&old, false)
            }
            Err(error) if error.kind() != ErrorKind::Cancelled => return Err(error),
            _ => NewIndex::none(&old, true),
        };
        drop(recipe);
        if path_index.index_status.path_index.is_some()
            && (purpose == Purpose::Refresh || (rescores && old.index_status.path_index.is_some()))
        {
            let now = self.catalog.clock.now();
            path_index.index_status.count_refresh(
                &old.index_status,
                (purpose != Purpose::Refresh).then(|| now.saturating_sub(started)),
                now,
            );
        }

        let current = |state: &State| state.find(&old.name).filter(|now| now.record.base == old.base).cloned();
        let mut next = first_log;
        for _ in 0..base.as_ref().map_or(0, |_| CATCH_UPS) {
            let Some(now) = current(&*self.state()?) else { return Ok(false) };
            contents = match now.replay(contents, next) {
                Err(_) if current(&*self.frozen(|state| Ok(Arc::clone(state)))?).is_none() => return Ok(false),
                replayed => replayed?,
            };
            next = Version(now.version().0 + 1);
        }
        self.commit_alone(|entry| {
            let Some(now) = current(&entry.state) else { return Ok(false) };
            let (revision, frees_space) =
                (entry.state.commits, base.is_some() || old.index_status.path_index.is_some());
            let (mut record, mut tip) =
                (GraphRecord { revision, index_status: path_index.index_status, ..now.record.clone() }, now.tip);
            let contents = if base.is_some() { now.replay(contents, next) } else { now.snapshot() }?;
            if let Some(base) = &base {
                (record.base, tip) = (base.record, Tip { revision, log_bytes: tip.log_bytes - folded_bytes, ..tip });
                entry.changes.extend([
                    put(Kind::Tip.of(old.id), &tip)?,
                    Change::DeleteRange(Kind::Log.between(old.id, 0..first_log.0)),
                ]);
                entry.retiring.push(old.base.file);
            }
            entry.changes.push(put(Kind::Graph.of(old.id), &record)?);
            entry.changes.append(&mut path_index.changes);
            entry.state.insert(GraphState::committed(&self.catalog, record, tip, contents));
            base.into_iter().for_each(crate::bases::NewBase::keep);
            Ok(frees_space)
        })
    }
}
