//! Which vertices pass a lens's filter.

use std::sync::Arc;
use std::sync::atomic::{AtomicU8, AtomicUsize, Ordering};

use arrow::array::{ArrayRef, BooleanArray};
use arrow::compute::filter;

use super::{Formula, Memo};
use crate::base::ColumnScan;
use crate::snapshot::vertex_table::in_records;
use crate::widths::take_projected;
use crate::{Reservation, Result, Snapshot, VertexId};

const UNKNOWN: u8 = 0;
const SHOWN: u8 = 1;
const HIDDEN: u8 = 2;

/// What is known of each vertex, for one state of the overlay's vertices.
pub(crate) struct Marks {
    marks: Box<[AtomicU8]>,
    unknown: AtomicUsize,
    _memory: Reservation,
}

impl Marks {
    #[inline(always)]
    fn of(&self, vertex: VertexId) -> u8 {
        self.marks[vertex.index()].load(Ordering::Relaxed)
    }

    /// False too if it is not known.
    #[inline(always)]
    pub(super) fn is_shown(&self, vertex: VertexId) -> bool {
        self.of(vertex) == SHOWN
    }

    fn set(&self, vertices: &[VertexId], words: &[u64]) {
        let is_news = |(vertex, word): &(&VertexId, &u64)| {
            self.marks[vertex.index()].swap(if **word == 1 { SHOWN } else { HIDDEN }, Ordering::Relaxed) == UNKNOWN
        };
        self.unknown.fetch_sub(vertices.iter().zip(words).filter(is_news).count(), Ordering::Release);
    }
}

pub(super) struct VertexFilter {
    formula: Formula,
    marks: Arc<Marks>,
    /// For the base's rows.
    by_rank: Arc<Memo>,
}

impl VertexFilter {
    pub(super) fn new(snapshot: &Snapshot, formula: &Formula) -> Result<Self> {
        let (budget, count, layout) = (snapshot.budget(), snapshot.vertex_bound(), &snapshot.base.layout);
        let marks = snapshot.overlay.vertices.outcomes.get_or_make(formula, budget, || {
            let _memory = budget.reserve(count, "the outcome of a vertex filter")?;
            Ok(Marks { marks: (0..count).map(|_| AtomicU8::new(UNKNOWN)).collect(), unknown: count.into(), _memory })
        })?;
        let make = || Ok(Memo::new(formula, layout.vertices.into(), snapshot.vertex_batch_rows() as u64, budget));
        Ok(Self {
            formula: formula.clone(),
            marks,
            by_rank: snapshot.base.outcomes.by_rank.get_or_make(formula, budget, make)?,
        })
    }

    /// The marks, if every vertex has one.
    #[inline(always)]
    pub(super) fn complete(&self) -> Option<&Marks> {
        (self.marks.unknown.load(Ordering::Acquire) == 0).then_some(&self.marks)
    }

    #[inline(always)]
    pub(super) fn shows(&self, snapshot: &Snapshot, vertex: VertexId) -> Result<bool> {
        if self.marks.of(vertex) == UNKNOWN {
            self.learn(snapshot, [vertex].into_iter())?;
        }
        Ok(self.marks.is_shown(vertex))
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
            kept += usize::from(self.marks.is_shown(vertices[places[nth] as usize]));
        }
        places.truncate(kept);
        Ok(())
    }

    /// Gives a mark to each of these that has none.
    #[inline(never)]
    fn learn(&self, snapshot: &Snapshot, vertices: impl Iterator<Item = VertexId>) -> Result<()> {
        let mut unknown: Vec<VertexId> = vertices.filter(|vertex| self.marks.of(*vertex) == UNKNOWN).collect();
        if unknown.is_empty() {
            return Ok(());
        }
        unknown.sort_unstable();
        unknown.dedup();
        let (runs, columns) = (&snapshot.overlay.vertices, in_records(self.formula.columns()));
        let schema = Arc::new(snapshot.schema.vertex_records().project(&columns)?);
        let mut recent = Vec::new();
        unknown.retain(|vertex| runs.by_number(*vertex).map(|place| recent.push((place, *vertex))).is_none());
        recent.sort_unstable();
        for places in recent.chunk_by(|a, b| a.0.0 == b.0.0) {
            let run = &runs.runs[places[0].0.0];
            let (present, gone): (Vec<_>, Vec<_>) = places.iter().partition(|((_, row), _)| run.exists(*row, None));
            let (rows, mut words) =
                (present.iter().map(|((_, row), _): &((usize, usize), VertexId)| *row as u32), Vec::new());
            take_projected(&run.records, (&columns, &schema), rows, &mut |rows| self.formula.apply(&rows, &mut words))?;
            words.resize(places.len(), 0);
            self.marks.set(&present.iter().chain(&gone).map(|(_, vertex)| *vertex).collect::<Vec<_>>(), &words);
        }
        let words = self.by_rank.gather(&snapshot.keys(false)?.dictionary.ranks(&unknown)?, |ranks| {
            let mut words = Vec::new();
            let apply = &mut |rows| self.formula.apply(&rows, &mut words);
            snapshot.stored_records(
                (&mut snapshot.keys(false)?, &mut ColumnScan::default()),
                ranks,
                (&columns, &schema),
                apply,
            )?;
            Ok(words)
        })?;
        self.marks.set(&unknown, &words);
        Ok(())
    }
}

impl Snapshot {
    fn vertex_filter(&self) -> Option<&VertexFilter> {
        self.lens.as_ref()?.vertices.as_ref()
    }

    /// False if a filter hides the vertex.
    pub fn shows(&self, vertex: VertexId) -> Result<bool> {
        self.vertex_filter().map_or(Ok(true), |filter| filter.shows(self, vertex))
    }

    /// The number of vertices that no filter hides.
    pub fn shown_vertex_count(&self) -> Result<usize> {
        let Some(lens) = self.lens.as_ref().filter(|lens| lens.vertices.is_some()) else {
            return Ok(self.vertex_count());
        };
        let mut count = 0;
        let add = |vertices: &[VertexId], _| {
            count += vertices.len();
            Ok(())
        };
        match lens.vertex_count.get() {
            Some(count) => Ok(*count),
            None => self.in_key_order(add).and_then(|()| lens.vertex_count.get_or_try_init(|| Ok(count)).copied()),
        }
    }

    /// Passes every vertex that no filter hides, and its key, to `visit` in the order of the keys, a batch at a time.
    pub fn in_key_order(&self, mut visit: impl FnMut(&[VertexId], ArrayRef) -> Result<()>) -> Result<()> {
        let Some(shown) = self.vertex_filter() else { return self.all_in_key_order(visit) };
        self.all_in_key_order(|vertices, keys| {
            shown.learn(self, vertices.iter().copied())?;
            let passes =
                arrow::buffer::BooleanBuffer::collect_bool(vertices.len(), |nth| shown.marks.is_shown(vertices[nth]));
            let vertices: Vec<VertexId> = passes.set_indices().map(|nth| vertices[nth]).collect();
            if vertices.is_empty() { Ok(()) } else { visit(&vertices, filter(&keys, &BooleanArray::from(passes))?) }
        })
    }
}
