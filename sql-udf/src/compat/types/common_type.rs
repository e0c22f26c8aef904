//! The type to which numbers that meet are cast, where DataFusion's choice would lose something.
//!
//! It casts a `DOUBLE` that meets a `DECIMAL` to 15 decimal places, so that `1e-20` is zero and `1e25` fails. And it
//! compares two decimals within 38 digits, even if they need more between them.

use datafusion::arrow::datatypes::{DECIMAL128_MAX_PRECISION, DECIMAL256_MAX_PRECISION, DataType};
use datafusion::common::ExprSchema;
use datafusion::error::Result;
use datafusion::logical_expr::{Expr, ExprSchemable};

use super::literals::as_decimal;

/// What is done with the numbers.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Purpose {
    Comparison,
    /// One of them is the result, as in `CASE` and `UNION`.
    Choice,
}

/// `None` leaves it to DataFusion.
pub(super) fn common_type(types: &[DataType], purpose: Purpose) -> Option<DataType> {
    let numbers = || types.iter().filter(|found| !found.is_null());
    let (has_float, has_decimal) = (numbers().any(DataType::is_floating), numbers().any(DataType::is_decimal));
    if !numbers().all(DataType::is_numeric) {
        None
    } else if has_float {
        let is_exact = !has_decimal && (purpose == Purpose::Choice || numbers().all(DataType::is_floating));
        (!is_exact).then_some(DataType::Float64)
    } else {
        let (whole, scale) = numbers().map(places).reduce(|a, b| (a.0.max(b.0), a.1.max(b.1)))?;
        let is_narrow = whole + scale <= i32::from(DECIMAL128_MAX_PRECISION);
        let is_widest = numbers().any(|found| matches!(found, DataType::Decimal256(..)));
        let digits = (whole + scale).min(DECIMAL256_MAX_PRECISION.into()) as u8;
        (is_widest || (purpose == Purpose::Comparison && !is_narrow))
            .then_some(DataType::Decimal256(digits, scale as i8))
    }
}

/// The digits that an exact type has before the point, and after it.
fn places(exact: &DataType) -> (i32, i32) {
    match exact {
        DataType::Decimal32(digits, scale)
        | DataType::Decimal64(digits, scale)
        | DataType::Decimal128(digits, scale)
        | DataType::Decimal256(digits, scale) => (i32::from(*digits) - i32::from(*scale), i32::from(*scale)),
        _ => (u64::MAX.ilog10() as i32 + 1, 0),
    }
}

/// Makes decimals of the `DOUBLE` literals among `operands`, if the others are exact and one is a decimal.
pub(super) fn match_literals(operands: &mut [&mut Expr], schema: &dyn ExprSchema) -> Result<()> {
    if !operands.iter().any(|operand| as_decimal(operand, DECIMAL256_MAX_PRECISION).is_some()) {
        return Ok(());
    }
    let others = operands.iter().filter(|operand| as_decimal(operand, DECIMAL256_MAX_PRECISION).is_none());
    let others = others.map(|other| other.get_type(schema)).collect::<Result<Vec<_>>>()?;
    if others.iter().any(DataType::is_decimal) && !others.iter().any(DataType::is_floating) {
        let is_widest = others.iter().any(|other| matches!(other, DataType::Decimal256(..)));
        let limit = if is_widest { DECIMAL256_MAX_PRECISION } else { DECIMAL128_MAX_PRECISION };
        for operand in operands {
            if let Some(exact) = as_decimal(operand, limit) {
                **operand = exact;
            }
        }
    }
    Ok(())
}

/// Casts operands that meet to their common type.
pub(super) fn unify(mut operands: Vec<&mut Expr>, purpose: Purpose, schema: &dyn ExprSchema) -> Result<()> {
    match_literals(&mut operands, schema)?;
    let types = operands.iter().map(|operand| operand.get_type(schema)).collect::<Result<Vec<_>>>()?;
    let Some(common) = common_type(&types, purpose) else { return Ok(()) };
    for operand in operands {
        *operand = std::mem::take(operand).cast_to(&common, schema)?;
    }
    Ok(())
}
