//! Mends the parser's reading of `IS [NOT] DISTINCT FROM`, which takes all that follows as its right side.

use datafusion::sql::sqlparser::ast::{BinaryOperator, Expr, UnaryOperator, Value};

/// Turns `a IS DISTINCT FROM (b AND c)` into `(a IS DISTINCT FROM b) AND c`, unless those brackets were written.
/// Called on each expression from the inside out, it also lifts that `AND` over the operators that it was put under.
pub(crate) fn regroup(expr: &mut Expr) {
    let is_and = matches!(expr, Expr::BinaryOp { op: BinaryOperator::And, .. });
    let binds_looser = |part: &Expr| match part {
        Expr::BinaryOp { op: BinaryOperator::Or, .. } => true,
        Expr::BinaryOp { op: BinaryOperator::And, .. } => !is_and,
        _ => false,
    };
    let Some(mut whole) = last_operand(expr).filter(|last| binds_looser(last)).map(take) else { return };
    let mut first = &mut whole;
    while binds_looser(first) {
        let Expr::BinaryOp { left, .. } = first else { return };
        first = left;
    }
    if let Some(last) = last_operand(expr) {
        *last = take(first);
    }
    *first = take(expr);
    *expr = whole;
}

fn last_operand(expr: &mut Expr) -> Option<&mut Expr> {
    match expr {
        Expr::BinaryOp { op: BinaryOperator::Or, .. } => None,
        Expr::IsDistinctFrom(_, last)
        | Expr::IsNotDistinctFrom(_, last)
        | Expr::BinaryOp { right: last, .. }
        | Expr::UnaryOp { op: UnaryOperator::Not, expr: last } => Some(last),
        _ => None,
    }
}

fn take(expr: &mut Expr) -> Expr {
    std::mem::replace(expr, Expr::value(Value::Null))
}
