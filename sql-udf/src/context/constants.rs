//! Works out expressions that name no column.

use std::sync::Arc;

use datafusion::common::ScalarValue;
use datafusion::common::config::ConfigOptions;
use datafusion::logical_expr::Expr;
use datafusion::logical_expr::simplify::SimplifyContext;
use wendb_storage::{Error, Result};

use super::scope::Scope;
use crate::compat;
use crate::error::FromDataFusion;

/// The value of an expression, if it is a constant.
pub(crate) fn simplified(expr: &Expr, scope: &Scope) -> Result<Option<ScalarValue>> {
    if let Expr::Literal(value, _) = expr {
        return Ok(Some(value.clone()));
    }
    let mut options = ConfigOptions::default();
    options.execution.time_zone.clone_from(&scope.time_zone);
    let context = SimplifyContext::builder().with_query_execution_start_time(Some(scope.started.into()));
    let context = context.with_config_options(Arc::new(options)).build();
    if expr.any_column_refs() {
        return Ok(None);
    }
    match compat::prepare_expression(expr.clone().unalias_nested().data, &context).or_wendb()? {
        Expr::Literal(value, _) => Ok(Some(value)),
        Expr::Placeholder(placeholder) => Err(Error::invalid(format!("no value was given for {}", placeholder.id))),
        _ => Ok(None),
    }
}
