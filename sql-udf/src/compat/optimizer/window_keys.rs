//! Makes the keys of windows that share them equal again. When DataFusion works a shared key out once, it gives that an
//! alias in some of the windows and not in others, and its debug builds then panic.

use datafusion::common::tree_node::Transformed;
use datafusion::error::Result;
use datafusion::logical_expr::LogicalPlan;
use datafusion::optimizer::{ApplyOrder, OptimizerConfig, OptimizerRule};

use crate::compat::names::rewrite_named;

#[derive(Debug)]
pub(super) struct WindowKeys;

impl OptimizerRule for WindowKeys {
    fn name(&self) -> &str {
        "wendb_window_keys"
    }

    fn apply_order(&self) -> Option<ApplyOrder> {
        Some(ApplyOrder::BottomUp)
    }

    fn rewrite(&self, plan: LogicalPlan, _config: &dyn OptimizerConfig) -> Result<Transformed<LogicalPlan>> {
        match plan {
            LogicalPlan::Window(_) => rewrite_named(plan, |call| Ok(call.unalias_nested())),
            other => Ok(Transformed::no(other)),
        }
    }
}
