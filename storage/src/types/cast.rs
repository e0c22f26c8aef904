//! Casts that lose nothing, or say where they would.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, Float64Array, StringArray, make_comparator};
use arrow::compute::{SortOptions, can_cast_types, cast};
use arrow::datatypes::{DataType, Float64Type};
use arrow::util::display::array_value_to_string;

use super::key::KeyType;
use crate::error::{Error, Result};

/// A value that a cast would change or drop.
#[derive(Clone, Debug)]
pub struct CastError {
    /// Its row.
    pub row: usize,
    /// What is wrong with it.
    pub error: Error,
}

/// The values as another type, if each can be had back from that.
///
/// Text is parsed, and must be in the plain spelling only where it becomes an integer.
pub fn cast_exactly(values: &ArrayRef, to: &DataType) -> Result<ArrayRef, CastError> {
    convert(values, to, true)
}

fn cast_error(values: &ArrayRef, row: usize, to: &DataType) -> CastError {
    let (value, from) = (array_value_to_string(values, row).unwrap_or_default(), sql_name(values.data_type()));
    CastError { row, error: Error::invalid(format!("'{value}' is {from} and cannot be held as {}", sql_name(to))) }
}

/// No value may become NULL, nor if it `is_exact` change.
fn convert(values: &ArrayRef, to: &DataType, is_exact: bool) -> Result<ArrayRef, CastError> {
    let from = values.data_type();
    if from == to {
        return Ok(ArrayRef::clone(values));
    }
    let refused = |_| CastError {
        row: 0,
        error: Error::invalid(format!("{} cannot be cast to {}", sql_name(from), sql_name(to))),
    };
    if let DataType::Dictionary(_, plain) = from {
        return convert(&cast(values, plain).map_err(refused)?, to, is_exact);
    }
    let is_time = |kind: &DataType| matches!(kind, DataType::Timestamp(..) | DataType::Date32 | DataType::Date64);
    if ((from.is_numeric() && is_time(to)) || (is_time(from) && to.is_numeric()))
        && let Some(row) = (0..values.len()).find(|row| values.is_valid(*row))
    {
        let message = match is_time(to) {
            true => format!("a number cannot be a {}, since its unit is unknown; use to_timestamp", sql_name(to)),
            false => format!("a time cannot be held as {}, since its unit is unknown; use to_unixtime", sql_name(to)),
        };
        return Err(CastError { row, error: Error::invalid(message) });
    }
    let result = cast(values, to).map_err(refused)?;
    let was_valid = values.logical_nulls();
    let mut rows = (0..values.len()).filter(|row| was_valid.as_ref().is_none_or(|valid| valid.is_valid(*row)));
    let changed = if from.is_string() && to.is_floating() {
        // A number that is too large is parsed as infinity.
        let floats = cast(&result, &DataType::Float64).map_err(refused)?;
        let is_number = |row| array_value_to_string(values, row).is_ok_and(|text| text.contains(char::is_numeric));
        let is_infinite = |row| floats.as_primitive::<Float64Type>().value(row).is_infinite();
        rows.find(|row| result.is_null(*row) || (is_infinite(*row) && is_number(*row)))
    } else if !is_exact || from.is_null() || (from.is_string() && !to.is_integer()) || !can_cast_types(to, from) {
        rows.find(|row| result.is_null(*row))
    } else {
        let back = cast(&result, from).map_err(refused)?;
        let compare = make_comparator(values, &back, SortOptions::default()).map_err(refused)?;
        rows.find(|row| compare(*row, *row).is_ne())
    };
    changed.map_or(Ok(result), |row| Err(cast_error(values, row, to)))
}

/// The values as keys. A number becomes a text key only if it is whole.
pub fn cast_keys(values: &ArrayRef, to: KeyType) -> Result<ArrayRef, CastError> {
    match values.data_type() {
        DataType::Dictionary(_, plain) => cast_keys(&cast_exactly(values, plain)?, to),
        from if to == KeyType::Text && from.is_numeric() && !from.is_integer() => {
            cast_exactly(&cast_exactly(values, &DataType::Decimal128(38, 0))?, &DataType::Utf8)
        }
        from if from.is_numeric() || from.is_string() || from.is_null() => cast_exactly(values, &to.data_type()),
        from => {
            let message = format!("a key is BIGINT or TEXT, not {}; cast it to one of those", sql_name(from));
            Err(CastError { row: 0, error: Error::invalid(message) })
        }
    }
}

/// The values as they are stored in a column of type `to`. As in any SQL, a number is rounded to the digits of a
/// `DECIMAL` or a float, and a time to its column's unit. Any other loss is refused.
pub fn cast_for_column(values: &ArrayRef, to: &DataType) -> Result<ArrayRef, CastError> {
    match values.data_type() {
        // By way of its shortest spelling, 0.1 stays 0.1 at any scale.
        from if from.is_floating() && to.is_decimal() => {
            let floats = convert(values, &DataType::Float64, false)?;
            let texts: StringArray =
                floats.as_primitive::<Float64Type>().iter().map(|float| Some(float?.to_string())).collect();
            convert(&(Arc::new(texts) as ArrayRef), to, false)
        }
        from if to.is_floating() && from.is_numeric() => {
            let (result, wide) = (convert(values, to, false)?, convert(values, &DataType::Float64, false)?);
            let back = convert(&result, &DataType::Float64, false)?;
            let [wide, back] = [&wide, &back].map(|floats| floats.as_primitive::<Float64Type>());
            let overflow =
                wide.iter().zip(back).position(|(wide, back)| wide.map(f64::is_finite) != back.map(f64::is_finite));
            overflow.map_or(Ok(result), |row| Err(cast_error(values, row, to)))
        }
        from if to.is_nested() && from != to && !from.is_null() => {
            let result = convert(values, to, false)?;
            check_parts(values, to).map(|()| result)
        }
        from => convert(values, to, !(to.is_decimal() || to.is_string() || (to.is_temporal() && from.is_temporal()))),
    }
}

/// Arrow makes NULL of an element or a field that it cannot cast, and cuts the fraction off another.
fn check_parts(values: &ArrayRef, to: &DataType) -> Result<(), CastError> {
    use DataType::{FixedSizeList, LargeList, List, Map, Struct};
    let check_each = |parts: &dyn Fn(usize) -> ArrayRef, to: &DataType| {
        let mut rows = (0..values.len()).filter(|row| values.is_valid(*row));
        rows.try_for_each(|row| cast_for_column(&parts(row), to).map(drop).map_err(|error| CastError { row, ..error }))
    };
    match (values.data_type(), to) {
        (Struct(own), Struct(wanted)) => {
            let is_by_name = wanted.iter().all(|field| own.find(field.name()).is_some());
            wanted.iter().enumerate().try_for_each(|(nth, field)| {
                let place = own.find(field.name()).filter(|_| is_by_name).map_or(nth, |(place, _)| place);
                check_each(&|row| values.as_struct().column(place).slice(row, 1), field.data_type())
            })
        }
        (Map(..), Map(entry, _)) => check_each(&|row| Arc::new(values.as_map().value(row)), entry.data_type()),
        (from, List(item) | LargeList(item) | FixedSizeList(item, _)) => check_each(
            &|row| match from {
                List(_) => values.as_list::<i32>().value(row),
                LargeList(_) => values.as_list::<i64>().value(row),
                FixedSizeList(..) => values.as_fixed_size_list().value(row),
                // It becomes a list of one.
                _ => values.slice(row, 1),
            },
            item.data_type(),
        ),
        _ => Ok(()),
    }
}

/// What SQL calls a type.
pub fn sql_name(data_type: &DataType) -> String {
    match data_type {
        DataType::Boolean => "BOOLEAN".to_owned(),
        DataType::Int32 => "INTEGER".to_owned(),
        DataType::Int64 => "BIGINT".to_owned(),
        DataType::Float32 => "REAL".to_owned(),
        DataType::Float64 => "DOUBLE".to_owned(),
        DataType::Date32 => "DATE".to_owned(),
        DataType::Timestamp(_, None) => "TIMESTAMP".to_owned(),
        DataType::Timestamp(_, Some(_)) => "TIMESTAMP WITH TIME ZONE".to_owned(),
        DataType::Decimal128(digits, scale) | DataType::Decimal256(digits, scale) => {
            format!("DECIMAL({digits},{scale})")
        }
        text if text.is_string() => "TEXT".to_owned(),
        other => other.to_string(),
    }
}

/// A role column as the numbers that algorithms see.
pub(crate) fn as_floats(values: &dyn Array) -> Result<Float64Array> {
    let floats = match values.data_type().is_temporal() {
        true => cast(&cast(values, &DataType::Int64)?, &DataType::Float64)?,
        false => cast(values, &DataType::Float64)?,
    };
    Ok(floats.as_primitive::<Float64Type>().clone())
}

#[cfg(test)]
mod tests {
    use arrow::array::{Float64Array, Int64Array, UInt64Array};

    use super::*;

    fn first_cast_error(values: impl Array + 'static, to: KeyType) -> Option<usize> {
        cast_keys(&(Arc::new(values) as ArrayRef), to).err().map(|error| error.row)
    }

    #[test]
    fn a_key_is_cast_only_if_nothing_is_lost() {
        assert_eq!(first_cast_error(StringArray::from(vec![Some("7"), None, Some("007")]), KeyType::Int), Some(2));
        assert_eq!(first_cast_error(Float64Array::from(vec![7.0, 7.5]), KeyType::Int), Some(1));
        assert_eq!(first_cast_error(Float64Array::from(vec![7.0, 7.5]), KeyType::Text), Some(1));
        assert_eq!(first_cast_error(UInt64Array::from(vec![1, 1 << 63]), KeyType::Int), Some(1));
        assert_eq!(first_cast_error(UInt64Array::from(vec![1, 1 << 63]), KeyType::Text), None);
        assert_eq!(first_cast_error(Int64Array::from(vec![i64::MIN]), KeyType::Text), None);
    }
}
