//! Keeps DataFusion from pushing a condition down to where it means something else.
//!
//! It moves one that names no column below an aggregate that has a row even without input, and copies one that calls
//! `random()` to both sides of a join. It also moves one below a `GROUP BY` whose key calls `random()`.

use std::sync::Arc;

use datafusion::common::tree_node::Transformed;
use datafusion::error::Result;
use datafusion::logical_expr::utils::{conjunction, split_conjunction_owned};
use datafusion::logical_expr::{Aggregate, Expr, Filter, LogicalPlan};
use datafusion::optimizer::{ApplyOrder, OptimizerConfig, OptimizerRule};

use super::Rule;
use super::simplify::with_literal_last;

#[derive(Debug)]
pub(super) struct GuardedPushDown(pub(super) Rule);

impl OptimizerRule for GuardedPushDown {
    fn name(&self) -> &str {
        "wendb_push_down_filter"
    }

    fn apply_order(&self) -> Option<ApplyOrder> {
        self.0.apply_order()
    }

    fn rewrite(&self, mut plan: LogicalPlan, config: &dyn OptimizerConfig) -> Result<Transformed<LogicalPlan>> {
        let (mut conditions, mut filters) = (Vec::new(), 0);
        while let LogicalPlan::Filter(filter) = plan {
            let inner = split_conjunction_owned(filter.predicate).into_iter().map(|test| with_literal_last(test).data);
            conditions.splice(0..0, inner);
            (plan, filters) = (Arc::unwrap_or_clone(filter.input), filters + 1);
        }
        let keeps_all = matches!(&plan, LogicalPlan::Aggregate(Aggregate { group_expr: keys, .. })
            if matches!(keys[..], [] | [Expr::GroupingSet(_)]) || keys.iter().any(Expr::is_volatile));
        let (kept, pushed): (Vec<_>, Vec<_>) =
            conditions.into_iter().partition(|condition| keeps_all || condition.is_volatile());
        let pushed = match (filters, conjunction(pushed)) {
            (_, Some(condition)) => self.0.rewrite(filtered(plan, condition), config)?,
            (0, None) => self.0.rewrite(plan, config)?,
            (_, None) => Transformed::no(plan),
        };
        let plan = conjunction(kept).into_iter().fold(pushed.data, filtered);
        Ok(Transformed::new_transformed(plan, pushed.transformed || filters > 1))
    }
}

fn filtered(input: LogicalPlan, condition: Expr) -> LogicalPlan {
    LogicalPlan::Filter(Filter::new(condition, Arc::new(input)))
}
