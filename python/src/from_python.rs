//! Python's values as SQL's.

use pyo3::prelude::*;
use pyo3::types::{PyBool, PyBytes, PyDict, PyFloat, PyInt, PyList, PyString, PyTuple};
use wendb::arrow::array::{ArrayRef, new_null_array};
use wendb::arrow::datatypes::{DataType, TimeUnit};
use wendb::datafusion::common::ScalarValue;
use wendb::datafusion::common::utils::SingleRowListArrayBuilder;
use wendb::{Edge, Key, Values};

use crate::error::{Result, invalid};

const MAX_DIGITS: usize = 38;
/// A list that holds itself would have no end.
const MAX_DEPTH: usize = 32;

pub(crate) fn scalars(values: &[Bound<'_, PyAny>]) -> Result<Vec<ScalarValue>> {
    values.iter().map(|value| scalar(value, 0)).collect()
}

pub(crate) fn key(value: &Bound<'_, PyAny>) -> Result<Key> {
    match scalar(value, 0)? {
        ScalarValue::Int64(Some(number)) => Ok(Key::Int(number)),
        ScalarValue::Utf8(Some(text)) => Ok(Key::Text(text)),
        _ => Err(invalid(format!("a key is a str or an int of 64 bits, not {}", value.repr()?))),
    }
}

pub(crate) fn edge(src: &Bound<'_, PyAny>, dst: &Bound<'_, PyAny>, columns: &Bound<'_, PyDict>) -> Result<Edge> {
    set_all(Edge::new(key(src)?, key(dst)?), columns, Edge::set)
}

pub(crate) fn values(columns: &Bound<'_, PyDict>) -> Result<Values> {
    set_all(Values::new(), columns, Values::set)
}

fn set_all<T>(row: T, columns: &Bound<'_, PyDict>, set: impl Fn(T, &str, ScalarValue) -> T) -> Result<T> {
    columns.iter().try_fold(row, |row, (name, value)| Ok(set(row, name.extract()?, scalar(&value, 0)?)))
}

/// Values of one kind, in the type that holds them all.
pub(crate) fn column(values: &[Bound<'_, PyAny>]) -> Result<ArrayRef> {
    joined(scalars(values)?)
}

fn joined(values: Vec<ScalarValue>) -> Result<ArrayRef> {
    use DataType::{Decimal128, Float64, Int64, List, Null, Timestamp};
    let common = values.iter().try_fold(Null, |known, value| match (known, value.data_type()) {
        (Null, only) | (only, Null) => Ok(only),
        (Int64, wider @ (Float64 | Decimal128(..))) | (wider @ (Float64 | Decimal128(..)), Int64) => Ok(wider),
        (Decimal128(digits, a), Decimal128(_, b)) => Ok(Decimal128(digits, a.max(b))),
        (Timestamp(a, zone), Timestamp(b, other)) if zone == other => Ok(Timestamp(a.max(b), zone)),
        (List(a), List(b)) if a.data_type().is_null() || b.data_type().is_null() => {
            Ok(List(if a.data_type().is_null() { b } else { a }))
        }
        (known, other) if known == other => Ok(known),
        (known, other) => Err(invalid(format!("the values are of two types, {known} and {other}; make them one"))),
    })?;
    if common.is_null() {
        return Ok(new_null_array(&common, values.len()));
    }
    let cast = |value: ScalarValue| match value {
        ScalarValue::Int64(Some(number)) if common == Float64 && number as f64 as i128 != i128::from(number) => {
            Err(invalid(format!("{number} is beside floats, and a float cannot hold it")))
        }
        same if same.data_type() == common => Ok(same),
        other => Ok(other.cast_to(&common)?),
    };
    Ok(ScalarValue::iter_to_array(values.into_iter().map(cast).collect::<Result<Vec<_>>>()?)?)
}

fn scalar(value: &Bound<'_, PyAny>, depth: usize) -> Result<ScalarValue> {
    Ok(if value.is_none() {
        ScalarValue::Null
    } else if value.is_instance_of::<PyString>() {
        value.extract::<String>()?.into()
    } else if value.is_instance_of::<PyBool>() {
        value.is_truthy()?.into()
    } else if value.is_instance_of::<PyInt>() {
        value.extract::<i64>().map_or_else(|_| decimal(value, "d"), |number| Ok(number.into()))?
    } else if value.is_instance_of::<PyFloat>() {
        value.extract::<f64>()?.into()
    } else if let Ok(bytes) = value.cast::<PyBytes>() {
        ScalarValue::Binary(Some(bytes.as_bytes().to_vec()))
    } else if depth == MAX_DEPTH {
        return Err(invalid(format!("lists are nested deeper than the limit of {MAX_DEPTH}")));
    } else if value.is_instance_of::<PyList>() || value.is_instance_of::<PyTuple>() {
        let items = value.try_iter()?.map(|item| scalar(&item?, depth + 1)).collect::<Result<_>>()?;
        SingleRowListArrayBuilder::new(joined(items)?).build_list_scalar()
    } else {
        rarer(value, depth)?
    })
}

/// Decimals, times, and the scalars of NumPy and pandas.
fn rarer(value: &Bound<'_, PyAny>, depth: usize) -> Result<ScalarValue> {
    let (py, kind) = (value.py(), value.get_type().name()?);
    let is = |module: &str, class: &str| value.is_instance(&py.import(module)?.getattr(class)?);
    let iso = || value.call_method0("isoformat")?.extract::<String>().map(ScalarValue::from);
    if kind == "NAType" || kind == "NaTType" {
        Ok(ScalarValue::Null)
    } else if is("decimal", "Decimal")? {
        decimal(value, "f")
    } else if is("datetime", "datetime")? {
        let has_nanos = value.getattr_opt("nanosecond")?.map_or(Ok(false), |nanos| nanos.is_truthy())?;
        let zone = (!value.call_method0("utcoffset")?.is_none()).then(|| "+00:00".into());
        Ok(iso()?.cast_to(&DataType::Timestamp(
            if has_nanos { TimeUnit::Nanosecond } else { TimeUnit::Microsecond },
            zone,
        ))?)
    } else if is("datetime", "date")? {
        Ok(iso()?.cast_to(&DataType::Date32)?)
    } else if is("datetime", "time")? {
        Ok(iso()?.cast_to(&DataType::Time64(TimeUnit::Microsecond))?)
    } else if is("datetime", "timedelta")? {
        let micros = value.call_method1("__floordiv__", (std::time::Duration::from_micros(1),))?;
        Ok(ScalarValue::DurationMicrosecond(Some(micros.extract()?)))
    } else if kind == "datetime64" {
        // NumPy would give one with nanoseconds as an int.
        let text: String = value.str()?.extract()?;
        Ok(ScalarValue::Utf8((text != "NaT").then_some(text))
            .cast_to(&DataType::Timestamp(TimeUnit::Nanosecond, None))?)
    } else if kind != "timedelta64" && value.hasattr("dtype")? && value.hasattr("tolist")? {
        scalar(&value.call_method0("tolist")?, depth + 1)
    } else {
        Err(invalid(format!("a {kind} is no value that SQL has")))
    }
}

/// A number by way of its digits, which `style` is the format for.
fn decimal(value: &Bound<'_, PyAny>, style: &str) -> Result<ScalarValue> {
    let text: String = value.call_method1("__format__", (style,))?.extract()?;
    let scale = text.split_once('.').map_or(0, |(_, fraction)| fraction.len());
    let fits = |digits: &i128| digits.unsigned_abs() < 10_u128.pow(MAX_DIGITS as u32) && scale <= MAX_DIGITS;
    let digits = text.replace('.', "").parse().ok().filter(fits);
    let digits = digits.ok_or_else(|| invalid(format!("{text} is not a number of at most {MAX_DIGITS} digits")))?;
    Ok(ScalarValue::Decimal128(Some(digits), MAX_DIGITS as u8, scale as i8))
}
