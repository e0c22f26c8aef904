//! Hides that a column is constant from the nodes above which it no longer is.
//!
//! DataFusion still takes it for a constant above an outer join or a `ROLLUP`, and then neither sorts nor groups by it.
//! It also cuts a sort short by a column that has one value in each branch of a union. And it sorts a window's
//! rows by an expression that equals its key, and then finds them not to be sorted by the key.

use std::sync::Arc;

use datafusion::common::JoinType;
use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::error::Result;
use datafusion::physical_expr::PhysicalExpr;
use datafusion::physical_plan::ExecutionPlan;
use datafusion::physical_plan::empty::EmptyExec;
use datafusion::physical_plan::joins::{HashJoinExec, NestedLoopJoinExec, SortMergeJoinExec};
use datafusion::physical_plan::union::UnionExec;
use datafusion::physical_plan::windows::{BoundedWindowAggExec, WindowAggExec};

type Plan = Arc<dyn ExecutionPlan>;

/// The same rows, in a union with none if they have a constant. DataFusion knows of no constant there.
pub(super) fn without_constants(plan: Plan) -> Result<Plan> {
    if plan.properties().eq_properties.constants().is_empty() {
        return Ok(plan);
    }
    beside_nothing(plan)
}

fn beside_nothing(plan: Plan) -> Result<Plan> {
    let nothing = Arc::new(EmptyExec::new(plan.schema()));
    UnionExec::try_new(vec![plan, nothing])
}

/// Does that to each side that an outer join pads with NULL, and to each union.
pub(super) fn hide_constants(plan: Plan) -> Result<Plan> {
    let hide = |node: Plan| {
        let is_padded = match join_type(&node) {
            Some(JoinType::Left) => [false, true],
            Some(JoinType::Right) => [true, false],
            Some(JoinType::Full) => [true, true],
            _ if node.is::<UnionExec>() => return without_constants(node).map(Transformed::yes),
            _ if is_window_over_equal_expressions(&node) => {
                return node.map_children(|input| beside_nothing(input).map(Transformed::yes));
            }
            _ => return Ok(Transformed::no(node)),
        };
        let mut is_padded = is_padded.into_iter();
        node.map_children(|side| match is_padded.next() {
            Some(true) => without_constants(side).map(Transformed::yes),
            _ => Ok(Transformed::no(side)),
        })
    };
    Ok(plan.transform_up(hide)?.data)
}

fn is_window_over_equal_expressions(node: &Plan) -> bool {
    let is_computed = |member: &Arc<dyn PhysicalExpr>| !member.children().is_empty();
    (node.is::<WindowAggExec>() || node.is::<BoundedWindowAggExec>())
        && node.properties().eq_properties.eq_group().iter().any(|class| class.iter().any(is_computed))
}

fn join_type(node: &Plan) -> Option<JoinType> {
    let by_hash = node.downcast_ref::<HashJoinExec>().map(|join| *join.join_type());
    by_hash
        .or_else(|| node.downcast_ref::<NestedLoopJoinExec>().map(|join| *join.join_type()))
        .or_else(|| node.downcast_ref::<SortMergeJoinExec>().map(SortMergeJoinExec::join_type))
}
