//! The rows that a function gives to SQL.

use std::sync::Arc;

use arrow::array::{ArrayRef, Float64Array, Int64Array, RecordBatch};
use arrow::datatypes::SchemaRef;
use wendb_storage::{Emit, Result};

/// The type of a column of results.
#[derive(Clone, Copy, Debug)]
pub enum ColumnType {
    /// The type of the graph's keys.
    Key,
    /// `BIGINT`.
    Int,
    /// `DOUBLE`.
    Double,
    /// `TEXT`.
    Text,
    /// `BOOLEAN`.
    Boolean,
    /// The time of a commit.
    Time,
    /// The type of the graph's time column.
    EdgeTime,
    /// All the columns of `g.edges`.
    EdgeColumns,
}

/// Takes a table function's rows.
pub struct RowSink<'a> {
    /// The declared columns, with the graph's types.
    pub schema: SchemaRef,
    /// Where batches go.
    pub emit: Emit<'a>,
}

impl RowSink<'_> {
    /// Emits one batch.
    pub fn push(&mut self, columns: impl Into<Vec<ArrayRef>>) -> Result<()> {
        (self.emit)(RecordBatch::try_new(Arc::clone(&self.schema), columns.into())?)
    }
}

/// A column of the type [`ColumnType::Int`].
pub fn ints(values: impl IntoIterator<Item = u64>) -> ArrayRef {
    Arc::new(Int64Array::from_iter_values(values.into_iter().map(|value| value as i64)))
}

/// A column of the type [`ColumnType::Double`].
pub fn doubles(values: Vec<f64>) -> ArrayRef {
    Arc::new(Float64Array::from(values))
}
