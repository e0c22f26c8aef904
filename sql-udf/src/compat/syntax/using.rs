//! Gives the shared column of an outer join with `USING` or `NATURAL` the value of whichever side has a row.
//!
//! DataFusion takes the left side's, and for `*` that of the table whose name sorts first, so it may be NULL. It has no
//! hook for either, but it chooses among the columns that a join's keys name. So we add a column with the right value,
//! which comes first by place and by its table's name, and name it in a key until the query has been planned.

use std::ops::ControlFlow;
use std::sync::Arc;

use datafusion::common::metadata::FieldMetadata;
use datafusion::common::{Column, JoinType, TableReference};
use datafusion::error::{DataFusionError, Result};
use datafusion::functions::core::expr_fn::coalesce;
use datafusion::logical_expr::planner::{PlannedRelation, RelationPlanner, RelationPlannerContext, RelationPlanning};
use datafusion::logical_expr::{Expr, Join, LogicalPlan, Projection};
use datafusion::sql::parser::{CopyToSource, CopyToStatement, Statement};
use datafusion::sql::sqlparser::ast::{
    self, Ident, JoinConstraint, JoinOperator, Select, SelectItem, TableAlias, TableFactor, TableWithJoins, VisitMut,
    VisitorMut,
};

/// How the name of an added column's table starts.
const SHARED: &str = " using ";

/// Puts each such join in brackets, with the tables before it, under an alias by which [`SharedColumns`] knows it.
pub(in crate::compat) fn mark_outer_using(tree: &mut impl VisitMut) {
    let _ = tree.visit(&mut Marker { has_star: Vec::new(), marked: 0 });
}

struct Marker {
    /// For each `SELECT` that is being read.
    has_star: Vec<bool>,
    marked: usize,
}

impl Marker {
    fn mark(&mut self, tables: &mut TableWithJoins) {
        use JoinOperator::{FullOuter, Inner, Join, Left, LeftOuter, Right, RightOuter};
        let shares = |how: &JoinConstraint| matches!(how, JoinConstraint::Using(_) | JoinConstraint::Natural);
        let mut has_shared = false;
        for join in std::mem::take(&mut tables.joins) {
            let is_marked = match &join.join_operator {
                Right(how) | RightOuter(how) | FullOuter(how) => shares(how),
                Left(how) | LeftOuter(how) => shares(how) && (has_shared || self.has_star.last() == Some(&true)),
                Join(how) | Inner(how) => shares(how) && has_shared,
                _ => false,
            };
            tables.joins.push(join);
            if is_marked {
                (has_shared, self.marked) = (true, self.marked + 1);
                let name = Ident::with_quote('"', format!("{SHARED}{}", self.marked));
                let alias = Some(TableAlias { explicit: true, name, columns: Vec::new(), at: None });
                let joins = std::mem::take(&mut tables.joins);
                let table_with_joins = Box::new(TableWithJoins { relation: tables.relation.clone(), joins });
                tables.relation = TableFactor::NestedJoin { table_with_joins, alias };
            }
        }
    }
}

impl VisitorMut for Marker {
    type Break = ();

    fn pre_visit_select(&mut self, select: &mut Select) -> ControlFlow<()> {
        self.has_star.push(select.projection.iter().any(|item| matches!(item, SelectItem::Wildcard(_))));
        ControlFlow::Continue(())
    }

    fn post_visit_table_factor(&mut self, table: &mut TableFactor) -> ControlFlow<()> {
        if let ast::TableFactor::NestedJoin { table_with_joins, .. } = table {
            self.mark(table_with_joins);
        }
        ControlFlow::Continue(())
    }

    fn post_visit_select(&mut self, select: &mut Select) -> ControlFlow<()> {
        select.from.iter_mut().for_each(|tables| self.mark(tables));
        self.has_star.pop();
        ControlFlow::Continue(())
    }
}

/// Whether a query is refused for sorting or grouping by `x.id` while it selects `id`, or the reverse.
pub(crate) fn needs_left_column(error: &DataFusionError) -> bool {
    error.find_root().message().contains("must appear in")
}

/// The statement with each shared column read as the left table's, if that differs. A query that takes the two for one
/// column has no other meaning.
pub(crate) fn with_left_columns(statement: &Statement) -> Option<Statement> {
    struct Unmarker(bool);
    impl VisitorMut for Unmarker {
        type Break = ();

        fn post_visit_table_factor(&mut self, table: &mut TableFactor) -> ControlFlow<()> {
            if let TableFactor::NestedJoin { alias, .. } = table {
                self.0 |= alias.take_if(|alias| alias.name.value.starts_with(SHARED)).is_some();
            }
            ControlFlow::Continue(())
        }
    }
    let (mut plain, mut unmarker) = (statement.clone(), Unmarker(false));
    match &mut plain {
        Statement::Statement(statement) => _ = statement.visit(&mut unmarker),
        Statement::CopyTo(CopyToStatement { source: CopyToSource::Query(query), .. }) => _ = query.visit(&mut unmarker),
        Statement::Explain(explain) => {
            *explain.statement = with_left_columns(&explain.statement)?;
            return Some(plain);
        }
        Statement::CopyTo(_) | Statement::CreateExternalTable(_) | Statement::Reset(_) => {}
    }
    unmarker.0.then_some(plain)
}

#[derive(Debug)]
pub(in crate::compat) struct SharedColumns;

impl RelationPlanner for SharedColumns {
    fn plan_relation(&self, table: TableFactor, context: &mut dyn RelationPlannerContext) -> Result<RelationPlanning> {
        Ok(match table {
            TableFactor::NestedJoin { table_with_joins, alias: Some(alias) } => {
                let plan = context.plan(TableFactor::NestedJoin { table_with_joins, alias: None })?;
                RelationPlanning::Planned(Box::new(match plan {
                    plan if !alias.name.value.starts_with(SHARED) => {
                        PlannedRelation::new(without_left_columns(plan)?, Some(alias))
                    }
                    LogicalPlan::Join(join) => {
                        PlannedRelation::new(with_shared_columns(join, TableReference::bare(alias.name.value))?, None)
                    }
                    other => PlannedRelation::new(other, None),
                }))
            }
            other => RelationPlanning::Original(Box::new(other)),
        })
    }
}

pub(in crate::compat) fn is_shared(column: &Column) -> bool {
    column.relation.as_ref().is_some_and(|table| table.table().starts_with(SHARED))
}

/// Whether they have the right values, and DataFusion would choose them. They then keep their table's name.
fn left_columns_serve(join: &Join) -> bool {
    matches!(join.join_type, JoinType::Left | JoinType::Inner)
        && !join.schema.columns().iter().any(is_shared)
        && join.on.iter().all(|(left, right)| left.try_as_col() < right.try_as_col())
}

fn with_shared_columns(mut join: Join, table: TableReference) -> Result<LogicalPlan> {
    if left_columns_serve(&join) {
        return Ok(LogicalPlan::Join(join));
    }
    let (keys, mut columns, mut added) = (join.on.clone(), Vec::new(), Vec::new());
    for (column, field) in join.schema.columns().into_iter().zip(join.schema.fields()) {
        let is_key = |(left, _): &&(Expr, Expr)| left.try_as_col().is_some_and(|key| key.name == column.name);
        let Some((left, right)) = keys.iter().find(is_key) else {
            columns.push(Expr::Column(column));
            continue;
        };
        let shared = Expr::Column(Column::new(Some(table.clone()), &column.name));
        if !added.contains(&shared) {
            let value = match join.join_type {
                JoinType::Full => coalesce(vec![left.clone(), right.clone()]),
                JoinType::Right => right.clone(),
                _ => left.clone(),
            };
            let marks = Some(FieldMetadata::from(field.metadata())).filter(|marks| !marks.is_empty());
            columns.push(value.alias_qualified_with_metadata(Some(table.clone()), &column.name, marks));
            added.push(shared.clone());
        }
        // That of an earlier join gives way to the new one.
        if !is_shared(&column) {
            join.on.push((shared, Expr::Column(column.clone())));
            columns.push(Expr::Column(column));
        }
    }
    Projection::try_new(columns, Arc::new(LogicalPlan::Join(join))).map(LogicalPlan::Projection)
}

/// Under one alias for the whole join, each added column takes the place of the left table's, which follows it.
fn without_left_columns(plan: LogicalPlan) -> Result<LogicalPlan> {
    let all = plan.schema().columns();
    if !all.iter().any(is_shared) {
        return Ok(plan);
    }
    let kept = all.iter().enumerate().filter(|(nth, _)| *nth == 0 || !is_shared(&all[nth - 1]));
    let kept = kept.map(|(_, column)| Expr::Column(column.clone())).collect();
    Projection::try_new(kept, Arc::new(plan)).map(LogicalPlan::Projection)
}

/// Takes away the keys that served only to name the added columns.
pub(in crate::compat) fn drop_naming_keys(join: &mut Join) {
    let left = Arc::clone(join.left.schema());
    join.on.retain(|(key, _)| key.try_as_col().is_none_or(|key| !is_shared(key) || left.has_column(key)));
}
