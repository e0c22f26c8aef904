//! The result of a statement.

use std::fmt;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll};

use datafusion::arrow::array::{RecordBatch, StringArray};
use datafusion::arrow::datatypes::{Schema, SchemaRef};
use futures::{Stream, StreamExt};
use wendb_catalog::Database;
use wendb_storage::{Counters, Result, Stats};

use crate::exec::{CancelOnDrop, named_counters};
use crate::plan::{Batches, Planner};

/// The rows of a running statement, a batch at a time. Dropping it stops the statement.
pub struct RowStream {
    schema: SchemaRef,
    batches: Batches,
    changed: u64,
    notes: Vec<String>,
    counters: Arc<Counters>,
    _running: Option<(CancelOnDrop, Database)>,
}

impl RowStream {
    pub(crate) fn of_query((schema, batches): (SchemaRef, Batches), planner: Planner, database: &Database) -> Self {
        Self {
            schema,
            batches,
            changed: 0,
            notes: Vec::new(),
            counters: planner.scope.counters,
            _running: Some((planner.guard, database.clone())),
        }
    }

    /// The result of a statement that is not a query, and has finished.
    pub(crate) fn done(changed: u64, counters: Arc<Counters>) -> Self {
        Self {
            schema: Arc::new(Schema::empty()),
            batches: futures::stream::empty().boxed(),
            changed,
            notes: Vec::new(),
            counters,
            _running: None,
        }
    }

    pub(crate) fn with_notes(self, notes: Vec<String>) -> Self {
        Self { notes, ..self }
    }

    /// Adds the last row of `EXPLAIN ANALYZE`. Scalar functions have no operator of their own, and show only there.
    pub(crate) fn with_totals(self) -> Self {
        let (schema, counters) = (Arc::clone(&self.schema), Arc::clone(&self.counters));
        Self {
            batches: self.batches.chain(futures::stream::once(async move { totals(schema, counters.stats()) })).boxed(),
            ..self
        }
    }

    /// The columns. A statement that is not a query has none.
    pub fn schema(&self) -> &SchemaRef {
        &self.schema
    }

    /// How many rows an `INSERT`, `UPDATE` or `DELETE` was to.
    pub fn changed(&self) -> u64 {
        self.changed
    }

    /// What the statement did that its user may not expect, in sentences.
    pub fn notes(&self) -> &[String] {
        &self.notes
    }

    /// The work done so far.
    pub fn stats(&self) -> Stats {
        self.counters.stats()
    }
}

fn totals(schema: SchemaRef, stats: Stats) -> Result<RecordBatch> {
    let modes = stats.mode().zip(stats.io).map(|(mode, io)| format!("mode={mode}, io={io}"));
    let counters = named_counters(stats).map(|(name, count)| format!("{name}={count}"));
    let text = modes.into_iter().chain(counters).collect::<Vec<_>>().join(", ");
    let columns = ["Totals".to_owned(), text].map(|cell| Arc::new(StringArray::from(vec![cell])) as _);
    Ok(RecordBatch::try_new(schema, columns.into())?)
}

impl Stream for RowStream {
    type Item = Result<RecordBatch>;

    fn poll_next(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Option<Self::Item>> {
        self.batches.poll_next_unpin(context)
    }
}

impl fmt::Debug for RowStream {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("RowStream").field("schema", &self.schema).finish_non_exhaustive()
    }
}
