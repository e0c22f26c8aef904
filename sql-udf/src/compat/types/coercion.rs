//! The analyzer rule that gives every expression its type, in the place of DataFusion's.
//!
//! It is DataFusion's coercion with ours before and after each step. The two must take turns, since an operand's type
//! is known only once that operand has been coerced.

use std::sync::Arc;

use datafusion::arrow::datatypes::{DECIMAL256_MAX_PRECISION, DataType};
use datafusion::common::config::ConfigOptions;
use datafusion::common::tree_node::{Transformed, TreeNode, TreeNodeRewriter};
use datafusion::common::{DFSchema, JoinType, plan_err};
use datafusion::error::Result;
use datafusion::functions::core::coalesce;
use datafusion::logical_expr::binary::binary_numeric_coercion;
use datafusion::logical_expr::expr::{InSubquery, SetComparison};
use datafusion::logical_expr::expr_schema::cast_subquery;
use datafusion::logical_expr::{
    BinaryExpr, Case, Cast, Expr, ExprSchemable, Join, LogicalPlan, Operator, Projection, Subquery, TryCast, Union,
};
use datafusion::optimizer::AnalyzerRule;
use datafusion::optimizer::analyzer::type_coercion::{TypeCoercion, TypeCoercionRewriter};

use super::common_type::{Purpose, common_type, match_literals, unify};
use super::expansions::{is_the_same_in_every_row, one_by_one, place_by_place};
use super::literals::{as_decimal, select_decimals, written_type};
use super::orders::{as_keys, in_true_order};
use crate::compat::names::{input_columns, rewrite_named};
use crate::compat::numbers::{exact_division, exact_rounding, exact_total, unsorted_extreme};
use crate::compat::subqueries::{OR_NULL, is_lateral, place_of};
use crate::compat::syntax::drop_naming_keys;
use crate::compat::text_keys::{PICKERS, compared};
use crate::compat::windows::count_groups_of_peers;

#[derive(Debug)]
pub(in crate::compat) struct Coercion;

impl AnalyzerRule for Coercion {
    fn name(&self) -> &str {
        "wendb_coercion"
    }

    fn analyze(&self, plan: LogicalPlan, options: &ConfigOptions) -> Result<LogicalPlan> {
        let plan = coerce_plan(plan)?;
        if options.optimizer.expand_views_at_output { TypeCoercion::new().analyze(plan, options) } else { Ok(plan) }
    }
}

fn coerce_plan(plan: LogicalPlan) -> Result<LogicalPlan> {
    Ok(plan.transform_up(|node| coerce_node(node).map(Transformed::yes))?.data)
}

/// Its inputs have been coerced, and its subqueries have not.
fn coerce_node(mut plan: LogicalPlan) -> Result<LogicalPlan> {
    if let LogicalPlan::Join(join) = &mut plan {
        drop_naming_keys(join);
        if is_lateral(join)? {
            join.right = Arc::new(coerce_inner(LogicalPlan::clone(&join.right), join.left.schema())?);
        }
    }
    // A join's columns are its inputs' whatever its conditions are, and those may have new types.
    let is_join = matches!(plan, LogicalPlan::Join(_));
    let plan = if is_join { with_columns_of_inputs(plan)? } else { plan };
    let schema = input_columns(&plan)?;
    let plan = plan.map_subqueries(|inner| coerce_inner(inner, &schema).map(Transformed::yes))?.data;
    let plan = match rewrite_named(plan, |expr| coerce_expression(expr, &schema).map(Transformed::yes))?.data {
        LogicalPlan::Filter(mut filter) => {
            filter.predicate = filter.predicate.cast_to(&DataType::Boolean, &schema)?;
            LogicalPlan::Filter(filter)
        }
        LogicalPlan::Sort(mut sort) => {
            as_keys(sort.expr.iter_mut().map(|key| &mut key.expr), true, &schema)?;
            LogicalPlan::Sort(sort)
        }
        LogicalPlan::Join(join) => LogicalPlan::Join(unify_keys(join)?),
        LogicalPlan::Union(union) => LogicalPlan::Union(unify_columns(union)?),
        other => other,
    };
    let plan = TypeCoercionRewriter::new(&schema).coerce_plan(plan)?;
    if is_join { Ok(plan) } else { plan.recompute_schema() }
}

/// Spares the work if nothing has changed, as is usual.
fn with_columns_of_inputs(join: LogicalPlan) -> Result<LogicalPlan> {
    let inputs = join.inputs();
    let is_same = join.schema().fields().iter().eq(inputs.iter().flat_map(|input| input.schema().fields()));
    let is_inner = matches!(&join, LogicalPlan::Join(join) if join.join_type == JoinType::Inner);
    if is_inner && is_same { Ok(join) } else { join.recompute_schema() }
}

/// Coerces a subquery, whose outer columns still have the types that they were planned with.
fn coerce_inner(inner: LogicalPlan, outer: &DFSchema) -> Result<LogicalPlan> {
    let retype = |expr: Expr| match expr {
        Expr::OuterReferenceColumn(field, column) => {
            let field = place_of(&column, outer).map_or(field, |place| Arc::clone(outer.field(place)));
            Ok(Transformed::yes(Expr::OuterReferenceColumn(field, column)))
        }
        other => Ok(Transformed::no(other)),
    };
    coerce_plan(inner.transform_up_with_subqueries(|node| node.map_expressions(|expr| expr.transform_up(retype)))?.data)
}

pub(in crate::compat) fn coerce_expression(expr: Expr, schema: &DFSchema) -> Result<Expr> {
    let step = |mut expr: Expr| {
        if let Some(expanded) = place_by_place(&expr, schema) {
            return coerce_expression(expanded, schema).map(Transformed::yes);
        }
        unify_operands(&mut expr, schema)?;
        if let Expr::WindowFunction(call) = &mut expr {
            as_keys(call.params.order_by.iter_mut().map(|key| &mut key.expr), true, schema)?;
            count_groups_of_peers(&mut call.params, schema)?;
        }
        Ok(Transformed::yes(match TypeCoercionRewriter::new(schema).f_up(expr)?.data {
            query @ Expr::ScalarSubquery(_) => OR_NULL.call(vec![query]),
            Expr::InList(test) if !test.list.iter().all(is_the_same_in_every_row) => {
                coerce_expression(one_by_one(test), schema)?
            }
            expr @ (Expr::BinaryExpr(_) | Expr::Between(_) | Expr::InList(_) | Expr::Case(_)) => {
                in_true_order(exact_division(expr, schema)?, schema)?
            }
            expr @ Expr::ScalarFunction(_) => exact_rounding(expr, schema)?,
            other => unsorted_extreme(exact_total(other, schema)?, schema)?,
        }))
    };
    Ok(expr.transform_up(step)?.data)
}

fn unify_operands(expr: &mut Expr, schema: &DFSchema) -> Result<()> {
    match expr {
        Expr::Cast(Cast { expr, field }) | Expr::TryCast(TryCast { expr, field }) if field.data_type().is_decimal() => {
            if let Some(exact) = as_decimal(expr, DECIMAL256_MAX_PRECISION) {
                **expr = exact;
            }
            Ok(())
        }
        // Not a division, since a quotient of decimals is cut off after a few places.
        Expr::BinaryExpr(BinaryExpr {
            left,
            op: Operator::Plus | Operator::Minus | Operator::Multiply | Operator::Modulo,
            right,
        }) => match_literals(&mut [left, right], schema),
        Expr::ScalarFunction(call) if PICKERS.contains(&call.name()) || call.name() == "make_array" => {
            // DataFusion's own would make a DOUBLE of a decimal.
            let is_decimal = |argument: &Expr| argument.get_type(schema).is_ok_and(|found| found.is_decimal());
            if call.name() == "nvl" && call.args.iter().any(is_decimal) {
                call.func = coalesce();
            }
            unify(call.args.iter_mut().collect(), Purpose::Choice, schema)
        }
        Expr::Case(Case { when_then_expr, else_expr, .. }) => {
            let results = when_then_expr.iter_mut().map(|(_, then)| then).chain(else_expr);
            unify(results.map(|result| &mut **result).collect(), Purpose::Choice, schema)?;
            unify(compared(expr), Purpose::Comparison, schema)
        }
        Expr::InSubquery(InSubquery { expr, subquery, .. })
        | Expr::SetComparison(SetComparison { expr, subquery, .. }) => {
            let mut column = Expr::ScalarSubquery(with_one_column(subquery)?.clone());
            unify(vec![expr, &mut column], Purpose::Comparison, schema)?;
            *subquery = cast_subquery(subquery.clone(), &column.get_type(schema)?)?;
            Ok(())
        }
        // DataFusion would cast the default to the type of the value, and so make 0 of 0.5.
        Expr::WindowFunction(call) if ["lag", "lead"].contains(&call.fun.name()) => {
            let [value, _, default] = &mut call.params.args[..] else { return Ok(()) };
            unify(vec![value, default], Purpose::Choice, schema)?;
            let (own, other) = (value.get_type(schema)?, default.get_type(schema)?);
            if own.is_integer() && other.is_numeric() && !other.is_integer() {
                *value =
                    std::mem::take(value).cast_to(&binary_numeric_coercion(&own, &other).unwrap_or(own), schema)?;
            }
            Ok(())
        }
        Expr::ScalarSubquery(subquery) => with_one_column(subquery).map(drop),
        other => unify(compared(other), Purpose::Comparison, schema),
    }
}

fn with_one_column(subquery: &Subquery) -> Result<&Subquery> {
    match subquery.subquery.schema().fields().len() {
        1 => Ok(subquery),
        columns => plan_err!("a subquery that stands for a value must have one column, not {columns}; select just one"),
    }
}

/// Those of `USING`, `INTERSECT` and `EXCEPT`.
fn unify_keys(mut join: Join) -> Result<Join> {
    let (left_columns, right_columns) = (join.left.schema(), join.right.schema());
    for (left, right) in &mut join.on {
        let types = [left.get_type(left_columns)?, right.get_type(right_columns)?];
        if let Some(common) = common_type(&types, Purpose::Comparison) {
            *left = std::mem::take(left).cast_to(&common, left_columns)?;
            *right = std::mem::take(right).cast_to(&common, right_columns)?;
        }
    }
    Ok(join)
}

fn unify_columns(union: Union) -> Result<Union> {
    let width = union.schema.fields().len();
    let mut inputs = union.inputs;
    let types = |inputs: &[Arc<LogicalPlan>], nth: usize| -> Vec<DataType> {
        inputs.iter().map(|input| input.schema().field(nth).data_type().clone()).collect()
    };
    let has_decimal: Vec<_> = (0..width).map(|nth| types(&inputs, nth).iter().any(DataType::is_decimal)).collect();
    for input in &mut inputs {
        select_decimals(input, &has_decimal)?;
        let exact: Vec<_> = (0..width).map(|nth| has_decimal[nth].then(|| written_type(input, nth))?).collect();
        cast_columns(input, &exact)?;
    }
    let common: Vec<_> = (0..width).map(|nth| common_type(&types(&inputs, nth), Purpose::Choice)).collect();
    inputs.iter_mut().try_for_each(|input| cast_columns(input, &common))?;
    // DataFusion starts from the types that the union was planned with.
    let retyped = union.schema.iter().zip(inputs[0].schema().fields()).map(|((table, planned), first)| {
        (table.cloned(), Arc::new(planned.as_ref().clone().with_data_type(first.data_type().clone())))
    });
    let schema = DFSchema::new_with_metadata(retyped.collect(), union.schema.metadata().clone())?;
    Ok(Union { inputs, schema: Arc::new(schema) })
}

/// Casts each column for which there is a type.
fn cast_columns(plan: &mut Arc<LogicalPlan>, types: &[Option<DataType>]) -> Result<()> {
    if types.iter().any(Option::is_some) {
        let schema = plan.schema();
        let columns = schema.columns().into_iter().zip(types).map(|(column, wanted)| {
            let value = Expr::Column(column.clone());
            let Some(wanted) = wanted else { return Ok(value) };
            Ok(value.cast_to(wanted, schema)?.alias_qualified(column.relation, column.name))
        });
        let cast = Projection::try_new(columns.collect::<Result<_>>()?, Arc::clone(plan))?;
        *plan = Arc::new(LogicalPlan::Projection(cast));
    }
    Ok(())
}
