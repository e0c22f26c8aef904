//! When a graph is to be compacted, by the size of its overlay.

use std::sync::Arc;

use wendb_storage::{Budget, Snapshot};

use crate::state::{DatabaseState, GraphState};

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

/// A graph that is worth compacting now.
pub(super) fn due(state: &DatabaseState, budget: &Budget) -> Option<Arc<GraphState>> {
    let is_due = |graph: &&Arc<GraphState>| {
        let rows = graph
            .loaded()
            .map_or(0, |snapshot| snapshot.overlay_rows() as u64 + ROWS_PER_COMMIT * graph.logged_versions());
        rows >= DUE_ROWS.max(graph.edge_count() / DUE_SHARE_OF_GRAPH)
    };
    urgent(state, budget).or_else(|| state.graphs().find(is_due).cloned())
}

/// A graph that must be compacted now, to save memory.
pub(super) fn urgent(state: &DatabaseState, budget: &Budget) -> Option<Arc<GraphState>> {
    largest_over(DUE_SHARE_OF_BUDGET, state, budget)
}

/// Whether writers would soon have to wait.
pub(super) fn is_pressing(state: &DatabaseState, budget: &Budget) -> bool {
    largest_over(PRESSING_SHARE_OF_BUDGET, state, budget).is_some()
}

/// A graph that must be compacted before writers may go on.
pub(super) fn stalling(state: &DatabaseState, budget: &Budget) -> Option<Arc<GraphState>> {
    largest_over(FULL_SHARE_OF_BUDGET, state, budget)
}

/// The graph with the largest overlay, if all of them take more than a share of the budget.
fn largest_over(share: usize, state: &DatabaseState, budget: &Budget) -> Option<Arc<GraphState>> {
    let total: usize = state.graphs().map(|graph| overlay_bytes(graph)).sum();
    let largest = || state.graphs().max_by_key(|graph| overlay_bytes(graph)).cloned();
    (total > budget.limit() / share).then(largest)?
}

fn overlay_bytes(graph: &GraphState) -> usize {
    graph.loaded().map_or(0, Snapshot::overlay_bytes)
}
