//! Builds the nodes of a plan, and names the columns that we add to it.
//!
//! An added column's name is unique in the statement. So an expression names it without its table, which changes at
//! each alias, and is given the table when it is put into a node.

use std::cell::Cell;
use std::sync::Arc;

use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::common::{Column, DFSchema, JoinConstraint, JoinType, NullEquality};
use datafusion::error::Result;
use datafusion::logical_expr::utils::conjunction;
use datafusion::logical_expr::{Aggregate, Expr, Filter, Join, LogicalPlan, Projection, Window, lit};

const PREFIX: &str = "__wendb_";

#[derive(Default)]
pub(super) struct Names(Cell<usize>);

impl Names {
    pub(super) fn fresh(&self) -> String {
        self.0.set(self.0.get() + 1);
        format!("{PREFIX}{}", self.0.get())
    }

    /// An expression under a new name, and the column that it then is.
    pub(super) fn add(&self, expr: Expr) -> (Expr, Expr) {
        let name = self.fresh();
        (expr.alias(&name), Expr::Column(Column::new_unqualified(name)))
    }
}

/// Where exactly that column is. DataFusion would also take one of any table for one that names none.
pub(in crate::compat) fn place_of(column: &Column, schema: &DFSchema) -> Option<usize> {
    schema.iter().position(|(table, field)| table == column.relation.as_ref() && *field.name() == column.name)
}

pub(super) fn find_added(column: &Column, schema: &DFSchema) -> Option<Column> {
    let is_it = |name: &str| column.name.starts_with(PREFIX) && name == column.name;
    schema.iter().find(|(_, field)| is_it(field.name())).map(Column::from)
}

pub(super) fn qualified(expr: Expr, schemas: &[&DFSchema]) -> Result<Expr> {
    let qualify = |part: Expr| {
        let bare = part.try_as_col().filter(|column| column.relation.is_none());
        let found = bare.and_then(|column| schemas.iter().find_map(|schema| find_added(column, schema)));
        Ok(found.map_or_else(|| Transformed::no(part), |column| Transformed::yes(Expr::Column(column))))
    };
    Ok(expr.transform_up(qualify)?.data)
}

fn all_qualified(exprs: impl IntoIterator<Item = Expr>, input: &LogicalPlan) -> Result<Vec<Expr>> {
    exprs.into_iter().map(|expr| qualified(expr, &[input.schema()])).collect()
}

pub(super) fn columns(schema: &DFSchema) -> Vec<Expr> {
    schema.columns().into_iter().map(Expr::Column).collect()
}

/// The expressions, under the names of `schema`'s columns from `first` on.
pub(super) fn named_as(exprs: impl IntoIterator<Item = Expr>, schema: &DFSchema, first: usize) -> Vec<Expr> {
    let name = |(expr, column): (Expr, Column)| match expr.unalias() {
        Expr::Column(same) if same == column => Expr::Column(same),
        other => other.alias_qualified(column.relation, column.name),
    };
    exprs.into_iter().zip(schema.columns().into_iter().skip(first)).map(name).collect()
}

pub(super) fn project(input: LogicalPlan, exprs: impl IntoIterator<Item = Expr>) -> Result<LogicalPlan> {
    Projection::try_new(all_qualified(exprs, &input)?, Arc::new(input)).map(LogicalPlan::Projection)
}

pub(super) fn filter(input: LogicalPlan, conditions: impl IntoIterator<Item = Expr>) -> Result<LogicalPlan> {
    match conjunction(all_qualified(conditions, &input)?) {
        Some(condition) => Filter::try_new(condition, Arc::new(input)).map(LogicalPlan::Filter),
        None => Ok(input),
    }
}

pub(super) fn aggregate(input: LogicalPlan, keys: Vec<Expr>, totals: Vec<Expr>) -> Result<LogicalPlan> {
    let (keys, totals) = (all_qualified(keys, &input)?, all_qualified(totals, &input)?);
    Aggregate::try_new(Arc::new(input), keys, totals).map(LogicalPlan::Aggregate)
}

pub(super) fn window(input: LogicalPlan, calls: Vec<Expr>) -> Result<LogicalPlan> {
    Window::try_new(all_qualified(calls, &input)?, Arc::new(input)).map(LogicalPlan::Window)
}

pub(super) fn join(left: LogicalPlan, kind: JoinType, right: LogicalPlan, on: Vec<Expr>) -> Result<LogicalPlan> {
    let on = qualified(conjunction(on).unwrap_or_else(|| lit(true)), &[right.schema(), left.schema()])?;
    let (left, right, nulls) = (Arc::new(left), Arc::new(right), NullEquality::NullEqualsNothing);
    Join::try_new(left, right, Vec::new(), Some(on), kind, JoinConstraint::On, nulls, false).map(LogicalPlan::Join)
}

/// All that a join asks of a pair of rows.
pub(super) fn conditions_of(join: &Join) -> Vec<Expr> {
    use datafusion::logical_expr::{Operator, binary_expr, utils::split_conjunction_owned};
    let equals = match join.null_equality {
        NullEquality::NullEqualsNothing => Operator::Eq,
        NullEquality::NullEqualsNull => Operator::IsNotDistinctFrom,
    };
    let keys = join.on.iter().map(|(left, right)| binary_expr(left.clone(), equals, right.clone()));
    keys.chain(join.filter.clone().into_iter().flat_map(split_conjunction_owned)).collect()
}
