//! Makes an error of arithmetic and of sums that overflow, which in DataFusion wrap round.

use std::sync::Arc;

use datafusion::arrow::array::AsArray;
use datafusion::arrow::compute::kernels::numeric::{add, mul, neg, sub};
use datafusion::arrow::datatypes::{
    DECIMAL128_MAX_PRECISION as MOST_DIGITS, DataType, Decimal128Type, Field, FieldRef,
};
use datafusion::common::config::ConfigOptions;
use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::common::{DFSchema, TableReference};
use datafusion::error::Result;
use datafusion::logical_expr::expr_rewriter::NamePreserver;
use datafusion::logical_expr::utils::merge_schema;
use datafusion::logical_expr::{
    BinaryExpr, ColumnarValue, Expr, ExprSchemable, LogicalPlan, LogicalPlanBuilder, Operator, ReturnFieldArgs,
    ScalarFunctionArgs, ScalarUDF, ScalarUDFImpl, Signature, Volatility, binary_expr, cast,
};
use datafusion::optimizer::AnalyzerRule;
use datafusion::physical_expr_common::datum::apply;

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
    let is_widest = |result: &Expr| matches!(result.get_type(schema), Ok(DataType::Decimal128(MOST_DIGITS, _)));
    expr.transform_up(|expr| {
        let (check, operands) = match expr {
            Expr::BinaryExpr(BinaryExpr {
                left,
                op: op @ (Operator::Plus | Operator::Minus | Operator::Multiply),
                right,
            }) if is_integer(&right) && is_integer(&left) => (Check::Integers(op), vec![*left, *right]),
            Expr::Negative(operand) if is_integer(&operand) => (Check::Negation, vec![*operand]),
            Expr::BinaryExpr(BinaryExpr { op, .. }) if op.is_numerical_operators() && is_widest(&expr) => {
                (Check::Digits, vec![expr])
            }
            other => return Ok(Transformed::no(other)),
        };
        Ok(Transformed::yes(check.function().call(operands)))
    })
}

/// The function that a plan means by a name, if it stands for an operator.
pub fn checked_operator(name: &str) -> Option<ScalarUDF> {
    let integers = [Operator::Plus, Operator::Minus, Operator::Multiply].map(Check::Integers);
    integers.into_iter().chain([Check::Negation, Check::Digits]).find(|check| check.name() == name).map(Check::function)
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
enum Check {
    Integers(Operator),
    Negation,
    /// Arrow lets a decimal result have a digit too many, and then prints it without its last.
    Digits,
}

impl Check {
    fn name(self) -> &'static str {
        match self {
            Self::Integers(Operator::Plus) => "wendb_add",
            Self::Integers(Operator::Minus) => "wendb_subtract",
            Self::Integers(_) => "wendb_multiply",
            Self::Negation => "wendb_negate",
            Self::Digits => "wendb_digits",
        }
    }

    fn function(self) -> ScalarUDF {
        ScalarUDF::new_from_impl(Checked { check: self, signature: Signature::variadic_any(Volatility::Immutable) })
    }
}

#[derive(Debug, PartialEq, Eq, Hash)]
struct Checked {
    check: Check,
    signature: Signature,
}

impl ScalarUDFImpl for Checked {
    fn name(&self) -> &str {
        self.check.name()
    }

    /// The operator's own, by which the rest of the plan knows the result.
    fn schema_name(&self, operands: &[Expr]) -> Result<String> {
        let first = operands[0].clone();
        let unchecked = match self.check {
            Check::Integers(operator) => binary_expr(first, operator, operands[1].clone()),
            Check::Negation => -first,
            Check::Digits => first,
        };
        Ok(unchecked.schema_name().to_string())
    }

    fn signature(&self) -> &Signature {
        &self.signature
    }

    fn return_type(&self, operands: &[DataType]) -> Result<DataType> {
        Ok(operands[0].clone())
    }

    fn return_field_from_args(&self, arguments: ReturnFieldArgs<'_>) -> Result<FieldRef> {
        let operands = arguments.arg_fields;
        let is_nullable = operands.iter().any(|operand| operand.is_nullable());
        Ok(Arc::new(Field::new(self.name(), operands[0].data_type().clone(), is_nullable)))
    }

    fn invoke_with_args(&self, arguments: ScalarFunctionArgs) -> Result<ColumnarValue> {
        let (first, rest) = (&arguments.args[0], &arguments.args[1..]);
        match self.check {
            Check::Integers(Operator::Plus) => apply(first, &rest[0], add),
            Check::Integers(Operator::Minus) => apply(first, &rest[0], sub),
            Check::Integers(_) => apply(first, &rest[0], mul),
            Check::Negation => apply(first, first, |operand, _| neg(operand.get().0)),
            Check::Digits => {
                first.to_array(1)?.as_primitive::<Decimal128Type>().validate_decimal_precision(MOST_DIGITS)?;
                Ok(first.clone())
            }
        }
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
