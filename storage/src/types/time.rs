//! The times of edges, as numbers that compare alike whatever the type of their column.

use std::cmp::Ordering;
use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, Decimal128Array, Float64Array, Int64Array, make_comparator};
use arrow::compute::{SortOptions, cast};
use arrow::datatypes::{DataType, Decimal128Type, Float64Type, Int64Type, TimeUnit};
use arrow::util::display::array_value_to_string;
use bytemuck::{Pod, Zeroable};

use super::cast::sql_name;
use crate::error::{Error, Result};

/// A value of one graph's time column. Only its order means anything.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Pod, Zeroable)]
#[repr(transparent)]
pub struct Time(i64);

impl Time {
    /// Stands for NULL and NaN, and is before every time.
    pub const NONE: Self = Self(i64::MIN);
    /// No time is before it.
    pub const FIRST: Self = Self(-i64::MAX);
    /// No time is after it.
    pub const LAST: Self = Self(i64::MAX);

    /// Its place when the order of times is turned round. It is its own inverse, and leaves [`NONE`](Self::NONE).
    #[inline]
    #[must_use]
    pub fn mirrored(self) -> Self {
        Self(self.0.wrapping_neg())
    }

    /// The time of each value of a time column.
    pub(crate) fn all_in(values: &ArrayRef) -> Result<Vec<Self>> {
        let wide = cast(values, &widest(values.data_type()))?;
        let numbers: Int64Array = match wide.data_type() {
            // Adding 0 makes -0 the same as 0.
            DataType::Float64 => wide
                .as_primitive::<Float64Type>()
                .unary(|float| if float.is_nan() { Self::NONE.0 } else { reordered((float + 0.0).to_bits() as i64) }),
            DataType::Decimal128(..) => {
                wide.as_primitive::<Decimal128Type>().unary_opt(|digits| digits.try_into().ok())
            }
            _ => cast(&wide, &DataType::Int64)?.as_primitive::<Int64Type>().clone(),
        };
        let is_float = values.data_type().is_floating();
        let time = |(row, number): (usize, Option<i64>)| match number {
            Some(number) if is_float || number != Self::NONE.0 => Ok(Self(number)),
            _ if values.is_null(row) => Ok(Self::NONE),
            _ => Err(out_of_range(values, row)),
        };
        numbers.iter().enumerate().map(time).collect()
    }

    /// The values that times stand for in a column of this type.
    pub fn column(times: impl IntoIterator<Item = Self>, data_type: &DataType) -> Result<ArrayRef> {
        let numbers = times.into_iter().map(|time| (time != Self::NONE).then_some(time.0));
        let wide: ArrayRef = match widest(data_type) {
            DataType::Float64 => {
                Arc::new(numbers.map(|bits| Some(f64::from_bits(reordered(bits?) as u64))).collect::<Float64Array>())
            }
            wide @ DataType::Decimal128(..) => {
                Arc::new(numbers.map(|digits| digits.map(i128::from)).collect::<Decimal128Array>().with_data_type(wide))
            }
            _ => Arc::new(numbers.collect::<Int64Array>()),
        };
        Ok(cast(&wide, data_type)?)
    }

    /// In a column of this type, the last time that is not after a user's `value`, and the first that is not before it.
    pub fn around(value: &ArrayRef, data_type: &DataType) -> Result<[Self; 2]> {
        let value = &comparable(value, data_type)?;
        let near = cast(value, &widest(data_type))?;
        let time = Self::all_in(&near)?[0];
        if time == Self::NONE {
            return Err(out_of_range(value, 0));
        }
        let back = cast(&near, value.data_type())?;
        Ok(match make_comparator(&back, value, SortOptions::default())?(0, 0) {
            Ordering::Less if back.is_valid(0) => [time, Self(time.0.saturating_add(1))],
            Ordering::Equal => [time, time],
            _ => [Self(time.0 - 1), time],
        })
    }
}

/// A value, as a number if times are numbers and otherwise as a date or a timestamp.
fn comparable(value: &ArrayRef, data_type: &DataType) -> Result<ArrayRef> {
    let comparable = match (value.data_type(), data_type) {
        // Adding 0 makes -0 the same as 0.
        (given, _) if given.is_floating() && data_type.is_numeric() => {
            let floats = cast(value, &DataType::Float64)?;
            Some(Arc::new(floats.as_primitive::<Float64Type>().unary::<_, Float64Type>(|float| float + 0.0)) as _)
        }
        (given, _) if data_type.is_numeric() => given.is_numeric().then(|| Arc::clone(value)),
        (DataType::Timestamp(..) | DataType::Date32 | DataType::Date64, _) => Some(Arc::clone(value)),
        (given, _) if !given.is_string() => None,
        (_, DataType::Timestamp(TimeUnit::Nanosecond, _)) => cast(value, data_type).ok(),
        (_, DataType::Timestamp(_, zone)) => {
            cast(value, &DataType::Timestamp(TimeUnit::Microsecond, zone.clone())).ok()
        }
        _ => cast(value, &DataType::Timestamp(TimeUnit::Microsecond, None)).ok(),
    };
    comparable.filter(|value| value.is_valid(0)).ok_or_else(|| {
        let wanted = if data_type.is_numeric() { "a number" } else { "a time such as '2024-03-04 10:30:00'" };
        let (shown, column) = (array_value_to_string(value, 0).unwrap_or_default(), sql_name(data_type));
        Error::invalid(format!("the graph's times are {column}, so give {wanted}, not '{shown}'"))
    })
}

/// The type that a column's values are cast to on their way to times.
fn widest(data_type: &DataType) -> DataType {
    use DataType::*;
    match data_type {
        Decimal32(_, scale) | Decimal64(_, scale) | Decimal128(_, scale) | Decimal256(_, scale) => {
            Decimal128(38, (*scale).min(38))
        }
        float if float.is_floating() => Float64,
        integer if integer.is_integer() => Int64,
        other => other.clone(),
    }
}

/// Makes the bits of floats order as the floats do. It is its own inverse.
#[inline]
pub fn reordered(bits: i64) -> i64 {
    bits ^ ((bits >> 63) as u64 >> 1) as i64
}

fn out_of_range(values: &ArrayRef, row: usize) -> Error {
    let shown = array_value_to_string(values, row).unwrap_or_default();
    Error::invalid(format!("{shown} is out of range for a time, whose digits must fit in a BIGINT"))
}

#[cfg(test)]
mod tests {
    use arrow::array::{Date32Array, Float32Array, StringArray, TimestampSecondArray, UInt64Array};

    use super::*;

    #[test]
    fn times_keep_the_order_and_the_values_of_their_column() {
        let decimals = Decimal128Array::from(vec![None, Some(-5), Some(0), Some(1 << 62)]);
        let columns: [ArrayRef; 5] = [
            Arc::new(Int64Array::from(vec![None, Some(-i64::MAX), Some(i64::MAX - 1), Some(i64::MAX)])),
            Arc::new(Float32Array::from(vec![None, Some(f32::NEG_INFINITY), Some(-0.1), Some(0.1)])),
            Arc::new(decimals.with_precision_and_scale(30, 9).unwrap()),
            Arc::new(Date32Array::from(vec![None, Some(-1), Some(19_000)])),
            Arc::new(TimestampSecondArray::from(vec![None, Some(-1), Some(5)]).with_timezone("+02:00")),
        ];
        for column in columns {
            let times = Time::all_in(&column).unwrap();
            assert!(times[0] == Time::NONE && times.is_sorted_by(|a, b| a < b), "{column:?}");
            assert_eq!(&Time::column(times, column.data_type()).unwrap(), &column);
        }
        let error = Time::all_in(&(Arc::new(UInt64Array::from(vec![u64::MAX])) as ArrayRef)).unwrap_err();
        assert!(error.to_string().contains("18446744073709551615 is out of range"), "{error}");
    }

    #[test]
    fn a_value_between_two_times_is_rounded_both_ways() {
        let around = |value: ArrayRef, column| Time::around(&value, &column).unwrap().map(|time| time.0);
        let (float, text) =
            (|value| Arc::new(Float64Array::from(vec![value])), |value| Arc::new(StringArray::from(vec![value])));
        assert_eq!(around(float(10.5), DataType::Int32), [10, 11]);
        assert_eq!(around(float(-10.5), DataType::Int32), [-11, -10]);
        assert_eq!(around(float(-0.0), DataType::Int32), [0, 0]);
        assert_eq!(around(float(0.1), DataType::Decimal128(9, 2)), [10, 10]);
        assert_eq!(around(float(0.106), DataType::Decimal128(9, 2)), [10, 11]);
        assert_eq!(around(text("1970-01-03 12:00:00"), DataType::Date32), [2, 3]);
        assert_eq!(around(text("1970-01-03"), DataType::Date32), [2, 2]);
    }
}
