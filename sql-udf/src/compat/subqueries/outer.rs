//! The rows for which a subquery runs, and the values that it takes from them.

use datafusion::common::tree_node::{Transformed, TreeNode, TreeNodeRecursion};
use datafusion::common::{Column, JoinType};
use datafusion::error::Result;
use datafusion::logical_expr::{Distinct, Expr, LogicalPlan, Operator, binary_expr};

use super::nodes::{self, Names, place_of};
use super::refuse;
use crate::compat::recursion::reads_outer_rows;
use crate::error::IntoDataFusion;

/// The aggregates whose result does not depend on the order of the rows.
const ORDERLESS: [&str; 9] =
    ["count", "min", "max", "bool_and", "bool_or", "wendb_sum", "wendb_avg", "wendb_min", "wendb_max"];

pub(super) struct Outer<'a> {
    pub(super) rows: LogicalPlan,
    pub(super) names: &'a Names,
}

impl Outer<'_> {
    /// The column of these rows that `expr` is. A reference to a query further out is a constant to us.
    pub(super) fn column<'e>(&self, expr: &'e Expr) -> Option<&'e Column> {
        let Expr::OuterReferenceColumn(_, column) = expr else { return None };
        place_of(column, self.rows.schema()).map(|_| column)
    }

    /// Each once.
    pub(super) fn columns_in<'e>(&self, exprs: impl IntoIterator<Item = &'e Expr>) -> Result<Vec<Column>> {
        let mut found = Vec::new();
        for expr in exprs {
            expr.apply(|part| {
                found.extend(self.column(part).filter(|column| !found.contains(*column)).cloned());
                Ok(TreeNodeRecursion::Continue)
            })?;
        }
        Ok(found)
    }

    pub(super) fn columns_in_plan(&self, plan: &LogicalPlan) -> Result<Vec<Column>> {
        self.columns_in(&plan.all_out_ref_exprs())
    }

    pub(super) fn is_named_in(&self, expr: &Expr) -> Result<bool> {
        expr.exists(|part| Ok(self.column(part).is_some()))
    }

    /// Puts something else for each of their columns, if `other` has it.
    pub(super) fn replace(&self, expr: Expr, other: impl Fn(&Column) -> Option<Expr>) -> Result<Expr> {
        let replace = |part: Expr| {
            Ok(self.column(&part).and_then(&other).map_or_else(|| Transformed::no(part), Transformed::yes))
        };
        Ok(expr.transform_up(replace)?.data)
    }

    /// An expression of the subquery as one of the query around it.
    pub(super) fn own(&self, expr: Expr) -> Result<Expr> {
        self.replace(expr, |column| Some(Expr::Column(column.clone())))
    }

    /// The distinct values that some columns may have, and the conditions that pick those of one outer row.
    pub(super) fn domain(&self, wanted: &[Column]) -> Result<(LogicalPlan, Vec<Expr>)> {
        let Some((source, found)) = repeatable_source(&self.rows, wanted.to_vec())? else {
            return refuse(
                "this subquery needs the outer rows twice, and they may differ each time; store them first with \
                 CREATE TABLE … AS, or tie the subquery to them by = alone",
            );
        };
        let (values, keys): (Vec<_>, Vec<_>) =
            found.into_iter().map(|found| self.names.add(Expr::Column(found))).unzip();
        let picks = keys
            .iter()
            .zip(wanted)
            .map(|(key, column)| Ok(binary_expr(key.clone(), Operator::IsNotDistinctFrom, self.reference(column)?)));
        let picks = picks.collect::<Result<_>>()?;
        Ok((nodes::aggregate(nodes::project(source.clone(), values)?, keys, Vec::new())?, picks))
    }

    pub(super) fn reference(&self, column: &Column) -> Result<Expr> {
        let schema = self.rows.schema();
        Ok(Expr::OuterReferenceColumn(schema.field(schema.index_of_column(column)?).clone(), column.clone()))
    }
}

/// A part of `plan` that gives the same rows each time and has at least its values in `columns`, and their names there.
fn repeatable_source(mut plan: &LogicalPlan, mut columns: Vec<Column>) -> Result<Option<(&LogicalPlan, Vec<Column>)>> {
    use JoinType::{Full, Left, Right};
    while plan.exists(may_vary)? || reads_outer_rows(plan).or_datafusion()? {
        let renamed = |below: Vec<Expr>| -> Option<Vec<Column>> {
            let source = |column| below[place_of(column, plan.schema())?].clone().unalias().try_as_col().cloned();
            columns.iter().map(source).collect()
        };
        let (inputs, below) = match plan {
            LogicalPlan::Projection(node) => (plan.inputs(), renamed(node.expr.clone())),
            LogicalPlan::SubqueryAlias(node) => (plan.inputs(), renamed(nodes::columns(node.input.schema()))),
            LogicalPlan::Aggregate(node) if matches!(node.group_expr[..], [Expr::GroupingSet(_)]) => return Ok(None),
            // Not a side that is padded with NULL.
            LogicalPlan::Join(node) if node.join_type == Full => return Ok(None),
            LogicalPlan::Join(node) if node.join_type == Left => (vec![&*node.left], Some(columns)),
            LogicalPlan::Join(node) if node.join_type == Right => (vec![&*node.right], Some(columns)),
            LogicalPlan::Aggregate(_)
            | LogicalPlan::Distinct(Distinct::All(_))
            | LogicalPlan::Filter(_)
            | LogicalPlan::Join(_)
            | LogicalPlan::Limit(_)
            | LogicalPlan::Sort(_)
            | LogicalPlan::Window(_) => (plan.inputs(), Some(columns)),
            _ => return Ok(None),
        };
        let Some(below) = below else { return Ok(None) };
        let has_all = |input: &&LogicalPlan| below.iter().all(|column| place_of(column, input.schema()).is_some());
        let Some(input) = inputs.into_iter().find(has_all) else { return Ok(None) };
        (plan, columns) = (input, below);
    }
    Ok(Some((plan, columns)))
}

fn may_vary(node: &LogicalPlan) -> Result<bool> {
    let depends_on_order =
        |part: &Expr| Ok(matches!(part, Expr::AggregateFunction(call) if !ORDERLESS.contains(&call.func.name())));
    let mut varies =
        matches!(node, LogicalPlan::Limit(_) | LogicalPlan::Window(_) | LogicalPlan::Distinct(Distinct::On(_)));
    node.apply_expressions(|expr| {
        varies |= expr.is_volatile() || expr.exists(depends_on_order)?;
        Ok(TreeNodeRecursion::Continue)
    })?;
    Ok(varies)
}
