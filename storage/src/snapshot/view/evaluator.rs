//! An expression's words for the edges of one side, wherever their rows are stored.

use std::ops::Range;
use std::sync::Arc;

use crate::base::{BLOCK_SLOTS, EdgeRows};
use crate::error::Result;
use crate::filter::{Expression, ResultCache, ResultPage};
use crate::overlay::EdgeRun;
use crate::rows::{Emit, take_projected};
use crate::snapshot::lists::Lists;
use crate::types::{BlockId, EDGE_COLUMNS, Side, VertexId};

/// A block of the in side has rows all over Parquet, so this many pieces are looked up alone before whole blocks are.
/// By then most of a large column's pages have been read in any case.
const LONE_PIECES: u64 = 1024;

pub(crate) struct EdgeEvaluator<'a> {
    lists: Lists<'a>,
    expression: &'a Expression,
    by_slot: Arc<ResultCache>,
    /// If the expression reads Parquet, whose pages are read whole and lie in the order of the out side.
    by_row: Option<Arc<ResultCache>>,
    /// For each run of the overlay.
    by_run: Vec<Option<Arc<ResultCache>>>,
}

/// Consecutive slots of one vertex's list.
type ListRange = (VertexId, Range<u64>);

impl<'a> EdgeEvaluator<'a> {
    pub(super) fn new(lists: Lists<'a>, expression: &'a Expression) -> Result<Self> {
        let (base, budget) = (&lists.snapshot.base, lists.snapshot.budget());
        let slots = lists.index.block_count() as u64 * BLOCK_SLOTS;
        let by_slot = base.caches.by_slot[lists.side as usize]
            .get_or_make(expression, budget, || Ok(ResultCache::new(expression, slots, BLOCK_SLOTS, budget)))?;
        let is_read = |column: &usize| expression.columns().contains(&(EDGE_COLUMNS.len() + column));
        let by_row =
            base.layout.edge_columns.as_ref().filter(|parquet| parquet.columns.iter().any(is_read)).map(|parquet| {
                let page_rows = parquet.batch_rows() as u64;
                base.caches.by_row.get_or_make(expression, budget, || {
                    Ok(ResultCache::new(expression, base.layout.edges, page_rows, budget))
                })
            });
        Ok(Self { lists, expression, by_slot, by_row: by_row.transpose()?, by_run: vec![None; lists.added.len()] })
    }

    /// Passes the place among `slots`, which lie in one block, of each edge that this predicate keeps, until `is_done`.
    /// `None` if the block's result is not at hand.
    #[inline(always)]
    pub(crate) fn any_kept(&self, slots: &Range<u64>, mut is_done: impl FnMut(usize) -> bool) -> Option<bool> {
        let (first, count) = ((slots.start % BLOCK_SLOTS) as usize, (slots.end - slots.start) as usize);
        let page = self.by_slot.kept(slots.start / BLOCK_SLOTS)?;
        Some(page.any_passing(first..first + count, |nth| is_done(nth - first)))
    }

    /// Replaces `words` with those of the edges at `places` after slot `first`, in one block of a vertex's list.
    pub(crate) fn of_stored(
        &self,
        (vertex, first): (VertexId, u64),
        places: &[u32],
        words: &mut Vec<u64>,
    ) -> Result<()> {
        let slot = |place: &u32| first + u64::from(*place);
        words.clear();
        if places.is_empty() {
            return Ok(());
        }

        if let Some(page) = self.block(first / BLOCK_SLOTS) {
            words.extend(places.iter().map(|place| self.by_slot.word(page, slot(place))));
        } else {
            let runs = places.chunk_by(|a, b| a + 1 == *b);
            *words = self
                .compute(&runs.map(|run| (vertex, slot(&run[0])..slot(&run[run.len() - 1]) + 1)).collect::<Vec<_>>())?;
        }
        Ok(())
    }

    /// The same for rows of the overlay's `nth` run.
    pub(crate) fn of_recent(&mut self, nth: usize, rows: &[u64]) -> Result<Vec<u64>> {
        let (run, expression, budget) = (&self.lists.added[nth].run, self.expression, self.lists.snapshot.budget());
        let make = || Ok(ResultCache::new(expression, run.ids.len() as u64, BLOCK_SLOTS, budget));
        let cache = self.by_run[nth].take().map_or_else(|| run.caches.get_or_make(expression, budget, make), Ok)?;
        let words = cache.gather(rows, |rows| self.compute_recent(run, rows));
        self.by_run[nth] = Some(cache);
        words
    }

    fn block(&self, nth: u64) -> Option<&ResultPage> {
        let compute = |block: Range<u64>| {
            let (index, mut words) = (self.lists.index, vec![0; BLOCK_SLOTS as usize]);
            let inside =
                |vertex| (vertex, index.slots(vertex).start.max(block.start)..index.slots(vertex).end.min(block.end));
            let owners = index.owners(BlockId(nth as u32)).map(VertexId);
            let ranges: Vec<ListRange> = owners.map(inside).filter(|(_, slots)| !slots.is_empty()).collect();
            let slots = ranges.iter().flat_map(|(_, slots)| slots.clone());
            slots.zip(self.compute(&ranges)?).for_each(|(slot, word)| words[(slot - block.start) as usize] = word);
            Ok(words)
        };
        let is_scattered = self.by_row.is_some() && self.lists.side == Side::In;
        let is_due = || !is_scattered || self.by_slot.count_miss() > LONE_PIECES;
        self.by_slot.kept(nth).or_else(|| is_due().then(|| self.by_slot.page(nth, compute))?)
    }

    fn compute(&self, ranges: &[ListRange]) -> Result<Vec<u64>> {
        let (side, snapshot) = (self.lists.side, self.lists.snapshot);
        let Some(by_row) = &self.by_row else {
            return self.read(side, |rows, emit| {
                ranges.iter().try_for_each(|(vertex, slots)| rows.add_slots(*vertex, slots.clone(), None, emit))
            });
        };
        by_row.gather(&snapshot.base.rows_at(side, ranges, &snapshot.counters)?, |wanted| {
            let mut runs = wanted.chunk_by(|a, b| a + 1 == *b);
            self.read(Side::Out, |rows, emit| {
                runs.try_for_each(|run| rows.add_rows(run[0]..run[0] + run.len() as u64, emit))
            })
        })
    }

    /// The words of the base's rows that `select` adds.
    fn read(&self, side: Side, select: impl FnOnce(&mut EdgeRows<'_>, Emit<'_>) -> Result<()>) -> Result<Vec<u64>> {
        let (snapshot, columns, mut words) = (self.lists.snapshot, self.expression.columns(), Vec::new());
        let schema = Arc::new(snapshot.schema.edge_table().project(columns)?);
        let mut rows = EdgeRows::new(&snapshot.base, side, (columns, schema), false, &snapshot.counters)?;
        let emit = &mut |batch| self.expression.evaluate(&batch, &mut words);
        select(&mut rows, emit)?;
        rows.flush(emit)?;
        Ok(words)
    }

    fn compute_recent(&self, run: &EdgeRun, rows: &[u64]) -> Result<Vec<u64>> {
        let (columns, mut words) = (self.expression.columns(), Vec::new());
        let schema = Arc::new(self.lists.snapshot.schema.edge_table().project(columns)?);
        self.lists.snapshot.counters.add_traversal(0, rows.len() as u64);
        let apply = &mut |rows| self.expression.evaluate(&rows, &mut words);
        take_projected(&run.rows, (columns, &schema), rows.iter().map(|row| *row as u32), apply)?;
        Ok(words)
    }
}
