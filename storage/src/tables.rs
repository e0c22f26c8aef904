//! A snapshot as its two tables, `g.edges` and `g.vertices`, a batch at a time.

use std::ops::Range;
use std::sync::Arc;

use arrow::array::{ArrayRef, AsArray, RecordBatch, RecordBatchOptions, new_null_array};
use arrow::datatypes::Int64Type;

use crate::base::{EdgeRows, UserColumnsLayout};
use crate::{BATCH_ROWS, Key, Result, Side, Snapshot, VERTEX_COLUMNS, batches};

/// Takes each batch of a result. An error from it ends the work.
pub type Emit<'a> = &'a mut dyn FnMut(RecordBatch) -> Result<()>;

/// One of several scans that together cover a table.
#[derive(Clone, Copy, Debug)]
pub struct Partition {
    /// Which one, from 0.
    pub nth: usize,
    /// How many there are.
    pub of: usize,
}

impl Partition {
    /// The only partition.
    pub const WHOLE: Self = Self { nth: 0, of: 1 };

    /// This partition's share of `rows`. It starts on a batch, as Parquet's pages do.
    fn share(self, rows: u64) -> Range<u64> {
        let batches = rows.div_ceil(BATCH_ROWS as u64);
        let start = |nth: usize| (batches * nth as u64 / self.of as u64 * BATCH_ROWS as u64).min(rows);
        start(self.nth)..start(self.nth + 1)
    }
}

/// The edges that have any of these sources, destinations or ids.
#[derive(Clone, Debug, Default)]
pub struct EdgeLookup {
    /// Values of `src`.
    pub sources: Vec<Key>,
    /// Values of `dst`.
    pub targets: Vec<Key>,
    /// Ranges of `edge_id`.
    pub ids: Vec<Range<u64>>,
}

impl Snapshot {
    /// Emits one partition of `g.edges`, with the columns at the positions in `projection`.
    pub fn scan_edges(&self, partition: Partition, projection: &[usize], emit: Emit<'_>) -> Result<()> {
        let mut rows = self.edge_rows(Side::Out, projection, true)?;
        rows.add_rows(partition.share(self.base.layout.edges), emit)?;
        rows.flush(emit)
    }

    /// Emits the rows of `g.edges` that a look-up finds, each once.
    pub fn find_edges(&self, lookup: &EdgeLookup, projection: &[usize], emit: Emit<'_>) -> Result<()> {
        let ends = [(Side::Out, &lookup.sources), (Side::In, &lookup.targets)];
        let mut ids = lookup.ids.clone();
        match ends {
            [(side, keys), (_, none)] | [(_, none), (side, keys)] if none.is_empty() && ids.is_empty() => {
                return self.edges_at(side, keys, projection, emit);
            }
            _ => {}
        }
        // An edge may be found in several ways, so each way is reduced to ids.
        for (side, keys) in ends {
            self.edges_at(side, keys, &[0], &mut |batch| {
                let found = batch.column(0).as_primitive::<Int64Type>().values();
                ids.extend(found.iter().map(|id| *id as u64..*id as u64 + 1));
                Ok(())
            })?;
        }
        ids.sort_unstable_by_key(|range| range.start);
        let mut rows = self.edge_rows(Side::Out, projection, false)?;
        let mut done = 0;
        for range in ids {
            rows.add_ids(range.start.max(done)..range.end, emit)?;
            done = done.max(range.end);
        }
        rows.flush(emit)
    }

    fn edges_at(&self, side: Side, keys: &[Key], projection: &[usize], emit: Emit<'_>) -> Result<()> {
        let mut reader = self.keys(false)?;
        let vertices = keys.iter().filter_map(|key| reader.vertex(key.clone()).transpose());
        let mut vertices = vertices.collect::<Result<Vec<_>>>()?;
        if vertices.is_empty() {
            return Ok(());
        }
        vertices.sort_unstable();
        vertices.dedup();
        let mut rows = self.edge_rows(side, projection, false)?;
        vertices.into_iter().try_for_each(|vertex| rows.add_list(vertex, emit))?;
        rows.flush(emit)
    }

    fn edge_rows<'a>(&'a self, side: Side, projection: &'a [usize], bulk: bool) -> Result<EdgeRows<'a>> {
        let schema = Arc::new(self.schema().edge_table().project(projection)?);
        EdgeRows::new(&self.base, side, (projection, schema), bulk, &self.counters)
    }

    /// Emits one partition of `g.vertices`, with the columns at the positions in `projection`.
    pub fn scan_vertices(&self, partition: Partition, projection: &[usize], emit: Emit<'_>) -> Result<()> {
        let row_bytes = self.base.layout.vertex_columns.as_ref().map(|columns| columns.row_bytes);
        let batch_rows = row_bytes.map_or(BATCH_ROWS, UserColumnsLayout::batch_rows);
        batches(partition.share(self.base.layout.vertices.into()), batch_rows)
            .try_for_each(|ranks| emit(self.vertex_rows(&ranks.collect::<Vec<_>>(), projection)?))
    }

    /// Emits the rows of `g.vertices` that have these keys, each once.
    pub fn find_vertices(&self, keys: &[Key], projection: &[usize], emit: Emit<'_>) -> Result<()> {
        let mut dictionary = self.base.dictionary(false, &self.counters)?;
        let mut ranks = Vec::new();
        for key in keys {
            ranks.extend(dictionary.search(&key.clone().cast(self.schema().key_type)?)?);
        }
        ranks.sort_unstable();
        ranks.dedup();
        ranks.chunks(BATCH_ROWS).try_for_each(|ranks| emit(self.vertex_rows(ranks, projection)?))
    }

    fn vertex_rows(&self, ranks: &[u64], projection: &[usize]) -> Result<RecordBatch> {
        let schema = Arc::new(self.schema().vertex_table().project(projection)?);
        let held = self.base.layout.vertex_columns.iter().flat_map(|layout| layout.columns.iter().copied());
        let wanted: Vec<usize> = held.filter(|column| projection.contains(&(column + VERTEX_COLUMNS.len()))).collect();
        let stored = match if wanted.is_empty() { None } else { self.base.vertex_columns(&self.counters)? } {
            Some(columns) => columns.take(ranks, &wanted, &self.counters)?,
            None => Vec::new(),
        };
        let column = |nth: usize| -> Result<ArrayRef> {
            let Some(position) = projection[nth].checked_sub(VERTEX_COLUMNS.len()) else {
                return self.base.dictionary(false, &self.counters)?.keys_at(ranks);
            };
            Ok(match wanted.binary_search(&position) {
                Ok(place) => Arc::clone(&stored[place]),
                Err(_) => new_null_array(schema.field(nth).data_type(), ranks.len()),
            })
        };
        let columns = (0..projection.len()).map(column).collect::<Result<_>>()?;
        let options = RecordBatchOptions::new().with_row_count(Some(ranks.len()));
        Ok(RecordBatch::try_new_with_options(Arc::clone(&schema), columns, &options)?)
    }
}
