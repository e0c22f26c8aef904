//! What recursive queries need of us.

use std::sync::Arc;

use datafusion::arrow::datatypes::{DataType, Field, FieldRef};
use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::datasource::cte_worktable::CteWorkTable;
use datafusion::datasource::source_as_provider;
use datafusion::error::Result;
use datafusion::logical_expr::{
    ColumnarValue, Expr, LogicalPlan, LogicalPlanBuilder, RecursiveQuery, ReturnFieldArgs, ScalarFunctionArgs,
    ScalarUDF, ScalarUDFImpl, Signature, Volatility,
};

use super::text_keys::is_key_field;
use crate::error::FromDataFusion;

/// Whether a part of a query reads the rows of a recursion around it. It then cannot be run by itself.
pub(crate) fn reads_outer_rows(plan: &LogicalPlan) -> wendb_storage::Result<bool> {
    let mut own = Vec::new();
    let search = plan.apply_with_subqueries(|plan| {
        match plan {
            LogicalPlan::RecursiveQuery(query) => own.push(query.name.clone()),
            LogicalPlan::TableScan(scan) => {
                if let Ok(table) = source_as_provider(&scan.source)
                    && table
                        .downcast_ref::<CteWorkTable>()
                        .is_some_and(|rows| !own.iter().any(|own| own == rows.name()))
                {
                    return Ok(TreeNodeRecursion::Stop);
                }
            }
            _ => {}
        }
        Ok(TreeNodeRecursion::Continue)
    });
    Ok(search.or_wendb()? == TreeNodeRecursion::Stop)
}

/// Gives the columns of the recursive term the [marks on keys](super::text_keys) that the first term has, since
/// DataFusion refuses two terms that differ in their columns' metadata.
pub(crate) fn align_marks(query: RecursiveQuery) -> Result<RecursiveQuery> {
    let pairs = || query.recursive_term.schema().iter().zip(query.schema.fields());
    if !pairs().any(|((_, found), wanted)| is_key_field(found) || is_key_field(wanted)) {
        return Ok(query);
    }
    let columns = pairs().map(|((table, found), wanted)| {
        let like = ScalarUDF::new_from_impl(Like(Arc::clone(wanted), Signature::any(1, Volatility::Immutable)));
        let column = Expr::Column((table, found).into());
        match found.data_type().is_string() {
            true => like.call(vec![column]).alias_qualified(table.cloned(), found.name()),
            false => column,
        }
    });
    let term = LogicalPlanBuilder::from(Arc::clone(&query.recursive_term)).project(columns)?.build()?;
    Ok(RecursiveQuery { recursive_term: Arc::new(term), ..query })
}

/// Its argument, under the metadata of another column.
#[derive(Debug, PartialEq, Eq, Hash)]
struct Like(FieldRef, Signature);

impl ScalarUDFImpl for Like {
    fn name(&self) -> &str {
        "wendb_mark"
    }

    fn signature(&self) -> &Signature {
        &self.1
    }

    fn return_type(&self, arguments: &[DataType]) -> Result<DataType> {
        Ok(arguments[0].clone())
    }

    fn return_field_from_args(&self, arguments: ReturnFieldArgs<'_>) -> Result<FieldRef> {
        Ok(Arc::new(Field::clone(&arguments.arg_fields[0]).with_metadata(self.0.metadata().clone())))
    }

    fn invoke_with_args(&self, mut arguments: ScalarFunctionArgs) -> Result<ColumnarValue> {
        Ok(arguments.args.swap_remove(0))
    }
}
