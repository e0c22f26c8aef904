//! Makes an error of integer arithmetic and of sums that overflow, which in DataFusion wrap round.

use std::sync::Arc;

use datafusion::arrow::compute::kernels::numeric::{add, mul, sub};
use datafusion::arrow::datatypes::{DataType, Field, FieldRef};
use datafusion::common::config::ConfigOptions;
use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::common::{DFSchema, TableReference};
use datafusion::error::Result;
use datafusion::logical_expr::expr_rewriter::NamePreserver;
use datafusion::logical_expr::utils::merge_schema;
use datafusion::logical_expr::{
    BinaryExpr, ColumnarValue, Expr, ExprSchemable, LogicalPlan, LogicalPlanBuilder, Operator, ReturnFieldArgs,
    ScalarFunctionArgs, ScalarUDF, ScalarUDFImpl, Signature, Volatility, cast,
};
use datafusion::optimizer::AnalyzerRule;
use datafusion::physical_expr_common::datum::apply;

const CHECKED: [(&str, Operator); 3] =
    [("wendb_add", Operator::Plus), ("wendb_subtract", Operator::Minus), ("wendb_multiply", Operator::Multiply)];

/// Runs after DataFusion has coerced types.
#[derive(Debug)]
pub(crate) struct CheckOverflow;

impl AnalyzerRule for CheckOverflow {
    fn name(&self) -> &str {
        "wendb_overflow"
    }

    fn analyze(&self, plan: LogicalPlan, _options: &ConfigOptions) -> Result<LogicalPlan> {
        let checked = plan.transform_up_with_subqueries(|plan| {
            let schema = merge_schema(&plan.inputs());
            let plan = plan.map_expressions(|expr| check_arithmetic(expr, &schema))?.data;
            check_sums(plan, &schema).map(Transformed::yes)
        })?;
        Ok(checked.data)
    }
}

/// The same for one expression, whose types have been coerced.
pub(crate) fn check_arithmetic(expr: Expr, schema: &DFSchema) -> Result<Transformed<Expr>> {
    let is_integer = |operand: &Expr| operand.get_type(schema).is_ok_and(|found| found.is_integer());
    expr.transform_up(|expr| match expr {
        Expr::BinaryExpr(binary) if is_integer(&binary.left) && is_integer(&binary.right) => {
            Ok(match CHECKED.into_iter().find(|(_, operator)| *operator == binary.op) {
                Some(kind) => Transformed::yes(function(kind).call(vec![*binary.left, *binary.right])),
                None => Transformed::no(Expr::BinaryExpr(binary)),
            })
        }
        other => Ok(Transformed::no(other)),
    })
}

/// The function that a plan means by a name, if it stands for an operator.
pub fn checked_operator(name: &str) -> Option<ScalarUDF> {
    CHECKED.into_iter().find(|(known, _)| *known == name).map(function)
}

fn function((name, operator): (&'static str, Operator)) -> ScalarUDF {
    ScalarUDF::new_from_impl(Checked { name, operator, signature: Signature::any(2, Volatility::Immutable) })
}

#[derive(Debug, PartialEq, Eq, Hash)]
struct Checked {
    name: &'static str,
    operator: Operator,
    signature: Signature,
}

impl ScalarUDFImpl for Checked {
    fn name(&self) -> &str {
        self.name
    }

    /// The operator's own, by which the rest of the plan knows the result.
    fn schema_name(&self, operands: &[Expr]) -> Result<String> {
        let [left, right] = [0, 1].map(|nth| Box::new(operands[nth].clone()));
        Ok(Expr::BinaryExpr(BinaryExpr::new(left, self.operator, right)).schema_name().to_string())
    }

    fn signature(&self) -> &Signature {
        &self.signature
    }

    fn return_type(&self, operands: &[DataType]) -> Result<DataType> {
        Ok(operands[0].clone())
    }

    fn return_field_from_args(&self, arguments: ReturnFieldArgs<'_>) -> Result<FieldRef> {
        let (operands, name) = (arguments.arg_fields, self.name);
        let is_nullable = operands.iter().any(|operand| operand.is_nullable());
        Ok(Arc::new(Field::new(name, operands[0].data_type().clone(), is_nullable)))
    }

    fn invoke_with_args(&self, arguments: ScalarFunctionArgs) -> Result<ColumnarValue> {
        let kernel = match self.operator {
            Operator::Plus => add,
            Operator::Minus => sub,
            _ => mul,
        };
        apply(&arguments.args[0], &arguments.args[1], kernel)
    }
}

/// Adds up in a type with room for 10 more digits, and then casts back, which fails if the sum does not fit.
fn check_sums(plan: LogicalPlan, schema: &DFSchema) -> Result<LogicalPlan> {
    if !matches!(plan, LogicalPlan::Aggregate(_) | LogicalPlan::Window(_)) {
        return Ok(plan);
    }
    let (names, wanted) = (NamePreserver::new(&plan), Arc::clone(plan.schema()));
    let widened = plan.map_expressions(|expr| {
        let name = names.save(&expr);
        Ok(expr.transform_up(|expr| Ok(widen_sum(expr, schema)))?.update_data(|expr| name.restore(expr)))
    })?;
    if !widened.transformed {
        return Ok(widened.data);
    }
    let plan = widened.data.recompute_schema()?;
    let narrow = |((table, found), wanted): ((Option<&TableReference>, &FieldRef), &FieldRef)| {
        let column = Expr::Column((table, found).into());
        match found.data_type() == wanted.data_type() {
            true => column,
            false => cast(column, wanted.data_type().clone()).alias_qualified(table.cloned(), found.name()),
        }
    };
    let columns: Vec<Expr> = plan.schema().iter().zip(wanted.fields()).map(narrow).collect();
    LogicalPlanBuilder::from(plan).project(columns)?.build()
}

fn widen_sum(mut expr: Expr, schema: &DFSchema) -> Transformed<Expr> {
    let term = match &mut expr {
        Expr::AggregateFunction(call) if call.func.name() == "sum" => call.params.args.first_mut(),
        Expr::WindowFunction(call) if call.fun.name() == "sum" => call.params.args.first_mut(),
        _ => None,
    };
    let widened = term.and_then(|term| {
        let wide = match term.get_type(schema).ok()? {
            DataType::Int64 | DataType::UInt64 => DataType::Decimal128(20, 0),
            DataType::Decimal128(digits @ 29.., scale) => DataType::Decimal256(digits, scale),
            _ => return None,
        };
        *term = cast(std::mem::take(term), wide);
        Some(())
    });
    Transformed::new_transformed(expr, widened.is_some())
}
