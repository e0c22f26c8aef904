//! Mends `[a, b]`, whose elements DataFusion plans without the query around them, and `= ANY (list)`, which it takes
//! for false where a NULL element leaves it unknown.

use datafusion::sql::sqlparser::ast::{BinaryOperator, Expr, Value};

use super::rows::call;

pub(in crate::compat) fn mend_list(expr: &mut Expr) {
    match expr {
        Expr::Array(list) if !list.elem.iter().all(|element| matches!(element, Expr::Value(_))) => {
            *expr = call("make_array", std::mem::take(&mut list.elem));
        }
        Expr::AnyOp { right: list, .. } if !matches!(**list, Expr::Subquery(_)) => {
            let null = || Expr::value(Value::Null);
            let join = |left, op, right| Expr::BinaryOp { left: Box::new(left), op, right: Box::new(right) };
            let has_null = Expr::IsNotNull(Box::new(call("array_position", vec![Expr::clone(list), null()])));
            let test = std::mem::replace(expr, null());
            *expr = Expr::Nested(Box::new(join(test, BinaryOperator::Or, join(has_null, BinaryOperator::And, null()))));
        }
        _ => {}
    }
}
