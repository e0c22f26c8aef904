//! Keeps DataFusion from working out a window call once that stands twice. It would move the call to a projection, where
//! no window can run.

use std::collections::HashSet;

use datafusion::common::tree_node::{Transformed, TreeNodeRecursion};
use datafusion::error::Result;
use datafusion::logical_expr::LogicalPlan;
use datafusion::optimizer::{OptimizerConfig, OptimizerRule};

use super::Rule;

/// Wraps the rule for common subexpressions, which walks the whole plan itself.
#[derive(Debug)]
pub(super) struct UnlessWindowsRepeat(pub(super) Rule);

impl OptimizerRule for UnlessWindowsRepeat {
    fn name(&self) -> &str {
        self.0.name()
    }

    fn rewrite(&self, plan: LogicalPlan, config: &dyn OptimizerConfig) -> Result<Transformed<LogicalPlan>> {
        let mut seen = HashSet::new();
        let search = plan.apply_with_subqueries(|node| {
            let LogicalPlan::Window(window) = node else { return Ok(TreeNodeRecursion::Continue) };
            let are_new = window.window_expr.iter().all(|call| seen.insert(call.clone().unalias_nested().data));
            Ok(if are_new { TreeNodeRecursion::Continue } else { TreeNodeRecursion::Stop })
        });
        if search? == TreeNodeRecursion::Stop { Ok(Transformed::no(plan)) } else { self.0.rewrite(plan, config) }
    }
}
