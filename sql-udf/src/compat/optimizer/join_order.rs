//! Reorders inner joins where the written order would pair two sides that no equality links.
//!
//! DataFusion's rule for that builds every join again at each level, and so takes minutes for hundreds of tables.

use std::collections::{BTreeSet, HashMap};
use std::ops::Range;
use std::sync::Arc;

use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::common::{Column, JoinType, NullEquality};
use datafusion::error::Result;
use datafusion::logical_expr::utils::{conjunction, split_conjunction};
use datafusion::logical_expr::{BinaryExpr, Expr, Filter, Join, LogicalPlan, LogicalPlanBuilder, Operator, Projection};
use datafusion::optimizer::{OptimizerConfig, OptimizerRule};

#[derive(Debug)]
pub(super) struct JoinOrder;

impl OptimizerRule for JoinOrder {
    fn name(&self) -> &str {
        "wendb_join_order"
    }

    fn rewrite(&self, plan: LogicalPlan, _config: &dyn OptimizerConfig) -> Result<Transformed<LogicalPlan>> {
        reorder_all(plan)
    }
}

#[recursive::recursive]
fn reorder_all(plan: LogicalPlan) -> Result<Transformed<LogicalPlan>> {
    let mut joins = JoinGraph::default();
    joins.add(&plan);
    let reordered = joins.better_order().map(|order| joins.build(&order, &plan)).transpose()?;
    reordered.map_or_else(|| Transformed::no(plan), Transformed::yes).transform_data(below_joins)
}

/// Goes on with whatever is not among the joins that have just been looked at.
#[recursive::recursive]
fn below_joins(plan: LogicalPlan) -> Result<Transformed<LogicalPlan>> {
    let is_among = |plan: &LogicalPlan| matches!(plan, LogicalPlan::Filter(_)) || as_inner(plan).is_some();
    let goes_on = is_among(&plan);
    plan.map_subqueries(reorder_all)?.transform_data(|plan| {
        plan.map_children(|child| if goes_on && is_among(&child) { below_joins(child) } else { reorder_all(child) })
    })
}

fn as_inner(plan: &LogicalPlan) -> Option<&Join> {
    let LogicalPlan::Join(join) = plan else { return None };
    (join.join_type == JoinType::Inner && join.null_equality == NullEquality::NullEqualsNothing).then_some(join)
}

/// A tree of inner joins and filters.
#[derive(Default)]
struct JoinGraph<'a> {
    tables: Vec<&'a LogicalPlan>,
    /// The tables on the two sides of each join.
    sides: Vec<[Range<usize>; 2]>,
    conditions: Vec<&'a Expr>,
    keys: Vec<&'a (Expr, Expr)>,
}

/// The tables that the two sides of an equality name.
type JoinCondition = [BTreeSet<usize>; 2];

impl<'a> JoinGraph<'a> {
    #[recursive::recursive]
    fn add(&mut self, plan: &'a LogicalPlan) -> Range<usize> {
        let first = self.tables.len();
        if let LogicalPlan::Filter(filter) = plan {
            self.add(&filter.input);
            self.conditions.extend(split_conjunction(&filter.predicate));
        } else if let Some(join) = as_inner(plan) {
            let sides = [self.add(&join.left), self.add(&join.right)];
            self.sides.push(sides);
            self.keys.extend(&join.on);
            self.conditions.extend(join.filter.iter().flat_map(split_conjunction));
        } else {
            self.tables.push(plan);
        }
        first..self.tables.len()
    }

    fn links(&self) -> Vec<JoinCondition> {
        let columns =
            |(nth, table): (usize, &&LogicalPlan)| table.schema().columns().into_iter().map(move |c| (c, nth));
        let owners: HashMap<Column, usize> = self.tables.iter().enumerate().flat_map(columns).collect();
        let named = |side: &Expr| side.column_refs().into_iter().filter_map(|c| owners.get(c).copied()).collect();
        let equalities = self.conditions.iter().filter_map(|condition| match condition {
            Expr::BinaryExpr(BinaryExpr { left, op: Operator::Eq | Operator::IsNotDistinctFrom, right }) => {
                Some([&**left, &**right])
            }
            _ => None,
        });
        let links = self.keys.iter().map(|(left, right)| [left, right]).chain(equalities).map(|sides| sides.map(named));
        links.filter(|link: &JoinCondition| link.iter().all(|side| !side.is_empty())).collect()
    }

    /// Each table is the first that is linked to those before it, if any is. `None` if that would gain nothing.
    fn better_order(&self) -> Option<Vec<usize>> {
        if self.tables.len() < 3 {
            return None;
        }
        let links = self.links();
        let are_linked = |left: &dyn Fn(&usize) -> bool, right: &dyn Fn(&usize) -> bool| {
            let spans = |a: &BTreeSet<usize>, b: &BTreeSet<usize>| a.iter().all(left) && b.iter().all(right);
            links.iter().any(|[a, b]| spans(a, b) || spans(b, a))
        };
        let is_unlinked =
            |[left, right]: &&[Range<usize>; 2]| !are_linked(&|t| left.contains(t), &|t| right.contains(t));
        let unlinked = Some(self.sides.iter().filter(is_unlinked).count()).filter(|count| *count > 0)?;
        let (mut order, mut is_joined, mut still_unlinked) = (vec![0], vec![false; self.tables.len()], 0);
        is_joined[0] = true;
        while let Some(first) = is_joined.iter().position(|is_joined| !is_joined) {
            let reached = |(from, to): (&BTreeSet<usize>, &BTreeSet<usize>)| {
                to.first()
                    .copied()
                    .filter(|next| to.len() == 1 && !is_joined[*next] && from.iter().all(|t| is_joined[*t]))
            };
            let linked = links.iter().flat_map(|[a, b]| [(a, b), (b, a)]).filter_map(reached).min();
            still_unlinked += usize::from(linked.is_none());
            order.push(linked.unwrap_or(first));
            is_joined[linked.unwrap_or(first)] = true;
        }
        (still_unlinked < unlinked).then_some(order)
    }

    /// The conditions stay above the joins, from where another rule pushes each as far down as it goes.
    fn build(&self, order: &[usize], original: &LogicalPlan) -> Result<LogicalPlan> {
        let mut plan = LogicalPlanBuilder::from(self.tables[order[0]].clone());
        for table in &order[1..] {
            plan = plan.cross_join(self.tables[*table].clone())?;
        }
        let keys = self.keys.iter().map(|(left, right)| left.clone().eq(right.clone()));
        let condition = conjunction(keys.chain(self.conditions.iter().copied().cloned()));
        let filtered = |plan, condition| LogicalPlan::Filter(Filter::new(condition, Arc::new(plan)));
        let plan = condition.into_iter().fold(plan.build()?, filtered);
        Ok(LogicalPlan::Projection(Projection::new_from_schema(Arc::new(plan), Arc::clone(original.schema()))))
    }
}
