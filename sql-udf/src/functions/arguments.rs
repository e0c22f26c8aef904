//! The values of SQL that each kind of parameter accepts.

use std::sync::Arc;

use datafusion::arrow::array::{Array, ArrayRef, AsArray};
use datafusion::arrow::compute::cast;
use datafusion::arrow::datatypes::{DataType, Float64Type, TimeUnit, TimestampMicrosecondType, UInt64Type};
use datafusion::common::ScalarValue;
use wendb_engine::declaration::{Argument, Parameter, ParameterKind as Kind};
use wendb_storage::{Error, Key, KeyType, Result, cast_exactly, cast_for_column, cast_keys};

use crate::error::FromDataFusion;

/// The type of the time of a commit, which is in UTC.
pub(super) const TIME: DataType = DataType::Timestamp(TimeUnit::Microsecond, None);

/// The value, if it is of the parameter's kind. A key is cast to `keys`.
pub(super) fn accept(parameter: &Parameter, value: &ScalarValue, keys: KeyType) -> Result<Argument> {
    let array: ArrayRef = value.to_array().or_wendb()?;
    let (is_text, is_number) = (value.try_as_str().is_some(), array.data_type().is_numeric());
    let text = || value.try_as_str().flatten().unwrap_or_default();
    let argument = match parameter.kind {
        _ if value.is_null() => None,
        Kind::Graph | Kind::Text | Kind::Weight | Kind::EdgeCondition | Kind::VertexCondition if is_text => {
            Some(Argument::Text(text().to_owned()))
        }
        Kind::EdgeTime => Some(Argument::EdgeTime(Arc::clone(&array))),
        Kind::Direction if is_text => Some(Argument::Direction(text().parse()?)),
        Kind::Key | Kind::Keys | Kind::KeyOrKeys => {
            let list = array.as_list_opt::<i32>().filter(|_| parameter.kind != Kind::Key).map(|list| list.value(0));
            let keys = cast_keys(list.as_ref().unwrap_or(&array), keys)
                .map_err(|failure| failure.error.at(format!("'{}' must be a {keys} key", parameter.name)))?;
            (keys.null_count() == 0).then(|| Argument::Keys(Key::all_in(&keys).collect()))
        }
        Kind::Count if is_number => cast_exactly(&array, &DataType::UInt64)
            .ok()
            .map(|count| Argument::Count(count.as_primitive::<UInt64Type>().value(0))),
        Kind::Number if is_number => {
            Some(Argument::Number(cast(&array, &DataType::Float64)?.as_primitive::<Float64Type>().value(0)))
        }
        Kind::Time if !is_number => {
            // With a zone, the cast keeps the instant.
            let time = cast_for_column(&array, &DataType::Timestamp(TimeUnit::Microsecond, Some("+00:00".into()))).ok();
            time.map(|time| Argument::Time(time.as_primitive::<TimestampMicrosecondType>().value(0)))
        }
        Kind::Boolean => array.as_boolean_opt().map(|flags| Argument::Boolean(flags.value(0))),
        _ => None,
    };
    argument.ok_or_else(|| {
        let shown = if is_text && !value.is_null() { format!("'{}'", text()) } else { show(&array) };
        Error::invalid(format!("'{}' must be {}, not {shown}", parameter.name, accepted(parameter.kind)))
    })
}

fn show(value: &ArrayRef) -> String {
    let shown = datafusion::arrow::util::display::array_value_to_string(value, 0).unwrap_or_default();
    if value.logical_null_count() > 0 { "NULL".to_owned() } else { shown }
}

pub(crate) fn accepted(kind: Kind) -> &'static str {
    match kind {
        Kind::Graph => "the name of a graph, in single quotes",
        Kind::Key => "the key of a vertex",
        Kind::Keys | Kind::KeyOrKeys => "the key of a vertex, or an array of keys",
        Kind::Text | Kind::Weight => "text, in single quotes",
        Kind::EdgeTime => "a time or a number, as the graph's time column has",
        Kind::EdgeCondition | Kind::VertexCondition => "a condition in single quotes, such as 'risky AND age < 30'",
        Kind::Count => "a whole number, 0 or more",
        Kind::Number => "a number",
        Kind::Boolean => "true or false",
        Kind::Time => "a time, such as TIMESTAMP '2024-03-04 10:30:00'",
        Kind::Direction => "'out', 'in' or 'both'",
        Kind::Pairs => "a query in parentheses with two columns, such as (SELECT a, b FROM t)",
    }
}
