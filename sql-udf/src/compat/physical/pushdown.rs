//! The safe parts of DataFusion's pushdown of filters and projections in a physical plan.
//!
//! The rest confuses columns that have one name, as those of two joined tables do. The logical optimizer has done
//! nearly all that it would do.

use std::sync::Arc;

use datafusion::common::config::ConfigOptions;
use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::datasource::source::DataSourceExec;
use datafusion::error::Result;
use datafusion::physical_expr::expressions::Column;
use datafusion::physical_optimizer::PhysicalOptimizerRule;
use datafusion::physical_plan::ExecutionPlan;
use datafusion::physical_plan::filter::FilterExec;
use datafusion::physical_plan::joins::HashJoinExec;
use datafusion::physical_plan::projection::ProjectionExec;

use super::Rule;

type Plan = Arc<dyn ExecutionPlan>;

/// Gives the scan of an external table the filter right above it, by which it skips parts of its files.
#[derive(Debug)]
pub(super) struct IntoFiles(pub(super) Rule);

impl PhysicalOptimizerRule for IntoFiles {
    fn optimize(&self, plan: Plan, options: &ConfigOptions) -> Result<Plan> {
        let push = |node: Plan| match node.downcast_ref::<FilterExec>() {
            Some(filter) if filter.input().is::<DataSourceExec>() => {
                self.0.optimize(node, options).map(Transformed::yes)
            }
            _ => Ok(Transformed::no(node)),
        };
        Ok(plan.transform_up(push)?.data)
    }

    fn name(&self) -> &str {
        "wendb_filters_into_files"
    }

    fn schema_check(&self) -> bool {
        true
    }
}

/// Spares a hash join the copying of columns that are dropped right above it.
#[derive(Debug)]
pub(super) struct IntoJoins;

impl PhysicalOptimizerRule for IntoJoins {
    fn optimize(&self, plan: Plan, _options: &ConfigOptions) -> Result<Plan> {
        let push = |node: Plan| {
            Ok(match picked_from_join(&node) {
                Some((join, places)) => Transformed::yes(Arc::new(join.with_projection(Some(places))?) as Plan),
                None => Transformed::no(node),
            })
        };
        Ok(plan.transform_up(push)?.data)
    }

    fn name(&self) -> &str {
        "wendb_projections_into_joins"
    }

    fn schema_check(&self) -> bool {
        true
    }
}

/// The join below a projection that does nothing but pick some of its columns, and their places.
fn picked_from_join(node: &Plan) -> Option<(&HashJoinExec, Vec<usize>)> {
    let projection = node.downcast_ref::<ProjectionExec>()?;
    let join = projection.input().downcast_ref::<HashJoinExec>()?;
    let places = projection.expr().iter().map(|item| item.expr.downcast_ref::<Column>().map(Column::index));
    let places: Vec<usize> = places.collect::<Option<_>>()?;
    let is_same = join.schema().project(&places).is_ok_and(|picked| picked == *node.schema());
    // Of a column that is dropped, DataFusion would also forget what it shows of the others.
    let known = join.properties().equivalence_properties();
    (is_same && !places.is_empty() && known.constants().is_empty() && known.output_ordering().is_none())
        .then_some((join, places))
}
