//! Arithmetic that fails where DataFusion's would wrap round.

use std::sync::Arc;

use datafusion::arrow::array::AsArray;
use datafusion::arrow::compute::kernels::numeric::{add, mul, neg, sub};
use datafusion::arrow::datatypes::{
    DECIMAL128_MAX_PRECISION, DECIMAL256_MAX_PRECISION, DataType, Decimal128Type, Decimal256Type, Field, FieldRef,
};
use datafusion::common::DFSchema;
use datafusion::common::config::ConfigOptions;
use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::error::Result;
use datafusion::logical_expr::{
    BinaryExpr, Cast, ColumnarValue, Expr, ExprSchemable, LogicalPlan, Operator, ReturnFieldArgs, ScalarFunctionArgs,
    ScalarUDF, ScalarUDFImpl, Signature, TryCast, Volatility, binary_expr,
};
use datafusion::optimizer::AnalyzerRule;
use datafusion::physical_expr_common::datum::apply;

use super::decimals::{TO_DOUBLE, is_wide_decimal};
use super::floats;
use crate::compat::names::{input_columns, rewrite_named};

/// With an operator for each operand after the first, applied from the left. DataFusion takes time that is cubic in
/// the depth of nested calls, so a whole chain such as `a * b + c` is one call.
const CHAIN: &str = "wendb_exact";
const NEGATION: &str = "wendb_negate";
/// Arrow lets a decimal result have a digit too many, and then prints it without its last.
const DIGITS: &str = "wendb_digits";

/// Runs once types have been coerced.
#[derive(Debug)]
pub(in crate::compat) struct CheckArithmetic;

impl AnalyzerRule for CheckArithmetic {
    fn name(&self) -> &str {
        "wendb_arithmetic"
    }

    fn analyze(&self, plan: LogicalPlan, _options: &ConfigOptions) -> Result<LogicalPlan> {
        let checked = plan.transform_up_with_subqueries(|plan| {
            let schema = input_columns(&plan)?;
            let plan = rewrite_named(plan, |expr| check_arithmetic(expr, &schema))?;
            Ok(Transformed::yes(floats::equal_zeros_in_keys(plan.data, &schema)))
        })?;
        Ok(checked.data)
    }
}

/// Replaces the operators that may overflow, and the casts that round twice, in an expression whose types have been coerced.
pub(in crate::compat) fn check_arithmetic(expr: Expr, schema: &DFSchema) -> Result<Transformed<Expr>> {
    let is_integer = |operand: &Expr| operand.get_type(schema).is_ok_and(|found| found.is_integer());
    let is_decimal = |operand: &Expr| operand.get_type(schema).is_ok_and(|found| found.is_decimal());
    let is_widest = |result: &Expr| {
        use DataType::{Decimal128, Decimal256};
        let found = result.get_type(schema);
        matches!(found, Ok(Decimal128(DECIMAL128_MAX_PRECISION, _) | Decimal256(DECIMAL256_MAX_PRECISION, _)))
    };
    expr.transform_up(|expr| {
        Ok(Transformed::yes(match expr {
            Expr::BinaryExpr(BinaryExpr {
                left,
                op: op @ (Operator::Plus | Operator::Minus | Operator::Multiply),
                right,
            }) if is_integer(&right) && (is_call(&left, CHAIN) || is_integer(&left)) => {
                let (name, mut operands) = match *left {
                    Expr::ScalarFunction(call) if call.name().starts_with(CHAIN) => (call.name().to_owned(), call.args),
                    first => (CHAIN.to_owned(), vec![first]),
                };
                operands.push(*right);
                function(format!("{name}{op}")).call(operands)
            }
            Expr::Negative(operand) if is_integer(&operand) => function(NEGATION.into()).call(vec![*operand]),
            Expr::BinaryExpr(BinaryExpr { left, op, right }) if op.is_numerical_operators() && is_decimal(&right) => {
                // Only the end of a chain has to fit.
                let left = match *left {
                    Expr::ScalarFunction(mut call) if call.name() == DIGITS => call.args.remove(0),
                    other => other,
                };
                let result = binary_expr(left, op, *right);
                if is_widest(&result) { function(DIGITS.into()).call(vec![result]) } else { result }
            }
            Expr::Cast(Cast { expr, field }) | Expr::TryCast(TryCast { expr, field })
                if *field.data_type() == DataType::Float64
                    && expr.get_type(schema).as_ref().is_ok_and(is_wide_decimal) =>
            {
                TO_DOUBLE.call(vec![*expr])
            }
            other => return floats::order_floats(other, schema),
        }))
    })
}

fn is_call(expr: &Expr, name: &str) -> bool {
    matches!(expr, Expr::ScalarFunction(call) if call.name().starts_with(name))
}

/// The function that a plan means by a name, if it stands for operators.
pub(in crate::compat) fn checked_operator(name: &str) -> Option<ScalarUDF> {
    (name.starts_with(CHAIN) || [NEGATION, DIGITS].contains(&name)).then(|| function(name.into()))
}

fn function(name: String) -> ScalarUDF {
    ScalarUDF::new_from_impl(Checked { name, signature: Signature::variadic_any(Volatility::Immutable) })
}

/// Its name says what it does, since that is all that a cluster's executor is told.
#[derive(Debug, PartialEq, Eq, Hash)]
struct Checked {
    name: String,
    signature: Signature,
}

impl Checked {
    fn operators(&self) -> impl Iterator<Item = Operator> {
        self.name.strip_prefix(CHAIN).unwrap_or_default().chars().map(|sign| match sign {
            '+' => Operator::Plus,
            '-' => Operator::Minus,
            _ => Operator::Multiply,
        })
    }
}

impl ScalarUDFImpl for Checked {
    fn name(&self) -> &str {
        &self.name
    }

    /// The operators' own, by which the rest of the plan knows the result.
    fn schema_name(&self, operands: &[Expr]) -> Result<String> {
        let first = operands[0].schema_name();
        let first = if self.name == NEGATION { format!("(- {first})") } else { first.to_string() };
        let rest = self.operators().zip(&operands[1..]);
        Ok(rest.fold(first, |name, (operator, operand)| name + &format!(" {operator} {}", operand.schema_name())))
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
        if self.name == NEGATION {
            return apply(first, first, |operand, _| neg(operand.get().0));
        } else if self.name == DIGITS {
            let values = first.to_array(1)?;
            if let Some(values) = values.as_primitive_opt::<Decimal128Type>() {
                values.validate_decimal_precision(DECIMAL128_MAX_PRECISION)?;
            } else if let Some(values) = values.as_primitive_opt::<Decimal256Type>() {
                values.validate_decimal_precision(DECIMAL256_MAX_PRECISION)?;
            }
        }
        self.operators().zip(rest).try_fold(first.clone(), |so_far, (operator, operand)| match operator {
            Operator::Plus => apply(&so_far, operand, add),
            Operator::Minus => apply(&so_far, operand, sub),
            _ => apply(&so_far, operand, mul),
        })
    }
}
