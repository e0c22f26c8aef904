//! The `RANGE` frames of windows that DataFusion refuses or gets wrong.

use std::sync::Arc;

use datafusion::arrow::datatypes::DataType;
use datafusion::common::config::ConfigOptions;
use datafusion::common::tree_node::Transformed;
use datafusion::common::{Column, DFSchema, plan_err};
use datafusion::error::Result;
use datafusion::logical_expr::expr::WindowFunctionParams;
use datafusion::logical_expr::{
    Expr, ExprSchemable, LogicalPlan, Projection, Window, WindowFrame, WindowFrameBound, WindowFrameUnits, when,
};
use datafusion::optimizer::AnalyzerRule;
use wendb_storage::sql_name;

/// A range without a distance is a number of groups of peers, which DataFusion can count for a key of any type.
pub(super) fn count_groups_of_peers(call: &mut WindowFunctionParams, schema: &DFSchema) -> Result<()> {
    let (frame, Some(key)) = (&call.window_frame, call.order_by.first()) else { return Ok(()) };
    let key = key.expr.get_type(schema)?;
    let has_distances =
        key.is_numeric() || matches!(key, DataType::Date32 | DataType::Date64 | DataType::Timestamp(..));
    let is_distance = |bound: &WindowFrameBound| !bound.is_unbounded() && *bound != WindowFrameBound::CurrentRow;
    if frame.units != WindowFrameUnits::Range
        || has_distances
        || matches!(key, DataType::Dictionary(..) | DataType::Null)
    {
        return Ok(());
    } else if [&frame.start_bound, &frame.end_bound].into_iter().any(is_distance) {
        return plan_err!("a RANGE cannot reach a distance in {}; use ROWS or GROUPS", sql_name(&key));
    }
    call.window_frame =
        WindowFrame::new_bounds(WindowFrameUnits::Groups, frame.start_bound.clone(), frame.end_bound.clone());
    Ok(())
}

/// DataFusion takes a range that ends before the current row to need no later one. But the range of a row whose key is
/// NULL has all such rows. Those get their value from a second window, which ends at the current row's last peer.
#[derive(Debug)]
pub(super) struct NullPeers;

impl AnalyzerRule for NullPeers {
    fn name(&self) -> &str {
        "wendb_null_peers"
    }

    fn analyze(&self, plan: LogicalPlan, _options: &ConfigOptions) -> Result<LogicalPlan> {
        let mend = |node: LogicalPlan| match node {
            LogicalPlan::Window(window) => with_second_windows(window),
            other => Ok(Transformed::no(other)),
        };
        Ok(plan.transform_up_with_subqueries(mend)?.data)
    }
}

fn with_second_windows(window: Window) -> Result<Transformed<LogicalPlan>> {
    let (input, mut seconds) = (window.input.schema(), Vec::new());
    let mut columns: Vec<Expr> = window.schema.columns().into_iter().map(Expr::Column).collect();
    for (call, column) in window.window_expr.iter().zip(&mut columns[input.fields().len()..]) {
        let Expr::WindowFunction(mut second) = call.clone().unalias() else { continue };
        let WindowFunctionParams { window_frame: frame, order_by, .. } = &mut second.params;
        if let (WindowFrameUnits::Range, WindowFrameBound::Preceding(_), [key]) =
            (frame.units, &frame.end_bound, &order_by[..])
            && key.expr.nullable(input)?
        {
            let (is_null, own) = (key.expr.clone().is_null(), column.schema_name().to_string());
            *frame = WindowFrame::new_bounds(frame.units, frame.start_bound.clone(), WindowFrameBound::CurrentRow);
            let name = format!("{own} among NULLs");
            *column = when(is_null, Expr::Column(Column::new_unqualified(&name))).otherwise(column.clone())?.alias(own);
            seconds.push(Expr::WindowFunction(second).alias(name));
        }
    }
    if seconds.is_empty() {
        return Ok(Transformed::no(LogicalPlan::Window(window)));
    }
    let both = LogicalPlan::Window(Window::try_new([window.window_expr, seconds].concat(), window.input)?);
    Ok(Transformed::yes(LogicalPlan::Projection(Projection::try_new(columns, Arc::new(both))?)))
}
