//! SQL's values as Python's, with no library but the standard one.

use pyo3::IntoPyObjectExt;
use pyo3::prelude::*;
use pyo3::types::PyDict;
use wendb::arrow::array::{Array, ArrayRef, AsArray};
use wendb::arrow::compute::cast;
use wendb::arrow::datatypes::{DataType, Float64Type, Int64Type, TimeUnit, UInt64Type};

use crate::error::Result;

type Objects<'py> = Vec<Bound<'py, PyAny>>;

/// An object for each row of a column. A type that Python lacks becomes text.
pub(crate) fn values<'py>(py: Python<'py>, column: &ArrayRef) -> Result<Objects<'py>> {
    use DataType::*;
    match column.data_type() {
        Boolean => plain(py, column.as_boolean()),
        UInt64 => plain(py, column.as_primitive::<UInt64Type>()),
        integer if integer.is_integer() || integer.is_null() => {
            plain(py, cast(column, &Int64)?.as_primitive::<Int64Type>())
        }
        float if float.is_floating() => plain(py, cast(column, &Float64)?.as_primitive::<Float64Type>()),
        Binary | LargeBinary | BinaryView | FixedSizeBinary(_) => {
            plain(py, cast(column, &LargeBinary)?.as_binary::<i64>())
        }
        decimal if decimal.is_decimal() => {
            let class = py.import("decimal")?.getattr("Decimal")?;
            each(py, cast(column, &Utf8)?.as_string::<i32>(), |text| Ok(class.call1((text,))?))
        }
        Timestamp(..) | Date32 | Date64 | Time32(_) | Time64(_) | Duration(_) => times(py, column),
        Dictionary(_, plain) => values(py, &cast(column, plain)?),
        List(item) | LargeList(item) | FixedSizeList(item, _) | ListView(item) | LargeListView(item) => {
            let lists = cast(column, &LargeList(item.clone()))?;
            each(py, lists.as_list::<i64>().iter(), |items| Ok(values(py, &items)?.into_bound_py_any(py)?))
        }
        Struct(fields) => {
            let columns =
                column.as_struct().columns().iter().map(|field| values(py, field)).collect::<Result<Vec<_>>>()?;
            each(py, (0..column.len()).map(|row| column.is_valid(row).then_some(row)), |row| {
                dict(py, fields.iter().zip(&columns).map(|(field, column)| (field.name(), &column[row])))
            })
        }
        Map(..) => each(py, column.as_map().iter(), |entries| {
            dict(py, values(py, entries.column(0))?.iter().zip(&values(py, entries.column(1))?))
        }),
        Utf8 => plain(py, column.as_string::<i32>()),
        _ => plain(py, cast(column, &LargeUtf8)?.as_string::<i64>()),
    }
}

/// Python's times end at microseconds. One with a zone is given in UTC.
fn times<'py>(py: Python<'py>, column: &ArrayRef) -> Result<Objects<'py>> {
    use DataType::*;
    let module = py.import("datetime")?;
    let (unit, zone) = match column.data_type() {
        Timestamp(unit, Some(_)) => (Some(*unit), Some(module.getattr("timezone")?.getattr("utc")?)),
        Timestamp(unit, None) | Time32(unit) | Time64(unit) | Duration(unit) => (Some(*unit), None),
        Date64 => (Some(TimeUnit::Millisecond), None),
        _ => (None, None),
    };
    let (epoch, span) =
        (module.call_method1("datetime", (1970, 1, 1, 0, 0, 0, 0, zone))?, module.getattr("timedelta")?);
    each(py, cast(column, &Int64)?.as_primitive::<Int64Type>(), |count| {
        let span = span.call1(match unit {
            None => (count, 0, 0),
            Some(TimeUnit::Second) => (0, count, 0),
            Some(TimeUnit::Millisecond) => (0, count / 1000, count % 1000 * 1000),
            Some(TimeUnit::Microsecond) => (0, 0, count),
            Some(TimeUnit::Nanosecond) => (0, 0, count.div_euclid(1000)),
        })?;
        Ok(match column.data_type() {
            Duration(_) => span,
            Timestamp(..) => epoch.add(span)?,
            Date32 | Date64 => epoch.add(span)?.call_method0("date")?,
            _ => epoch.add(span)?.call_method0("time")?,
        })
    })
}

fn plain<'py, T: IntoPyObject<'py>>(
    py: Python<'py>,
    cells: impl IntoIterator<Item = Option<T>>,
) -> Result<Objects<'py>> {
    each(py, cells, |cell| Ok(cell.into_bound_py_any(py)?))
}

fn each<'py, T>(
    py: Python<'py>,
    cells: impl IntoIterator<Item = Option<T>>,
    convert: impl Fn(T) -> Result<Bound<'py, PyAny>>,
) -> Result<Objects<'py>> {
    cells.into_iter().map(|cell| cell.map_or_else(|| Ok(py.None().into_bound(py)), &convert)).collect()
}

fn dict<'py>(
    py: Python<'py>,
    mut entries: impl Iterator<Item = (impl IntoPyObject<'py>, impl IntoPyObject<'py>)>,
) -> Result<Bound<'py, PyAny>> {
    let dict = PyDict::new(py);
    entries.try_for_each(|(key, value)| dict.set_item(key, value))?;
    Ok(dict.into_any())
}
