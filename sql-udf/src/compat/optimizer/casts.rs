//! Moves a cast from a column to the literal that it is compared with, if the cast changes no value and no order.
//!
//! Then a look-up can serve the comparison, and a date in 9999 need not fit into nanoseconds.

use std::cmp::Ordering;

use datafusion::arrow::datatypes::DataType;
use datafusion::common::tree_node::Transformed;
use datafusion::common::{DFSchema, ScalarValue};
use datafusion::error::Result;
use datafusion::logical_expr::expr::InList;
use datafusion::logical_expr::{BinaryExpr, Expr, ExprSchemable, Operator, binary_expr, lit};

pub(super) fn unwrap_comparison(expr: Expr, schema: &DFSchema) -> Result<Transformed<Expr>> {
    use Operator::{Eq, Gt, GtEq, IsDistinctFrom, IsNotDistinctFrom, Lt, LtEq, NotEq};
    let unwrapped = || {
        let Expr::BinaryExpr(BinaryExpr { left, op, right }) = &expr else { return None };
        let (value, (operand, narrow)) = (right.as_literal()?, uncast(left, schema)?);
        // No value of the narrow type lies between the literal and its neighbour.
        let (neighbour, order) = neighbour(value, &narrow)?;
        let operator = match (order, op) {
            (Ordering::Equal, Eq | NotEq | Lt | LtEq | Gt | GtEq | IsDistinctFrom | IsNotDistinctFrom) => *op,
            (Ordering::Less, Gt | GtEq) => Gt,
            (Ordering::Less, Lt | LtEq) => LtEq,
            (Ordering::Greater, Gt | GtEq) => GtEq,
            (Ordering::Greater, Lt | LtEq) => Lt,
            _ => return None,
        };
        Some(binary_expr(operand.clone(), operator, lit(neighbour)))
    };
    Ok(unwrapped().map_or_else(|| Transformed::no(expr), Transformed::yes))
}

pub(super) fn unwrap_list(test: InList, schema: &DFSchema) -> Result<Transformed<Expr>> {
    let unwrapped = || {
        let (operand, narrow) = uncast(&test.expr, schema)?;
        let exact = |item: &Expr| neighbour(item.as_literal()?, &narrow).filter(|(_, order)| order.is_eq());
        let list = test.list.iter().map(|item| exact(item).map(|(value, _)| lit(value))).collect::<Option<_>>()?;
        Some(operand.clone().in_list(list, test.negated))
    };
    Ok(unwrapped().map_or_else(|| Transformed::no(Expr::InList(test)), Transformed::yes))
}

/// The operand of a cast that only widens, and its type.
fn uncast<'a>(expr: &'a Expr, schema: &DFSchema) -> Option<(&'a Expr, DataType)> {
    let Expr::Cast(cast) = expr else { return None };
    let narrow = cast.expr.get_type(schema).ok()?;
    widens(&narrow, cast.field.data_type()).then_some((&*cast.expr, narrow))
}

fn widens(from: &DataType, to: &DataType) -> bool {
    let is_utc = |zone: &str| ["+00:00", "UTC"].contains(&zone);
    match (from, to) {
        (DataType::Timestamp(from, from_zone), DataType::Timestamp(to, to_zone)) => {
            // A time without a zone is taken to be in the one that it is cast to.
            from <= to && (from_zone.is_some() || to_zone.as_deref().is_none_or(is_utc))
        }
        (DataType::Date32, DataType::Timestamp(_, zone)) => zone.as_deref().is_none_or(is_utc),
        _ if from.is_string() => to.is_string(),
        _ if from.is_integer() && to.is_integer() => {
            from.primitive_width() < to.primitive_width() && (from.is_unsigned_integer() || to.is_signed_integer())
        }
        // One with fewer digits before the point fails where it would change a value.
        _ => scale(from).zip(scale(to)).is_some_and(|(from, to)| from <= to) && to.is_decimal(),
    }
}

/// The digits that an exact type has after the point.
fn scale(exact: &DataType) -> Option<i8> {
    match exact {
        DataType::Decimal128(_, scale @ 0..) | DataType::Decimal256(_, scale @ 0..) => Some(*scale),
        other => other.is_integer().then_some(0),
    }
}

/// The value in the narrow type, and how that compares with the value itself.
fn neighbour(value: &ScalarValue, narrow: &DataType) -> Option<(ScalarValue, Ordering)> {
    let neighbour = value.cast_to(narrow).ok()?;
    let order = neighbour.cast_to(&value.data_type()).ok()?.partial_cmp(value)?;
    Some((neighbour, order))
}
