//! Mends the parser's precedence. `IS [NOT] DISTINCT FROM` takes all that follows as its right side, and `||` binds as
//! tightly as `*`.

use std::collections::VecDeque;

use datafusion::sql::sqlparser::ast::{BinaryOperator, Expr, UnaryOperator, Value};

/// To be called on each expression from the inside out. Brackets that were written are nodes, and so stay.
pub(in crate::compat) fn regroup(expr: &mut Expr) {
    lift_concatenation(expr);
    lift_connective(expr);
}

/// Turns `(a || b) + (c || d)` into `a || (b + c) || d`.
fn lift_concatenation(expr: &mut Expr) {
    use BinaryOperator::{Divide, Minus, Modulo, Multiply, Plus, StringConcat};
    let is_concatenation = |part: &Expr| matches!(part, Expr::BinaryOp { op: StringConcat, .. });
    let Expr::BinaryOp { left, op: op @ (Plus | Minus | Multiply | Divide | Modulo), right } = expr else { return };
    if !is_concatenation(left) && !is_concatenation(right) {
        return;
    }
    let parts = |mut chain: Expr| {
        let mut parts = VecDeque::new();
        while let Expr::BinaryOp { left, op: StringConcat, right } = chain {
            parts.push_front(*right);
            chain = *left;
        }
        parts.push_front(chain);
        parts
    };
    let join = |left, op, right| Expr::BinaryOp { left: Box::new(left), op, right: Box::new(right) };
    let (mut before, mut after) = (parts(take(left)), parts(take(right)));
    let middle = before.pop_back().zip(after.pop_front()).map(|(left, right)| join(left, op.clone(), right));
    let all = before.into_iter().chain(middle).chain(after);
    if let Some(whole) = all.reduce(|left, right| join(left, StringConcat, right)) {
        *expr = whole;
    }
}

/// Turns `a IS DISTINCT FROM (b AND c)` into `(a IS DISTINCT FROM b) AND c`, and lifts that `AND` over the operators
/// that it was put under.
fn lift_connective(expr: &mut Expr) {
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
