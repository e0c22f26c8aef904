//! Notices when a graph's path queries have slowed down, and then refreshes its path index.
//!
//! The measure is the time of the path index's few fixed probes. So it is the same whoever sends the queries, in this
//! process or another, and a run of harder ones does not move it. The writer's own queries count only against
//! `refresh_latency`, by their median.

use std::sync::Arc;
use std::time::Duration;

use wendb_engine::{PathIndex, View};
use wendb_storage::{Result, Version};

use crate::compaction::Purpose;
use crate::ledger::Ledger;
use crate::records::{GraphRecord, IndexStatus, Kind, Rest, put};
use crate::{GraphState, Settings, State};

/// Each probe counts with the least of this many times, which leaves out cold caches and interruptions.
const RUNS: usize = 3;
/// A slowdown of less than this is within the noise of timing, and of no consequence.
const NOISE: Duration = Duration::from_micros(50);
/// A graph is left alone for this many times as long as timing it took, or refreshing it.
const REST_AFTER_TIMING: u32 = 20;
const REST_AFTER_REFRESH: u32 = 4;
/// That doubles for each refresh in a row that did not take this share off the time, up to a point.
const HELPED: f64 = 0.1;
const MOST_DOUBLINGS: u32 = 12;
/// Fewer new edges than this do not outgrow a path index, however small its graph.
const OUTGROWN_EDGES: u64 = 1000;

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
    /// The mean time of the probe queries when the sketch was new.
    pub baseline: Option<Duration>,
    /// The same when they were last timed.
    pub recent: Option<Duration>,
    /// The entries of the sketch. Like the graph's lists, it has an edge once for each end.
    pub sketch_edges: u64,
    /// The size of the scores, the sketch and the bounds.
    pub bytes: u64,
}

impl GraphState {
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

    /// Whether so much is newer than its path index that the probes no longer stand for its queries. Theirs may even be
    /// quicker, in a part that has emptied.
    fn has_outgrown_index(&self) -> bool {
        let newer = self.tip.latest.mark.next_edge.abs_diff(self.record.index_status.first_unscored);
        self.settings().refresh_slowdown.is_some() && newer >= OUTGROWN_EDGES.max(self.edge_count() / 2)
    }

    /// Whether it has changed since its path index was scored.
    pub(crate) fn is_watched(&self) -> bool {
        self.record.index_status.path_index.is_some() && self.version() > self.record.index_status.scored_at
    }
}

impl Rest {
    /// A clock that is set back ends it too.
    fn is_over(self, now: Duration) -> bool {
        now.abs_diff(self.from) >= self.length
    }
}

impl IndexStatus {
    /// Whether probes that take `recent` call for a refresh, beside queries whose median is `own`.
    fn is_slow(&self, settings: &Settings, recent: Duration, own: Option<Duration>) -> bool {
        let is_up_by = |share: f64| {
            recent > self.baseline + NOISE && recent.as_secs_f64() > self.baseline.as_secs_f64() * (1.0 + share)
        };
        let is_over_limit = settings.refresh_latency.is_some_and(|limit| recent.max(own.unwrap_or_default()) > limit);
        // After a refresh that did not help, the queries are just hard, until the probes say otherwise.
        settings.refresh_slowdown.is_some_and(is_up_by) || (is_over_limit && (self.futile == 0 || is_up_by(HELPED)))
    }

    /// Counts a refresh that has made this from `before`. One that nobody asked for `took` so long, until `now`.
    pub(crate) fn count_refresh(&mut self, before: &Self, took: Option<Duration>, now: Duration) {
        let has_helped = self.baseline + NOISE < before.recent.mul_f64(1.0 - HELPED);
        self.refreshes += 1;
        self.futile = if has_helped || took.is_none() { 0 } else { MOST_DOUBLINGS.min(before.futile + 1) };
        self.rest =
            Rest { from: now, length: took.unwrap_or_default().saturating_mul(REST_AFTER_REFRESH << self.futile) };
    }
}

impl State {
    /// The graphs whose refresh is due.
    pub(crate) fn due_refreshes(&self) -> impl Iterator<Item = &Arc<GraphState>> {
        self.graphs().filter(|graph| graph.record.index_status.is_due)
    }
}

impl Ledger {
    /// The mean time of the probes. They are run again for as long as it `may_be_less` than it seems.
    pub(crate) fn time_calibration(
        &self,
        path_index: &Arc<PathIndex>,
        view: &View,
        may_be_less: impl Fn(Duration) -> bool,
    ) -> Result<Duration> {
        let mean = |times: &[Duration]| times.iter().sum::<Duration>() / times.len().max(1) as u32;
        let mut least = path_index.time_calibration(view, self.catalog.clock.as_ref())?;
        for _ in 1..RUNS {
            if may_be_less(mean(&least)) {
                least
                    .iter_mut()
                    .zip(path_index.time_calibration(view, self.catalog.clock.as_ref())?)
                    .for_each(|(least, time)| *least = time.min(*least));
            }
        }
        Ok(mean(&least))
    }

    /// Times each graph that this process has used and that has changed, and records whether a refresh is due.
    pub(crate) fn watch(&self) -> Result<()> {
        // A compaction would slow the probes, and bring another path index.
        let Some(_alone) = self.compacting.try_lock() else { return Ok(()) };
        self.state()?
            .graphs()
            .filter(|graph| graph.is_watched() && graph.loaded().is_some())
            .try_for_each(|graph| self.time(graph))
    }

    fn time(&self, graph: &GraphState) -> Result<()> {
        let (old, settings, started) = (graph.record.index_status, graph.settings(), self.catalog.clock.now());
        let own = graph.open_index.as_ref().and_then(|open| open.latencies.median());
        let has_news = graph.version() > old.timed_at || old.is_slow(settings, old.recent, own);
        if old.is_due || !has_news || !old.rest.is_over(started) {
            return Ok(());
        }
        let Some(path_index) = graph.path_index()? else { return Ok(()) };
        let recent = self.time_calibration(&path_index, &graph.view(self.builders()?)?, |recent| {
            old.is_slow(settings, recent, None)
        })?;
        let now = self.catalog.clock.now();
        let rest = Rest { from: now, length: now.saturating_sub(started).saturating_mul(REST_AFTER_TIMING) };
        let is_due = old.is_slow(settings, recent, own) || graph.has_outgrown_index();
        let index_status = IndexStatus { recent, is_due, timed_at: graph.version(), rest, ..old };
        self.commit(|entry| {
            let Some(latest) = entry
                .state
                .successor(graph)
                .filter(|latest| latest.record.index_status == old && latest.settings() == settings)
            else {
                return Ok(());
            };
            let record = GraphRecord { revision: entry.state.commits, index_status, ..latest.record.clone() };
            entry.changes.push(put(Kind::Graph.of(record.id), &record)?);
            entry.state.insert(GraphState::committed(&self.catalog, record, latest.tip, latest.snapshot()?));
            Ok(())
        })
    }

    /// Does each refresh that is due. True unless one has failed.
    pub(crate) fn refresh_due(&self) -> bool {
        let names = |state: Arc<State>| state.due_refreshes().map(|graph| graph.name().to_owned()).collect();
        self.state().map_or_else(|_| Vec::<String>::new(), names).iter().all(|name| {
            self.rebuild_unasked(Purpose::Due, |state| {
                state.find(name).filter(|graph| graph.record.index_status.is_due).cloned()
            })
        })
    }
}
