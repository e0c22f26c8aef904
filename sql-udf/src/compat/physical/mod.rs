//! DataFusion's physical optimizer, kept from the rewrites that change a result.

mod constants;
mod guards;
mod pushdown;
mod row_order;
mod sealing;

use std::sync::Arc;

use datafusion::physical_optimizer::PhysicalOptimizerRule;

type Rule = Arc<dyn PhysicalOptimizerRule + Send + Sync>;

/// Rules that it does not know, such as a host's, stay where they are.
pub(super) fn repaired(rules: Vec<Rule>) -> Vec<Rule> {
    let repair = |rule: Rule| -> Option<Rule> {
        Some(match rule.name() {
            "aggregate_statistics" => guards::counts_only(rule),
            "LimitedDistinctAggregation" => guards::unsorted_only(rule),
            "FilterPushdown" => Arc::new(pushdown::IntoFiles(rule)),
            // The first is not safe either, and the second panics on NaN.
            "FilterPushdown(Post)" | "LimitAggregation" => return None,
            "ProjectionPushdown" => Arc::new(pushdown::IntoJoins),
            _ => rule,
        })
    };
    vec![Arc::new(sealing::InParts(rules.into_iter().filter_map(repair).collect()))]
}
