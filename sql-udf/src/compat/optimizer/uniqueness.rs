//! Keeps DataFusion from relying on which columns it believes to be unique.
//!
//! It believes so of a column that was unique before a join and is among the keys of a `GROUP BY` after it. It would
//! then drop a `DISTINCT`, a key of `ORDER BY` or `GROUP BY`, or a whole join.

use std::sync::Arc;

use datafusion::common::FunctionalDependencies;
use datafusion::common::tree_node::Transformed;
use datafusion::error::Result;
use datafusion::logical_expr::{Distinct, LogicalPlan, Projection};
use datafusion::optimizer::{ApplyOrder, OptimizerConfig, OptimizerRule};

use super::Rule;

/// One of the rules that would.
#[derive(Debug)]
pub(super) struct WithoutUniqueness(pub(super) Rule);

impl OptimizerRule for WithoutUniqueness {
    fn name(&self) -> &str {
        "wendb_without_uniqueness"
    }

    fn apply_order(&self) -> Option<ApplyOrder> {
        self.0.apply_order()
    }

    fn rewrite(&self, plan: LogicalPlan, config: &dyn OptimizerConfig) -> Result<Transformed<LogicalPlan>> {
        let plan = match self.apply_order() {
            // DataFusion's rule for sorts only drops keys.
            Some(_) if matches!(plan, LogicalPlan::Sort(_)) => return Ok(Transformed::no(plan)),
            Some(_) => forget_below(plan)?,
            None => plan.transform_up_with_subqueries(forget_below)?,
        };
        plan.transform_data(|plan| self.0.rewrite(plan, config))
    }
}

/// Puts a projection without those beliefs below a node that groups. The optimizer takes it away again.
fn forget_below(mut node: LogicalPlan) -> Result<Transformed<LogicalPlan>> {
    let input = match &mut node {
        LogicalPlan::Aggregate(aggregate) if aggregate.group_expr.len() > 1 => &mut aggregate.input,
        LogicalPlan::Distinct(Distinct::All(input)) => input,
        _ => return Ok(Transformed::no(node)),
    };
    if input.schema().functional_dependencies().is_empty() {
        return Ok(Transformed::no(node));
    }
    let schema = input.schema().as_ref().clone().with_functional_dependencies(FunctionalDependencies::empty())?;
    *input = Arc::new(LogicalPlan::Projection(Projection::new_from_schema(Arc::clone(input), Arc::new(schema))));
    Ok(Transformed::yes(node))
}
