//! Division, rounding and conversion of decimals, with room for every intermediate result.
//!
//! DataFusion gives a quotient so many decimal places that a large whole part no longer fits.

use std::sync::Arc;

use datafusion::arrow::array::{Array, ArrayRef, AsArray, Decimal256Array, Float64Array, Int32Array};
use datafusion::arrow::compute::{cast, try_binary, unary};
use datafusion::arrow::datatypes::{
    DECIMAL128_MAX_PRECISION, DECIMAL256_MAX_PRECISION, DataType, Decimal128Type, Decimal256Type, DecimalType,
    Int32Type, i256,
};
use datafusion::arrow::error::ArrowError;
use datafusion::common::{DFSchema, internal_err};
use datafusion::error::Result;
use datafusion::logical_expr::{BinaryExpr, Expr, ExprSchemable, Operator};
use num_bigint::{BigInt, Sign};
use wendb_storage::{Error, sql_name};

use crate::compat::internal::Internal;
use crate::error::IntoDataFusion;

/// A quotient has this many more decimal places than its dividend,
const MORE_PLACES: i8 = 4;
/// but gains none beyond this many if its whole part may need the room.
const ENOUGH_PLACES: i8 = 18;

pub(in crate::compat) const DIVIDE: Internal = Internal {
    name: "wendb_divide",
    returns: |types| quotient_type(&types[0], shape(&types[1])?.1),
    adds_nulls: false,
    run: |operands, to| divide(&operands[0], &operands[1], to),
};

/// `round` to a number of places that is no literal. DataFusion's changes its type if that becomes one later.
pub(in crate::compat) const ROUND: Internal = rounding("wendb_round", |arguments, to| {
    let places = cast(&arguments[1], &DataType::Int32)?;
    round(&arguments[0], places.as_primitive::<Int32Type>(), to, |number, unit| {
        let half = unit / i256::from_i128(2);
        if number.is_negative() { number - half } else { number + half }
    })
});

/// DataFusion's `ceil` and `floor` have no room for a carry, and panic on a constant among no rows.
pub(in crate::compat) const CEIL: Internal = rounding("wendb_ceil", |numbers, to| {
    let none = Int32Array::from_value(0, numbers[0].len());
    round(&numbers[0], &none, to, |number, unit| if number.is_negative() { number } else { number + unit - i256::ONE })
});

pub(in crate::compat) const FLOOR: Internal = rounding("wendb_floor", |numbers, to| {
    let none = Int32Array::from_value(0, numbers[0].len());
    round(&numbers[0], &none, to, |number, unit| if number.is_negative() { number - unit + i256::ONE } else { number })
});

const fn rounding(name: &'static str, run: fn(&[ArrayRef], &DataType) -> Result<ArrayRef>) -> Internal {
    let returns =
        |types: &[DataType]| shape(&types[0]).map(|(digits, scale)| alike(&types[0], digits as i32 + 1, scale));
    Internal { name, returns, adds_nulls: false, run }
}

/// The `DOUBLE` that is nearest to a decimal. Arrow's cast rounds twice, so equal numbers may come out unequal.
pub(in crate::compat) const TO_DOUBLE: Internal = Internal {
    name: "wendb_double",
    returns: |_| Ok(DataType::Float64),
    adds_nulls: false,
    run: |values, _| to_double(&values[0]),
};

/// Whether these functions take the type. The narrower decimals of some Parquet files are left to DataFusion.
pub(super) fn is_wide_decimal(data_type: &DataType) -> bool {
    matches!(data_type, DataType::Decimal128(_, 0..) | DataType::Decimal256(_, 0..))
}

/// Replaces a division whose operands have been coerced to decimals.
pub(in crate::compat) fn exact_division(expr: Expr, schema: &DFSchema) -> Result<Expr> {
    Ok(match expr {
        Expr::BinaryExpr(BinaryExpr { left, op: Operator::Divide, right })
            if is_wide_decimal(&right.get_type(schema)?) && is_wide_decimal(&left.get_type(schema)?) =>
        {
            DIVIDE.call(vec![*left, *right])
        }
        other => other,
    })
}

/// Replaces a coerced call that rounds a decimal, unless DataFusion gets it right.
pub(in crate::compat) fn exact_rounding(expr: Expr, schema: &DFSchema) -> Result<Expr> {
    let Expr::ScalarFunction(mut call) = expr else { return Ok(expr) };
    let is_rounding = ["round", "ceil", "floor"].contains(&call.name());
    let ours = match (call.func.name(), &mut call.args[..]) {
        (_, [number, ..]) if !is_rounding || !is_wide_decimal(&number.get_type(schema)?) => None,
        ("ceil", [_]) => Some(CEIL),
        ("floor", [_]) => Some(FLOOR),
        // The type of its result depends on whether the places are a literal, which the cast would hide for now.
        ("round", [_, places]) => {
            let written = if let Expr::Cast(coerced) = &*places { &*coerced.expr } else { &*places };
            let literal = written.as_literal().and_then(|places| places.cast_to(&DataType::Int32).ok());
            literal.map(|literal| *places = Expr::Literal(literal, None)).is_none().then_some(ROUND)
        }
        _ => None,
    };
    Ok(match ours {
        Some(function) => function.call(call.args),
        None => Expr::ScalarFunction(call),
    })
}

/// The digits in all, and those after the point.
pub(super) fn shape(decimal: &DataType) -> Result<(u8, i8)> {
    match decimal {
        DataType::Decimal128(digits, scale) | DataType::Decimal256(digits, scale) => Ok((*digits, *scale)),
        other => internal_err!("{other} is not a decimal"),
    }
}

fn most_digits(decimal: &DataType) -> i32 {
    i32::from(if let DataType::Decimal256(..) = decimal { DECIMAL256_MAX_PRECISION } else { DECIMAL128_MAX_PRECISION })
}

/// A decimal of the same width in memory, with as many of those digits as that holds.
pub(super) fn alike(decimal: &DataType, digits: i32, scale: i8) -> DataType {
    let digits = digits.min(most_digits(decimal)) as u8;
    if let DataType::Decimal256(..) = decimal {
        DataType::Decimal256(digits, scale)
    } else {
        DataType::Decimal128(digits, scale)
    }
}

pub(super) fn quotient_type(dividend: &DataType, divisor_scale: i8) -> Result<DataType> {
    let (digits, scale) = shape(dividend)?;
    let whole = i32::from(digits) - i32::from(scale) + i32::from(divisor_scale);
    let room = (most_digits(dividend) - whole).max(i32::from(scale.max(ENOUGH_PLACES))) as i8;
    let scale = (scale + MORE_PLACES).min(room);
    Ok(alike(dividend, whole + i32::from(scale), scale))
}

/// A value of a decimal column, without its point.
pub(super) fn widened(values: &ArrayRef) -> Decimal256Array {
    match values.as_primitive_opt::<Decimal128Type>() {
        Some(narrow) => unary(narrow, i256::from_i128),
        None => values.as_primitive::<Decimal256Type>().clone(),
    }
}

/// The reverse, which fails if a value has too many digits for the type.
pub(super) fn narrowed(values: Decimal256Array, to: &DataType, what: &str) -> Result<ArrayRef> {
    let (digits, scale) = shape(to)?;
    if values.iter().flatten().any(|value| !Decimal256Type::is_valid_decimal_precision(value, digits)) {
        let wider = match to {
            DataType::Decimal256(..) => "DOUBLE".to_owned(),
            _ => format!("DECIMAL({DECIMAL256_MAX_PRECISION},{scale}) or DOUBLE"),
        };
        let message = format!("{what} overflows {}; cast to {wider} first", sql_name(to));
        return Err(Error::invalid(message)).or_datafusion();
    }
    Ok(match to {
        DataType::Decimal256(..) => Arc::new(values.with_data_type(to.clone())),
        _ => Arc::new(unary::<_, _, Decimal128Type>(&values, i256::as_i128).with_data_type(to.clone())),
    })
}

pub(super) fn big(value: i256) -> BigInt {
    BigInt::from_signed_bytes_le(&value.to_le_bytes())
}

/// One that is too large stays too large for any decimal.
pub(super) fn saturated(value: &BigInt) -> i256 {
    let mut bytes = [if value.sign() == Sign::Minus { u8::MAX } else { 0 }; 32];
    let given = value.to_signed_bytes_le();
    let Some(low) = bytes.get_mut(..given.len()) else { return i256::MAX };
    low.copy_from_slice(&given);
    i256::from_le_bytes(bytes)
}

/// Divides with more decimal places, and cuts off the rest.
pub(super) struct Divider {
    factor: BigInt,
    /// The same, or nothing if it is too large.
    small_factor: Option<i256>,
}

impl Divider {
    pub(super) fn with_more_places(places: u32) -> Self {
        Self { factor: BigInt::from(10).pow(places), small_factor: i256::from_i128(10).checked_pow(places) }
    }

    /// `divisor` is not zero.
    pub(super) fn divide(&self, dividend: i256, divisor: i256) -> i256 {
        let scaled = self.small_factor.and_then(|factor| dividend.checked_mul(factor));
        let narrow = || Some(i256::from_i128(scaled?.to_i128()?.checked_div(divisor.to_i128()?)?));
        narrow().or_else(|| scaled?.checked_div(divisor)).unwrap_or_else(|| self.divide_big(big(dividend), divisor))
    }

    pub(super) fn divide_big(&self, dividend: BigInt, divisor: i256) -> i256 {
        saturated(&(dividend * &self.factor / big(divisor)))
    }
}

fn divide(dividends: &ArrayRef, divisors: &ArrayRef, to: &DataType) -> Result<ArrayRef> {
    let more = shape(to)?.1 - shape(dividends.data_type())?.1 + shape(divisors.data_type())?.1;
    let divider = Divider::with_more_places(more as u32);
    let quotients = try_binary(&widened(dividends), &widened(divisors), |dividend, divisor| match divisor {
        i256::ZERO => Err(ArrowError::DivideByZero),
        _ => Ok(divider.divide(dividend, divisor)),
    })?;
    narrowed(quotients, to, "a quotient")
}

/// Cuts each number off after its places, once `push` has moved it by a part of the unit that it is rounded to.
fn round(numbers: &ArrayRef, places: &Int32Array, to: &DataType, push: fn(i256, i256) -> i256) -> Result<ArrayRef> {
    let scale = i64::from(shape(to)?.1);
    let rounded = try_binary(&widened(numbers), places, |number, places| {
        let dropped = (scale - i64::from(places)).clamp(0, i64::from(DECIMAL256_MAX_PRECISION) + 1) as u32;
        Ok(i256::from_i128(10).checked_pow(dropped).map_or(i256::ZERO, |unit| push(number, unit) / unit * unit))
    })?;
    narrowed(rounded, to, "a rounded number")
}

fn to_double(values: &ArrayRef) -> Result<ArrayRef> {
    /// A `DOUBLE` holds whole numbers up to the first exactly, and powers of ten up to the second.
    const EXACT: (u128, i8) = (1 << f64::MANTISSA_DIGITS, 22);
    let scale = shape(values.data_type())?.1;
    let unit = (0..scale).fold(1.0, |unit, _| unit * 10.0);
    let doubles: Float64Array = unary(&widened(values), |value| match value.to_i128() {
        Some(small) if small.unsigned_abs() <= EXACT.0 && scale <= EXACT.1 => small as f64 / unit,
        _ => format!("{value}e-{scale}").parse().unwrap_or(f64::NAN),
    });
    Ok(Arc::new(doubles))
}
