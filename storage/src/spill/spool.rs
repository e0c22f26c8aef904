//! Holds batches back until all have come: in memory while they are few, and then in a scratch file.

use std::path::Path;
use std::sync::Arc;

use arrow::array::RecordBatch;

use super::{BatchWriter, Scratch};
use crate::error::Result;
use crate::io::Io;
use crate::rows::{Emit, batch_bytes, slices};
use crate::runtime::Reservation;

/// The batches in memory take at most this share of the budget.
const BUDGET_SHARE: usize = 8;

/// Batches of one schema, in order.
pub struct Spool {
    scratch: Scratch,
    first: Vec<RecordBatch>,
    memory: Reservation,
    limit: usize,
    rest: Option<BatchWriter>,
}

impl Spool {
    /// A spool that keeps its scratch file in `dir`.
    pub fn new(io: &Io, dir: &Path) -> Self {
        Self {
            scratch: Scratch { disk: Arc::clone(io.disk()), dir: dir.into() },
            first: Vec::new(),
            memory: io.budget().empty("rows that wait to be added"),
            limit: io.budget().limit() / BUDGET_SHARE,
            rest: None,
        }
    }

    /// Adds rows at the end.
    pub fn push(&mut self, rows: RecordBatch) -> Result<()> {
        let bytes = self.memory.bytes() + batch_bytes(&rows);
        let file = match &mut self.rest {
            Some(file) => file,
            None if bytes <= self.limit && self.memory.resize(bytes).is_ok() => {
                self.first.push(rows);
                return Ok(());
            }
            none => none.insert(BatchWriter::new(self.scratch.file()?, &rows.schema())?),
        };
        slices(&rows).try_for_each(|rows| file.write(&rows))
    }

    /// Emits all the rows.
    pub fn drain(mut self, emit: Emit<'_>) -> Result<()> {
        for rows in self.first {
            self.memory.force(self.memory.bytes() - batch_bytes(&rows));
            emit(rows)?;
        }
        let Some(file) = self.rest.map(BatchWriter::finish).transpose()? else { return Ok(()) };
        file.batches(0..file.len())?.try_for_each(|rows| emit(rows?))
    }
}
