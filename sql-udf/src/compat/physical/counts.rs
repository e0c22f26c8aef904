//! Lets DataFusion answer `count` from statistics, and nothing else. It mixes up the columns of `min` and `max`.

use std::sync::Arc;

use datafusion::common::config::ConfigOptions;
use datafusion::common::tree_node::TreeNode;
use datafusion::error::Result;
use datafusion::physical_optimizer::PhysicalOptimizerRule;
use datafusion::physical_plan::ExecutionPlan;
use datafusion::physical_plan::aggregates::AggregateExec;

use super::Rule;

#[derive(Debug)]
pub(super) struct CountsOnly(pub(super) Rule);

impl PhysicalOptimizerRule for CountsOnly {
    fn optimize(&self, plan: Arc<dyn ExecutionPlan>, options: &ConfigOptions) -> Result<Arc<dyn ExecutionPlan>> {
        let has_extreme = |node: &Arc<dyn ExecutionPlan>| {
            let calls = node.downcast_ref::<AggregateExec>().map_or(&[][..], AggregateExec::aggr_expr);
            Ok(calls.iter().any(|call| ["min", "max"].contains(&call.fun().name())))
        };
        if plan.exists(has_extreme)? { Ok(plan) } else { self.0.optimize(plan, options) }
    }

    fn name(&self) -> &str {
        "wendb_counts_from_statistics"
    }

    fn schema_check(&self) -> bool {
        self.0.schema_check()
    }
}
