//! Folds a graph's overlay into a new base, while readers and writers go on.

use std::sync::Arc;

use wendb_storage::{Builder, Result, Snapshot, Version};

use crate::ledger::Ledger;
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
/// How often the new base takes in later commits before it holds writers up to take in the last.
const CATCH_UPS: usize = 3;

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

    /// A graph that is worth compacting now.
    pub(crate) fn due(&self, state: &State) -> Option<Arc<GraphState>> {
        let is_due = |graph: &&Arc<GraphState>| {
            let rows = graph
                .loaded()
                .map_or(0, |snapshot| snapshot.overlay_rows() as u64 + ROWS_PER_COMMIT * graph.logged_versions());
            rows >= DUE_ROWS.max(graph.edge_count() / DUE_SHARE_OF_GRAPH)
        };
        self.largest_over(DUE_SHARE_OF_BUDGET, state).or_else(|| state.graphs().find(is_due).cloned())
    }

    /// Returns once the overlays leave room for another commit, compacting on this thread if nobody else is.
    pub(crate) fn make_room(&self) -> Result<()> {
        let full = |state: &State| self.largest_over(FULL_SHARE_OF_BUDGET, state);
        while full(&*self.state()?).is_some() {
            self.compact(|state| Ok(full(state)))
                .map_err(|error| error.at("the commit needs a compaction first, which failed"))?;
        }
        Ok(())
    }

    /// Compacts the graph that `choose` gives once no other compaction is running, if it has anything in its log.
    pub(crate) fn compact(&self, choose: impl FnOnce(&State) -> Result<Option<Arc<GraphState>>>) -> Result<()> {
        let _alone = self.compacting.lock();
        let Some(graph) = choose(&*self.state()?)?.filter(|graph| graph.logged_versions() > 0) else { return Ok(()) };
        let is_installed = self.rebuild(graph)?;
        self.remove_retired();
        if is_installed { self.catalog.with_store(|store| store.reclaim()) } else { Ok(()) }
    }

    /// False if a commit dropped the graph or gave it another base in the meantime.
    fn rebuild(&self, graph: Arc<GraphState>) -> Result<bool> {
        let (old, folded_bytes, first_log) =
            (graph.record.clone(), graph.tip.log_bytes, Version(graph.version().0 + 1));
        self.check_health()?;
        let builder = Builder::compacting(
            &self.catalog.io,
            &graph.snapshot()?,
            graph.version(),
            &self.catalog.directory.graphs(),
        )?;
        drop(graph);
        let (base, mut contents) = self.build(builder, first_log)?;

        let current = |state: &State| state.find(&old.name).filter(|now| now.record.base == old.base).cloned();
        let mut next = first_log;
        for _ in 0..CATCH_UPS {
            let Some(now) = current(&*self.state()?) else { return Ok(false) };
            contents = match now.replay(contents, next) {
                Err(_) if current(&*self.frozen(|state| Ok(Arc::clone(state)))?).is_none() => return Ok(false),
                replayed => replayed?,
            };
            next = Version(now.version().0 + 1);
        }
        self.commit_alone(|entry| {
            let Some(now) = current(&entry.state) else { return Ok(false) };
            let (contents, revision) = (now.replay(contents, next)?, entry.state.commits);
            let record = GraphRecord { revision, base: base.record, ..now.record.clone() };
            let tip = Tip { revision, log_bytes: now.tip.log_bytes - folded_bytes, ..now.tip };
            entry.changes.extend([put(Kind::Graph.of(old.id), &record)?, put(Kind::Tip.of(old.id), &tip)?]);
            entry.changes.push(Change::DeleteRange(Kind::Log.between(old.id, 0..first_log.0)));
            entry.retiring.push(old.base.file);
            entry.state.insert(GraphState::committed(&self.catalog, record, tip, contents));
            base.keep();
            Ok(true)
        })
    }
}
