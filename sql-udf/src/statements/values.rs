//! The rows of `INSERT … VALUES`, worked out without a query plan.
//!
//! That is much quicker. It also casts each cell straight to its column's type, where a plan would first give all
//! the cells of a column one type of its own choosing, which may not hold them exactly.

use std::sync::Arc;

use datafusion::arrow::array::{Array, RecordBatch};
use datafusion::arrow::compute::concat;
use datafusion::common::ScalarValue;
use datafusion::sql::sqlparser::ast::{Expr, Query, SetExpr};
use wendb_storage::Result;

use super::write::TargetTable;
use crate::error::FromDataFusion;
use crate::plan::Planner;

/// `None` unless the query is plain `VALUES`, and every cell a constant.
pub(super) fn constant_rows(query: &Query, target: &TargetTable, planner: &Planner) -> Result<Option<RecordBatch>> {
    let SetExpr::Values(values) = &*query.body else { return Ok(None) };
    if query.with.is_some()
        || query.order_by.is_some()
        || query.limit_clause.is_some()
        || query.fetch.is_some()
        || !query.pipe_operators.is_empty()
    {
        return Ok(None);
    }
    values.rows.iter().try_for_each(|row| target.check_width(row.content.len()))?;
    let (table, mut columns) = (target.table.schema(&target.schema), Vec::new());
    for (nth, field) in target.given.iter().map(|position| table.field(*position)).enumerate() {
        let cell = |expr: &Expr| match expr {
            Expr::Identifier(word) if word.quote_style.is_none() && word.value.eq_ignore_ascii_case("default") => {
                Some(ScalarValue::Null)
            }
            _ => planner.constant(expr).ok(),
        };
        let Some(cells) = values.rows.iter().map(|row| cell(&row.content[nth])).collect::<Option<Vec<_>>>() else {
            return Ok(None);
        };
        let alike = cells.chunk_by(|a, b| a.data_type() == b.data_type());
        let parts = alike
            .map(|cells| target.cast(&ScalarValue::iter_to_array(cells.iter().cloned()).or_wendb()?, field))
            .collect::<Result<Vec<_>>>()?;
        columns.push((field.name(), concat(&parts.iter().map(Arc::as_ref).collect::<Vec<&dyn Array>>())?));
    }
    Ok(Some(RecordBatch::try_from_iter(columns)?))
}
