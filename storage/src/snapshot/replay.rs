//! Makes many versions' edits in a row. Inserts that follow each other become one run, which spares most merging.

use arrow::array::RecordBatch;
use arrow::compute::concat_batches;

use super::Snapshot;
use super::edits::Edit;
use crate::error::Result;
use crate::rows::batch_bytes;
use crate::types::Version;

/// Inserts are put together up to this share of the budget, or this many bytes.
const BUDGET_SHARE: usize = 128;
const MOST_BYTES: usize = 16 << 20;

/// A snapshot, and edits that are on their way into it.
pub struct Replay {
    snapshot: Snapshot,
    inserts: Vec<RecordBatch>,
    /// For each of those, its first row among them all, and its version.
    versions: Vec<(usize, Version)>,
    rows: usize,
    bytes: usize,
}

impl Replay {
    /// Starts from a snapshot.
    pub fn new(snapshot: Snapshot) -> Self {
        Self { snapshot, inserts: Vec::new(), versions: Vec::new(), rows: 0, bytes: 0 }
    }

    /// Takes the next edit, which is part of `version`.
    pub fn push(&mut self, edit: Edit, version: Version) -> Result<()> {
        let Edit::AddEdges(rows) = edit else {
            self.flush()?;
            return self.snapshot.edited(&edit, version).map(|next| self.snapshot = next);
        };
        let is_full = self.bytes >= MOST_BYTES.min(self.snapshot.budget().limit() / BUDGET_SHARE);
        if is_full || self.inserts.last().is_some_and(|last| last.num_columns() != rows.num_columns()) {
            self.flush()?;
        }
        self.versions.push((self.rows, version));
        // A batch costs about this much however few its rows.
        (self.rows, self.bytes) = (self.rows + rows.num_rows(), self.bytes + batch_bytes(&rows) + 1024);
        self.inserts.push(rows);
        Ok(())
    }

    /// The snapshot after them all.
    pub fn finish(mut self) -> Result<Snapshot> {
        self.flush().map(|()| self.snapshot)
    }

    fn flush(&mut self) -> Result<()> {
        let (inserts, versions) = (std::mem::take(&mut self.inserts), std::mem::take(&mut self.versions));
        (self.rows, self.bytes) = (0, 0);
        let Some(rows) = inserts.first().map(|first| concat_batches(&first.schema(), &inserts)).transpose()? else {
            return Ok(());
        };
        drop(inserts);
        self.snapshot.add_edges(&rows, |row| versions[versions.partition_point(|(first, _)| *first <= row) - 1].1)
    }
}
