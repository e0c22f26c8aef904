//! DataFusion's optimizer, with the rules that give wrong answers replaced, guarded or left out.

mod casts;
mod filters;
mod join_keys;
mod join_order;
mod repeated_windows;
mod simplify;
mod uniqueness;
mod window_keys;

use std::sync::Arc;

use datafusion::optimizer::OptimizerRule;

pub(super) use simplify::simplify;

type Rule = Arc<dyn OptimizerRule + Send + Sync>;

/// Rules that it does not know, such as a host's, stay where they are.
pub(super) fn repaired(rules: Vec<Rule>) -> Vec<Rule> {
    let repair = |rule: Rule| -> Option<Rule> {
        Some(match rule.name() {
            "simplify_expressions" => Arc::new(simplify::Simplify),
            "eliminate_cross_join" => Arc::new(join_order::JoinOrder),
            "push_down_filter" => Arc::new(filters::GuardedPushDown(rule)),
            "eliminate_duplicated_expr" | "optimize_projections" | "replace_distinct_aggregate" => {
                Arc::new(uniqueness::WithoutUniqueness(rule))
            }
            "common_sub_expression_eliminate" => Arc::new(repeated_windows::UnlessWindowsRepeat(rule)),
            // It would rely on uniqueness for nearly all that it does.
            "eliminate_join" => return None,
            // Ours runs last, once the conditions have come down to their joins.
            "extract_equijoin_predicate" => return None,
            // Our analyzer has made joins of all that they would rewrite.
            "rewrite_set_comparison"
            | "decorrelate_predicate_subquery"
            | "scalar_subquery_to_join"
            | "decorrelate_lateral_join" => return None,
            _ => rule,
        })
    };
    rules
        .into_iter()
        .filter_map(repair)
        .chain([Arc::new(join_keys::JoinKeys) as Rule, Arc::new(window_keys::WindowKeys)])
        .collect()
}
