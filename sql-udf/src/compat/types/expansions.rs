//! Writes out as plain comparisons the tests that DataFusion would get wrong as they stand.

use datafusion::common::DFSchema;
use datafusion::common::tree_node::TreeNode;
use datafusion::logical_expr::expr::InList;
use datafusion::logical_expr::{Between, BinaryExpr, Expr, ExprSchemable, Operator, binary_expr, lit};

pub(in crate::compat) fn both_bounds(Between { expr, negated, low, high }: Between) -> Expr {
    let is_within = Expr::clone(&expr).gt_eq(*low).and(expr.lt_eq(*high));
    if negated { !is_within } else { is_within }
}

pub(super) fn is_the_same_in_every_row(item: &Expr) -> bool {
    let may_differ =
        |part: &Expr| Ok(matches!(part, Expr::Column(_) | Expr::OuterReferenceColumn(..) | Expr::ScalarSubquery(_)));
    !item.exists(may_differ).unwrap_or(true)
}

/// DataFusion takes an item for a constant if it gives one value for no rows, as a `CASE` may.
pub(super) fn one_by_one(InList { expr, list, negated }: InList) -> Expr {
    let (constants, others): (Vec<_>, Vec<_>) = list.into_iter().partition(is_the_same_in_every_row);
    let among_constants = (!constants.is_empty()).then(|| Expr::clone(&expr).in_list(constants, false));
    let tests = among_constants.into_iter().chain(others.into_iter().map(|item| Expr::clone(&expr).eq(item)));
    let is_in = any_of(tests.collect()).unwrap_or_else(|| lit(false));
    if negated { !is_in } else { is_in }
}

/// A test of rows such as `(src, n)`, which DataFusion compares as structs, in which NULL equals NULL. `None` if it has
/// no rows, or none that could hold a NULL.
pub(super) fn place_by_place(test: &Expr, schema: &DFSchema) -> Option<Expr> {
    let may_be_null =
        |row: &Expr| places(row).is_some_and(|row| row.iter().any(|x| x.nullable(schema).unwrap_or(true)));
    match test {
        Expr::BinaryExpr(BinaryExpr { left, op, right }) if may_be_null(left) || may_be_null(right) => {
            compare(left, *op, right)
        }
        Expr::InList(test) if may_be_null(&test.expr) || test.list.iter().any(may_be_null) => {
            let equalities = test.list.iter().map(|row| compare(&test.expr, Operator::Eq, row));
            let is_in = any_of(equalities.collect::<Option<_>>()?)?;
            Some(if test.negated { !is_in } else { is_in })
        }
        _ => None,
    }
}

fn places(row: &Expr) -> Option<&[Expr]> {
    match row {
        Expr::ScalarFunction(call) if call.name() == "struct" => Some(&call.args),
        _ => None,
    }
}

fn compare(left: &Expr, operator: Operator, right: &Expr) -> Option<Expr> {
    let (left, right) = places(left).zip(places(right)).filter(|(left, right)| left.len() == right.len())?;
    let at = |nth: usize, operator| binary_expr(left[nth].clone(), operator, right[nth].clone());
    let strictly = match operator {
        Operator::Eq => return (0..left.len()).map(|nth| at(nth, operator)).reduce(Expr::and),
        Operator::NotEq => return (0..left.len()).map(|nth| at(nth, operator)).reduce(Expr::or),
        Operator::Lt | Operator::LtEq => Operator::Lt,
        Operator::Gt | Operator::GtEq => Operator::Gt,
        _ => return None,
    };
    let last = left.len().checked_sub(1)?;
    Some((0..last).rfold(at(last, operator), |rest, nth| at(nth, strictly).or(at(nth, Operator::Eq).and(rest))))
}

/// As a balanced tree, since a list may be longer than the stack is deep.
fn any_of(mut tests: Vec<Expr>) -> Option<Expr> {
    if tests.len() < 2 {
        return tests.pop();
    }
    let later = tests.split_off(tests.len() / 2);
    Some(any_of(tests)?.or(any_of(later)?))
}
