//! Lets a recursive query mix keys with other text.
//!
//! DataFusion refuses one whose two terms differ in their columns' metadata, and [keys carry a mark](crate::text_keys).

use std::sync::Arc;

use datafusion::arrow::datatypes::{DataType, Field, FieldRef};
use datafusion::error::Result;
use datafusion::logical_expr::{
    ColumnarValue, Expr, LogicalPlanBuilder, RecursiveQuery, ReturnFieldArgs, ScalarFunctionArgs, ScalarUDF,
    ScalarUDFImpl, Signature, Volatility,
};

use crate::text_keys::is_key_field;

/// Gives the columns of the recursive term the marks that the first term has.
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
