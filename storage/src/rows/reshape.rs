//! Puts batches together from columns, or from other batches.

use std::sync::Arc;

use arrow::array::{ArrayRef, RecordBatch, RecordBatchOptions, new_null_array};
use arrow::compute::concat_batches;
use arrow::datatypes::SchemaRef;

use super::Emit;
use crate::error::Result;

/// The rows with the columns at the positions in `projection`, as `schema`. One that they predate is NULL.
pub(crate) fn project(
    rows: &RecordBatch,
    projection: impl IntoIterator<Item = usize>,
    schema: &SchemaRef,
) -> Result<RecordBatch> {
    let column = |(position, field): (usize, &Arc<arrow::datatypes::Field>)| {
        rows.columns().get(position).cloned().unwrap_or_else(|| new_null_array(field.data_type(), rows.num_rows()))
    };
    assemble(schema, projection.into_iter().zip(schema.fields()).map(column).collect(), rows.num_rows())
}

/// The rows, with NULL in the columns that have been added since they were written.
pub fn widen(rows: &RecordBatch, schema: &SchemaRef) -> Result<RecordBatch> {
    project(rows, 0.., schema)
}

/// A batch, which may have rows and no columns.
pub fn assemble(schema: &SchemaRef, columns: Vec<ArrayRef>, rows: usize) -> Result<RecordBatch> {
    let options = RecordBatchOptions::new().with_row_count(Some(rows));
    Ok(RecordBatch::try_new_with_options(Arc::clone(schema), columns, &options)?)
}

/// All that `read` emits, as one batch.
pub fn collect(schema: &SchemaRef, read: impl FnOnce(Emit<'_>) -> Result<()>) -> Result<RecordBatch> {
    let mut batches = Vec::new();
    read(&mut |batch| {
        batches.push(batch);
        Ok(())
    })?;
    Ok(concat_batches(schema, &batches)?)
}
