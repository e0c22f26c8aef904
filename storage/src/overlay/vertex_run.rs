//! Vertices that have been added, changed or removed since the base was built.
//!
//! A key keeps its number until the next base, even while its vertex is removed. The newest entry for it counts.

use std::hash::BuildHasher;
use std::sync::{Arc, LazyLock};

use arrow::array::{ArrayRef, AsArray, RecordBatch};
use arrow::compute::interleave_record_batch;
use arrow::datatypes::UInt64Type;
use foldhash::fast::RandomState;
use hashbrown::HashTable;
use once_cell::sync::OnceCell;

use super::push;
use crate::error::{Error, Result};
use crate::filter::VisibilityCache;
use crate::rows::{batch_bytes, widen};
use crate::runtime::{Budget, Reservation};
use crate::types::{KeyColumn, KeyRef, Version, VertexId};

static HASHER: LazyLock<RandomState> = LazyLock::new(RandomState::default);

/// Entries in order of number.
pub(crate) struct VertexRun {
    /// As [`GraphSchema::vertex_records`](crate::GraphSchema::vertex_records).
    pub(crate) records: RecordBatch,
    pub(crate) ids: Vec<VertexId>,
    /// False for a vertex that has been removed.
    exists: Vec<bool>,
    pub(crate) keys: KeyColumn,
    by_key: HashTable<u32>,
    memory: Reservation,
}

impl VertexRun {
    /// One entry for each number among `sources`, where a later entry replaces an earlier one.
    pub(crate) fn new(sources: &[(&RecordBatch, &[VertexId], &[bool])], budget: &Budget) -> Result<Self> {
        let mut entries: Vec<(VertexId, usize, usize)> = Vec::new();
        for (source, (_, ids, _)) in sources.iter().enumerate().rev() {
            entries.extend(ids.iter().enumerate().map(|(row, id)| (*id, source, row)));
        }
        entries.sort_by_key(|(id, ..)| *id);
        entries.dedup_by_key(|(id, ..)| *id);
        let schemas = sources.iter().map(|(records, ..)| records.schema());
        let schema = schemas.max_by_key(|schema| schema.fields().len()).ok_or_else(|| Error::internal("no runs"))?;
        let batches = sources.iter().map(|(records, ..)| widen(records, &schema)).collect::<Result<Vec<_>>>()?;
        let indices: Vec<(usize, usize)> = entries.iter().map(|(_, source, row)| (*source, *row)).collect();
        let records = interleave_record_batch(&batches.iter().collect::<Vec<_>>(), &indices)?;

        let (keys, mut by_key) = (KeyColumn::new(records.column(1)), HashTable::with_capacity(indices.len()));
        let hash = |row: &u32| HASHER.hash_one(keys.get(*row as usize));
        for row in 0..indices.len() as u32 {
            by_key.insert_unique(hash(&row), row, hash);
        }
        let mut memory = budget.empty("recent commits");
        memory.force(batch_bytes(&records) + by_key.allocation_size() + 5 * indices.len());
        Ok(Self {
            ids: entries.iter().map(|(id, ..)| *id).collect(),
            exists: indices.iter().map(|(source, row)| sources[*source].2[*row]).collect(),
            records,
            keys,
            by_key,
            memory,
        })
    }

    fn merge(runs: &[&Arc<Self>], budget: &Budget) -> Result<Self> {
        Self::new(&runs.iter().map(|run| (&run.records, &run.ids[..], &run.exists[..])).collect::<Vec<_>>(), budget)
    }

    pub(crate) fn bytes(&self) -> usize {
        self.memory.bytes()
    }

    pub(crate) fn key_column(&self) -> &ArrayRef {
        self.records.column(1)
    }

    pub(crate) fn created_at(&self, row: usize) -> Version {
        Version(self.records.column(0).as_primitive::<UInt64Type>().value(row))
    }

    /// Whether the entry's vertex exists, now or at a version.
    pub(crate) fn exists(&self, row: usize, at: Option<Version>) -> bool {
        self.exists[row] && at.is_none_or(|version| self.created_at(row) <= version)
    }
}

/// The stack of runs.
#[derive(Default)]
pub(crate) struct VertexRuns {
    /// Oldest first.
    pub(crate) runs: Vec<Arc<VertexRun>>,
    merged: OnceCell<(Arc<VertexRun>, Vec<u32>)>,
    pub(crate) caches: VisibilityCache,
}

impl VertexRuns {
    pub(crate) fn with(&self, run: VertexRun, budget: &Budget) -> Result<Self> {
        let mut runs = self.runs.clone();
        let size = |run: &Arc<VertexRun>| (run.ids.len(), run.bytes());
        push(&mut runs, Arc::new(run), budget, size, |older, newer| {
            VertexRun::merge(&[older, newer], budget).map(Arc::new)
        })?;
        Ok(Self { runs, ..Self::default() })
    }

    /// The run and the row of a key's newest entry.
    pub(crate) fn by_key(&self, key: KeyRef<'_>) -> Option<(usize, usize)> {
        let hash = (!self.runs.is_empty()).then(|| HASHER.hash_one(key))?;
        let row_in = |run: &VertexRun| run.by_key.find(hash, |row| run.keys.get(*row as usize) == key).copied();
        self.runs.iter().enumerate().rev().find_map(|(nth, run)| Some((nth, row_in(run)? as usize)))
    }

    /// The run and the row of a vertex's newest entry.
    pub(crate) fn by_number(&self, vertex: VertexId) -> Option<(usize, usize)> {
        self.runs.iter().enumerate().rev().find_map(|(nth, run)| Some((nth, run.ids.binary_search(&vertex).ok()?)))
    }

    /// The newest entries as one run, and its rows in the order of their keys. `None` if there are none.
    pub(crate) fn merged(&self, budget: &Budget) -> Result<Option<&(Arc<VertexRun>, Vec<u32>)>> {
        let merge = || {
            let run = match &self.runs[..] {
                [only] => Arc::clone(only),
                runs => Arc::new(VertexRun::merge(&runs.iter().collect::<Vec<_>>(), budget)?),
            };
            let mut order: Vec<u32> = (0..run.ids.len() as u32).collect();
            order.sort_unstable_by_key(|row| run.keys.get(*row as usize));
            Ok((run, order))
        };
        (!self.runs.is_empty()).then(|| self.merged.get_or_try_init(merge)).transpose()
    }
}
