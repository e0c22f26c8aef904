//! What has changed since the base was built, in memory.
//!
//! Changes are kept as stacks of immutable runs, each several times the size of the next. A commit adds one small
//! run and shares the rest with the version before it, so its cost does not depend on the size of the graph.

mod edge_run;
mod run_lists;
mod vertex_run;

use std::sync::Arc;

use arrow::array::BooleanBufferBuilder;
use arrow::buffer::BooleanBuffer;

pub(crate) use edge_run::EdgeRun;
pub(crate) use vertex_run::VertexRun;
use vertex_run::VertexRuns;

use crate::error::Result;
use crate::filter::WeightChecks;
use crate::runtime::Budget;
use crate::types::Version;

/// A run is merged into the one below until that is this many times its size.
const SIZE_RATIO: usize = 4;
/// A merge copies its runs and holds up a commit, so none makes more than this, or this share of the budget.
const MAX_MERGE_BYTES: usize = 64 << 20;
const MAX_MERGE_SHARE: usize = 32;

#[derive(Clone, Default)]
pub(crate) struct Overlay {
    /// Edges that the base does not have, or has with other values. Oldest first.
    pub(crate) added: Vec<MaskedRun>,
    /// The base's edges that have gone. Their rows are ids alone.
    pub(crate) removed: Vec<MaskedRun>,
    pub(crate) vertices: Arc<VertexRuns>,
    pub(crate) high_water_mark: Option<HighWaterMark>,
    pub(crate) caches: Arc<WeightChecks>,
}

/// Hides all that came after a version.
#[derive(Clone, Copy, Debug)]
pub(crate) struct HighWaterMark {
    pub(crate) version: Version,
    /// No edge of that version has this id or a greater one.
    pub(crate) next_edge: i64,
}

/// A run, less the rows that have been removed from it.
#[derive(Clone)]
pub(crate) struct MaskedRun {
    pub(crate) run: Arc<EdgeRun>,
    /// `None` if all are.
    pub(crate) live: Option<BooleanBuffer>,
}

impl MaskedRun {
    #[inline]
    pub(crate) fn is_live(&self, row: usize) -> bool {
        self.live.as_ref().is_none_or(|live| live.value(row))
    }

    /// The row of a live edge.
    pub(crate) fn find(&self, id: i64) -> Option<usize> {
        self.run.ids.binary_search(&id).ok().filter(|row| self.is_live(*row))
    }

    pub(crate) fn remove(&mut self, rows: impl IntoIterator<Item = usize>) {
        let mut live = BooleanBufferBuilder::new(self.run.ids.len());
        match &self.live {
            Some(before) => live.append_buffer(before),
            None => live.append_n(self.run.ids.len(), true),
        }
        rows.into_iter().for_each(|row| live.set_bit(row, false));
        self.live = Some(live.finish());
    }
}

impl Overlay {
    pub(crate) fn bytes(&self) -> usize {
        let edges = self.added.iter().chain(&self.removed).map(|masked| masked.run.bytes());
        edges.chain(self.vertices.runs.iter().map(|run| run.bytes())).sum()
    }

    pub(crate) fn rows(&self) -> usize {
        let edges = self.added.iter().chain(&self.removed).map(|masked| masked.run.ids.len());
        edges.chain(self.vertices.runs.iter().map(|run| run.ids.len())).sum()
    }

    /// Whether the base may have edges that this version does not.
    pub(crate) fn hides_base_edges(&self) -> bool {
        self.high_water_mark.is_some() || !self.removed.is_empty()
    }

    pub(crate) fn hides_base_edge(&self, id: i64) -> bool {
        self.high_water_mark.is_some_and(|mark| id >= mark.next_edge)
            || self.removed.iter().any(|masked| masked.find(id).is_some())
    }
}

pub(crate) fn push_edges(stack: &mut Vec<MaskedRun>, run: EdgeRun, budget: &Budget) -> Result<()> {
    let masked = |run| MaskedRun { run: Arc::new(run), live: None };
    let size = |masked: &MaskedRun| (masked.run.ids.len(), masked.run.bytes());
    push(stack, masked(run), budget, size, |older, newer| EdgeRun::merge([older, newer], budget).map(masked))
}

/// `size` gives a run's rows and bytes.
fn push<T>(
    stack: &mut Vec<T>,
    mut top: T,
    budget: &Budget,
    size: impl Fn(&T) -> (usize, usize),
    merge: impl Fn(&T, &T) -> Result<T>,
) -> Result<()> {
    let most_bytes = MAX_MERGE_BYTES.min(budget.limit() / MAX_MERGE_SHARE);
    while let Some(below) = stack.pop_if(|below| {
        let ((rows_below, bytes_below), (rows, bytes)) = (size(below), size(&top));
        rows_below < rows * SIZE_RATIO && bytes_below + bytes <= most_bytes
    }) {
        top = merge(&below, &top)?;
    }
    stack.push(top);
    Ok(())
}
