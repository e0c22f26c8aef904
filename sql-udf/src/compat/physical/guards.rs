//! Keeps two of DataFusion's rules from the plans that they get wrong.

use std::sync::Arc;

use datafusion::common::config::ConfigOptions;
use datafusion::common::tree_node::TreeNode;
use datafusion::error::Result;
use datafusion::physical_optimizer::PhysicalOptimizerRule;
use datafusion::physical_plan::ExecutionPlan;
use datafusion::physical_plan::aggregates::AggregateExec;

use super::Rule;
use super::sealing::needs_order;

/// Answers from statistics. The rule trusts a `min` or a `max` through a cast that changes the order, and takes an aggregate that has a `FILTER`
/// for one below it.
pub(super) fn counts_only(rule: Rule) -> Rule {
    let is_unsafe = |node: &Arc<dyn ExecutionPlan>| {
        node.downcast_ref::<AggregateExec>().is_some_and(|aggregate| {
            aggregate.aggr_expr().iter().any(|call| ["min", "max"].contains(&call.fun().name()))
                || aggregate.filter_expr().iter().any(Option::is_some)
        })
    };
    Arc::new(Guarded { rule, is_unsafe })
}

/// Stops a `DISTINCT` at its limit. That fails to run if its input is sorted later.
pub(super) fn unsorted_only(rule: Rule) -> Rule {
    Arc::new(Guarded { rule, is_unsafe: needs_order })
}

/// A rule that leaves a plan alone if any node `is_unsafe`.
#[derive(Debug)]
struct Guarded {
    rule: Rule,
    is_unsafe: fn(&Arc<dyn ExecutionPlan>) -> bool,
}

impl PhysicalOptimizerRule for Guarded {
    fn optimize(&self, plan: Arc<dyn ExecutionPlan>, options: &ConfigOptions) -> Result<Arc<dyn ExecutionPlan>> {
        if plan.exists(|node| Ok((self.is_unsafe)(node)))? { Ok(plan) } else { self.rule.optimize(plan, options) }
    }

    fn name(&self) -> &str {
        self.rule.name()
    }

    fn schema_check(&self) -> bool {
        self.rule.schema_check()
    }
}
