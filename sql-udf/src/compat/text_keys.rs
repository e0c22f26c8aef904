//! Keeps `TEXT` keys from being compared as numbers, which would make `'007'` equal 7.
//!
//! DataFusion casts the text when text meets a number. Key columns carry a mark, and where one meets a number, the
//! number is cast to text first.

use std::collections::HashMap;
use std::sync::Arc;

use datafusion::arrow::datatypes::{DataType, Field, FieldRef, Schema, SchemaRef};
use datafusion::common::config::ConfigOptions;
use datafusion::common::tree_node::Transformed;
use datafusion::common::{DFSchema, JoinConstraint, JoinType, NullEquality};
use datafusion::error::Result;
use datafusion::logical_expr::expr_rewriter::FunctionRewrite;
use datafusion::logical_expr::{Case, Expr, ExprSchemable, Join, LogicalPlanBuilder, Operator, Subquery, cast};
use wendb_catalog::TableKind;
use wendb_storage::GraphSchema;

const MARK: &str = "wendb.key";
/// The functions that give their arguments one type, and return one of them.
pub(crate) const PICKERS: [&str; 5] = ["coalesce", "greatest", "least", "nullif", "nvl"];

/// Marks a column as holding keys, if they are text.
pub(crate) fn key_field(field: Field) -> Field {
    match field.data_type() {
        DataType::Utf8 => field.with_metadata(HashMap::from([(MARK.to_owned(), "text".to_owned())])),
        _ => field,
    }
}

/// A table's columns, with its keys marked.
pub(crate) fn marked_schema(kind: TableKind, graph: &GraphSchema) -> SchemaRef {
    let field =
        |field: &FieldRef| if field.is_nullable() { Field::clone(field) } else { key_field(Field::clone(field)) };
    Arc::new(Schema::new(kind.schema(graph).fields().iter().map(field).collect::<Vec<_>>()))
}

pub(crate) fn is_key_field(field: &Field) -> bool {
    field.data_type().is_string() && field.metadata().contains_key(MARK)
}

fn is_key(expr: &Expr, schema: &DFSchema) -> bool {
    match expr {
        Expr::ScalarFunction(call) if PICKERS.contains(&call.name()) => call.args.iter().any(|arg| is_key(arg, schema)),
        other => other.to_field(schema).is_ok_and(|(_, field)| is_key_field(&field)),
    }
}

fn arguments_of<'a>(function: &str, expr: &'a mut Expr) -> Option<&'a mut Vec<Expr>> {
    if let Expr::ScalarFunction(call) = expr
        && call.name() == function
    {
        Some(&mut call.args)
    } else {
        None
    }
}

fn is_number(expr: &Expr, schema: &DFSchema) -> bool {
    expr.get_type(schema).is_ok_and(|data_type| data_type.is_numeric())
}

/// The operands of a comparison, which DataFusion will cast to one type. Any other expression has none.
pub(crate) fn compared(expr: &mut Expr) -> Vec<&mut Expr> {
    use Operator::{Eq, Gt, GtEq, IsDistinctFrom, IsNotDistinctFrom, Lt, LtEq, NotEq};
    match expr {
        Expr::BinaryExpr(binary)
            if matches!(binary.op, Eq | NotEq | Lt | LtEq | Gt | GtEq | IsDistinctFrom | IsNotDistinctFrom) =>
        {
            vec![&mut binary.left, &mut binary.right]
        }
        Expr::Between(range) => vec![&mut range.expr, &mut range.low, &mut range.high],
        Expr::InList(list) => list.list.iter_mut().chain([&mut *list.expr]).collect(),
        Expr::Case(Case { expr: Some(value), when_then_expr, .. }) => {
            when_then_expr.iter_mut().map(|(when, _)| &mut **when).chain([&mut **value]).collect()
        }
        Expr::ScalarFunction(call) => match (call.func.name(), &mut call.args[..]) {
            ("array_has", [list, value]) => {
                arguments_of("make_array", list).into_iter().flatten().chain([value]).collect()
            }
            (name, arguments) if PICKERS.contains(&name) => arguments.iter_mut().collect(),
            _ => Vec::new(),
        },
        _ => Vec::new(),
    }
}

/// If any of the operands of a comparison is a key, makes text of those that are numbers.
fn compare_as_text(mut operands: Vec<&mut Expr>, schema: &DFSchema) -> bool {
    // Rows such as `(src, dst)` are compared place by place.
    let mut rows: Vec<_> = operands.iter_mut().filter_map(|operand| arguments_of("struct", operand)).collect();
    if let Some(width) = rows.iter().map(|row| row.len()).min() {
        let place = |nth: &usize| compare_as_text(rows.iter_mut().map(|row| &mut row[*nth]).collect(), schema);
        return (0..width).filter(place).count() > 0;
    }
    let has_key = operands.iter().any(|operand| is_key(operand, schema));
    let numbers = operands.into_iter().filter(|operand| has_key && is_number(operand, schema));
    numbers.map(|number| *number = cast(std::mem::take(number), DataType::Utf8)).count() > 0
}

/// The same for a value that is compared with the rows of a subquery.
fn compare_with_rows(value: &mut Expr, rows: &mut Subquery, schema: &DFSchema) -> Result<bool> {
    let Some((qualifier, field)) = rows.subquery.schema().iter().next() else { return Ok(false) };
    if is_key_field(field) && is_number(value, schema) {
        *value = cast(std::mem::take(value), DataType::Utf8);
    } else if field.data_type().is_numeric() && is_key(value, schema) {
        let column = cast(Expr::Column((qualifier, field).into()), DataType::Utf8).alias("key");
        rows.subquery = Arc::new(LogicalPlanBuilder::from(Arc::clone(&rows.subquery)).project([column])?.build()?);
    } else {
        return Ok(false);
    }
    Ok(true)
}

/// Runs before DataFusion coerces types.
#[derive(Debug)]
pub(crate) struct CompareAsText;

impl FunctionRewrite for CompareAsText {
    fn name(&self) -> &str {
        "wendb_text_keys"
    }

    fn rewrite(&self, mut expr: Expr, schema: &DFSchema, _options: &ConfigOptions) -> Result<Transformed<Expr>> {
        let changed = match &mut expr {
            Expr::InSubquery(test) => compare_with_rows(&mut test.expr, &mut test.subquery, schema)?,
            Expr::SetComparison(test) => compare_with_rows(&mut test.expr, &mut test.subquery, schema)?,
            other => compare_as_text(compared(other), schema),
        };
        Ok(Transformed::new_transformed(expr, changed))
    }
}

/// The pairs of `USING`, `INTERSECT` and `EXCEPT` are no expressions until they are coerced, so the cast of a key among
/// them is undone. Any other join has pairs only once it has been optimised, and a cast there is the user's own.
pub(crate) fn join_as_text(mut join: Join) -> Result<Join> {
    let is_set_operation = matches!(join.join_type, JoinType::LeftSemi | JoinType::LeftAnti)
        && join.null_equality == NullEquality::NullEqualsNull;
    if join.join_constraint != JoinConstraint::Using && !is_set_operation {
        return Ok(join);
    }
    let schemas = [join.left.schema(), join.right.schema()];
    for (left, right) in &mut join.on {
        let sides = [left, right];
        for (nth, schema) in schemas.into_iter().enumerate() {
            if let Expr::Cast(coerced) = &*sides[nth]
                && coerced.field.data_type().is_numeric()
                && is_key(&coerced.expr, schema)
            {
                *sides[nth] = Expr::clone(&coerced.expr);
            }
            if is_key(sides[nth], schema) && is_number(sides[1 - nth], schemas[1 - nth]) {
                *sides[1 - nth] = cast(std::mem::take(sides[1 - nth]), DataType::Utf8);
            }
        }
    }
    Ok(join)
}
