//! Some edges in memory: their rows in order of id, and their lists on both sides.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use arrow::array::{AsArray, BooleanArray, RecordBatch, UInt32Array};
use arrow::buffer::ScalarBuffer;
use arrow::compute::{concat_batches, filter_record_batch, take_record_batch};
use arrow::datatypes::Int64Type;

use super::MaskedRun;
use super::run_lists::{RunEntry, RunLists, merged};
use crate::error::Result;
use crate::filter::ResultCaches;
use crate::rows::{batch_bytes, widen};
use crate::runtime::{Budget, Reservation};
use crate::types::{Side, VertexId, as_floats};

/// Stands for a row that a merge leaves out.
const DROPPED: u32 = u32::MAX;

static SERIAL: AtomicU64 = AtomicU64::new(0);

pub(crate) struct EdgeRun {
    /// No other run in the process has it.
    pub(crate) serial: u64,
    pub(crate) rows: RecordBatch,
    pub(crate) ids: ScalarBuffer<i64>,
    /// Empty if the graph has no weights.
    pub(crate) weights: ScalarBuffer<f64>,
    pub(crate) has_negative_weight: bool,
    pub(crate) has_loops: bool,
    /// The weight's position in `rows`.
    weight_column: Option<usize>,
    sides: [RunLists; 2],
    pub(crate) caches: ResultCaches,
    memory: Reservation,
}

impl EdgeRun {
    /// `ends` has the source and the destination of each of `rows`, whose first column is the id.
    pub(crate) fn new(
        rows: RecordBatch,
        ends: [&[VertexId]; 2],
        weight_column: Option<usize>,
        budget: &Budget,
    ) -> Result<Self> {
        let (rows, places) = sort_by_id(rows)?;
        let side = |near: usize| {
            let entry = |row: usize| {
                RunEntry::new(
                    ends[near][row],
                    ends[1 - near][row],
                    places.as_ref().map_or(row as u32, |places| places[row]),
                )
            };
            let mut entries: Vec<RunEntry> = (0..rows.num_rows()).map(entry).collect();
            entries.sort_unstable_by_key(|entry| entry.ends);
            RunLists::new(entries.len(), entries.into_iter())
        };
        let has_loops = ends[0].iter().zip(ends[1]).any(|(src, dst)| src == dst);
        Self::assemble([side(0), side(1)], rows, weight_column, has_loops, budget)
    }

    /// The live rows of two runs, older first, as one run.
    pub(super) fn merge(masked_runs: [&MaskedRun; 2], budget: &Budget) -> Result<Self> {
        let widest =
            masked_runs.map(|masked| masked.run.rows.schema()).into_iter().max_by_key(|schema| schema.fields().len());
        let schema = widest.unwrap_or_else(|| masked_runs[1].run.rows.schema());
        let [older, newer] = masked_runs.map(|masked| {
            let rows = widen(&masked.run.rows, &schema)?;
            masked
                .live
                .clone()
                .map_or(Ok(rows.clone()), |live| filter_record_batch(&rows, &BooleanArray::from(live)))
                .map_err(Into::into)
        });
        let parts: Result<[RecordBatch; 2]> = older.and_then(|older| Ok([older, newer?]));
        let (rows, places) = sort_by_id(concat_batches(&schema, &parts?)?)?;

        let mut kept = 0..;
        let moved = masked_runs.map(|masked| {
            let place = |row| masked.is_live(row).then(|| kept.next()).flatten();
            let places = (0..masked.run.ids.len()).map(place).map(|at| match (at, &places) {
                (Some(at), Some(places)) => places[at as usize],
                (at, _) => at.unwrap_or(DROPPED),
            });
            places.collect::<Vec<u32>>()
        });
        let side = |side: usize| {
            let [older, newer] = [0, 1].map(|nth| {
                let moved = &moved[nth];
                let entries = masked_runs[nth].run.sides[side].entries();
                entries
                    .map(|entry| RunEntry { row: moved[entry.row as usize], ..entry })
                    .filter(|entry| entry.row != DROPPED)
            });
            RunLists::new(rows.num_rows(), merged(older, newer))
        };
        let has_loops = masked_runs.iter().any(|masked| masked.run.has_loops);
        Self::assemble([side(0), side(1)], rows, masked_runs[1].run.weight_column, has_loops, budget)
    }

    fn assemble(
        sides: [RunLists; 2],
        rows: RecordBatch,
        weight_column: Option<usize>,
        has_loops: bool,
        budget: &Budget,
    ) -> Result<Self> {
        let weights = weight_column.map(|column| as_floats(rows.column(column))).transpose()?;
        let weights = weights.map_or_else(|| Vec::new().into(), |weights| weights.values().clone());
        let is_copy =
            weight_column.is_some_and(|column| *rows.column(column).data_type() != arrow::datatypes::DataType::Float64);
        let bytes = batch_bytes(&rows)
            + usize::from(is_copy) * 8 * weights.len()
            + sides.iter().map(RunLists::bytes).sum::<usize>();
        // Commits are held back before the overlay is too large, so this need not be able to fail.
        let mut memory = budget.empty("recent commits");
        memory.force(bytes);
        Ok(Self {
            serial: SERIAL.fetch_add(1, Relaxed),
            ids: rows.column(0).as_primitive::<Int64Type>().values().clone(),
            has_negative_weight: weights.iter().any(|weight| *weight < 0.0),
            rows,
            weights,
            has_loops,
            weight_column,
            sides,
            caches: ResultCaches::default(),
            memory,
        })
    }

    pub(crate) fn bytes(&self) -> usize {
        self.memory.bytes()
    }

    #[inline]
    pub(crate) fn side(&self, side: Side) -> &RunLists {
        &self.sides[side as usize]
    }
}

/// The rows in order of id, and unless they already were, where each has gone.
fn sort_by_id(rows: RecordBatch) -> Result<(RecordBatch, Option<Vec<u32>>)> {
    let ids = rows.column(0).as_primitive::<Int64Type>().values();
    if ids.is_sorted() {
        return Ok((rows, None));
    }
    let (mut order, mut places): (Vec<u32>, _) = ((0..ids.len() as u32).collect(), vec![0; ids.len()]);
    // A stable sort finds the runs that are already in order.
    order.sort_by_key(|row| ids[*row as usize]);
    order.iter().zip(0..).for_each(|(row, place)| places[*row as usize] = place);
    Ok((take_record_batch(&rows, &UInt32Array::from(order))?, Some(places)))
}
