//! When a graph's path index is to be refreshed, and how long it is then left alone.

use std::sync::Arc;
use std::time::Duration;

use crate::disk::records::{Cooldown, IndexStatus, Settings};
use crate::state::{DatabaseState, GraphState};

/// A slowdown of less than this is within the noise of timing, and of no consequence.
const NOISE: Duration = Duration::from_micros(50);
/// A graph is left alone for this many times as long as timing it took, or refreshing it.
const COOLDOWN_AFTER_TIMING: u32 = 20;
const COOLDOWN_AFTER_REFRESH: u32 = 4;
/// That doubles for each refresh in a row that did not take this share off the time, up to a point.
const HELPED: f64 = 0.1;
const MOST_DOUBLINGS: u32 = 12;
/// Fewer new edges than this do not outgrow a path index, however small its graph.
const OUTGROWN_EDGES: u64 = 1000;

/// Whether a graph has changed since its path index was scored.
pub(super) fn has_stale_index(graph: &GraphState) -> bool {
    let status = &graph.record.index_status;
    status.path_index.is_some() && graph.version() > status.scored_at
}

/// Whether so much is newer than its path index that the calibration searches no longer stand for its queries. They
/// may even be quicker, in a part that has emptied.
pub(super) fn has_outgrown_index(graph: &GraphState) -> bool {
    let newer = graph.header.latest.mark.next_edge.abs_diff(graph.record.index_status.first_unscored);
    graph.settings().refresh_slowdown.is_some() && newer >= OUTGROWN_EDGES.max(graph.edge_count() / 2)
}

/// Whether calibration searches that take `recent` call for a refresh, beside queries whose median is `own`.
pub(super) fn is_slow(status: &IndexStatus, settings: &Settings, recent: Duration, own: Option<Duration>) -> bool {
    let is_up_by = |share: f64| {
        recent > status.baseline + NOISE && recent.as_secs_f64() > status.baseline.as_secs_f64() * (1.0 + share)
    };
    let is_over_limit = settings.refresh_latency.is_some_and(|limit| recent.max(own.unwrap_or_default()) > limit);
    // After a refresh that did not help, the queries are just hard, until the calibration searches say otherwise.
    settings.refresh_slowdown.is_some_and(is_up_by) || (is_over_limit && (status.backoffs == 0 || is_up_by(HELPED)))
}

/// Whether the graph may be timed again. A clock that is set back ends the cooldown too.
pub(super) fn has_cooled_down(status: &IndexStatus, now: Duration) -> bool {
    now.abs_diff(status.cooldown.from) >= status.cooldown.length
}

/// The cooldown after calibration searches that ran from `started` until `now`.
pub(super) fn cooldown_after_timing(started: Duration, now: Duration) -> Cooldown {
    Cooldown { from: now, length: now.saturating_sub(started).saturating_mul(COOLDOWN_AFTER_TIMING) }
}

/// Counts a refresh that has made `status` from `before`. One that nobody asked for `took` so long, until `now`.
pub(super) fn count_refresh(status: &mut IndexStatus, before: &IndexStatus, took: Option<Duration>, now: Duration) {
    let has_helped = status.baseline + NOISE < before.recent.mul_f64(1.0 - HELPED);
    status.refreshes += 1;
    status.backoffs = if has_helped || took.is_none() { 0 } else { MOST_DOUBLINGS.min(before.backoffs + 1) };
    status.cooldown = Cooldown {
        from: now,
        length: took.unwrap_or_default().saturating_mul(COOLDOWN_AFTER_REFRESH << status.backoffs),
    };
}

/// The graphs whose refresh is due.
pub(super) fn due_refreshes(state: &DatabaseState) -> impl Iterator<Item = &Arc<GraphState>> {
    state.graphs().filter(|graph| graph.record.index_status.is_due)
}
