//! Orders floating-point numbers as PostgreSQL does: the two zeros are equal, and every NaN is greater than any number.
//!
//! DataFusion orders them by their bits in most places. The NaN of `0.0 / 0.0` has its sign set, and so would be less
//! than any number.

use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, AsArray};
use datafusion::arrow::datatypes::{DataType, Float32Type, Float64Type};
use datafusion::common::DFSchema;
use datafusion::common::tree_node::Transformed;
use datafusion::error::Result;
use datafusion::logical_expr::{
    AggregateUDF, BinaryExpr, Case, Expr, ExprSchemable, LogicalPlan, WindowFunctionDefinition,
};

use super::extremes::our_extreme;
use super::moving::moving_total;
use crate::compat::internal::Internal;

/// Its argument, with the sign taken off a NaN.
pub(in crate::compat) const ONE_NAN: Internal =
    Internal::keeping_type("wendb_one_nan", |values, _| Ok(unsigned(&values[0], f64::is_nan)));

/// The same, and off a zero too.
pub(in crate::compat) const ONE_ZERO: Internal =
    Internal::keeping_type("wendb_one_zero", |values, _| Ok(unsigned(&values[0], |x| x.is_nan() || x == 0.0)));

fn unsigned(values: &ArrayRef, has_no_sign: impl Fn(f64) -> bool) -> ArrayRef {
    match (values.as_primitive_opt::<Float64Type>(), values.as_primitive_opt::<Float32Type>()) {
        (Some(doubles), _) => Arc::new(doubles.unary::<_, Float64Type>(|x| if has_no_sign(x) { x.abs() } else { x })),
        (_, Some(reals)) => {
            Arc::new(reals.unary::<_, Float32Type>(|x| if has_no_sign(x.into()) { x.abs() } else { x }))
        }
        _ => Arc::clone(values),
    }
}

fn is_float(expr: &Expr, schema: &DFSchema) -> bool {
    matches!(expr.get_type(schema), Ok(DataType::Float32 | DataType::Float64))
}

pub(in crate::compat) fn make_zeros_equal<'a>(keys: impl IntoIterator<Item = &'a mut Expr>, schema: &DFSchema) {
    for key in keys.into_iter().filter(|key| is_float(key, schema)) {
        *key = ONE_ZERO.call(vec![ONE_ZERO.strip(ONE_NAN.strip(std::mem::take(key).unalias()))]);
    }
}

/// One step, on a coerced expression whose parts have had theirs.
pub(super) fn order_floats(mut expr: Expr, schema: &DFSchema) -> Result<Transformed<Expr>> {
    let in_aggregate = |function: &mut Arc<AggregateUDF>, terms: &mut [Expr], is_distinct: bool| {
        if let Some(extreme) = our_extreme(function.name()).filter(|_| is_float(&terms[0], schema)) {
            *function = extreme;
        } else if is_distinct && function.name() == "count" {
            make_zeros_equal(terms, schema);
        }
    };
    let operands: Vec<&mut Expr> = match &mut expr {
        Expr::BinaryExpr(BinaryExpr { left, op, right }) if op.is_numerical_operators() && is_float(right, schema) => {
            vec![left, right]
        }
        Expr::Negative(operand) if is_float(operand, schema) => vec![operand],
        Expr::ScalarFunction(call) if MAKE_NAN.contains(&call.name()) => call.args.iter_mut().collect(),
        other => {
            match other {
                Expr::InList(test) => make_zeros_equal(test.list.iter_mut().chain([&mut *test.expr]), schema),
                Expr::Case(Case { expr: Some(value), when_then_expr, .. }) => {
                    make_zeros_equal(
                        when_then_expr.iter_mut().map(|(when, _)| &mut **when).chain([&mut **value]),
                        schema,
                    );
                }
                Expr::ScalarFunction(call) if call.name() == "nullif" => make_zeros_equal(&mut call.args, schema),
                Expr::AggregateFunction(call) => {
                    in_aggregate(&mut call.func, &mut call.params.args, call.params.distinct)
                }
                Expr::WindowFunction(call) => {
                    let window = &mut call.params;
                    let order = window.order_by.iter_mut().map(|key| &mut key.expr);
                    make_zeros_equal(window.partition_by.iter_mut().chain(order), schema);
                    if let WindowFunctionDefinition::AggregateUDF(function) = &mut call.fun {
                        in_aggregate(function, &mut window.args, window.distinct);
                        let moves = !window.window_frame.is_ever_expanding() && !window.distinct;
                        let ours = moving_total(function.name()).filter(|_| moves && is_float(&window.args[0], schema));
                        *function = ours.unwrap_or_else(|| Arc::clone(function));
                    }
                }
                _ => return Ok(Transformed::no(expr)),
            }
            return Ok(Transformed::yes(expr));
        }
    };
    // Only the end of a calculation needs it.
    operands.into_iter().for_each(|operand| *operand = ONE_NAN.strip(std::mem::take(operand)));
    Ok(Transformed::yes(if is_float(&expr, schema) { ONE_NAN.call(vec![expr]) } else { expr }))
}

/// The functions that give NaN for some numbers.
const MAKE_NAN: [&str; 14] =
    ["acos", "acosh", "asin", "atanh", "cos", "cot", "ln", "log", "log10", "log2", "power", "sin", "sqrt", "tan"];

/// For a sort. The order among rows that differ only in the zero of their last key is free.
pub(super) fn equal_zeros_in_keys(mut plan: LogicalPlan, schema: &DFSchema) -> LogicalPlan {
    if let LogicalPlan::Sort(sort) = &mut plan {
        make_zeros_equal(sort.expr.iter_mut().rev().skip(1).map(|key| &mut key.expr), schema);
    }
    plan
}
