//! Simplifies expressions by the few rules that hold for every value, NULL included.
//!
//! DataFusion has a hundred more, and some do not: it takes `i NOT IN (1, 2) OR i NOT IN (5, 6)` for true, and
//! `CAST(d AS BIGINT) = 1` for `d = 1`. Ours work out constants, and leave conditions in the form that look-ups and
//! joins need.

use std::cell::Cell;
use std::sync::Arc;

use datafusion::arrow::array::{Array, RecordBatch, RecordBatchOptions};
use datafusion::arrow::datatypes::Schema;
use datafusion::common::metadata::FieldMetadata;
use datafusion::common::tree_node::{Transformed, TreeNode, TreeNodeRecursion};
use datafusion::common::{DFSchema, ScalarValue};
use datafusion::error::Result;
use datafusion::logical_expr::execution_props::ExecutionProps;
use datafusion::logical_expr::expr::ScalarFunction;
use datafusion::logical_expr::physical_planning_context::PhysicalPlanningContext;
use datafusion::logical_expr::simplify::{ExprSimplifyResult, SimplifyContext};
use datafusion::logical_expr::utils::{conjunction, split_conjunction};
use datafusion::logical_expr::{BinaryExpr, Expr, LogicalPlan, Operator, Volatility, binary_expr, lit};
use datafusion::optimizer::{ApplyOrder, OptimizerConfig, OptimizerRule};
use datafusion::physical_expr::create_physical_expr;

use super::casts::{unwrap_comparison, unwrap_list};
use crate::compat::names::{input_columns, rewrite_named};
use crate::compat::types::both_bounds;

#[derive(Debug)]
pub(super) struct Simplify;

impl OptimizerRule for Simplify {
    fn name(&self) -> &str {
        "wendb_simplify"
    }

    fn apply_order(&self) -> Option<ApplyOrder> {
        Some(ApplyOrder::BottomUp)
    }

    fn rewrite(&self, plan: LogicalPlan, config: &dyn OptimizerConfig) -> Result<Transformed<LogicalPlan>> {
        let context = SimplifyContext::builder()
            .with_schema(input_columns(&plan)?)
            .with_config_options(config.options())
            .with_query_execution_start_time(config.query_execution_start_time())
            .build();
        rewrite_named(plan, |expr| simplify(expr, &context))
    }
}

/// Its types must have been coerced.
pub(in crate::compat) fn simplify(expr: Expr, context: &SimplifyContext) -> Result<Transformed<Expr>> {
    let cases = Cell::new(0_usize);
    let is_case = |expr: &Expr| usize::from(matches!(expr, Expr::Case(_)));
    let enter = |expr: Expr| {
        cases.set(cases.get() + is_case(&expr));
        Ok(Transformed::no(expr))
    };
    expr.transform_down_up(enter, |expr| {
        cases.set(cases.get() - is_case(&expr));
        let expr = rewrite(expr, context)?;
        match is_constant(&expr.data)?.then(|| evaluate(&expr.data, context)) {
            Some(Ok(value)) => Ok(Transformed::yes(value)),
            // A misspelt date is an error even if there is no row to compare it with.
            Some(Err(error)) if cases.get() == 0 && matches!(expr.data, Expr::Cast(_)) => Err(error),
            _ => Ok(expr),
        }
    })
}

/// One step, on an expression whose parts have been simplified.
fn rewrite(expr: Expr, context: &SimplifyContext) -> Result<Transformed<Expr>> {
    Ok(match expr {
        Expr::BinaryExpr(BinaryExpr { left, op: op @ (Operator::And | Operator::Or), right }) => {
            let decides = Some(op == Operator::Or);
            match (truth(&left), truth(&right)) {
                (None, None) if op == Operator::Or => shared_terms_first(*left, *right),
                (None, None) => Transformed::no(Expr::BinaryExpr(BinaryExpr { left, op, right })),
                (known @ Some(_), _) => Transformed::yes(if known == decides { *left } else { *right }),
                (_, known) => Transformed::yes(if known == decides { *right } else { *left }),
            }
        }
        Expr::BinaryExpr(_) => {
            with_literal_last(expr).transform_data(|expr| unwrap_comparison(expr, context.schema()))?
        }
        Expr::Not(operand) => match *operand {
            Expr::Not(twice) => Transformed::yes(*twice),
            other => Transformed::no(!other),
        },
        Expr::Between(range) if !range.expr.is_volatile() => {
            Transformed::yes(simplify(both_bounds(range), context)?.data)
        }
        Expr::InList(test) if test.list.is_empty() => Transformed::yes(lit(test.negated)),
        Expr::InList(test) => unwrap_list(test, context.schema())?,
        Expr::ScalarFunction(ScalarFunction { func, args }) if may_simplify_itself(func.name(), &args) => {
            match func.simplify(args, context)? {
                ExprSimplifyResult::Original(args) => {
                    Transformed::no(Expr::ScalarFunction(ScalarFunction { func, args }))
                }
                // It may be a call of the same function, which would claim to be simpler for ever.
                ExprSimplifyResult::Simplified(call @ Expr::ScalarFunction(_)) => Transformed::yes(call),
                ExprSimplifyResult::Simplified(other) => Transformed::yes(simplify(other, context)?.data),
            }
        }
        other => Transformed::no(other),
    })
}

/// Some functions' own simplifications lose a NULL, as in `log(x, x)`, or gain one from among a list's elements, or
/// leave a call without arguments.
fn may_simplify_itself(function: &str, arguments: &[Expr]) -> bool {
    match (function, arguments) {
        ("concat" | "concat_ws" | "log" | "power", _) => false,
        ("array_has", [Expr::Literal(ScalarValue::List(list), _), _]) => list.values().logical_null_count() == 0,
        (other, _) => other != "array_has",
    }
}

/// Turns `(a AND b) OR (a AND c)` into `a AND (b OR c)`, since `a` may be the key of a join or a look-up.
fn shared_terms_first(left: Expr, right: Expr) -> Transformed<Expr> {
    let (these, those) = (split_conjunction(&left), split_conjunction(&right));
    let shared: Vec<&Expr> = these.iter().copied().filter(|term| those.contains(term) && !term.is_volatile()).collect();
    let Some(first) = conjunction(shared.iter().copied().cloned()) else { return Transformed::no(left.or(right)) };
    let rest = |terms: &[&Expr]| conjunction(terms.iter().filter(|term| !shared.contains(term)).copied().cloned());
    Transformed::yes(match rest(&these).zip(rest(&those)) {
        Some((left, right)) => first.and(left.or(right)),
        None => first,
    })
}

fn truth(expr: &Expr) -> Option<bool> {
    if let Expr::Literal(ScalarValue::Boolean(truth), _) = expr { *truth } else { None }
}

/// Turns `5 < x` into `x > 5`, and a comparison with NULL into NULL. DataFusion's pushdown assumes both.
pub(super) fn with_literal_last(expr: Expr) -> Transformed<Expr> {
    use Operator::{Eq, Gt, GtEq, Lt, LtEq, NotEq};
    let Expr::BinaryExpr(BinaryExpr { left, op: op @ (Eq | NotEq | Lt | LtEq | Gt | GtEq), right }) = expr else {
        return Transformed::no(expr);
    };
    match (left.as_literal(), op.swap(), right.as_literal()) {
        (Some(value), ..) | (.., Some(value)) if value.is_null() => Transformed::yes(lit(ScalarValue::Boolean(None))),
        (Some(_), Some(swapped), None) => Transformed::yes(binary_expr(*right, swapped, *left)),
        _ => Transformed::no(Expr::BinaryExpr(BinaryExpr { left, op, right })),
    }
}

/// Whether it can be worked out now. Only a `CASE` can if one of its parts could not.
fn is_constant(expr: &Expr) -> Result<bool> {
    let is_variable = |part: &Expr| match part {
        Expr::ScalarFunction(call) => call.func.signature().volatility == Volatility::Volatile,
        Expr::Column(_)
        | Expr::OuterReferenceColumn(..)
        | Expr::Placeholder(_)
        | Expr::ScalarVariable(..)
        | Expr::AggregateFunction(_)
        | Expr::WindowFunction(_)
        | Expr::GroupingSet(_)
        | Expr::Unnest(_)
        | Expr::Exists(_)
        | Expr::InSubquery(_)
        | Expr::SetComparison(_)
        | Expr::ScalarSubquery(_)
        | Expr::Lambda(_)
        | Expr::LambdaVariable(_) => true,
        _ => false,
    };
    match expr {
        Expr::Literal(..) | Expr::Alias(_) => Ok(false),
        Expr::Case(_) => Ok(!expr.exists(|part| Ok(is_variable(part)))?),
        _ if is_variable(expr) => Ok(false),
        _ => {
            let is_literal = |part: &Expr| matches!(part, Expr::Literal(..));
            let search = expr.apply_children(|part| {
                Ok(if is_literal(part) { TreeNodeRecursion::Continue } else { TreeNodeRecursion::Stop })
            });
            Ok(search? != TreeNodeRecursion::Stop)
        }
    }
}

fn evaluate(constant: &Expr, context: &SimplifyContext) -> Result<Expr> {
    let mut properties = ExecutionProps::new();
    properties.config_options = Some(Arc::clone(context.config_options()));
    let physical =
        create_physical_expr(constant, &DFSchema::empty(), &properties, &PhysicalPlanningContext::default())?;
    let one = RecordBatchOptions::new().with_row_count(Some(1));
    let row = RecordBatch::try_new_with_options(Arc::new(Schema::empty()), Vec::new(), &one)?;
    let value = ScalarValue::try_from_array(&physical.evaluate(&row)?.into_array(1)?, 0)?;
    let field = physical.return_field(row.schema_ref())?;
    Ok(Expr::Literal(value, Some(FieldMetadata::from(field.metadata())).filter(|metadata| !metadata.is_empty())))
}
