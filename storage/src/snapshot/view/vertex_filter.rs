//! Which vertices pass a view's filter.

use std::sync::Arc;

use arrow::array::{ArrayRef, BooleanArray};
use arrow::compute::filter;

use crate::base::ColumnScan;
use crate::error::Result;
use crate::filter::{Expression, ResultCache, VertexVisibility};
use crate::rows::take_projected;
use crate::snapshot::Snapshot;
use crate::snapshot::vertex_table::in_records;
use crate::types::VertexId;

pub(super) struct VertexFilter {
    expression: Expression,
    visibility: Arc<VertexVisibility>,
    /// For the base's rows.
    by_key_code: Arc<ResultCache>,
}

impl VertexFilter {
    pub(super) fn new(snapshot: &Snapshot, expression: &Expression) -> Result<Self> {
        let (budget, count, layout) = (snapshot.budget(), snapshot.vertex_bound(), &snapshot.base.layout);
        let visibility = snapshot
            .overlay
            .vertices
            .caches
            .get_or_make(expression, budget, || VertexVisibility::new(count, budget))?;
        let make =
            || Ok(ResultCache::new(expression, layout.vertices.into(), snapshot.vertex_batch_rows() as u64, budget));
        Ok(Self {
            expression: expression.clone(),
            visibility,
            by_key_code: snapshot.base.caches.by_key_code.get_or_make(expression, budget, make)?,
        })
    }

    /// What is known of the vertices, if all of them are.
    #[inline(always)]
    pub(super) fn complete(&self) -> Option<&VertexVisibility> {
        self.visibility.is_complete().then_some(&self.visibility)
    }

    #[inline(always)]
    pub(super) fn shows(&self, snapshot: &Snapshot, vertex: VertexId) -> Result<bool> {
        if self.visibility.is_unknown(vertex) {
            self.learn(snapshot, [vertex].into_iter())?;
        }
        Ok(self.visibility.is_shown(vertex))
    }

    /// Keeps those of some places among `vertices` whose vertices pass.
    #[inline(always)]
    pub(super) fn keep_shown(&self, snapshot: &Snapshot, vertices: &[VertexId], places: &mut Vec<u32>) -> Result<()> {
        if self.complete().is_none() {
            self.learn(snapshot, places.iter().map(|place| vertices[*place as usize]))?;
        }
        // With no branch, since which pass is as good as random.
        let mut kept = 0;
        for nth in 0..places.len() {
            places[kept] = places[nth];
            kept += usize::from(self.visibility.is_shown(vertices[places[nth] as usize]));
        }
        places.truncate(kept);
        Ok(())
    }

    /// Tests each of these that is not known yet.
    #[inline(never)]
    fn learn(&self, snapshot: &Snapshot, vertices: impl Iterator<Item = VertexId>) -> Result<()> {
        let mut unknown: Vec<VertexId> = vertices.filter(|vertex| self.visibility.is_unknown(*vertex)).collect();
        if unknown.is_empty() {
            return Ok(());
        }
        unknown.sort_unstable();
        unknown.dedup();
        let (runs, columns) = (&snapshot.overlay.vertices, in_records(self.expression.columns()));
        let schema = Arc::new(snapshot.schema.vertex_records().project(&columns)?);
        let mut recent = Vec::new();
        unknown.retain(|vertex| runs.by_number(*vertex).map(|place| recent.push((place, *vertex))).is_none());
        recent.sort_unstable();
        for places in recent.chunk_by(|a, b| a.0.0 == b.0.0) {
            let run = &runs.runs[places[0].0.0];
            let (present, gone): (Vec<_>, Vec<_>) = places.iter().partition(|((_, row), _)| run.exists(*row, None));
            let (rows, mut words) =
                (present.iter().map(|((_, row), _): &((usize, usize), VertexId)| *row as u32), Vec::new());
            take_projected(&run.records, (&columns, &schema), rows, &mut |rows| {
                self.expression.evaluate(&rows, &mut words)
            })?;
            words.resize(places.len(), 0);
            self.visibility.set(&present.iter().chain(&gone).map(|(_, vertex)| *vertex).collect::<Vec<_>>(), &words);
        }
        let words = self.by_key_code.gather(&snapshot.keys(false)?.dictionary.key_codes(&unknown)?, |key_codes| {
            let mut words = Vec::new();
            let apply = &mut |rows| self.expression.evaluate(&rows, &mut words);
            snapshot.stored_records(
                (&mut snapshot.keys(false)?, &mut ColumnScan::default()),
                key_codes,
                (&columns, &schema),
                apply,
            )?;
            Ok(words)
        })?;
        self.visibility.set(&unknown, &words);
        Ok(())
    }
}

impl Snapshot {
    fn vertex_filter(&self) -> Option<&VertexFilter> {
        self.view.as_ref()?.vertices.as_ref()
    }

    /// False if a filter hides the vertex.
    pub fn shows(&self, vertex: VertexId) -> Result<bool> {
        self.vertex_filter().map_or(Ok(true), |filter| filter.shows(self, vertex))
    }

    /// The number of vertices that no filter hides.
    pub fn shown_vertex_count(&self) -> Result<usize> {
        let Some(view) = self.view.as_ref().filter(|view| view.vertices.is_some()) else {
            return Ok(self.vertex_count());
        };
        let mut count = 0;
        let add = |vertices: &[VertexId], _| {
            count += vertices.len();
            Ok(())
        };
        match view.vertex_count.get() {
            Some(count) => Ok(*count),
            None => self.in_key_order(add).and_then(|()| view.vertex_count.get_or_try_init(|| Ok(count)).copied()),
        }
    }

    /// Passes every vertex that no filter hides, and its key, to `visit` in the order of the keys, a batch at a time.
    pub fn in_key_order(&self, mut visit: impl FnMut(&[VertexId], ArrayRef) -> Result<()>) -> Result<()> {
        let Some(shown) = self.vertex_filter() else { return self.all_in_key_order(visit) };
        self.all_in_key_order(|vertices, keys| {
            shown.learn(self, vertices.iter().copied())?;
            let passes = arrow::buffer::BooleanBuffer::collect_bool(vertices.len(), |nth| {
                shown.visibility.is_shown(vertices[nth])
            });
            let vertices: Vec<VertexId> = passes.set_indices().map(|nth| vertices[nth]).collect();
            if vertices.is_empty() { Ok(()) } else { visit(&vertices, filter(&keys, &BooleanArray::from(passes))?) }
        })
    }
}
