//! The weight and time columns: users' numbers, turned into codes that lie beside the neighbours and back again.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, Float64Array, Int64Array};
use arrow::compute::cast;
use arrow::datatypes::{DataType, Decimal128Type, Int64Type};
use serde::{Deserialize, Serialize};

use super::column::Coding;
use crate::error::{Error, Result};
use crate::types::as_floats;

/// Every integer up to this size is an `f64`.
const EXACT_IN_F64: f64 = (1_u64 << 53) as f64;

/// How one role column is stored.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct RoleCoding {
    pub(crate) coding: Coding,
    /// The code that stands for NULL, if there is one.
    null: Option<u64>,
    /// A decimal's code is its digits, and its value is those divided by this.
    pub(crate) divisor: f64,
    /// Whether the codes give the column back. If not, they are the nearest `f64`, and Parquet holds the column too.
    pub(crate) exact: bool,
}

/// What the builder learns about a role column as it passes.
#[derive(Debug)]
pub(crate) struct RoleProfile {
    data_type: DataType,
    /// The least and the greatest, while every value is an `i64`.
    integers: Option<(i64, i64)>,
    fits_f32: bool,
    has_nan: bool,
    has_null: bool,
    pub(crate) has_negative: bool,
}

impl RoleProfile {
    pub(crate) fn new(data_type: &DataType) -> Self {
        let (data_type, integers) = (data_type.clone(), Some((i64::MAX, i64::MIN)));
        Self { data_type, integers, fits_f32: true, has_nan: false, has_null: false, has_negative: false }
    }

    pub(crate) fn add(&mut self, values: &dyn Array) -> Result<()> {
        self.has_null |= values.null_count() > 0;
        if let Some((min, max)) = self.integers {
            self.integers = as_integers(values)?.map(|integers| {
                let (least, greatest) = (arrow::compute::min(&integers), arrow::compute::max(&integers));
                (min.min(least.unwrap_or(min)), max.max(greatest.unwrap_or(max)))
            });
        }
        if self.integers.is_some() && !self.data_type.is_floating() {
            self.has_negative |= self.integers.is_some_and(|(min, _)| min < 0);
            return Ok(());
        }
        for value in as_floats(values)?.iter().flatten() {
            self.fits_f32 &= f64::from(value as f32) == value;
            self.has_nan |= value.is_nan();
            self.has_negative |= value < 0.0;
        }
        Ok(())
    }

    pub(crate) fn coding(&self) -> RoleCoding {
        let with_room_for_null = self.integers.and_then(|(min, max)| {
            let min = min.min(max);
            Some((min, max.checked_add(self.has_null.into())?))
        });
        if let Some((min, top)) = with_room_for_null {
            let coding = Coding::spanning(min, top);
            let divisor =
                if let DataType::Decimal128(_, scale) = self.data_type { 10_f64.powi(scale.into()) } else { 1.0 };
            return RoleCoding { coding, null: self.has_null.then(|| coding.encode(top)), divisor, exact: true };
        }
        let exact = self.data_type.is_floating() && !self.has_nan;
        let (coding, nan) = match exact && self.fits_f32 {
            true => (Coding::F32, f32::NAN.to_bits().into()),
            false => (Coding::F64, f64::NAN.to_bits()),
        };
        RoleCoding { coding, null: self.has_null.then_some(nan), divisor: 1.0, exact }
    }
}

impl RoleCoding {
    /// The codes of values that the profile has seen.
    pub(crate) fn encode(&self, values: &dyn Array) -> Result<Vec<u64>> {
        let mut codes: Vec<u64> = match self.coding {
            Coding::Offset { .. } => {
                let integers = as_integers(values)?.ok_or_else(|| Error::internal("a profile is wrong"))?;
                integers.values().iter().map(|value| self.coding.encode(*value)).collect()
            }
            Coding::F32 => as_floats(values)?.values().iter().map(|value| (*value as f32).to_bits().into()).collect(),
            Coding::F64 => as_floats(values)?.values().iter().map(|value| value.to_bits()).collect(),
        };
        if let (Some(null), Some(valid)) = (self.null, values.nulls()) {
            codes.iter_mut().zip(valid).filter(|(_, valid)| !valid).for_each(|(code, _)| *code = null);
        }
        Ok(codes)
    }

    /// The column that exact codes came from.
    pub(crate) fn decode(&self, codes: &[u64], data_type: &DataType) -> Result<ArrayRef> {
        let nulls = self.null.map(|null| codes.iter().map(|code| *code != null).collect());
        if !matches!(self.coding, Coding::Offset { .. }) {
            let floats = Float64Array::new(codes.iter().map(|code| self.coding.float(*code)).collect(), nulls);
            return Ok(cast(&floats, data_type)?);
        }
        let integers = Int64Array::new(codes.iter().map(|code| self.coding.integer(*code)).collect(), nulls);
        Ok(match data_type {
            DataType::Decimal128(..) => {
                Arc::new(integers.unary::<_, Decimal128Type>(i128::from).with_data_type(data_type.clone()))
            }
            _ => cast(&integers, data_type)?,
        })
    }
}

/// The values as `i64`, or a decimal's digits, if every one can be had back from that.
fn as_integers(values: &dyn Array) -> Result<Option<Int64Array>> {
    let integers: Int64Array = match values.data_type() {
        DataType::Decimal128(..) => values.as_primitive::<Decimal128Type>().unary_opt(|digits| digits.try_into().ok()),
        // Comparing bits keeps -0.0 a float.
        float if float.is_floating() => as_floats(values)?.unary_opt(|value| {
            (value.abs() <= EXACT_IN_F64 && (value as i64 as f64).to_bits() == value.to_bits()).then_some(value as i64)
        }),
        other if other.is_integer() || other.is_temporal() => {
            cast(values, &DataType::Int64)?.as_primitive::<Int64Type>().clone()
        }
        _ => return Ok(None),
    };
    Ok((integers.null_count() == values.null_count()).then_some(integers))
}

#[cfg(test)]
mod tests {
    use arrow::array::{Date32Array, Decimal128Array, Float32Array, TimestampMicrosecondArray, UInt64Array};

    use super::*;

    /// The width of a code, and whether the column comes back from the codes alone.
    fn stored(values: impl Array) -> (usize, bool) {
        let mut profile = RoleProfile::new(values.data_type());
        profile.add(&values).unwrap();
        let role = profile.coding();
        if role.exact {
            let back = role.decode(&role.encode(&values).unwrap(), values.data_type()).unwrap();
            assert_eq!(back.to_data(), values.to_data());
        }
        (role.coding.width(), role.exact)
    }

    #[test]
    fn each_column_takes_the_narrowest_coding_that_loses_nothing() {
        let decimals = |digits: Vec<i128>| Decimal128Array::from(digits).with_precision_and_scale(38, 2).unwrap();
        assert_eq!(stored(Int64Array::from(vec![1000, 1255])), (1, true));
        assert_eq!(stored(Int64Array::from(vec![Some(1000), None, Some(1255)])), (2, true));
        assert_eq!(stored(Int64Array::from(vec![i64::MIN, i64::MAX])), (8, true));
        assert_eq!(stored(Int64Array::from(vec![None, None])), (1, true));
        assert_eq!(stored(Float64Array::from(vec![-3.0, 200.0])), (1, true));
        assert_eq!(stored(Float64Array::from(vec![Some(0.5), None, Some(-0.0)])), (4, true));
        assert_eq!(stored(Float64Array::from(vec![0.1])), (8, true));
        assert_eq!(stored(Float32Array::from(vec![0.1])), (4, true));
        assert_eq!(stored(decimals(vec![1250, 60_000])), (2, true));
        assert_eq!(stored(Date32Array::from(vec![19_000, 19_001])), (1, true));
        assert_eq!(stored(TimestampMicrosecondArray::from(vec![5, 1 << 30]).with_timezone("+02:00")), (4, true));
    }

    #[test]
    fn what_no_code_can_hold_is_marked_for_parquet() {
        assert_eq!(stored(UInt64Array::from(vec![u64::MAX])), (8, false));
        assert_eq!(stored(Decimal128Array::from(vec![1 << 70])), (8, false));
        assert_eq!(stored(Int64Array::from(vec![Some(i64::MAX), None])), (8, false));
        assert_eq!(stored(Float64Array::from(vec![Some(f64::NAN), None])), (8, false));
    }
}
