//! Plans a parsed statement, with the repairs that DataFusion's planner has no hook for.

use datafusion::common::{Column, ScalarValue, SchemaError};
use datafusion::error::{DataFusionError, Result};
use datafusion::execution::SessionState;
use datafusion::logical_expr::LogicalPlan;
use datafusion::sql::parser::Statement;

use super::parameters;
use super::syntax::{BareNames, STAND_IN, hide_star, is_shared, needs_left_column, restore_star, with_left_columns};

/// `values` are those of `$1` and so on. `check` sees the plan before anything walks all through it.
pub(crate) async fn plan_statement(
    mut statement: Statement,
    values: &[ScalarValue],
    state: &SessionState,
    check: fn(&LogicalPlan) -> Result<()>,
) -> Result<LogicalPlan> {
    let (bare_names, has_star) = (BareNames::in_subqueries(&statement), hide_star(&mut statement));
    let plain = with_left_columns(&statement);
    let plan = match (parameters::plan(statement, values, state).await, plain) {
        (Err(error), Some(plain)) if needs_left_column(&error) => parameters::plan(plain, values, state).await,
        (plan, _) => plan,
    };
    let plan = plan.map_err(|error| without_stand_ins(bare_names.explain(error)))?;
    let plan = if has_star { restore_star(plan)? } else { plan };
    check(&plan)?;
    bare_names.refuse_ambiguous(&plan).map(|()| plan)
}

/// No message should offer one of the columns that were added for the planner.
fn without_stand_ins(error: DataFusionError) -> DataFusionError {
    let DataFusionError::SchemaError(cause, _) = error.find_root() else { return error };
    let SchemaError::FieldNotFound { field, valid_fields } = &**cause else { return error };
    let is_real = |column: &&Column| column.name != STAND_IN && !is_shared(column);
    let valid_fields = valid_fields.iter().filter(is_real).cloned().collect();
    DataFusionError::SchemaError(
        Box::new(SchemaError::FieldNotFound { field: field.clone(), valid_fields }),
        Box::new(None),
    )
}
