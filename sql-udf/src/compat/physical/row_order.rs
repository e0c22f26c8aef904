//! Keeps the order of a function's rows, such as the steps of a path, in a query that only picks among them.
//!
//! DataFusion would deal their batches out to several threads, and give them back as they finish.

use std::borrow::Cow;

use datafusion::common::config::ConfigOptions;
use datafusion::physical_plan::ExecutionPlan;
use datafusion::physical_plan::filter::FilterExec;
use datafusion::physical_plan::limit::GlobalLimitExec;
use datafusion::physical_plan::projection::ProjectionExec;

use crate::exec::SourceExec;

/// The settings to optimize the plan with.
pub(super) fn keeping_order<'a>(plan: &dyn ExecutionPlan, options: &'a ConfigOptions) -> Cow<'a, ConfigOptions> {
    let mut options = Cow::Borrowed(options);
    if only_picks(plan) {
        options.to_mut().optimizer.enable_round_robin_repartition = false;
    }
    options
}

fn only_picks(node: &dyn ExecutionPlan) -> bool {
    match node.children()[..] {
        [] => node.is::<SourceExec>() && node.properties().partitioning.partition_count() == 1,
        [input] => {
            (node.is::<ProjectionExec>() || node.is::<FilterExec>() || node.is::<GlobalLimitExec>())
                && only_picks(&**input)
        }
        _ => false,
    }
}
