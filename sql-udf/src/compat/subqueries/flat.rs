//! A subquery's rows for all outer rows at once.

use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::common::{Column, JoinType};
use datafusion::error::Result;
use datafusion::logical_expr::{BinaryExpr, Expr, LogicalPlan, Operator, SortExpr, binary_expr};

use super::nodes;
use super::outer::Outer;
use crate::compat::numbers::make_zeros_equal;

/// For each outer row, the subquery gives the rows of `plan` for which the `conditions` hold.
pub(super) struct Flat<'a> {
    pub(super) outer: &'a Outer<'a>,
    /// Names no outer column. It has the subquery's columns, and those that were added for the fields below.
    pub(super) plan: LogicalPlan,
    /// Over outer and added columns. An equality between the two has the added column first.
    pub(super) conditions: Vec<Expr>,
    /// That of an `ORDER BY`, over added columns, for a `LIMIT` above it.
    pub(super) order: Vec<SortExpr>,
}

impl<'a> Flat<'a> {
    /// The same rows for every outer row.
    pub(super) fn plain(plan: LogicalPlan, outer: &'a Outer<'a>) -> Self {
        Self { outer, plan, conditions: Vec::new(), order: Vec::new() }
    }

    pub(super) fn map(self, step: impl FnOnce(LogicalPlan) -> Result<LogicalPlan>) -> Result<Self> {
        Ok(Self { plan: step(self.plan)?, ..self })
    }

    /// The added columns that the conditions name.
    pub(super) fn keys(&self) -> Vec<Expr> {
        let mut keys: Vec<&Column> = self.conditions.iter().flat_map(Expr::column_refs).collect();
        keys.sort_unstable();
        keys.dedup();
        keys.into_iter().cloned().map(Expr::Column).collect()
    }

    /// Keeps these columns, and the added ones that are still needed.
    pub(super) fn project(self, mut exprs: Vec<Expr>) -> Result<Self> {
        exprs.extend(self.keys().into_iter().chain(self.order.iter().map(|key| key.expr.clone())));
        self.map(|plan| nodes::project(plan, exprs))
    }

    /// Adds columns, which are not yet needed.
    pub(super) fn extend(self, added: Vec<Expr>) -> Result<Self> {
        let all = [nodes::columns(self.plan.schema()), added].concat();
        if all.len() == self.plan.schema().fields().len() {
            Ok(self)
        } else {
            self.map(|plan| nodes::project(plan, all))
        }
    }

    pub(super) fn filter(mut self, conditions: Vec<Expr>) -> Result<Self> {
        let (mut local, mut correlated, mut added) = (Vec::new(), Vec::new(), Vec::new());
        for condition in conditions {
            match self.outer.is_named_in(&condition)? {
                true => correlated.push(over_added_columns(condition, &self, &mut added)?),
                false => local.push(condition),
            }
        }
        self.conditions.extend(correlated);
        self.map(|plan| nodes::filter(plan, local))?.extend(added)
    }

    /// Rewrites expressions over the subquery's columns so that they name no outer one.
    pub(super) fn resolve(self, exprs: Vec<Expr>) -> Result<(Self, Vec<Expr>)> {
        let wanted = self.outer.columns_in(&exprs)?;
        if wanted.is_empty() {
            return Ok((self, exprs));
        }
        let flat = self.bind(&wanted)?;
        let exprs = exprs.into_iter().map(|expr| flat.bound(expr)).collect::<Result<_>>()?;
        Ok((flat, exprs))
    }

    /// Makes the rows of any outer row those with one value of the [`keys`](Self::keys), so that a step over all of a
    /// subquery's rows can be one over each group.
    pub(super) fn grouped(self) -> Result<Self> {
        let picks_a_group = |condition: &&Expr| !condition.any_column_refs() || equality(condition).is_some();
        let wanted = self.outer.columns_in(self.conditions.iter().filter(|condition| !picks_a_group(condition)))?;
        if wanted.is_empty() { Ok(self) } else { self.bind(&wanted) }
    }

    /// Sees to it that each of some outer columns has an added one that is equal to it, and applies the conditions that
    /// then need no outer row.
    pub(super) fn bind(mut self, wanted: &[Column]) -> Result<Self> {
        let missing: Vec<Column> = wanted.iter().filter(|column| self.binding(column).is_none()).cloned().collect();
        if !missing.is_empty() {
            let (domain, picks) = self.outer.domain(&missing)?;
            self.conditions.extend(picks);
            self.plan = match self.plan {
                LogicalPlan::EmptyRelation(one) if one.produce_one_row && one.schema.fields().is_empty() => domain,
                plan => nodes::join(plan, JoinType::Inner, domain, Vec::new())?,
            };
        }
        let (mut local, mut pending) = (Vec::new(), Vec::new());
        for (nth, condition) in self.conditions.iter().enumerate() {
            let named = self.outer.columns_in([condition])?;
            match named.iter().all(|column| self.binding(column).is_some_and(|(place, _)| place != nth)) {
                true => local.push(self.bound(condition.clone())?),
                false => pending.push(condition.clone()),
            }
        }
        Self { conditions: pending, ..self }.map(|plan| nodes::filter(plan, local))
    }

    /// The first condition that makes an added column equal to `outer`, and that column.
    pub(super) fn binding(&self, outer: &Column) -> Option<(usize, &Expr)> {
        self.conditions.iter().enumerate().find_map(|(place, condition)| {
            let (added, value) = equality(condition)?;
            (self.outer.column(value) == Some(outer)).then_some((place, added))
        })
    }

    fn bound(&self, expr: Expr) -> Result<Expr> {
        self.outer.replace(expr, |column| self.binding(column).map(|(_, added)| added.clone()))
    }

    /// Joins rows that must not be lost for want of a match with `other`, on which the join's result depends.
    pub(super) fn join(self, kind: JoinType, other: Self, on: Vec<Expr>) -> Result<Self> {
        let (flat, on) = self.resolve([other.conditions, on].concat())?;
        Self { order: Vec::new(), ..flat }.map(|plan| match kind {
            JoinType::Right | JoinType::RightSemi | JoinType::RightAnti => nodes::join(other.plan, kind, plan, on),
            _ => nodes::join(plan, kind, other.plan, on),
        })
    }
}

/// An added column, and the value of the outer row's that it must equal.
fn equality(condition: &Expr) -> Option<(&Expr, &Expr)> {
    let Expr::BinaryExpr(BinaryExpr { left, op: Operator::Eq | Operator::IsNotDistinctFrom, right }) = condition else {
        return None;
    };
    (matches!(**left, Expr::Column(_)) && !right.any_column_refs()).then_some((left, right))
}

/// The subquery's own columns may be gone by the time that the condition is tested, so it gets copies.
fn over_added_columns(condition: Expr, flat: &Flat<'_>, added: &mut Vec<Expr>) -> Result<Expr> {
    let outer = flat.outer;
    let mut add = |value: Expr| {
        let (named, column) = outer.names.add(value);
        added.push(named);
        column
    };
    if let Expr::BinaryExpr(BinaryExpr { left, op: op @ (Operator::Eq | Operator::IsNotDistinctFrom), right }) =
        &condition
    {
        for (inner, value) in [(left, right), (right, left)] {
            if inner.any_column_refs() && !outer.is_named_in(inner)? && !value.any_column_refs() {
                // A window may be partitioned by it, and must then take the two zeros for one value, as `=` does.
                let mut key = Expr::clone(inner);
                make_zeros_equal([&mut key], flat.plan.schema());
                return Ok(binary_expr(add(key), *op, Expr::clone(value)));
            }
        }
    }
    let copy =
        |part: Expr| Ok(if let Expr::Column(_) = part { Transformed::yes(add(part)) } else { Transformed::no(part) });
    Ok(condition.transform_up(copy)?.data)
}
