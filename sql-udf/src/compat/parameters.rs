//! Gives DataFusion the type of each parameter's value while it plans.
//!
//! It plans `$1` as a NULL, so `sum($1)` fails, and `VALUES ($1), (2)` takes 1.5 for 1. Here `$1` is planned as a call
//! of a function of that name, and then replaced by its value.

use std::ops::ControlFlow;
use std::sync::Arc;

use datafusion::arrow::datatypes::DataType;
use datafusion::common::ScalarValue;
use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::error::Result;
use datafusion::execution::{FunctionRegistry, SessionState};
use datafusion::logical_expr::{
    ColumnarValue, Expr, LogicalPlan, ScalarFunctionArgs, ScalarUDFImpl, Signature, Volatility, lit,
};
use datafusion::sql::parser::{CopyToSource, CopyToStatement, Statement};
use datafusion::sql::sqlparser::ast::{self, visit_expressions_mut};

use super::names::rewrite_named;
use super::syntax::call;

/// Plans a statement, with a value for each of its parameters.
pub(crate) async fn plan(
    mut statement: Statement,
    values: &[ScalarValue],
    state: &SessionState,
) -> Result<LogicalPlan> {
    if values.is_empty() {
        return state.statement_to_plan(statement).await;
    }
    make_calls(&mut statement, values.len());
    let as_value = |expr: Expr| {
        let place = if let Expr::ScalarFunction(call) = &expr { parameter_place(call.name()) } else { None };
        let value = place.and_then(|place| values.get(place));
        Ok(value.map_or(Transformed::no(expr), |value| Transformed::yes(lit(value.clone()))))
    };
    let plan = state.statement_to_plan(statement).await?;
    let bound = plan.transform_up_with_subqueries(|plan| rewrite_named(plan, |expr| expr.transform_up(as_value)))?;
    Ok(bound.data)
}

/// Adds the functions that [`plan`] needs.
pub(crate) fn register(values: &[ScalarValue], state: &mut SessionState) -> Result<()> {
    for (place, value) in values.iter().cloned().enumerate() {
        let signature = Signature::nullary(Volatility::Immutable);
        state.register_udf(Arc::new(TypedParameter { name: name_of(place), value, signature }.into()))?;
    }
    Ok(())
}

fn make_calls(statement: &mut Statement, values: usize) {
    let as_call = |expr: &mut ast::Expr| {
        if let ast::Expr::Value(ast::ValueWithSpan { value: ast::Value::Placeholder(name), .. }) = expr
            && let Some(place) = parameter_place(name).filter(|place| *place < values)
        {
            *expr = call(&name_of(place), Vec::new());
        }
        ControlFlow::<()>::Continue(())
    };
    match statement {
        Statement::Statement(statement) => _ = visit_expressions_mut(statement, as_call),
        Statement::CopyTo(CopyToStatement { source: CopyToSource::Query(query), .. }) => {
            _ = visit_expressions_mut(query, as_call);
        }
        Statement::Explain(explain) => make_calls(&mut explain.statement, values),
        Statement::CopyTo(_) | Statement::CreateExternalTable(_) | Statement::Reset(_) => {}
    }
}

/// Where among a statement's values that of a placeholder is: 0 for `$1`.
pub(crate) fn parameter_place(placeholder: &str) -> Option<usize> {
    placeholder.strip_prefix('$')?.parse::<usize>().ok()?.checked_sub(1)
}

fn name_of(place: usize) -> String {
    format!("${}", place + 1)
}

#[derive(Debug, PartialEq, Eq, Hash)]
struct TypedParameter {
    name: String,
    value: ScalarValue,
    signature: Signature,
}

impl ScalarUDFImpl for TypedParameter {
    fn name(&self) -> &str {
        &self.name
    }

    fn schema_name(&self, _arguments: &[Expr]) -> Result<String> {
        Ok(self.name.clone())
    }

    fn signature(&self) -> &Signature {
        &self.signature
    }

    fn return_type(&self, _arguments: &[DataType]) -> Result<DataType> {
        Ok(self.value.data_type())
    }

    fn invoke_with_args(&self, _arguments: ScalarFunctionArgs) -> Result<ColumnarValue> {
        Ok(ColumnarValue::Scalar(self.value.clone()))
    }
}
