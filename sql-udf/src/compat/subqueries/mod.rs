//! The analyzer rule that makes joins of subqueries, in the place of DataFusion's optimizer rules.
//!
//! Theirs move a correlated condition up through whatever is above it, give false where `IN` is unknown, and take an
//! outer column for an inner one of the same name. Ours is the unnesting of Neumann and Kemper, from the innermost
//! subquery outwards. A subquery that is tied to the outer row by equalities is grouped by its own side of them. One
//! that needs more is joined with the distinct values of the outer columns that it names.

mod flat;
mod flatten;
mod joins;
mod nodes;
mod outer;

use std::cell::{Cell, RefCell};
use std::sync::Arc;

use datafusion::common::config::ConfigOptions;
use datafusion::common::tree_node::{Transformed, TreeNode, TreeNodeRecursion};
use datafusion::common::{DFSchema, JoinType};
use datafusion::error::Result;
use datafusion::logical_expr::utils::{conjunction, split_conjunction_owned};
use datafusion::logical_expr::{Expr, Join, LogicalPlan, Subquery};
use datafusion::optimizer::AnalyzerRule;
use wendb_storage::{Error, ErrorKind};

pub(super) use joins::{ONLY_VALUE, OR_NULL};
pub(super) use nodes::place_of;

use super::names::rewrite_named;
use crate::error::IntoDataFusion;
use joins::Joins;
use nodes::{Names, columns};
use outer::Outer;

/// Runs once types have been coerced.
#[derive(Debug)]
pub(super) struct Unnesting;

impl AnalyzerRule for Unnesting {
    fn name(&self) -> &str {
        "wendb_subqueries"
    }

    fn analyze(&self, plan: LogicalPlan, options: &ConfigOptions) -> Result<LogicalPlan> {
        let runs_alone = options.optimizer.enable_physical_uncorrelated_scalar_subquery;
        let plan = Statement { names: Names::default(), runs_alone }.unnest(plan)?;
        match plan.all_out_ref_exprs().first() {
            Some(Expr::OuterReferenceColumn(_, column)) => refuse(format!(
                "a subquery names {column}, which the query around it does not have there; add it to GROUP BY"
            )),
            _ => Ok(plan),
        }
    }
}

/// Whether its right side has a `LATERAL` subquery, which may name the columns of its left.
pub(super) fn is_lateral(join: &Join) -> Result<bool> {
    join.right.exists(|node| Ok(matches!(node, LogicalPlan::Subquery(_))))
}

struct Statement {
    names: Names,
    runs_alone: bool,
}

impl Statement {
    fn unnest(&self, plan: LogicalPlan) -> Result<LogicalPlan> {
        // By the time that a join's turn comes, its right side no longer says `LATERAL`.
        let (laterals, has_changed) = (RefCell::new(Vec::new()), Cell::new(false));
        let enter = |node: LogicalPlan| {
            laterals.borrow_mut().push(if let LogicalPlan::Join(join) = &node { is_lateral(join)? } else { false });
            Ok(Transformed::no(node))
        };
        let leave = |node: LogicalPlan| {
            let is_lateral = laterals.borrow_mut().pop() == Some(true);
            let node = if has_changed.get() { node.recompute_schema()? } else { node };
            let node = node.map_subqueries(|inner| self.unnest_within(inner).map(Transformed::yes))?;
            has_changed.set(has_changed.get() || node.transformed || is_lateral);
            Ok(Transformed::yes(match node.data {
                LogicalPlan::Subquery(lateral) => Arc::unwrap_or_clone(lateral.subquery),
                LogicalPlan::Join(join) if node.transformed || is_lateral => self.join(join, is_lateral)?,
                other if node.transformed => self.node(other)?,
                other => other,
            }))
        };
        Ok(plan.transform_down_up(enter, leave)?.data)
    }

    fn unnest_within(&self, inner: LogicalPlan) -> Result<LogicalPlan> {
        let LogicalPlan::Subquery(query) = inner else { return Ok(inner) };
        let subquery = self.unnest(Arc::unwrap_or_clone(query.subquery))?;
        let outer_ref_columns = subquery.all_out_ref_exprs();
        Ok(LogicalPlan::Subquery(Subquery { subquery: Arc::new(subquery), outer_ref_columns, ..query }))
    }

    fn outer(&self, rows: LogicalPlan) -> Outer<'_> {
        Outer { rows, names: &self.names }
    }

    /// Any but a join.
    fn node(&self, node: LogicalPlan) -> Result<LogicalPlan> {
        let wanted = Arc::clone(node.schema());
        if let LogicalPlan::Filter(filter) = node {
            return self.filter(Arc::unwrap_or_clone(filter.input), filter.predicate);
        }
        let ([input], false) = (&node.inputs()[..], matches!(node, LogicalPlan::Limit(_) | LogicalPlan::Extension(_)))
        else {
            return refuse_all_but_constants(node);
        };
        let outer = self.outer(LogicalPlan::clone(input));
        let mut joins = Joins::new(&outer, self.runs_alone);
        let node = rewrite_named(node, |expr| joins.value(expr))?.data;
        let node = node.map_children(|_| Ok(Transformed::yes(std::mem::take(&mut joins.plan))))?.data;
        with_columns(node.recompute_schema()?, &wanted)
    }

    fn filter(&self, input: LogicalPlan, condition: Expr) -> Result<LogicalPlan> {
        let (tests, plain): (Vec<_>, Vec<_>) = split_conjunction_owned(condition).into_iter().partition(has_subquery);
        let outer = self.outer(nodes::filter(input, plain)?);
        let mut joins = Joins::new(&outer, self.runs_alone);
        tests.into_iter().try_for_each(|test| joins.require(test))?;
        with_columns(joins.plan, outer.rows.schema())
    }

    fn join(&self, mut join: Join, is_lateral: bool) -> Result<LogicalPlan> {
        let (wanted, mut above) = (Arc::clone(&join.schema), Vec::new());
        let conditions = join.filter.take().map(split_conjunction_owned).unwrap_or_default();
        let (tests, mut plain): (Vec<_>, Vec<_>) = conditions.into_iter().partition(has_subquery);
        for test in tests {
            match join.join_type {
                JoinType::Inner => above.push(test),
                _ => plain.push(test.transform_up(|part| self.on_one_side(part, &mut join))?.data),
            }
        }
        let join = Join::try_new(
            join.left,
            join.right,
            join.on,
            conjunction(plain),
            join.join_type,
            join.join_constraint,
            join.null_equality,
            join.null_aware,
        )?;
        let outer = self.outer(LogicalPlan::clone(&join.left));
        let plan = match is_lateral && !outer.columns_in_plan(&join.right)?.is_empty() {
            true => Joins::new(&outer, self.runs_alone).lateral(&join)?,
            false => LogicalPlan::Join(join),
        };
        with_columns(conjunction(above).into_iter().try_fold(plan, |plan, tests| self.filter(plan, tests))?, &wanted)
    }

    /// Works a subquery in the condition of an outer join out before the join, on the side whose columns it names.
    fn on_one_side(&self, part: Expr, join: &mut Join) -> Result<Transformed<Expr>> {
        let Some(query) = subquery_of(&part) else { return Ok(Transformed::no(part)) };
        let names_any_of = |side: &LogicalPlan| -> Result<bool> {
            let is_there = |column| side.schema().has_column(column);
            let is_correlated = !self.outer(side.clone()).columns_in_plan(&query.subquery)?.is_empty();
            Ok(is_correlated || part.column_refs().into_iter().any(is_there))
        };
        let side = match (names_any_of(&join.left)?, names_any_of(&join.right)?) {
            (true, true) => {
                return refuse(
                    "a subquery in the ON of an outer join can name the columns of only one of its sides; use an inner \
                     join, and add the rows without a match by UNION ALL",
                );
            }
            (_, true) => &mut join.right,
            _ => &mut join.left,
        };
        let outer = self.outer(LogicalPlan::clone(side));
        let mut joins = Joins::new(&outer, self.runs_alone);
        let is_scalar = matches!(part, Expr::ScalarSubquery(_));
        let value = joins.value(part)?.data;
        let (named, value) = self.names.add(if is_scalar { OR_NULL.call(vec![value]) } else { value });
        *side = Arc::new(nodes::project(joins.plan, columns(side.schema()).into_iter().chain([named]))?);
        Ok(Transformed::yes(value))
    }
}

fn subquery_of(expr: &Expr) -> Option<&Subquery> {
    match expr {
        Expr::Exists(test) => Some(&test.subquery),
        Expr::InSubquery(test) => Some(&test.subquery),
        Expr::SetComparison(test) => Some(&test.subquery),
        Expr::ScalarSubquery(query) => Some(query),
        _ => None,
    }
}

fn has_subquery(expr: &Expr) -> bool {
    expr.exists(|part| Ok(subquery_of(part).is_some())).unwrap_or(true)
}

/// Takes away the columns that were joined on.
fn with_columns(plan: LogicalPlan, wanted: &DFSchema) -> Result<LogicalPlan> {
    if plan.schema().fields().len() == wanted.fields().len() { Ok(plan) } else { nodes::project(plan, columns(wanted)) }
}

/// In a node that has no rows to join a subquery to.
fn refuse_all_but_constants(node: LogicalPlan) -> Result<LogicalPlan> {
    let needs_rows = |part: &Expr| {
        let is_scalar = matches!(part, Expr::ScalarSubquery(_));
        Ok(subquery_of(part).is_some_and(|query| !is_scalar || !query.outer_ref_columns.is_empty()))
    };
    node.apply_expressions(|expr| match expr.exists(needs_rows)? {
        true => refuse("such a subquery cannot stand in VALUES or LIMIT; put it in a SELECT list"),
        false => Ok(TreeNodeRecursion::Continue),
    })?;
    Ok(node)
}

fn refuse<T>(message: impl Into<String>) -> Result<T> {
    Err(Error::new(ErrorKind::Unsupported, message.into())).or_datafusion()
}
