//! The steps of a correlated subquery that are known to be right for all outer rows at once. Any other is refused.

use std::sync::Arc;

use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::common::{DFSchema, JoinType};
use datafusion::error::Result;
use datafusion::functions_window::row_number::row_number;
use datafusion::logical_expr::builder::unnest_with_options;
use datafusion::logical_expr::utils::split_conjunction_owned;
use datafusion::logical_expr::{
    Aggregate, BinaryExpr, Distinct, Expr, ExprFunctionExt, ExprSchemable, FetchType, Join, Limit, LogicalPlan,
    LogicalPlanBuilder, Operator, SkipType, Sort, SubqueryAlias, Union, Window, WindowFrame, binary_expr, lit, when,
};

use super::flat::Flat;
use super::nodes::{self, columns, named_as};
use super::outer::Outer;
use super::refuse;

/// Its own subqueries must have been made joins.
#[recursive::recursive]
pub(super) fn flatten<'a>(plan: &LogicalPlan, outer: &'a Outer<'a>) -> Result<Flat<'a>> {
    if outer.columns_in_plan(plan)?.is_empty() {
        return Ok(Flat::plain(plan.clone(), outer));
    }
    match plan {
        LogicalPlan::Filter(node) => {
            flatten(&node.input, outer)?.filter(split_conjunction_owned(node.predicate.clone()))
        }
        LogicalPlan::Projection(node) => {
            let (flat, exprs) = flatten(&node.input, outer)?.resolve(node.expr.clone())?;
            flat.project(named_as(exprs, &node.schema, 0))
        }
        LogicalPlan::SubqueryAlias(node) => flatten(&node.input, outer)?
            .map(|plan| SubqueryAlias::try_new(Arc::new(plan), node.alias.clone()).map(LogicalPlan::SubqueryAlias)),
        LogicalPlan::Unnest(node) => flatten(&node.input, outer)?
            .map(|plan| unnest_with_options(plan, node.exec_columns.clone(), node.options.clone())),
        LogicalPlan::Distinct(Distinct::All(input)) => {
            group(flatten(input, outer)?, columns(input.schema()), Vec::new())
        }
        LogicalPlan::Sort(node @ Sort { fetch: None, .. }) => sort(node, outer),
        LogicalPlan::Limit(node) => limit(node, outer),
        LogicalPlan::Aggregate(node) => aggregate(node, outer),
        LogicalPlan::Window(node) => window(node, outer),
        LogicalPlan::Join(node) => join(node, outer),
        LogicalPlan::Union(node) => union(node, outer),
        LogicalPlan::Distinct(Distinct::On(_)) => cannot("in or below DISTINCT ON; use row_number()"),
        LogicalPlan::Values(_) => cannot("in VALUES; use SELECT … UNION ALL SELECT …"),
        _ => cannot("in a recursive query or among a function's arguments; write it as a join"),
    }
}

fn cannot<T>(place_and_remedy: &str) -> Result<T> {
    refuse(format!("a subquery cannot name an outer column {place_and_remedy}"))
}

fn group<'a>(flat: Flat<'a>, keys: Vec<Expr>, totals: Vec<Expr>) -> Result<Flat<'a>> {
    let flat = Flat { order: Vec::new(), ..flat.grouped()? };
    let keys = [keys, flat.keys()].concat();
    flat.map(|plan| nodes::aggregate(plan, keys, totals))
}

fn sort<'a>(node: &Sort, outer: &'a Outer<'a>) -> Result<Flat<'a>> {
    let keys = node.expr.iter().map(|key| key.expr.clone().unalias()).collect();
    let (flat, keys) = flatten(&node.input, outer)?.resolve(keys)?;
    let (added, keys): (Vec<_>, Vec<_>) = keys.into_iter().map(|key| outer.names.add(key)).unzip();
    Flat { order: node.expr.iter().zip(keys).map(|(way, key)| way.with_expr(key)).collect(), ..flat }.extend(added)
}

/// Numbers the rows of each outer row.
fn limit<'a>(node: &Limit, outer: &'a Outer<'a>) -> Result<Flat<'a>> {
    let (SkipType::Literal(skip), FetchType::Literal(fetch)) = (node.get_skip_type()?, node.get_fetch_type()?) else {
        return cannot("in or below a LIMIT or OFFSET that is not a plain number; use row_number()");
    };
    let flat = flatten(&node.input, outer)?.grouped()?;
    let numbering = row_number().partition_by(flat.keys()).order_by(flat.order.clone());
    let (call, number) = outer.names.add(numbering.window_frame(WindowFrame::new(None)).build()?);
    let is_within = fetch.map(|fetch| number.clone().lt_eq(lit(skip.saturating_add(fetch) as u64)));
    let kept = is_within.into_iter().chain([number.gt(lit(skip as u64))]);
    flat.map(|plan| nodes::filter(nodes::window(plan, vec![call])?, kept))
}

fn aggregate<'a>(node: &Aggregate, outer: &'a Outer<'a>) -> Result<Flat<'a>> {
    match &node.group_expr[..] {
        [Expr::GroupingSet(_)] => cannot("in or below ROLLUP, CUBE or GROUPING SETS; write them with UNION ALL"),
        [] => {
            let (totals, values) = totals(node, outer)?;
            let one = Flat::plain(LogicalPlanBuilder::empty(true).build()?, outer);
            one.join(JoinType::Left, totals, Vec::new())?.project(named_as(values, &node.schema, 0))
        }
        keys => {
            let exprs = [keys, own_aggregates(node)?].concat();
            let (flat, exprs) = flatten(&node.input, outer)?.resolve(exprs)?;
            let (mut named, values): (Vec<_>, Vec<_>) = exprs.into_iter().map(|x| outer.names.add(x.unalias())).unzip();
            let totals = named.split_off(keys.len());
            group(flat, named, totals)?.project(named_as(values, &node.schema, 0))
        }
    }
}

/// For an aggregate without `GROUP BY`: at most one row for each outer row, and the aggregate's values after a left join
/// with it. Where there is no row, a count is 0.
pub(super) fn totals<'a>(node: &Aggregate, outer: &'a Outer<'a>) -> Result<(Flat<'a>, Vec<Expr>)> {
    let (flat, calls) = flatten(&node.input, outer)?.resolve(own_aggregates(node)?.to_vec())?;
    let (mut totals, mut values) = (Vec::new(), Vec::new());
    for call in calls.into_iter().map(Expr::unalias) {
        let of_nothing = match &call {
            Expr::AggregateFunction(function) => {
                Some(function.func.default_value(&call.get_type(flat.plan.schema())?)?)
            }
            _ => None,
        };
        let (total, value) = outer.names.add(call);
        totals.push(total);
        values.push(match of_nothing.filter(|default| !default.is_null()) {
            Some(default) => when(value.clone().is_not_null(), value).otherwise(lit(default))?,
            None => value,
        });
    }
    Ok((group(flat, Vec::new(), totals)?, values))
}

/// One over outer columns alone would belong to the outer query.
fn own_aggregates(node: &Aggregate) -> Result<&[Expr]> {
    match node.aggr_expr.iter().any(|call| call.contains_outer() && !call.any_column_refs()) {
        true => cannot("as all that an aggregate takes; work the aggregate out in the outer query first"),
        false => Ok(&node.aggr_expr),
    }
}

fn window<'a>(node: &Window, outer: &'a Outer<'a>) -> Result<Flat<'a>> {
    let (flat, calls) = flatten(&node.input, outer)?.resolve(node.window_expr.clone())?;
    let flat = Flat { order: Vec::new(), ..flat.grouped()? };
    let within_group = |mut part: Expr| {
        if let Expr::WindowFunction(call) = &mut part {
            call.params.partition_by.extend(flat.keys());
        }
        Ok(Transformed::yes(part))
    };
    let calls = calls.into_iter().map(|call| Ok(call.transform_up(within_group)?.data)).collect::<Result<Vec<_>>>()?;
    flat.map(|plan| nodes::window(plan, named_as(calls, &node.schema, node.input.schema().fields().len())))
}

fn join<'a>(node: &Join, outer: &'a Outer<'a>) -> Result<Flat<'a>> {
    use JoinType::{Full, Inner, Left, LeftAnti, LeftMark, LeftSemi, Right, RightAnti, RightMark, RightSemi};
    let (left, right, on) = (flatten(&node.left, outer)?, flatten(&node.right, outer)?, nodes::conditions_of(node));
    match node.join_type {
        Inner => {
            let plan = nodes::join(left.plan, Inner, right.plan, Vec::new())?;
            let conditions = [left.conditions, right.conditions].concat();
            Flat { conditions, ..Flat::plain(plan, outer) }.filter(on)?.bind(&[])
        }
        kind @ (Left | LeftSemi | LeftAnti | LeftMark) => left.join(kind, right, on),
        kind @ (Right | RightSemi | RightAnti) => right.join(kind, left, on),
        Full | RightMark => cannot("in a FULL JOIN or its tables; move the condition to WHERE"),
    }
}

/// Each part gets a column for each outer column that any of them names.
fn union<'a>(node: &Union, outer: &'a Outer<'a>) -> Result<Flat<'a>> {
    let wanted = outer.columns_in_plan(&LogicalPlan::Union(node.clone()))?;
    let width = node.schema.fields().len();
    let names: Vec<String> = (0..width + wanted.len()).map(|_| outer.names.fresh()).collect();
    let part = |input: &Arc<LogicalPlan>| {
        let flat = flatten(input, outer)?.bind(&wanted)?;
        let keys = wanted.iter().filter_map(|column| flat.binding(column)).map(|(_, key)| key.clone());
        let values: Vec<Expr> = columns(input.schema()).into_iter().chain(keys).collect();
        // The union's conditions let NULL match NULL, and these did not.
        let is_known = flat.conditions.into_iter().filter_map(|condition| match condition {
            Expr::BinaryExpr(BinaryExpr { left, op: Operator::Eq, .. }) => Some(left.is_not_null()),
            _ => None,
        });
        let named = values.into_iter().zip(&names).map(|(value, name)| value.alias(name));
        nodes::project(nodes::filter(flat.plan, is_known)?, named).map(Arc::new)
    };
    let all = Union::try_new_with_loose_types(node.inputs.iter().map(part).collect::<Result<_>>()?)?;
    let mut values = columns(&DFSchema::try_from(all.schema.as_arrow().clone())?);
    let picks = values.split_off(width).into_iter().zip(&wanted);
    let picks = picks.map(|(key, column)| Ok(binary_expr(key, Operator::IsNotDistinctFrom, outer.reference(column)?)));
    let flat = Flat { conditions: picks.collect::<Result<_>>()?, ..Flat::plain(LogicalPlan::Union(all), outer) };
    flat.project(named_as(values, &node.schema, 0))
}
