//! Our scalar functions, as DataFusion calls them.

use std::hash::{Hash, Hasher};
use std::sync::Arc;

use datafusion::arrow::array::ArrayRef;
use datafusion::arrow::datatypes::DataType;
use datafusion::common::tree_node::{Transformed, TreeNode, TreeNodeRecursion};
use datafusion::logical_expr::{
    ColumnarValue, Expr, LogicalPlan, ScalarFunctionArgs, ScalarUDF, ScalarUDFImpl, Signature, TypeSignature,
    Volatility,
};
use wendb_engine::PairSearch;
use wendb_storage::{Error, Result};

use crate::bind::constant;
use crate::error::{FromDataFusion, IntoDataFusion};
use crate::functions::{self, Body, Call, Function, Kind, pair_search, vertex_pairs};
use crate::scope::Scope;

/// Every scalar function, not yet bound.
pub(crate) fn all() -> impl Iterator<Item = ScalarUDF> {
    let scalars = functions::ALL.into_iter().filter(|function| matches!(function.body, Body::Scalar { .. }));
    scalars.map(|function| ScalarUDF::new_from_impl(GraphScalar::new(function, None)))
}

/// If `expr` is a call of one of ours, checks its graph and options, and pins them.
pub(crate) fn bind<'a>(mut expr: Expr, scope: impl Fn() -> Result<&'a Scope>) -> Result<Transformed<Expr>> {
    let Expr::ScalarFunction(call) = &mut expr else { return Ok(Transformed::no(expr)) };
    let Some(&GraphScalar { function, bound: None, .. }) = call.func.inner().downcast_ref() else {
        return Ok(Transformed::no(expr));
    };
    let mut given = Vec::new();
    for (nth, (argument, parameter)) in call.args.iter().zip(function.parameters()).enumerate() {
        let value =
            (parameter.kind != Kind::Key).then(|| constant(argument, function, parameter, scope()?)).transpose()?;
        // NULL holds the place of an option that is not given.
        given.push(value.filter(|value| nth < function.arguments.len() || !value.is_null()));
    }
    call.func = Arc::new(bound(Call::new(function, &given, scope()?)?));
    Ok(Transformed::yes(expr))
}

/// Whether a plan calls one of ours for rows, and not just for constants.
pub(crate) fn is_called_in(plan: &LogicalPlan) -> Result<bool> {
    let is_ours = |expr: &Expr| {
        Ok(
            matches!(expr, Expr::ScalarFunction(call) if call.func.inner().is::<GraphScalar>() && expr.any_column_refs()),
        )
    };
    let search = plan.apply_with_subqueries(|plan| {
        plan.apply_expressions(|expr| {
            Ok(if expr.exists(is_ours)? { TreeNodeRecursion::Stop } else { TreeNodeRecursion::Continue })
        })
    });
    Ok(search.ours()? == TreeNodeRecursion::Stop)
}

pub(crate) fn bound(call: Call) -> ScalarUDF {
    ScalarUDF::new_from_impl(GraphScalar::new(call.function, Some(call)))
}

pub(crate) fn call_of(function: &ScalarUDF) -> Option<&Call> {
    function.inner().downcast_ref::<GraphScalar>()?.bound.as_ref().map(|(call, _)| call)
}

struct GraphScalar {
    function: &'static Function,
    signature: Signature,
    /// The search lasts from one batch of rows to the next.
    bound: Option<(Call, PairSearch)>,
}

impl GraphScalar {
    fn new(function: &'static Function, call: Option<Call>) -> Self {
        let names: Vec<String> = function.parameters().map(|parameter| parameter.name.to_owned()).collect();
        let counts = (function.arguments.len()..=names.len()).map(TypeSignature::Any).collect();
        // Until it is bound, DataFusion must not try to compute it.
        let mut signature =
            Signature::one_of(counts, if call.is_some() { Volatility::Stable } else { Volatility::Volatile });
        signature.parameter_names = Some(names);
        let search = |call: &Call| {
            if let Body::Scalar { goal, .. } = function.body { Some(pair_search(call, goal)) } else { None }
        };
        Self { function, signature, bound: call.and_then(|call| search(&call).map(|search| (call, search))) }
    }

    fn invoke(&self, arguments: &ScalarFunctionArgs) -> Result<ArrayRef> {
        let (Some((call, search)), Body::Scalar { present, .. }) = (&self.bound, &self.function.body) else {
            return Err(Error::internal(format!("{} is called without the analyzer", self.function.name)));
        };
        let (view, [sources, targets]) =
            (call.search_view()?, [1, 2].map(|nth| arguments.args[nth].to_array(arguments.number_rows).ours()));
        search.costs(&view, &vertex_pairs(call, &view, [&sources?, &targets?])?).map(present)
    }
}

impl std::fmt::Debug for GraphScalar {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(self.function.name)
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
