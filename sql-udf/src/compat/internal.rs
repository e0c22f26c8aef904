//! The functions that our rewrites put into plans. No query can name them.

use std::hash::{Hash, Hasher};
use std::sync::Arc;

use datafusion::arrow::array::ArrayRef;
use datafusion::arrow::datatypes::{DataType, Field, FieldRef};
use datafusion::common::ScalarValue;
use datafusion::error::Result;
use datafusion::logical_expr::{
    ColumnarValue, Expr, ReturnFieldArgs, ScalarFunctionArgs, ScalarUDF, ScalarUDFImpl, Signature, Volatility,
};

/// A function of whole columns. A cluster's executor is told only its name.
///
/// It must not panic on an argument of another type: DataFusion tries conditions out with an untyped NULL for a column.
#[derive(Clone, Copy, Debug)]
pub(super) struct Internal {
    pub(super) name: &'static str,
    pub(super) returns: fn(&[DataType]) -> Result<DataType>,
    /// Whether the result may be NULL even if no argument may.
    pub(super) adds_nulls: bool,
    /// Takes the arguments, and the type of the result.
    pub(super) run: fn(&[ArrayRef], &DataType) -> Result<ArrayRef>,
}

impl Internal {
    /// One whose result has the type of its first argument.
    pub(super) const fn keeping_type(name: &'static str, run: fn(&[ArrayRef], &DataType) -> Result<ArrayRef>) -> Self {
        Self { name, returns: |types| Ok(types[0].clone()), adds_nulls: false, run }
    }

    /// The first argument of `expr`, if that is a call of this function, or else `expr`.
    pub(super) fn strip(self, expr: Expr) -> Expr {
        match expr {
            Expr::ScalarFunction(mut call) if call.name() == self.name => call.args.swap_remove(0),
            other => other,
        }
    }

    pub(super) fn function(self) -> ScalarUDF {
        ScalarUDF::new_from_impl(InternalUdf(self, Signature::variadic_any(Volatility::Immutable)))
    }

    pub(super) fn call(self, arguments: Vec<Expr>) -> Expr {
        self.function().call(arguments)
    }
}

impl PartialEq for Internal {
    fn eq(&self, other: &Self) -> bool {
        self.name == other.name
    }
}

impl Eq for Internal {}

impl Hash for Internal {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.name.hash(state);
    }
}

#[derive(Debug, PartialEq, Eq, Hash)]
struct InternalUdf(Internal, Signature);

impl ScalarUDFImpl for InternalUdf {
    fn name(&self) -> &str {
        self.0.name
    }

    fn signature(&self) -> &Signature {
        &self.1
    }

    fn return_type(&self, arguments: &[DataType]) -> Result<DataType> {
        (self.0.returns)(arguments)
    }

    fn return_field_from_args(&self, arguments: ReturnFieldArgs<'_>) -> Result<FieldRef> {
        let types: Vec<DataType> = arguments.arg_fields.iter().map(|field| field.data_type().clone()).collect();
        let is_nullable = self.0.adds_nulls || arguments.arg_fields.iter().any(|field| field.is_nullable());
        Ok(Arc::new(Field::new(self.name(), self.return_type(&types)?, is_nullable)))
    }

    fn invoke_with_args(&self, call: ScalarFunctionArgs) -> Result<ColumnarValue> {
        let values = (self.0.run)(&ColumnarValue::values_to_arrays(&call.args)?, call.return_type())?;
        match call.args.iter().all(|argument| matches!(argument, ColumnarValue::Scalar(_))) {
            true => ScalarValue::try_from_array(&values, 0).map(ColumnarValue::Scalar),
            false => Ok(ColumnarValue::Array(values)),
        }
    }
}
