//! Keeps a number that is written in a statement from losing digits.
//!
//! A literal such as `0.1` is a `DOUBLE`, unless that cannot hold its digits or it meets a `DECIMAL`.

use std::sync::Arc;

use datafusion::arrow::datatypes::{DECIMAL128_MAX_PRECISION, DECIMAL256_MAX_PRECISION, DataType, i256};
use datafusion::common::{Column, DFSchema, ScalarValue};
use datafusion::error::Result;
use datafusion::logical_expr::binary::type_union_resolution;
use datafusion::logical_expr::{
    BinaryExpr, Distinct, Expr, ExprSchemable, LogicalPlan, Operator, Projection, binary_expr, lit,
};
use datafusion::sql::sqlparser::ast;

/// The digits in all and after the point of a number in plain notation, if it has at most `limit`.
fn shape(number: &str, limit: u8) -> Option<(u8, i8)> {
    let (whole, fraction) = number.split_once('.').unwrap_or((number, ""));
    let digits = whole.trim_start_matches(['-', '0']).len() + fraction.len();
    (digits <= limit.into() && !number.contains(char::is_alphabetic))
        .then(|| (digits.max(1) as u8, fraction.len() as i8))
}

/// Makes a `DECIMAL` of a literal that neither an integer nor a `DOUBLE` would give back.
pub(in crate::compat) fn keep_digits(expr: &mut ast::Expr) {
    let ast::Expr::Value(ast::ValueWithSpan { value: ast::Value::Number(text, _), .. }) = expr else { return };
    let significant = |text: &str| text.replace('.', "").trim_matches('0').to_owned();
    let is_float = text.contains('.')
        && text.parse::<f64>().is_ok_and(|float| significant(&float.to_string()) == significant(text));
    let shape = shape(text, DECIMAL256_MAX_PRECISION).filter(|_| !is_float && text.parse::<u64>().is_err());
    if let Some((digits, scale)) = shape {
        *expr = ast::Expr::Cast {
            kind: ast::CastKind::Cast,
            expr: Box::new(ast::Expr::value(ast::Value::SingleQuotedString(std::mem::take(text)))),
            data_type: ast::DataType::Decimal(ast::ExactNumberInfo::PrecisionAndScale(digits.into(), scale.into())),
            array: false,
            format: None,
        };
    }
}

/// The `DECIMAL` with the digits that a `DOUBLE` literal was written with, if they are at most `limit`. The same for a
/// sum, difference or product of short literals.
pub(super) fn as_decimal(expr: &Expr, limit: u8) -> Option<Expr> {
    match expr {
        Expr::Literal(ScalarValue::Float64(Some(float)), _) => decimal(&float.to_string(), limit),
        Expr::BinaryExpr(BinaryExpr {
            left,
            op: op @ (Operator::Plus | Operator::Minus | Operator::Multiply),
            right,
        }) => {
            let limit = limit.min(DECIMAL128_MAX_PRECISION) / 2;
            let operand = |operand: &Expr| match operand {
                // Coercion has cast a whole number.
                Expr::Cast(cast) if cast.field.data_type().is_floating() => match cast.expr.as_literal()? {
                    ScalarValue::Int64(Some(whole)) => decimal(&whole.to_string(), limit),
                    _ => None,
                },
                other => as_decimal(other, limit),
            };
            Some(binary_expr(operand(left)?, *op, operand(right)?))
        }
        _ => None,
    }
}

/// Makes decimals of the literals that a branch of a union selects in the `chosen` columns.
pub(super) fn select_decimals(branch: &mut Arc<LogicalPlan>, chosen: &[bool]) -> Result<()> {
    /// So many whole digits still fit beside 18 places.
    const LIMIT: u8 = 20;
    let LogicalPlan::Projection(node) = &**branch else { return Ok(()) };
    if chosen.contains(&true) {
        let exact = |((expr, column), is_chosen): ((&Expr, Column), &bool)| {
            let exact = as_decimal(&expr.clone().unalias_nested().data, LIMIT).filter(|_| *is_chosen);
            exact.map_or_else(|| expr.clone(), |exact| exact.alias_qualified(column.relation, column.name))
        };
        let columns = node.expr.iter().zip(node.schema.columns()).zip(chosen).map(exact).collect();
        *branch = Arc::new(LogicalPlan::Projection(Projection::try_new(columns, Arc::clone(&node.input))?));
    }
    Ok(())
}

/// The `DECIMAL` type for a `DOUBLE` column whose values are all literals, so short that a cast gives their digits back.
pub(super) fn written_type(plan: &LogicalPlan, nth: usize) -> Option<DataType> {
    let of_literal = |expr: &Expr| as_decimal(expr, f64::DIGITS as u8)?.get_type(&DFSchema::empty()).ok();
    let wider = |a: Option<DataType>, b: Option<DataType>| type_union_resolution(&[a?, b?]);
    match plan {
        LogicalPlan::Projection(node) => match node.expr[nth].clone().unalias_nested().data {
            Expr::Column(column) => written_type(&node.input, node.input.schema().maybe_index_of_column(&column)?),
            other => of_literal(&other),
        },
        LogicalPlan::Values(node) => node.values.iter().map(|row| of_literal(&row[nth])).reduce(wider)?,
        LogicalPlan::Union(_)
        | LogicalPlan::SubqueryAlias(_)
        | LogicalPlan::Distinct(Distinct::All(_))
        | LogicalPlan::Filter(_)
        | LogicalPlan::Sort(_)
        | LogicalPlan::Limit(_) => plan.inputs().into_iter().map(|input| written_type(input, nth)).reduce(wider)?,
        _ => None,
    }
}

fn decimal(text: &str, limit: u8) -> Option<Expr> {
    let ((digits, scale), value) = (shape(text, limit)?, i256::from_string(&text.replace('.', ""))?);
    Some(lit(match digits {
        ..=DECIMAL128_MAX_PRECISION => ScalarValue::Decimal128(value.to_i128(), digits, scale),
        _ => ScalarValue::Decimal256(Some(value), digits, scale),
    }))
}
