//! Rewrites or refuses the tests against a subquery that DataFusion would answer wrongly.
//!
//! It turns each into a join. That join takes an outer column for an inner one of the same name, gives false where `IN`
//! is unknown, and moves a correlated condition above limits, windows and aggregates whose result depends on it.

use std::sync::Arc;

use datafusion::common::config::ConfigOptions;
use datafusion::common::tree_node::{Transformed, TreeNode, TreeNodeRecursion};
use datafusion::common::{Column, DFSchema, ExprSchema, JoinType, ScalarValue};
use datafusion::error::Result;
use datafusion::functions_aggregate::count::count;
use datafusion::logical_expr::expr::{InSubquery, SetComparison, SetQuantifier};
use datafusion::logical_expr::expr_rewriter::NamePreserver;
use datafusion::logical_expr::utils::merge_schema;
use datafusion::logical_expr::{
    BinaryExpr, Distinct, Expr, ExprSchemable, FetchType, Limit, LogicalPlan, LogicalPlanBuilder, Operator, Subquery,
    binary_expr, exists, lit, scalar_subquery,
};
use datafusion::optimizer::AnalyzerRule;
use wendb_storage::{Error, ErrorKind};

use crate::error::IntoDataFusion;

/// A subquery's one column, under a name that no outer column has.
const VALUE: &str = "wendb.value";

/// Runs after DataFusion has coerced types.
#[derive(Debug)]
pub(crate) struct ExactSubqueries;

impl AnalyzerRule for ExactSubqueries {
    fn name(&self) -> &str {
        "wendb_subqueries"
    }

    fn analyze(&self, plan: LogicalPlan, _options: &ConfigOptions) -> Result<LogicalPlan> {
        let mut has_new_columns = false;
        let exact = plan.transform_up_with_subqueries(|plan| {
            let (schema, names) = (merge_schema(&plan.inputs()), NamePreserver::new(&plan));
            let place = match &plan {
                LogicalPlan::Filter(_) => Place::Required,
                LogicalPlan::Projection(_) => Place::Column,
                LogicalPlan::Join(join) => refuse_reordering_lateral(&join.right).map(|()| Place::Elsewhere)?,
                _ => Place::Elsewhere,
            };
            let plan = plan.map_expressions(|expr| {
                let name = names.save(&expr);
                let mut exact = Transformed::yes(rewrite_all(expr, place, &schema)?);
                if place == Place::Column {
                    exact = exact.data.transform_up(count_instead)?;
                    has_new_columns |= exact.transformed;
                }
                Ok(Transformed::yes(name.restore(exact.data)))
            })?;
            // DataFusion may have thought that they cannot be NULL.
            if has_new_columns { plan.map_data(LogicalPlan::recompute_schema) } else { Ok(plan) }
        })?;
        Ok(exact.data)
    }
}

/// Where a test stands.
#[derive(Clone, Copy, PartialEq)]
enum Place {
    /// A row is kept only if it is true.
    Required,
    /// Among alternatives, so that unknown and false are still alike.
    Alternative,
    Value,
    /// In a `SELECT` list, where DataFusion runs only scalar subqueries.
    Column,
    Elsewhere,
}

fn rewrite_all(mut whole: Expr, place: Place, schema: &DFSchema) -> Result<Expr> {
    // A chain of conditions may be too long to recurse along.
    let mut rest = vec![(&mut whole, place)];
    while let Some((expr, place)) = rest.pop() {
        match expr {
            Expr::BinaryExpr(BinaryExpr { left, op: op @ (Operator::And | Operator::Or), right }) => {
                let place = if (*op, place) == (Operator::Or, Place::Required) { Place::Alternative } else { place };
                rest.extend([(&mut **left, place), (&mut **right, place)]);
            }
            other => {
                let within = if matches!(place, Place::Required | Place::Alternative) { Place::Value } else { place };
                let as_value = |part| rewrite(part, within, schema).map(Transformed::yes);
                let inside = std::mem::take(other).map_children(|child| child.transform_up(as_value))?;
                *other = rewrite(inside.data, place, schema)?;
            }
        }
    }
    Ok(whole)
}

fn rewrite(expr: Expr, place: Place, schema: &DFSchema) -> Result<Expr> {
    match expr {
        Expr::InSubquery(_) | Expr::SetComparison(_) | Expr::Exists(_) if place == Place::Elsewhere => unsupported(
            "a subquery after IN, EXISTS, ANY or ALL must be in WHERE, HAVING or a SELECT list, and in no aggregate"
                .into(),
        ),
        Expr::InSubquery(test) => membership(test, place, schema),
        Expr::SetComparison(test) => match (test.op, test.quantifier) {
            (Operator::Eq, SetQuantifier::Any) | (Operator::NotEq, SetQuantifier::All) => {
                membership(InSubquery::new(test.expr, test.subquery, test.op == Operator::NotEq), place, schema)
            }
            _ if gives_one_row(&test.subquery) => {
                Ok(binary_expr(*test.expr, test.op, Expr::ScalarSubquery(test.subquery)))
            }
            _ if place == Place::Column => {
                unsupported("in a SELECT list, ANY goes only with = and ALL with <>; compare with min or max".into())
            }
            _ => {
                let subquery = Arc::new(values(&test.expr, &test.subquery)?);
                Ok(Expr::SetComparison(SetComparison { subquery: Subquery { subquery, ..test.subquery }, ..test }))
            }
        },
        Expr::Exists(test) if gives_one_row(&test.subquery) => Ok(lit(!test.negated)),
        Expr::Exists(mut test) => {
            if let LogicalPlan::Limit(limit @ Limit { skip: None, .. }) = &*test.subquery.subquery
                && matches!(limit.get_fetch_type()?, FetchType::Literal(Some(1..)))
                && is_correlated(&limit.input)
            {
                test.subquery.subquery = Arc::clone(&limit.input);
                return rewrite(Expr::Exists(test), place, schema);
            }
            refuse_reordering(&test.subquery.subquery, false).map(|()| Expr::Exists(test))
        }
        Expr::ScalarSubquery(query) => refuse_reordering(&query.subquery, true).map(|()| Expr::ScalarSubquery(query)),
        other => Ok(other),
    }
}

fn membership(test: InSubquery, place: Place, schema: &DFSchema) -> Result<Expr> {
    if gives_one_row(&test.subquery) {
        let operator = if test.negated { Operator::NotEq } else { Operator::Eq };
        return Ok(binary_expr(*test.expr, operator, Expr::ScalarSubquery(test.subquery)));
    }
    let rows = &test.subquery.subquery;
    let (may_be_null, may_have_null) = (test.expr.nullable(schema)?, rows.schema().field(0).is_nullable());
    let can_be_unknown = may_be_null || may_have_null;
    // Unless the test is required, DataFusion's join fails on a column that the subquery computes.
    let is_stored = rows.schema().qualified_field(0).0.is_some();
    let is_exact_join = match (place, test.negated) {
        (Place::Required, false) => true,
        (Place::Required, true) => !can_be_unknown || (!is_correlated(rows) && is_column(&test.expr)),
        (Place::Alternative, false) => is_stored,
        (Place::Alternative | Place::Value, _) => is_stored && !can_be_unknown,
        (Place::Column | Place::Elsewhere, _) => false,
    };
    if is_exact_join {
        return refuse_reordering(rows, false).map(|()| Expr::InSubquery(test));
    }
    let (rows, value) = (values(&test.expr, &test.subquery)?, || Expr::Column(Column::new_unqualified(VALUE)));
    let rows = || LogicalPlanBuilder::from(rows.clone());
    let any = |rows: LogicalPlanBuilder| {
        let rows = if is_correlated(rows.plan()) { rows } else { rows.limit(0, Some(1))? };
        rows.build().map(|rows| exists(Arc::new(rows)))
    };
    let found = exists(Arc::new(rows().filter(value().eq(from_outside(&test.expr, schema)?))?.build()?));
    let mut unknown = lit(false);
    if may_have_null {
        unknown = any(rows().filter(value().is_null())?)?;
    }
    if may_be_null {
        unknown = unknown.or(test.expr.is_null().and(any(rows())?));
    }
    let is_in = found.or(unknown.and(lit(ScalarValue::Boolean(None))));
    Ok(if test.negated { !is_in } else { is_in })
}

fn count_instead(expr: Expr) -> Result<Transformed<Expr>> {
    let Expr::Exists(test) = expr else { return Ok(Transformed::no(expr)) };
    refuse_reordering(&test.subquery.subquery, false)?;
    let rows = LogicalPlanBuilder::from(test.subquery.subquery).aggregate([] as [Expr; 0], [count(lit(1_i64))])?;
    let column = Expr::Column(rows.schema().qualified_field(0).into());
    // Under its own name it would clash with a `count(*)` of the outer query.
    let is_any = scalar_subquery(Arc::new(rows.project([column.alias("wendb.count")])?.build()?)).gt(lit(0_i64));
    Ok(Transformed::yes(if test.negated { is_any.is_not_true() } else { is_any.is_true() }))
}

/// The rows of a subquery as the column [`VALUE`], ready for a condition that compares them with `compared`.
fn values(compared: &Expr, query: &Subquery) -> Result<LogicalPlan> {
    let (rows, outer) = (&query.subquery, compared.column_refs());
    refuse_reordering(rows, false)?;
    let is_ambiguous = |plan: &LogicalPlan| {
        Ok(matches!(plan, LogicalPlan::Filter(filter)
            if filter.predicate.contains_outer() && !filter.predicate.column_refs().is_disjoint(&outer)))
    };
    if rows.exists(is_ambiguous)? {
        return refuse("a table with the name of an outer one; give it an alias");
    }
    let column = Expr::Column(rows.schema().qualified_field(0).into());
    LogicalPlanBuilder::from(Arc::clone(rows)).project([column.alias(VALUE)])?.build()
}

fn from_outside(expr: &Expr, schema: &DFSchema) -> Result<Expr> {
    let outer = expr.clone().transform_up(|expr| match expr {
        Expr::Column(column) => {
            Ok(Transformed::yes(Expr::OuterReferenceColumn(Arc::clone(schema.field_from_column(&column)?), column)))
        }
        other => Ok(Transformed::no(other)),
    })?;
    Ok(outer.data)
}

fn is_column(expr: &Expr) -> bool {
    match expr {
        Expr::Cast(cast) => is_column(&cast.expr),
        other => matches!(other, Expr::Column(_)),
    }
}

fn is_correlated(plan: &LogicalPlan) -> bool {
    !plan.all_out_ref_exprs().is_empty()
}

/// Whether it is a correlated aggregate without `GROUP BY`. Only a scalar subquery keeps its row when nothing matches.
fn gives_one_row(query: &Subquery) -> bool {
    let mut plan = &*query.subquery;
    while let LogicalPlan::Projection(projection) = plan {
        plan = &projection.input;
    }
    matches!(plan, LogicalPlan::Aggregate(aggregate) if aggregate.group_expr.is_empty() && is_correlated(plan))
}

fn refuse_reordering_lateral(table: &LogicalPlan) -> Result<()> {
    match table {
        LogicalPlan::Subquery(lateral) => refuse_reordering(&lateral.subquery, gives_one_row(lateral)),
        LogicalPlan::SubqueryAlias(named) => refuse_reordering_lateral(&named.input),
        LogicalPlan::Projection(renamed) => refuse_reordering_lateral(&renamed.input),
        _ => Ok(()),
    }
}

/// Refuses a step that a correlated condition below it must not be moved above.
fn refuse_reordering(rows: &LogicalPlan, is_scalar: bool) -> Result<()> {
    let search = rows.apply(|plan| {
        let step = match plan {
            _ if !is_correlated(plan) => return Ok(TreeNodeRecursion::Jump),
            LogicalPlan::Limit(_) => "LIMIT or OFFSET; use a join",
            LogicalPlan::Window(_) => "a window function; use a join",
            LogicalPlan::Distinct(Distinct::On(_)) => "DISTINCT ON; use a join",
            LogicalPlan::Aggregate(aggregate) => match &aggregate.group_expr[..] {
                [] if !is_scalar => "HAVING or an inner aggregate without GROUP BY; compare a scalar subquery",
                [Expr::GroupingSet(_)] => "grouping sets; use a join",
                _ => return Ok(TreeNodeRecursion::Continue),
            },
            LogicalPlan::Join(join) if join.join_type != JoinType::Inner => {
                "it inside an outer join, EXCEPT or INTERSECT"
            }
            _ => return Ok(TreeNodeRecursion::Continue),
        };
        refuse(step)
    });
    search.map(drop)
}

fn refuse<T>(what: &str) -> Result<T> {
    unsupported(format!("a subquery that names an outer column cannot have {what}"))
}

fn unsupported<T>(message: String) -> Result<T> {
    Err(Error::new(ErrorKind::Unsupported, message)).theirs()
}
