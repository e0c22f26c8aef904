//! A snapshot's edges as the table `g.edges`, a batch at a time.

use std::ops::Range;
use std::sync::Arc;

use arrow::array::{AsArray, BooleanArray, RecordBatch};
use arrow::compute::filter_record_batch;
use arrow::datatypes::Int64Type;
use serde::{Deserialize, Serialize};

use super::keys::MANY_KEYS;
use super::{Partition, Snapshot};
use crate::base::EdgeRows;
use crate::error::Result;
use crate::overlay::MaskedRun;
use crate::rows::{Emit, take_projected};
use crate::types::{Key, Side};

/// The edges that have any of these sources, destinations or ids.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct EdgeLookup {
    /// Values of `src`.
    pub sources: Vec<Key>,
    /// Values of `dst`.
    pub targets: Vec<Key>,
    /// Ranges of `edge_id`.
    pub ids: Vec<Range<u64>>,
}

impl EdgeLookup {
    /// The edges with these ids.
    pub fn of_ids(ids: impl IntoIterator<Item = i64>) -> Self {
        Self {
            ids: ids.into_iter().filter(|id| *id > 0).map(|id| id as u64..id as u64 + 1).collect(),
            ..Self::default()
        }
    }
}

impl Snapshot {
    /// Emits one partition of `g.edges`, with the columns at the positions in `projection`.
    pub fn scan_edges(&self, partition: Partition, projection: &[usize], emit: Emit<'_>) -> Result<()> {
        self.stored_edges(Side::Out, projection, true, emit, |rows, emit| {
            rows.add_rows(partition.share(self.base.layout.edges), emit)
        })?;
        self.recent_edges(projection, emit, |masked| partition.share(masked.run.ids.len() as u64).map(|row| row as u32))
    }

    /// Emits the rows that are in the overlay.
    pub(crate) fn scan_added_edges(&self, projection: &[usize], emit: Emit<'_>) -> Result<()> {
        self.recent_edges(projection, emit, |masked| 0..masked.run.ids.len() as u32)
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
                ids.extend(EdgeLookup::of_ids(ids_of(&batch, 0).iter().copied()).ids);
                Ok(())
            })?;
        }
        ids.retain(|range| !range.is_empty());
        ids.sort_unstable_by_key(|range| range.start);
        ids.dedup_by(|next, last| {
            let touches = next.start <= last.end;
            last.end = if touches { last.end.max(next.end) } else { last.end };
            touches
        });
        self.stored_edges(Side::Out, projection, ids.len() >= MANY_KEYS, emit, |rows, emit| rows.add_ids(&ids, emit))?;
        self.recent_edges(projection, emit, |masked| {
            let row_of = |id: u64| masked.run.ids.partition_point(|known| (*known as u64) < id) as u32;
            ids.iter().flat_map(move |range| row_of(range.start)..row_of(range.end))
        })
    }

    fn edges_at(&self, side: Side, keys: &[Key], projection: &[usize], emit: Emit<'_>) -> Result<()> {
        let mut reader = self.keys(keys.len() >= MANY_KEYS)?;
        let vertices = keys.iter().filter_map(|key| reader.vertex(key.clone()).transpose());
        let mut vertices = vertices.collect::<Result<Vec<_>>>()?;
        if vertices.is_empty() {
            return Ok(());
        }
        vertices.sort_unstable();
        vertices.dedup();
        self.stored_edges(side, projection, false, emit, |rows, emit| {
            vertices.iter().try_for_each(|vertex| rows.add_list(*vertex, emit))
        })?;
        self.recent_edges(projection, emit, |masked| {
            let lists = masked.run.side(side);
            vertices.iter().flat_map(|vertex| &lists.rows[lists.list(*vertex)]).copied()
        })
    }

    /// Emits those of the base's rows that `select` adds and this version has.
    fn stored_edges(
        &self,
        side: Side,
        projection: &[usize],
        bulk: bool,
        emit: Emit<'_>,
        select: impl FnOnce(&mut EdgeRows<'_>, Emit<'_>) -> Result<()>,
    ) -> Result<()> {
        let (table, is_filtered) = (self.schema.edge_table(), self.overlay.hides_base_edges());
        let with_id: Vec<usize> = projection.iter().copied().chain(is_filtered.then_some(0)).collect();
        let mut rows =
            EdgeRows::new(&self.base, side, (&with_id, Arc::new(table.project(&with_id)?)), bulk, &self.counters)?;
        let emit = &mut |mut batch: RecordBatch| {
            if is_filtered {
                let ids = ids_of(&batch, projection.len());
                let shown: Vec<bool> = ids.iter().map(|id| !self.overlay.hides_base_edge(*id)).collect();
                batch = filter_record_batch(&batch, &BooleanArray::from(shown))?;
                batch.remove_column(projection.len());
            }
            if batch.num_rows() == 0 { Ok(()) } else { emit(batch) }
        };
        select(&mut rows, emit)?;
        rows.flush(emit)
    }

    /// Emits the live ones among the rows that `select` gives for each run of the overlay.
    fn recent_edges<'a, I: Iterator<Item = u32>>(
        &'a self,
        projection: &[usize],
        emit: Emit<'_>,
        select: impl Fn(&'a MaskedRun) -> I,
    ) -> Result<()> {
        let schema = Arc::new(self.schema.edge_table().project(projection)?);
        for masked in &self.overlay.added {
            let rows = select(masked).filter(|row| masked.is_live(*row as usize));
            take_projected(&masked.run.rows, (projection, &schema), rows, &mut |rows| {
                self.counters.add_traversal(0, rows.num_rows() as u64);
                emit(rows)
            })?;
        }
        Ok(())
    }
}

pub(super) fn ids_of(rows: &RecordBatch, column: usize) -> &[i64] {
    rows.column(column).as_primitive::<Int64Type>().values()
}
