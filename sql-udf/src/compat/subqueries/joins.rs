//! Joins subqueries to the rows that they run for, and gives the expressions that then stand for them.

use std::collections::BTreeSet;
use std::sync::Arc;

use datafusion::arrow::array::AsArray;
use datafusion::arrow::datatypes::Int64Type;
use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::common::{Column, DFSchema, JoinType, ScalarValue};
use datafusion::error::Result;
use datafusion::functions_aggregate::expr_fn::{count, first_value, min};
use datafusion::logical_expr::expr::{Exists, InSubquery, SetComparison, SetQuantifier};
use datafusion::logical_expr::{
    Distinct, Expr, ExprSchemable, FetchType, Join, Limit, LogicalPlan, LogicalPlanBuilder, Operator, SkipType,
    binary_expr, lit, scalar_subquery, when,
};

use super::flat::Flat;
use super::flatten::{flatten, totals};
use super::nodes::{self, columns, find_added, named_as};
use super::outer::Outer;
use super::refuse;
use crate::compat::internal::Internal;
use crate::error::{IntoDataFusion, too_many_rows};

/// Its first argument, which is one of as many values as its second says.
pub(in crate::compat) const ONLY_VALUE: Internal = Internal::keeping_type("wendb_only_value", |arguments, _| {
    if arguments[1].as_primitive_opt::<Int64Type>().into_iter().flatten().flatten().any(|rows| rows > 1) {
        return Err(too_many_rows()).or_datafusion();
    }
    Ok(Arc::clone(&arguments[0]))
});

/// Its argument, a scalar subquery. DataFusion takes one never to be NULL if its column is not, but it may have no row.
pub(in crate::compat) const OR_NULL: Internal =
    Internal { adds_nulls: true, ..Internal::keeping_type("wendb_or_null", |value, _| Ok(Arc::clone(&value[0]))) };

/// The outer rows, with what has been joined to them so far.
pub(super) struct Joins<'a> {
    pub(super) plan: LogicalPlan,
    outer: &'a Outer<'a>,
    /// Whether DataFusion may run a scalar subquery that names no outer column by itself. A cluster cannot.
    runs_alone: bool,
}

/// A test of a subquery's rows: whether there is any, or whether any compares so with a value.
struct Test {
    rows: Arc<LogicalPlan>,
    comparison: Option<(Expr, Operator)>,
    is_negated: bool,
}

/// The row of a subquery that cannot have more, as expressions over the outer rows.
struct OnlyRow {
    values: Vec<Expr>,
    /// Never NULL.
    exists: Expr,
}

impl<'a> Joins<'a> {
    pub(super) fn new(outer: &'a Outer<'a>, runs_alone: bool) -> Self {
        Self { plan: outer.rows.clone(), outer, runs_alone }
    }

    /// An expression without its subqueries, over [`plan`](Self::plan).
    pub(super) fn value(&mut self, expr: Expr) -> Result<Transformed<Expr>> {
        let replaced = expr.transform_up(|part| {
            Ok(match (Test::of(&part)?, part) {
                (Some(test), _) => Transformed::yes(self.outcome(test)?),
                (None, Expr::ScalarSubquery(query)) => Transformed::yes(self.scalar(&query.subquery)?),
                (None, other) => Transformed::no(other),
            })
        })?;
        replaced.map_data(|expr| nodes::qualified(expr, &[self.plan.schema()]))
    }

    /// Keeps the rows for which a condition is true.
    pub(super) fn require(&mut self, condition: Expr) -> Result<()> {
        let rest = match Test::of(&condition)? {
            Some(mut test) if !self.has_one_row(&test.rows)? => {
                if let Some((operand, _)) = &mut test.comparison {
                    *operand = self.value(std::mem::take(operand))?.data;
                }
                let (flat, matches, is_unknown) = self.matches(&test, test.is_negated)?;
                let is_found = self.any(&flat, matches, Some(!test.is_negated))?;
                is_found
                    .map(|is_found| if test.is_negated { !is_found } else { is_found })
                    .into_iter()
                    .chain(is_unknown.map(|x| !x))
                    .collect()
            }
            _ => vec![self.value(condition)?.data],
        };
        self.step(|plan| nodes::filter(plan, rest))
    }

    /// Makes a plain join of one whose right side names the columns of its left, which are the outer rows.
    pub(super) fn lateral(mut self, join: &Join) -> Result<LogicalPlan> {
        let (right, on) = (&join.right, nodes::conditions_of(join));
        if !matches!(join.join_type, JoinType::Inner | JoinType::Left) {
            return refuse(
                "a LATERAL subquery can name the columns before it only after JOIN or LEFT JOIN; use one of those",
            );
        } else if !self.has_one_row(right)? {
            let flat = flatten(right, self.outer)?;
            let on = [self.own(&flat)?, on].concat();
            return nodes::project(nodes::join(self.plan, join.join_type, flat.plan, on)?, columns(&join.schema));
        }
        let row = self.only_row(right)?;
        let on = on.into_iter().map(|condition| inline(condition, right.schema(), &row.values));
        let matches = on.collect::<Result<Vec<_>>>()?.into_iter().fold(row.exists, Expr::and);
        let (plan, values) = match join.join_type {
            JoinType::Inner => (nodes::filter(self.plan, [matches])?, row.values),
            _ => (self.plan, row.values.into_iter().map(|x| when(matches.clone(), x).end()).collect::<Result<_>>()?),
        };
        nodes::project(plan, named_as([columns(join.left.schema()), values].concat(), &join.schema, 0))
    }

    fn step(&mut self, step: impl FnOnce(LogicalPlan) -> Result<LogicalPlan>) -> Result<()> {
        step(std::mem::take(&mut self.plan)).map(|plan| self.plan = plan)
    }

    fn own(&self, flat: &Flat<'_>) -> Result<Vec<Expr>> {
        flat.conditions.iter().map(|condition| self.outer.own(condition.clone())).collect()
    }

    fn left_join(&mut self, flat: Flat<'_>) -> Result<()> {
        let on = self.own(&flat)?;
        self.step(|plan| nodes::join(plan, JoinType::Left, flat.plan, on))
    }

    fn scalar(&mut self, query: &Arc<LogicalPlan>) -> Result<Expr> {
        if self.runs_alone && query.all_out_ref_exprs().is_empty() {
            return Ok(scalar_subquery(Arc::clone(query)));
        }
        let data_type = query.schema().field(0).data_type().clone();
        if is_one_row(query)? {
            let mut row = self.only_row(query)?;
            return when(row.exists, row.values.remove(0)).end();
        }
        let (flat, value) = (flatten(query, self.outer)?.grouped()?, columns(query.schema()).remove(0));
        let is_ordered = data_type.is_integer() || data_type.is_decimal() || data_type.is_string();
        let (any, value) = self.outer.names.add(if is_ordered { min(value) } else { first_value(value, Vec::new()) });
        let ((counted, rows), keys) = (self.outer.names.add(count(lit(1_i64))), flat.keys());
        self.left_join(flat.map(|plan| nodes::aggregate(plan, keys, vec![any, counted]))?)?;
        Ok(ONLY_VALUE.call(vec![value, rows]))
    }

    fn outcome(&mut self, test: Test) -> Result<Expr> {
        let holds = if self.has_one_row(&test.rows)? {
            let mut row = self.only_row(&test.rows)?;
            match test.comparison {
                Some((operand, op)) => {
                    when(row.exists, binary_expr(operand, op, row.values.remove(0))).otherwise(lit(false))?
                }
                None => row.exists,
            }
        } else {
            let (flat, matches, is_unknown) = self.matches(&test, true)?;
            let is_found = self.any(&flat, matches, None)?.unwrap_or_else(|| lit(true));
            is_unknown
                .into_iter()
                .fold(is_found, |found, unknown| found.or(unknown.and(lit(ScalarValue::Boolean(None)))))
        };
        Ok(if test.is_negated { !holds } else { holds })
    }

    /// The rows of a test, what one must satisfy, and if that is wanted and possible, whether a comparison is unknown.
    fn matches(&mut self, test: &Test, wants_unknown: bool) -> Result<(Flat<'a>, Option<Expr>, Option<Expr>)> {
        let rows = without_needless_steps(&test.rows, test.comparison.is_some())?;
        let flat = Flat { order: Vec::new(), ..flatten(rows, self.outer)? };
        let Some((operand, operator)) = &test.comparison else { return Ok((flat, None, None)) };
        let (named, value) = self.outer.names.add(columns(rows.schema()).remove(0));
        let (flat, mut unknown) = (flat.project(vec![named])?, Vec::new());
        if wants_unknown && rows.schema().field(0).is_nullable() {
            unknown.extend(self.any(&flat, Some(value.clone().is_null()), None)?);
        }
        if wants_unknown && operand.nullable(self.plan.schema())? {
            unknown.extend(self.any(&flat, Some(operand.clone().is_null()), None)?);
        }
        Ok((flat, Some(binary_expr(operand.clone(), *operator, value)), unknown.into_iter().reduce(Expr::or)))
    }

    /// Whether an outer row has a row that satisfies `also`. Given the answer that is `required`, it may instead drop
    /// the outer rows that have the other, and return nothing.
    fn any(&mut self, flat: &Flat<'_>, also: Option<Expr>, required: Option<bool>) -> Result<Option<Expr>> {
        let is_inner = |column: &&Column| find_added(column, flat.plan.schema()).is_some();
        let (mut of_inner, mut of_outer, mut of_both) = (Vec::new(), Vec::new(), Vec::new());
        for condition in self.own(flat)?.into_iter().chain(also) {
            let named = condition.column_refs();
            match (named.iter().any(is_inner), named.iter().all(is_inner)) {
                (true, true) => of_inner.push(condition),
                (true, false) => of_both.push(condition),
                (false, _) => of_outer.push(condition),
            }
        }
        let rows = LogicalPlanBuilder::from(nodes::filter(flat.plan.clone(), of_inner)?);
        if of_both.is_empty() {
            let counted = self.outer.names.add(count(lit(1_i64))).0;
            let first = nodes::aggregate(rows.limit(0, Some(1))?.build()?, Vec::new(), vec![counted])?;
            let is_any = self.scalar(&Arc::new(first))?.gt(lit(0_i64));
            return Ok(Some(of_outer.into_iter().fold(is_any, Expr::and).is_true()));
        }
        let (alias, on) = (self.outer.names.fresh(), [of_both, of_outer].concat());
        let needed: BTreeSet<&Column> = on.iter().flat_map(Expr::column_refs).filter(is_inner).collect();
        let rows = nodes::project(rows.build()?, needed.into_iter().cloned().map(Expr::Column))?;
        let rows = LogicalPlanBuilder::from(rows).alias(alias.as_str())?.build()?;
        let kind =
            required.map_or(JoinType::LeftMark, |is_any| if is_any { JoinType::LeftSemi } else { JoinType::LeftAnti });
        self.step(|plan| nodes::join(plan, kind, rows, on))?;
        Ok(required.is_none().then(|| Expr::Column(Column::new(Some(alias), "mark"))))
    }

    /// Whether it is correlated, and best taken as [one row](Self::only_row).
    fn has_one_row(&self, query: &LogicalPlan) -> Result<bool> {
        Ok(is_one_row(query)? && !self.outer.columns_in_plan(query)?.is_empty())
    }

    /// What the subquery works out above its aggregate is worked out in the outer query, where no row can be missing.
    fn only_row(&mut self, query: &LogicalPlan) -> Result<OnlyRow> {
        if let LogicalPlan::Aggregate(node) = query {
            let (flat, values) = totals(node, self.outer)?;
            return self.left_join(flat).map(|()| OnlyRow { values, exists: lit(true) });
        }
        let [input] = query.inputs()[..] else { return Ok(OnlyRow { values: Vec::new(), exists: lit(true) }) };
        let row = self.only_row(input)?;
        let lift = |expr: &Expr| self.outer.own(inline(expr.clone().unalias(), input.schema(), &row.values)?);
        Ok(match query {
            LogicalPlan::Projection(node) => {
                OnlyRow { values: node.expr.iter().map(lift).collect::<Result<_>>()?, ..row }
            }
            LogicalPlan::Filter(node) => {
                OnlyRow { exists: row.exists.clone().and(lift(&node.predicate)?.is_true()), ..row }
            }
            _ => row,
        })
    }
}

impl Test {
    /// `ALL` is the negation of `ANY` with the opposite operator.
    fn of(expr: &Expr) -> Result<Option<Self>> {
        let (query, comparison, is_negated) = match expr {
            Expr::Not(inner) => {
                return Ok(Self::of(inner)?.map(|test| Self { is_negated: !test.is_negated, ..test }));
            }
            Expr::Exists(Exists { subquery, negated }) => (subquery, None, *negated),
            Expr::InSubquery(InSubquery { expr, subquery, negated }) => {
                (subquery, Some((expr, Operator::Eq)), *negated)
            }
            Expr::SetComparison(SetComparison { expr, subquery, op, quantifier }) => match (quantifier, op.negate()) {
                (SetQuantifier::Any, _) => (subquery, Some((expr, *op)), false),
                (SetQuantifier::All, Some(opposite)) => (subquery, Some((expr, opposite)), true),
                (SetQuantifier::All, None) => return refuse(format!("ALL cannot follow {op}; use NOT EXISTS")),
            },
            _ => return Ok(None),
        };
        if comparison.is_some() {
            refuse_outer_value(&query.subquery)?;
        }
        let comparison = comparison.map(|(operand, operator)| (Expr::clone(operand), operator));
        Ok(Some(Self { rows: Arc::clone(&query.subquery), comparison, is_negated }))
    }
}

/// `id IN (SELECT id FROM other)`, where `other` has no `id`, is true of every row, and never what was meant.
fn refuse_outer_value(query: &LogicalPlan) -> Result<()> {
    let LogicalPlan::Projection(node) = query else { return Ok(()) };
    match node.expr[0].clone().unalias() {
        Expr::OuterReferenceColumn(_, column) if !node.input.schema().fields().is_empty() => refuse(format!(
            "a subquery selects {column} of the query around it; check that its own tables have the columns that it names"
        )),
        _ => Ok(()),
    }
}

/// Whether it is an aggregate without `GROUP BY`, or has no table, with only such steps above as keep one row one.
fn is_one_row(mut query: &LogicalPlan) -> Result<bool> {
    loop {
        query = match query {
            LogicalPlan::Aggregate(node) => return Ok(node.group_expr.is_empty()),
            LogicalPlan::EmptyRelation(node) => return Ok(node.produce_one_row && node.schema.fields().is_empty()),
            LogicalPlan::Limit(node) if keeps_first(node)? => &node.input,
            LogicalPlan::Distinct(Distinct::All(_))
            | LogicalPlan::Filter(_)
            | LogicalPlan::Projection(_)
            | LogicalPlan::Sort(_)
            | LogicalPlan::SubqueryAlias(_) => query.inputs()[0],
            _ => return Ok(false),
        }
    }
}

fn keeps_first(limit: &Limit) -> Result<bool> {
    let bounds = (limit.get_skip_type()?, limit.get_fetch_type()?);
    Ok(matches!(bounds, (SkipType::Literal(0), FetchType::Literal(None | Some(1..)))))
}

/// A test minds neither order nor repeats, and `EXISTS` no values either.
fn without_needless_steps(mut query: &LogicalPlan, needs_values: bool) -> Result<&LogicalPlan> {
    loop {
        query = match query {
            LogicalPlan::Distinct(Distinct::All(_)) | LogicalPlan::Sort(_) => query.inputs()[0],
            _ if needs_values => return Ok(query),
            LogicalPlan::Limit(node) if keeps_first(node)? => &node.input,
            LogicalPlan::Projection(_) | LogicalPlan::SubqueryAlias(_) => query.inputs()[0],
            _ => return Ok(query),
        }
    }
}

/// Puts `values` for the columns of `schema`.
fn inline(expr: Expr, schema: &DFSchema, values: &[Expr]) -> Result<Expr> {
    let replace = |part: Expr| {
        let place = part.try_as_col().and_then(|column| schema.maybe_index_of_column(column));
        Ok(place.map_or_else(|| Transformed::no(part), |place| Transformed::yes(values[place].clone())))
    };
    Ok(expr.transform_up(replace)?.data)
}
