//! Our scalar functions, as DataFusion calls them.

use std::hash::{Hash, Hasher};
use std::sync::Arc;

use datafusion::arrow::array::ArrayRef;
use datafusion::arrow::datatypes::DataType;
use datafusion::common::tree_node::Transformed;
use datafusion::logical_expr::{
    ColumnarValue, Expr, ScalarFunctionArgs, ScalarUDF, ScalarUDFImpl, Signature, TypeSignature, Volatility,
};
use wendb_storage::{Error, Result, cast_keys};

use crate::bind::constant;
use crate::error::{FromDataFusion, IntoDataFusion};
use crate::functions::{self, Body, Call, Function, Kind};
use crate::scope::Scope;

/// Every scalar function, not yet bound.
pub(crate) fn all() -> impl Iterator<Item = ScalarUDF> {
    let scalars = functions::ALL.into_iter().filter(|function| matches!(function.body, Body::Scalar { .. }));
    scalars.map(|function| ScalarUDF::new_from_impl(GraphScalar::new(function, None)))
}

/// If `expr` is a call of one of ours, checks its graph and options, and pins them.
pub(crate) fn bind<'a>(mut expr: Expr, scope: impl Fn() -> Result<&'a Scope>) -> Result<Transformed<Expr>> {
    let Expr::ScalarFunction(call) = &mut expr else { return Ok(Transformed::no(expr)) };
    let Some(&GraphScalar { function, .. }) = call.func.inner().downcast_ref() else {
        return Ok(Transformed::no(expr));
    };
    let mut given = Vec::new();
    for (nth, (argument, parameter)) in call.args.iter().zip(function.parameters()).enumerate() {
        let value = (parameter.kind != Kind::Key).then(|| constant(argument, function, parameter)).transpose()?;
        // NULL holds the place of an option that is not given.
        given.push(value.filter(|value| nth < function.arguments.len() || !value.is_null()));
    }
    call.func =
        Arc::new(ScalarUDF::new_from_impl(GraphScalar::new(function, Some(Call::new(function, &given, scope()?)?))));
    Ok(Transformed::yes(expr))
}

#[derive(Debug)]
struct GraphScalar {
    function: &'static Function,
    signature: Signature,
    call: Option<Call>,
}

impl GraphScalar {
    fn new(function: &'static Function, call: Option<Call>) -> Self {
        let names: Vec<String> = function.parameters().map(|parameter| parameter.name.to_owned()).collect();
        let counts = (function.arguments.len()..=names.len()).map(TypeSignature::Any).collect();
        // Until it is bound, DataFusion must not try to compute it.
        let mut signature =
            Signature::one_of(counts, if call.is_some() { Volatility::Stable } else { Volatility::Volatile });
        signature.parameter_names = Some(names);
        Self { function, signature, call }
    }

    fn invoke(&self, arguments: &ScalarFunctionArgs) -> Result<ArrayRef> {
        let (Some(call), Body::Scalar { run, .. }) = (&self.call, &self.function.body) else {
            return Err(Error::internal(format!("{} is called without the analyzer", self.function.name)));
        };
        let view = call.view()?;
        let (key_type, mut keys) = (view.snapshot.schema().key_type, view.snapshot.keys(false)?);
        let mut vertices = |nth: usize| {
            let column = cast_keys(&arguments.args[nth].to_array(arguments.number_rows).ours()?, key_type).map_err(
                |misfit| {
                    let name = self.function.arguments[nth].name;
                    misfit.error.at(format!("{}: '{name}' must be a {key_type} key", self.function.usage()))
                },
            )?;
            keys.vertices(&column)
        };
        let pairs: Vec<_> =
            vertices(1)?.into_iter().zip(vertices(2)?).map(|(source, target)| source.zip(target)).collect();
        run(view.clone(), &pairs)
    }
}

// The graph and the options are arguments too, so two calls that differ in them already differ.
impl PartialEq for GraphScalar {
    fn eq(&self, other: &Self) -> bool {
        (self.function.name, &self.signature) == (other.function.name, &other.signature)
    }
}

impl Eq for GraphScalar {}

impl Hash for GraphScalar {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.function.name.hash(state);
    }
}

impl ScalarUDFImpl for GraphScalar {
    fn name(&self) -> &str {
        self.function.name
    }

    fn signature(&self) -> &Signature {
        &self.signature
    }

    fn return_type(&self, _arguments: &[DataType]) -> datafusion::error::Result<DataType> {
        Ok(if let Body::Scalar { returns, .. } = &self.function.body { returns.clone() } else { DataType::Null })
    }

    fn invoke_with_args(&self, arguments: ScalarFunctionArgs) -> datafusion::error::Result<ColumnarValue> {
        self.invoke(&arguments).map(ColumnarValue::Array).theirs()
    }
}
