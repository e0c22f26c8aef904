//! Keeps a number that is written in a statement from losing digits.
//!
//! DataFusion can parse every fraction as a `DECIMAL`, but it then compares a `DOUBLE` with one at 15 decimal places:
//! `1e-20 > 0.0` is false, and `1e20 > 0.5` fails. So a literal is a `DOUBLE`, unless that cannot hold its digits
//! or it meets a `DECIMAL`.

use datafusion::arrow::datatypes::DataType;
use datafusion::common::config::ConfigOptions;
use datafusion::common::tree_node::Transformed;
use datafusion::common::{DFSchema, ScalarValue};
use datafusion::error::Result;
use datafusion::logical_expr::expr_rewriter::FunctionRewrite;
use datafusion::logical_expr::{BinaryExpr, Expr, ExprSchemable, Operator, lit};
use datafusion::sql::sqlparser::ast;

use crate::text_keys::compared;

const MAX_DIGITS: usize = 38;

/// The digits in all and after the point of a number in plain notation, if a `DECIMAL` can hold it.
fn shape(number: &str) -> Option<(usize, usize)> {
    let (whole, fraction) = number.split_once('.').unwrap_or((number, ""));
    let digits = whole.trim_start_matches(['-', '0']).len() + fraction.len();
    (digits <= MAX_DIGITS && !number.contains(char::is_alphabetic)).then_some((digits.max(1), fraction.len()))
}

/// Makes a `DECIMAL` of a literal that neither an integer nor a `DOUBLE` would give back.
pub(crate) fn keep_digits(expr: &mut ast::Expr) {
    let ast::Expr::Value(ast::ValueWithSpan { value: ast::Value::Number(text, _), .. }) = expr else { return };
    let significant = |text: &str| text.replace('.', "").trim_matches('0').to_owned();
    let is_float = text.contains('.')
        && text.parse::<f64>().is_ok_and(|float| significant(&float.to_string()) == significant(text));
    if let Some((digits, scale)) = shape(text).filter(|_| !is_float && text.parse::<u64>().is_err()) {
        *expr = ast::Expr::Cast {
            kind: ast::CastKind::Cast,
            expr: Box::new(ast::Expr::value(ast::Value::SingleQuotedString(std::mem::take(text)))),
            data_type: ast::DataType::Decimal(ast::ExactNumberInfo::PrecisionAndScale(digits as u64, scale as i64)),
            array: false,
            format: None,
        };
    }
}

/// The `DECIMAL` with the digits that a `DOUBLE` literal was written with.
fn as_decimal(expr: &Expr) -> Option<Expr> {
    let Expr::Literal(ScalarValue::Float64(Some(float)), _) = expr else { return None };
    let text = float.to_string();
    let (digits, scale) = shape(&text)?;
    Some(lit(ScalarValue::Decimal128(Some(text.replace('.', "").parse().ok()?), digits as u8, scale as i8)))
}

/// Runs before DataFusion coerces types.
#[derive(Debug)]
pub(crate) struct ExactLiterals;

impl FunctionRewrite for ExactLiterals {
    fn name(&self) -> &str {
        "wendb_exact_literals"
    }

    fn rewrite(&self, mut expr: Expr, schema: &DFSchema, _options: &ConfigOptions) -> Result<Transformed<Expr>> {
        let is_decimal = |operand: &&mut Expr| operand.get_type(schema).as_ref().is_ok_and(DataType::is_decimal);
        let is_cast_to_decimal = matches!(&expr, Expr::Cast(cast) if cast.field.data_type().is_decimal());
        let mut operands: Vec<&mut Expr> = match &mut expr {
            Expr::Cast(cast) => vec![&mut cast.expr],
            // A quotient of decimals is cut off after a few places.
            Expr::BinaryExpr(BinaryExpr { op: Operator::Divide, .. }) => Vec::new(),
            Expr::BinaryExpr(binary) => vec![&mut binary.left, &mut binary.right],
            other => compared(other),
        };
        if !is_cast_to_decimal && !operands.iter().any(is_decimal) {
            operands.clear();
        }
        let changed =
            operands.into_iter().filter_map(|operand| as_decimal(operand).map(|exact| *operand = exact)).count();
        Ok(Transformed::new_transformed(expr, changed > 0))
    }
}
