//! Compares lists and intervals as PostgreSQL does.
//!
//! DataFusion's `<` puts a list's NULL element first, and its `ORDER BY` does so only at times. And it compares intervals by their
//! months, then their days and then their time, so that 48 hours between two timestamps would be less than a day.

use std::sync::Arc;

use datafusion::arrow::array::{Array, AsArray, BinaryArray};
use datafusion::arrow::compute::{SortOptions, cast};
use datafusion::arrow::datatypes::{
    DECIMAL128_MAX_PRECISION, DataType, Decimal128Type, IntervalMonthDayNanoType, IntervalUnit,
};
use datafusion::arrow::row::{RowConverter, SortField};
use datafusion::arrow::temporal_conversions::NANOSECONDS_IN_DAY;
use datafusion::common::DFSchema;
use datafusion::error::Result;
use datafusion::logical_expr::{BinaryExpr, Expr, ExprSchemable, Operator};

use crate::compat::internal::Internal;
use crate::compat::text_keys::compared;

const DAYS_IN_MONTH: i128 = 30;

/// Bytes that are in the order of a list or a struct.
pub(in crate::compat) const ORDER_BYTES: Internal = Internal {
    name: "wendb_order_bytes",
    returns: |_| Ok(DataType::Binary),
    adds_nulls: false,
    run: |values, _| {
        let rows = RowConverter::new(vec![nulls_last(values[0].data_type())])?.convert_columns(&values[..1])?;
        let bytes = |(nth, row)| values[0].is_valid(nth).then_some(row);
        Ok(Arc::new(rows.iter().enumerate().map(bytes).collect::<BinaryArray>()))
    },
};

fn nulls_last(nested: &DataType) -> SortField {
    SortField::new_with_options(nested.clone(), SortOptions::default().nulls_last())
}

/// An interval in nanoseconds.
pub(in crate::compat) const LENGTH: Internal = Internal {
    name: "wendb_interval_length",
    returns: |_| Ok(DataType::Decimal128(DECIMAL128_MAX_PRECISION, 0)),
    adds_nulls: false,
    run: |intervals, to| {
        let intervals = cast(&intervals[0], &DataType::Interval(IntervalUnit::MonthDayNano))?;
        let lengths = intervals.as_primitive::<IntervalMonthDayNanoType>().unary::<_, Decimal128Type>(|interval| {
            let days = i128::from(interval.months) * DAYS_IN_MONTH + i128::from(interval.days);
            days * i128::from(NANOSECONDS_IN_DAY) + i128::from(interval.nanoseconds)
        });
        Ok(Arc::new(lengths.with_data_type(to.clone())))
    },
};

/// For a coerced comparison.
pub(super) fn in_true_order(mut expr: Expr, schema: &DFSchema) -> Result<Expr> {
    use Operator::{Gt, GtEq, Lt, LtEq};
    let is_by_order = matches!(expr, Expr::Between(_) | Expr::BinaryExpr(BinaryExpr { op: Lt | LtEq | Gt | GtEq, .. }));
    as_keys(compared(&mut expr), is_by_order, schema).map(|()| expr)
}

/// Replaces those of some values that DataFusion would not compare rightly. Lists need that only for their order.
pub(super) fn as_keys<'a>(
    values: impl IntoIterator<Item = &'a mut Expr>,
    is_by_order: bool,
    schema: &DFSchema,
) -> Result<()> {
    for value in values {
        let function = match value.get_type(schema)? {
            DataType::Interval(_) => LENGTH,
            nested if is_by_order && nested.is_nested() && RowConverter::supports_fields(&[nulls_last(&nested)]) => {
                ORDER_BYTES
            }
            _ => continue,
        };
        *value = function.call(vec![std::mem::take(value).unalias()]);
    }
    Ok(())
}
