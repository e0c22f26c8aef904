//! The analyzer rule that makes an error of arithmetic and of sums that overflow.

use std::sync::Arc;

use datafusion::arrow::datatypes::{DataType, FieldRef};
use datafusion::common::config::ConfigOptions;
use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::common::{DFSchema, TableReference};
use datafusion::error::Result;
use datafusion::logical_expr::expr_rewriter::NamePreserver;
use datafusion::logical_expr::utils::merge_schema;
use datafusion::logical_expr::{Expr, ExprSchemable, LogicalPlan, LogicalPlanBuilder, cast};
use datafusion::optimizer::AnalyzerRule;
use wendb_storage::{Error, ErrorKind};

use crate::arithmetic::check_arithmetic;
use crate::error::IntoDataFusion;

/// Runs after DataFusion has coerced types.
#[derive(Debug)]
pub(crate) struct CheckOverflow;

impl AnalyzerRule for CheckOverflow {
    fn name(&self) -> &str {
        "wendb_overflow"
    }

    fn analyze(&self, plan: LogicalPlan, _options: &ConfigOptions) -> Result<LogicalPlan> {
        let checked = plan.transform_up_with_subqueries(|plan| {
            let (schema, names) = (merge_schema(&plan.inputs()), NamePreserver::new(&plan));
            let plan = plan.map_expressions(|expr| {
                let name = names.save(&expr);
                Ok(check_arithmetic(expr, &schema)?.update_data(|expr| name.restore(expr)))
            })?;
            check_sums(plan.data, &schema).map(Transformed::yes)
        })?;
        Ok(checked.data)
    }
}

/// Adds up in a type with room for 10 more digits, and then casts back, which fails if the sum does not fit.
fn check_sums(plan: LogicalPlan, schema: &DFSchema) -> Result<LogicalPlan> {
    if !matches!(plan, LogicalPlan::Aggregate(_) | LogicalPlan::Window(_)) {
        return Ok(plan);
    }
    let (names, wanted) = (NamePreserver::new(&plan), Arc::clone(plan.schema()));
    let widened = plan.map_expressions(|expr| {
        let name = names.save(&expr);
        Ok(expr.transform_up(|expr| widen_sum(expr, schema))?.update_data(|expr| name.restore(expr)))
    })?;
    if !widened.transformed {
        return Ok(widened.data);
    }
    let plan = widened.data.recompute_schema()?;
    let narrow = |((table, found), wanted): ((Option<&TableReference>, &FieldRef), &FieldRef)| {
        let column = Expr::Column((table, found).into());
        match found.data_type() == wanted.data_type() {
            true => column,
            false => cast(column, wanted.data_type().clone()).alias_qualified(table.cloned(), found.name()),
        }
    };
    let columns: Vec<Expr> = plan.schema().iter().zip(wanted.fields()).map(narrow).collect();
    LogicalPlanBuilder::from(plan).project(columns)?.build()
}

fn widen_sum(mut expr: Expr, schema: &DFSchema) -> Result<Transformed<Expr>> {
    let term = match &mut expr {
        Expr::AggregateFunction(call) if call.func.name() == "sum" => call.params.args.first_mut(),
        Expr::WindowFunction(call) if call.fun.name() == "sum" => {
            // DataFusion has that only for BIGINT, in which it could wrap round.
            if call.params.distinct && !call.params.window_frame.is_ever_expanding() {
                let message = "the window of a sum(DISTINCT ...) must start at UNBOUNDED PRECEDING";
                return Err(Error::new(ErrorKind::Unsupported, message)).theirs();
            }
            call.params.args.first_mut()
        }
        _ => None,
    };
    let widened = term.and_then(|term| {
        let wide = match term.get_type(schema).ok()? {
            DataType::Int64 | DataType::UInt64 => DataType::Decimal128(20, 0),
            DataType::Decimal128(digits @ 29.., scale) => DataType::Decimal256(digits, scale),
            _ => return None,
        };
        *term = cast(std::mem::take(term), wide);
        Some(())
    });
    Ok(Transformed::new_transformed(expr, widened.is_some()))
}
