//! Rewrites the expressions of a plan's node under the names by which the nodes above know them.

use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::common::{DFSchema, DFSchemaRef, JoinType};
use datafusion::error::Result;
use datafusion::logical_expr::expr_rewriter::NamePreserver;
use datafusion::logical_expr::utils::merge_schema;
use datafusion::logical_expr::{DmlStatement, Expr, LogicalPlan, WriteOp};

/// Applies `rewrite` to each of the node's expressions as a whole.
pub(crate) fn rewrite_named(
    plan: LogicalPlan,
    mut rewrite: impl FnMut(Expr) -> Result<Transformed<Expr>>,
) -> Result<Transformed<LogicalPlan>> {
    let names = NamePreserver::new(&plan);
    let mut under_its_name = |expr: Expr| {
        let name = names.save(&expr);
        Ok(rewrite(expr)?.update_data(|expr| name.restore(expr)))
    };
    plan.map_expressions(|expr| match expr {
        // Under an alias it would no longer be known for one.
        Expr::GroupingSet(_) => expr.map_children(&mut under_its_name),
        other => under_its_name(other),
    })
}

/// The columns that the node's expressions may name.
pub(super) fn input_columns(plan: &LogicalPlan) -> Result<DFSchemaRef> {
    Ok(match (plan, &plan.inputs()[..]) {
        (LogicalPlan::TableScan(scan), _) if !scan.filters.is_empty() => {
            DFSchema::try_from_qualified_schema(scan.table_name.clone(), &scan.source.schema())?.into()
        }
        // Only a host's context runs it.
        (LogicalPlan::Dml(merge @ DmlStatement { op: WriteOp::MergeInto(_), .. }), [source]) => {
            let mut columns = DFSchema::try_from_qualified_schema(merge.table_name.clone(), &merge.target.schema())?;
            columns.merge(source.schema());
            columns.into()
        }
        (LogicalPlan::Join(join), _) if join.on.is_empty() && join.filter.is_none() => DFSchema::empty().into(),
        // Merging them for each of many joins would take long.
        (LogicalPlan::Join(join), _) if join.join_type == JoinType::Inner => DFSchemaRef::clone(&join.schema),
        (_, [only]) => DFSchemaRef::clone(only.schema()),
        (_, inputs) => merge_schema(inputs).into(),
    })
}
