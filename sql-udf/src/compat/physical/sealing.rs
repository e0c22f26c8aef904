//! Optimizes some parts of a plan as queries of their own, which the plan around them then takes for tables.
//!
//! Which rows a `LIMIT` or an `OFFSET` keeps depends on the sort below it. DataFusion drops that sort if nothing above
//! needs its order, or puts another in its place. And it leaves out steps for a column that it knows to be constant, even
//! above a `ROLLUP`, which makes that column NULL in some rows. It also hands the limit of a sort down to a sort below
//! it, past a join that drops rows.

use std::fmt;
use std::sync::Arc;

use datafusion::common::config::ConfigOptions;
use datafusion::common::tree_node::{Transformed, TreeNode, TreeNodeRecursion};
use datafusion::common::{Statistics, internal_err};
use datafusion::error::Result;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_expr::{EquivalenceProperties, PhysicalExpr};
use datafusion::physical_optimizer::PhysicalOptimizerRule;
use datafusion::physical_plan::aggregates::{AggregateExec, AggregateMode};
use datafusion::physical_plan::limit::GlobalLimitExec;
use datafusion::physical_plan::projection::ProjectionExec;
use datafusion::physical_plan::sorts::sort::SortExec;
use datafusion::physical_plan::{
    DisplayAs, DisplayFormatType, ExecutionPlan, Partitioning, PlanProperties, StatisticsArgs, StatisticsContext,
};

use super::Rule;
use super::constants::{hide_constants, without_constants};
use super::row_order::keeping_order;

type Plan = Arc<dyn ExecutionPlan>;

/// Stands for all the rules, which it runs in their order.
#[derive(Debug)]
pub(super) struct InParts(pub(super) Vec<Rule>);

impl PhysicalOptimizerRule for InParts {
    fn optimize(&self, plan: Plan, options: &ConfigOptions) -> Result<Plan> {
        self.optimize_part(hide_constants(plan)?, options)
    }

    fn name(&self) -> &str {
        "wendb_in_parts"
    }

    fn schema_check(&self) -> bool {
        self.0.iter().all(|rule| rule.schema_check())
    }
}

impl InParts {
    fn optimize_part(&self, plan: Plan, options: &ConfigOptions) -> Result<Plan> {
        let options = &*keeping_order(&*plan, options);
        let plan = self.seal_inner_limits(plan, false, options)?.data;
        let plan = self.seal_inputs(plan, |node| has_grouping_sets(node) || limits_sorted_rows(node), options)?;
        let run = |plan| self.0.iter().try_fold(plan, |plan, rule| rule.optimize(plan, options));
        // DataFusion may leave out a sort by a constant, forget that it is one, and then refuse its own plan.
        let plan = run(Arc::clone(&plan)).or_else(|_| run(self.seal_inputs(plan, needs_order, options)?))?;
        let unseal = |node: Plan| {
            let inside = node.downcast_ref::<Sealed>().map(|sealed| Arc::clone(&sealed.plan));
            Ok(inside.map_or_else(|| Transformed::no(node), Transformed::yes))
        };
        Ok(plan.transform_up(unseal)?.data)
    }

    /// Those below the query's own limit, and below the sort that goes with it.
    fn seal_inner_limits(&self, top: Plan, is_limited: bool, options: &ConfigOptions) -> Result<Transformed<Plan>> {
        if top.is::<ProjectionExec>() || (top.is::<GlobalLimitExec>() && !is_limited) {
            let is_limited = is_limited || top.is::<GlobalLimitExec>();
            return top.map_children(|child| self.seal_inner_limits(child, is_limited, options));
        }
        let seal = |node: Plan| {
            if !(node.is::<GlobalLimitExec>() || (node.is::<SortExec>() && node.fetch().is_some())) {
                return Ok(Transformed::no(node));
            }
            let plan = self.optimize_part(node, options)?;
            Ok(Transformed::yes(Arc::new(Sealed { properties: Arc::clone(plan.properties()), plan }) as Plan))
        };
        if top.is::<SortExec>() {
            top.map_children(|child| child.transform_down(seal))
        } else {
            top.transform_down(seal)
        }
    }

    /// Hides from some nodes all that is known of their inputs' constants, order and partitions.
    fn seal_inputs(&self, plan: Plan, is_chosen: fn(&Plan) -> bool, options: &ConfigOptions) -> Result<Plan> {
        let seal = |input: Plan, is_grouped: bool| {
            let mut plan = self.optimize_part(input, options)?;
            // An aggregate looks at its input's constants again when the seal comes off.
            if is_grouped {
                plan = without_constants(plan)?;
            }
            let parts = Partitioning::UnknownPartitioning(plan.properties().partitioning.partition_count());
            let known = PlanProperties::clone(plan.properties()).with_partitioning(parts);
            let properties = Arc::new(known.with_eq_properties(EquivalenceProperties::new(plan.schema())));
            Ok(Transformed::yes(Arc::new(Sealed { plan, properties }) as Plan))
        };
        let seal_if_chosen = |node: Plan| {
            let is_grouped = has_grouping_sets(&node);
            if is_chosen(&node) {
                node.map_children(|input| seal(input, is_grouped))
            } else {
                Ok(Transformed::no(node))
            }
        };
        Ok(plan.transform_down(seal_if_chosen)?.data)
    }
}

fn has_grouping_sets(node: &Plan) -> bool {
    let first_stage =
        node.downcast_ref::<AggregateExec>().filter(|aggregate| *aggregate.mode() == AggregateMode::Partial);
    first_stage.is_some_and(|aggregate| !aggregate.group_expr().is_single())
}

fn limits_sorted_rows(node: &Plan) -> bool {
    let is_sorted_within = |input: &&Plan| input.exists(|below| Ok(needs_order(below))).unwrap_or(true);
    node.is::<SortExec>() && node.fetch().is_some() && node.children().iter().any(is_sorted_within)
}

pub(super) fn needs_order(node: &Plan) -> bool {
    node.is::<SortExec>() || node.required_input_ordering().iter().any(Option::is_some)
}

/// A finished plan, which the optimizer takes for a leaf.
#[derive(Debug)]
struct Sealed {
    plan: Plan,
    properties: Arc<PlanProperties>,
}

impl ExecutionPlan for Sealed {
    fn name(&self) -> &str {
        "Sealed"
    }

    fn properties(&self) -> &Arc<PlanProperties> {
        &self.properties
    }

    fn children(&self) -> Vec<&Plan> {
        Vec::new()
    }

    fn apply_expressions(
        &self,
        _visit: &mut dyn FnMut(&Arc<dyn PhysicalExpr>) -> Result<TreeNodeRecursion>,
    ) -> Result<TreeNodeRecursion> {
        Ok(TreeNodeRecursion::Continue)
    }

    fn with_new_children(self: Arc<Self>, _children: Vec<Plan>) -> Result<Plan> {
        Ok(self)
    }

    fn execute(&self, _partition: usize, _context: Arc<TaskContext>) -> Result<SendableRecordBatchStream> {
        internal_err!("a part of a plan was left sealed")
    }

    fn statistics_from_inputs(&self, _inputs: &[Arc<Statistics>], wanted: &StatisticsArgs) -> Result<Arc<Statistics>> {
        StatisticsContext::new().compute(&*self.plan, wanted)
    }
}

impl DisplayAs for Sealed {
    fn fmt_as(&self, _format: DisplayFormatType, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}
