//! Makes a writer's batches plain and small, whatever layout and size it chose for them in memory.

use std::ops::Range;
use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, OffsetSizeTrait, RecordBatch, UInt32Array};
use arrow::compute::{cast, take};
use arrow::datatypes::{ArrowNativeType, DataType, Field, FieldRef, Schema, SchemaRef};
use arrow::downcast_dictionary_array;
use wendb_storage::rows::assemble;
use wendb_storage::{BATCH_ROWS, Result};

const BATCH_BYTES: usize = 1 << 20;
/// Each batch has a cost for each column, which a wide table spreads over this many bytes.
const COLUMN_BYTES: usize = 2 << 10;

/// The most bytes in a batch of this many columns, unless it has one row.
pub(super) fn batch_limit(columns: usize) -> usize {
    BATCH_BYTES.max(columns * COLUMN_BYTES)
}

/// The type with `change` applied to each type in it that has no other inside, in the order of Parquet's columns.
pub(crate) fn with_leaves(data_type: &DataType, change: &mut impl FnMut(&DataType) -> DataType) -> DataType {
    let mut inner =
        |field: &FieldRef| Arc::new(Field::clone(field).with_data_type(with_leaves(field.data_type(), change)));
    match data_type {
        DataType::List(item) => DataType::List(inner(item)),
        DataType::LargeList(item) => DataType::LargeList(inner(item)),
        DataType::ListView(item) => DataType::ListView(inner(item)),
        DataType::LargeListView(item) => DataType::LargeListView(inner(item)),
        DataType::FixedSizeList(item, length) => DataType::FixedSizeList(inner(item), *length),
        DataType::Map(entries, is_sorted) => DataType::Map(inner(entries), *is_sorted),
        DataType::Struct(fields) => DataType::Struct(fields.iter().map(inner).collect()),
        leaf => change(leaf),
    }
}

/// The type for a column whose writer chose a special layout for it in memory.
pub fn plain_type(data_type: &DataType) -> DataType {
    match data_type {
        DataType::Dictionary(_, values) => plain_type(values),
        DataType::LargeUtf8 | DataType::Utf8View | DataType::Null => DataType::Utf8,
        DataType::LargeBinary | DataType::BinaryView => DataType::Binary,
        // Any slice of views or of a dictionary holds on to all of their values.
        other => with_leaves(other, &mut |leaf| match leaf {
            DataType::Dictionary(..) | DataType::Utf8View | DataType::BinaryView => plain_type(leaf),
            leaf => leaf.clone(),
        }),
    }
}

pub(super) fn plain_schema(schema: &Schema) -> SchemaRef {
    let plain = |field: &FieldRef| Field::new(field.name(), plain_type(field.data_type()), true);
    Arc::new(Schema::new(schema.fields().iter().map(plain).collect::<Vec<_>>()))
}

/// The rows with plain types, in batches that are within the limit.
pub(super) fn pieces(batch: RecordBatch) -> impl Iterator<Item = Result<RecordBatch>> {
    let (limit, mut start, mut length) = (batch_limit(batch.num_columns()), 0, BATCH_ROWS);
    // A column of nothing but NULL may go into a column of any type.
    let field = |(field, column): (&FieldRef, &ArrayRef)| match column.data_type() {
        DataType::Null => Field::new(field.name(), DataType::Null, true),
        other => Field::new(field.name(), plain_type(other), true),
    };
    let schema =
        Arc::new(Schema::new(batch.schema_ref().fields().iter().zip(batch.columns()).map(field).collect::<Vec<_>>()));
    std::iter::from_fn(move || {
        length = (2 * length).min(BATCH_ROWS).min(batch.num_rows() - start);
        let bytes =
            |length| batch.columns().iter().map(|column| bytes_in(column, start..start + length)).sum::<usize>();
        while length > 1 && bytes(length) > limit {
            length /= 2;
        }
        let first = start;
        start += length;
        (length > 0).then(|| {
            let plain =
                |(column, field): (&ArrayRef, &FieldRef)| plain(&column.slice(first, length), field.data_type());
            assemble(&schema, batch.columns().iter().zip(schema.fields()).map(plain).collect::<Result<_>>()?, length)
        })
    })
}

fn plain(values: &ArrayRef, data_type: &DataType) -> Result<ArrayRef> {
    if values.data_type() == data_type && !data_type.is_nested() {
        return Ok(Arc::clone(values));
    }
    // A cast of a slice would work through the items of every row, or start from an offset that is too large.
    let copy = take(values, &UInt32Array::from_iter_values(0..values.len() as u32), None)?;
    Ok(cast(&copy, data_type)?)
}

/// About the memory that some rows need with a plain type.
fn bytes_in(values: &dyn Array, rows: Range<usize>) -> usize {
    fn span<O: OffsetSizeTrait>(offsets: &[O], rows: &Range<usize>) -> Range<usize> {
        offsets[rows.start].as_usize()..offsets[rows.end].as_usize()
    }
    let of_views = |views: &[u128]| views[rows.clone()].iter().map(|view| *view as u32 as usize).sum::<usize>();
    let contents = match values.data_type() {
        DataType::Utf8 => span(values.as_string::<i32>().value_offsets(), &rows).len(),
        DataType::LargeUtf8 => span(values.as_string::<i64>().value_offsets(), &rows).len(),
        DataType::Binary => span(values.as_binary::<i32>().value_offsets(), &rows).len(),
        DataType::LargeBinary => span(values.as_binary::<i64>().value_offsets(), &rows).len(),
        DataType::Utf8View => of_views(values.as_string_view().views()),
        DataType::BinaryView => of_views(values.as_binary_view().views()),
        DataType::FixedSizeBinary(length) => rows.len() * length.as_usize(),
        DataType::List(_) => {
            bytes_in(values.as_list::<i32>().values(), span(values.as_list::<i32>().value_offsets(), &rows))
        }
        DataType::LargeList(_) => {
            bytes_in(values.as_list::<i64>().values(), span(values.as_list::<i64>().value_offsets(), &rows))
        }
        DataType::Map(..) => bytes_in(values.as_map().entries(), span(values.as_map().value_offsets(), &rows)),
        DataType::FixedSizeList(_, length) => {
            bytes_in(values.as_fixed_size_list().values(), rows.start * length.as_usize()..rows.end * length.as_usize())
        }
        DataType::Struct(_) => values.as_struct().columns().iter().map(|field| bytes_in(field, rows.clone())).sum(),
        DataType::Dictionary(..) => downcast_dictionary_array!(
            values => rows.clone().filter_map(|row| values.key(row)).map(|key| bytes_in(values.values(), key..key + 1)).sum(),
            _ => 0
        ),
        _ => 0,
    };
    contents + rows.len() * values.data_type().primitive_width().unwrap_or(size_of::<i32>())
}
