//! Measures rows in bytes, and cuts batches by that, so that a batch fits in memory however wide its rows are.

use std::ops::Range;

use arrow::array::{Array, ArrayRef, AsArray, MAX_INLINE_VIEW_LEN, RecordBatch, UInt32Array, new_null_array};
use arrow::compute::take;
use arrow::datatypes::{ArrowNativeType, DataType, SchemaRef};

use super::reshape::assemble;
use super::{BATCH_ROWS, Emit};
use crate::error::Result;

/// The most bytes in a batch of several rows, unless it has very many columns.
pub const BATCH_BYTES: usize = 2 << 20;
/// Each column of a batch has a cost of its own, which this many bytes outweigh.
const COLUMN_BYTES: usize = 2 << 10;

/// The most bytes in a batch of so many columns.
pub(crate) fn batch_limit(columns: usize) -> usize {
    BATCH_BYTES.max(columns * COLUMN_BYTES)
}

/// The memory that the rows need, were they copied.
pub fn batch_bytes(rows: &RecordBatch) -> usize {
    bytes_in(rows.columns(), 0..rows.num_rows())
}

fn bytes_in(columns: &[ArrayRef], rows: Range<usize>) -> usize {
    columns.iter().map(|column| column_bytes(column, rows.clone())).sum()
}

/// Arrow's own measures count all that a slice of a list shares with its neighbours, and none of a view's text.
fn column_bytes(column: &dyn Array, rows: Range<usize>) -> usize {
    fn spanned<T: ArrowNativeType>(offsets: &[T], rows: Range<usize>, items: impl Fn(Range<usize>) -> usize) -> usize {
        size_of::<T>() * rows.len() + items(offsets[rows.start].as_usize()..offsets[rows.end].as_usize())
    }
    let viewed = |views: &[u128]| {
        let apart = views[rows.clone()].iter().map(|view| *view as u32).filter(|length| *length > MAX_INLINE_VIEW_LEN);
        size_of::<u128>() * rows.len() + apart.map(|length| length as usize).sum::<usize>()
    };
    let bytes = |bytes: Range<usize>| bytes.len();
    match column.data_type() {
        DataType::Utf8 => spanned(column.as_string::<i32>().value_offsets(), rows, bytes),
        DataType::LargeUtf8 => spanned(column.as_string::<i64>().value_offsets(), rows, bytes),
        DataType::Binary => spanned(column.as_binary::<i32>().value_offsets(), rows, bytes),
        DataType::LargeBinary => spanned(column.as_binary::<i64>().value_offsets(), rows, bytes),
        DataType::Utf8View => viewed(column.as_string_view().views()),
        DataType::BinaryView => viewed(column.as_binary_view().views()),
        DataType::List(_) => {
            let lists = column.as_list::<i32>();
            spanned(lists.value_offsets(), rows, |items| column_bytes(lists.values(), items))
        }
        DataType::LargeList(_) => {
            let lists = column.as_list::<i64>();
            spanned(lists.value_offsets(), rows, |items| column_bytes(lists.values(), items))
        }
        DataType::Map(..) => {
            let maps = column.as_map();
            spanned(maps.value_offsets(), rows, |entries| column_bytes(maps.entries(), entries))
        }
        DataType::FixedSizeList(_, size) => {
            column_bytes(column.as_fixed_size_list().values(), rows.start * *size as usize..rows.end * *size as usize)
        }
        DataType::Struct(_) => bytes_in(column.as_struct().columns(), rows),
        DataType::FixedSizeBinary(size) => *size as usize * rows.len(),
        DataType::Boolean => rows.len().div_ceil(8),
        DataType::Null => 0,
        other => other.primitive_width().map_or_else(
            || {
                let slice = column.slice(rows.start, rows.len());
                slice.to_data().get_slice_memory_size().unwrap_or_else(|_| slice.get_array_memory_size())
            },
            |width| width * rows.len(),
        ),
    }
}

/// Gives the bytes of any row of these columns.
pub(crate) fn row_width<'a>(columns: impl Iterator<Item = &'a ArrayRef>) -> impl Fn(usize) -> usize {
    let (mut fixed, mut others) = (0, Vec::new());
    for column in columns {
        match column.data_type().primitive_width() {
            Some(width) => fixed += width,
            None => others.push(column),
        }
    }
    move |row| fixed + others.iter().map(|column| column_bytes(column.as_ref(), row..row + 1)).sum::<usize>()
}

/// Cuts a sequence of rows with these widths into ranges of at most `limit` bytes, or else of one row.
pub fn split_by_bytes(widths: impl IntoIterator<Item = usize>, limit: usize) -> Vec<Range<usize>> {
    let (mut parts, mut bytes) = (Vec::<Range<usize>>::new(), 0);
    for (row, width) in widths.into_iter().enumerate() {
        match parts.last_mut() {
            Some(last) if bytes + width <= limit => (last.end, bytes) = (row + 1, bytes + width),
            _ => {
                parts.push(row..row + 1);
                bytes = width;
            }
        }
    }
    parts
}

/// The rows as slices that are each within a batch's limits, on rows and on bytes.
pub fn slices(rows: &RecordBatch) -> impl Iterator<Item = RecordBatch> {
    let (limit, mut start) = (batch_limit(rows.num_columns()), 0);
    std::iter::from_fn(move || {
        let mut count = BATCH_ROWS.min(rows.num_rows() - start);
        while count > 1 && bytes_in(rows.columns(), start..start + count) > limit {
            count /= 2;
        }
        start += count;
        (count > 0).then(|| rows.slice(start - count, count))
    })
}

/// Emits the rows at some places, in that order and in batches that are within their limits. They have the columns at
/// the positions in `projection`, as `schema`, and one that they predate is NULL.
pub(crate) fn take_projected(
    rows: &RecordBatch,
    (projection, schema): (&[usize], &SchemaRef),
    places: impl Iterator<Item = u32>,
    emit: Emit<'_>,
) -> Result<()> {
    let columns = || projection.iter().map(|column| rows.columns().get(*column));
    let mut places = places.peekable();
    while places.peek().is_some() {
        let places = UInt32Array::from(places.by_ref().take(BATCH_ROWS).collect::<Vec<_>>());
        let width = row_width(columns().flatten());
        for part in
            split_by_bytes(places.values().iter().map(|place| width(*place as usize)), batch_limit(projection.len()))
        {
            let places = places.slice(part.start, part.len());
            let taken = columns().zip(schema.fields()).map(|(column, field)| match column {
                Some(column) => take(column, &places, None),
                None => Ok(new_null_array(field.data_type(), places.len())),
            });
            emit(assemble(schema, taken.collect::<Result<_, _>>()?, places.len())?)?;
        }
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use arrow::array::{ListBuilder, StringArray, StringViewBuilder};

    use super::*;

    #[test]
    fn a_slice_of_a_list_of_views_counts_its_own_text_and_no_other() {
        let mut lists = ListBuilder::new(StringViewBuilder::new());
        (0..100).for_each(|_| lists.append_value([Some("x".repeat(1000)), Some("short".to_owned())]));
        let rows = RecordBatch::try_from_iter([("tags", Arc::new(lists.finish()) as ArrayRef)]).unwrap();
        assert_eq!(batch_bytes(&rows.slice(40, 10)), 10 * (4 + 2 * 16 + 1000));
    }

    #[test]
    fn slices_keep_every_row_and_stay_small_where_a_few_rows_are_wide() {
        let texts = (0..20_000).map(|row| "x".repeat(if (9000..9100).contains(&row) { 60_000 } else { row % 7 }));
        let column = Arc::new(StringArray::from_iter_values(texts)) as ArrayRef;
        let rows = RecordBatch::try_from_iter([("memo", column)]).unwrap();
        let parts: Vec<RecordBatch> = slices(&rows).collect();
        assert!(parts.len() < 20 && parts.iter().all(|part| batch_bytes(part) <= BATCH_BYTES));
        assert_eq!(arrow::compute::concat_batches(&rows.schema(), &parts).unwrap(), rows);
    }
}
