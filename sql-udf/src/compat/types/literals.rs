//! Keeps a number that is written in a statement from losing digits.
//!
//! A literal such as `0.1` is a `DOUBLE`, unless that cannot hold its digits or it meets a `DECIMAL`.

use datafusion::arrow::datatypes::{DECIMAL128_MAX_PRECISION, DECIMAL256_MAX_PRECISION, i256};
use datafusion::common::ScalarValue;
use datafusion::logical_expr::{Expr, lit};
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

/// The `DECIMAL` with the digits that a `DOUBLE` literal was written with, if they are at most `limit`.
pub(super) fn as_decimal(expr: &Expr, limit: u8) -> Option<Expr> {
    let Expr::Literal(ScalarValue::Float64(Some(float)), _) = expr else { return None };
    let text = float.to_string();
    let ((digits, scale), value) = (shape(&text, limit)?, i256::from_string(&text.replace('.', ""))?);
    Some(lit(match digits {
        ..=DECIMAL128_MAX_PRECISION => ScalarValue::Decimal128(value.to_i128(), digits, scale),
        _ => ScalarValue::Decimal256(Some(value), digits, scale),
    }))
}
