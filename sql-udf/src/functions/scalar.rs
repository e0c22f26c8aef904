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
use wendb_engine::declaration::{Declaration, ParameterKind, SqlResult};
use wendb_storage::{Error, Result};

use super::call::Call;
use super::function::{Body, Function};
use super::pairs::{pair_search, vertex_pairs};
use super::registry;
use super::signature::constant;
use crate::context::Scope;
use crate::error::{FromDataFusion, IntoDataFusion};

/// Every scalar function, not yet bound.
pub(crate) fn all() -> impl Iterator<Item = ScalarUDF> {
    let scalars = registry::all().iter().filter(|function| function.is_scalar());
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
        let value = (parameter.kind != ParameterKind::Key)
            .then(|| constant(argument, function, parameter, scope()?))
            .transpose()?;
        // NULL holds the place of an option that is not given.
        given.push(value.filter(|value| nth < function.required || !value.is_null()));
    }
    call.func = Arc::new(bound(function, Call::new(function, &given, scope()?)?));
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
    Ok(search.or_wendb()? == TreeNodeRecursion::Stop)
}

pub(crate) fn bound(function: &'static Function, call: Call) -> ScalarUDF {
    ScalarUDF::new_from_impl(GraphScalar::new(function, Some(call)))
}

pub(crate) fn call_of(function: &ScalarUDF) -> Option<(&'static Function, &Call)> {
    let scalar = function.inner().downcast_ref::<GraphScalar>()?;
    scalar.bound.as_ref().map(|(call, _)| (scalar.function, call))
}

fn result_of(function: &Function) -> Option<&'static SqlResult> {
    if let Body::Algorithm(Declaration { result, .. }) = function.body { Some(result) } else { None }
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
        let counts = (function.required..=names.len()).map(TypeSignature::Any).collect();
        // Until it is bound, DataFusion must not try to compute it.
        let mut signature =
            Signature::one_of(counts, if call.is_some() { Volatility::Stable } else { Volatility::Volatile });
        signature.parameter_names = Some(names);
        let search = |call: &Call| {
            if let Some(SqlResult::Scalar { goal, .. }) = result_of(function) {
                Some(pair_search(call, *goal))
            } else {
                None
            }
        };
        Self { function, signature, bound: call.and_then(|call| search(&call).map(|search| (call, search))) }
    }

    fn invoke(&self, arguments: &ScalarFunctionArgs) -> Result<ArrayRef> {
        let (Some((call, search)), Some(SqlResult::Scalar { column, .. })) = (&self.bound, result_of(self.function))
        else {
            return Err(Error::internal(format!("{} is called without the analyzer", self.function.name)));
        };
        let (view, [sources, targets]) = (
            self.function.context(call)?.view,
            [1, 2].map(|nth| arguments.args[nth].to_array(arguments.number_rows).or_wendb()),
        );
        search.costs(&view, &vertex_pairs(call, &view, [&sources?, &targets?])?).map(column)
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
        Ok(if let Some(SqlResult::Scalar { returns, .. }) = result_of(self.function) {
            returns.clone()
        } else {
            DataType::Null
        })
    }

    fn invoke_with_args(&self, arguments: ScalarFunctionArgs) -> datafusion::error::Result<ColumnarValue> {
        self.invoke(&arguments).map(ColumnarValue::Array).or_datafusion()
    }
}
