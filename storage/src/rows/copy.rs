//! Copies rows out of memory that they share with others.

use std::sync::Arc;

use arrow::array::{
    Array, ArrayData, ArrayRef, BinaryViewArray, RecordBatch, StringViewArray, UInt64Array, make_array,
};
use arrow::compute::take;
use arrow::datatypes::DataType;

use super::reshape::assemble;
use crate::error::Result;

/// The rows in memory of their own, which holds nothing else.
pub fn copied(rows: &RecordBatch) -> Result<RecordBatch> {
    copy_columns(rows, |_| true)
}

/// The same for just the columns that have views. A view keeps the text of all the rows that it was once among, and
/// Arrow writes that out with it.
pub(crate) fn trimmed(rows: &RecordBatch) -> Result<RecordBatch> {
    let is_plain = rows.columns().iter().all(|column| !has_views(column.data_type()));
    if is_plain { Ok(rows.clone()) } else { copy_columns(rows, has_views) }
}

fn copy_columns(rows: &RecordBatch, is_chosen: impl Fn(&DataType) -> bool) -> Result<RecordBatch> {
    let all = UInt64Array::from_iter_values(0..rows.num_rows() as u64);
    let copy = |column: &ArrayRef| match column.data_type() {
        other if !is_chosen(other) => Ok(Arc::clone(column)),
        viewing if has_views(viewing) => with_own_text(take(column, &all, None)?.to_data()).map(make_array),
        _ => Ok(take(column, &all, None)?),
    };
    assemble(&rows.schema(), rows.columns().iter().map(copy).collect::<Result<_>>()?, rows.num_rows())
}

fn has_views(data_type: &DataType) -> bool {
    use DataType::*;
    match data_type {
        List(item) | LargeList(item) | FixedSizeList(item, _) | Map(item, _) => has_views(item.data_type()),
        Struct(fields) => fields.iter().any(|field| has_views(field.data_type())),
        other => matches!(other, Utf8View | BinaryView),
    }
}

fn with_own_text(data: ArrayData) -> Result<ArrayData> {
    match data.data_type() {
        DataType::Utf8View => Ok(StringViewArray::from(data).gc().into_data()),
        DataType::BinaryView => Ok(BinaryViewArray::from(data).gc().into_data()),
        nested if has_views(nested) => {
            let children = data.child_data().iter().cloned().map(with_own_text).collect::<Result<_>>()?;
            Ok(data.into_builder().child_data(children).build()?)
        }
        _ => Ok(data),
    }
}
