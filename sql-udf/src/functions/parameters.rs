//! The arguments and options that functions take, and the values that each accepts.

use std::sync::Arc;

use datafusion::arrow::array::{Array, ArrayRef, AsArray};
use datafusion::arrow::compute::cast;
use datafusion::arrow::datatypes::{DataType, Float64Type, TimeUnit, TimestampMicrosecondType, UInt64Type};
use datafusion::common::ScalarValue;
use wendb_catalog::Table;
use wendb_engine::Direction;
use wendb_storage::{Error, Key, KeyType, Predicate, Result, cast_exactly, cast_for_column, cast_keys};

use crate::error::FromDataFusion;

#[derive(Debug)]
pub(crate) struct Parameter {
    pub(crate) name: &'static str,
    pub(crate) kind: Kind,

    pub(crate) help: &'static str,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    Graph,
    Key,
    /// A key, or an array of them.
    Keys,
    Text,
    /// Text that is a condition on the rows of this table.
    Predicate(Table),
    Count,
    Number,
    Boolean,
    Direction,
    Time,
    /// A value of the graph's time column.
    EdgeTime,
    /// A query with two columns of keys.
    Pairs,
}

#[derive(Clone)]
pub(super) enum Value {
    Predicate(Arc<dyn Predicate>),
    EdgeTime(ArrayRef),
    Text(String),
    Keys(Vec<Key>),
    Count(u64),
    Number(f64),
    Boolean(bool),
    Direction(Direction),
    /// Microseconds since 1970.
    Time(i64),
}

pub(super) const fn parameter(name: &'static str, kind: Kind, help: &'static str) -> Parameter {
    Parameter { name, kind, help }
}

pub(super) const GRAPH: Parameter = parameter("graph", Kind::Graph, "");
pub(super) const SOURCE: Parameter = parameter("source", Kind::Key, "");
pub(super) const TARGET: Parameter = parameter("target", Kind::Key, "");
pub(super) const VERTEX: Parameter = parameter("vertex", Kind::Key, "");
pub(super) const DIRECTION: Parameter =
    parameter("direction", Kind::Direction, "which way edges are followed: `'out'` (the default), `'in'` or `'both'`");
pub(super) const WEIGHTED: Parameter = parameter("weighted", Kind::Boolean, "`false` makes every edge weigh 1");

pub(super) const WEIGHT: Parameter = parameter("weight", Kind::Text, "weigh edges by this numeric column");
pub(super) const FILTER: Parameter = parameter(
    "filter",
    Kind::Predicate(Table::Edges),
    "use only the edges for which this [condition](sql.md#filters) is true",
);
pub(super) const VERTEX_FILTER: Parameter =
    parameter("vertex_filter", Kind::Predicate(Table::Vertices), "likewise for vertices");
pub(super) const SEED: Parameter =
    parameter("seed", Kind::Count, "the same seed, keys and edge ids give the same result; the default is 0");
pub(super) const VERSION: Parameter = parameter("version", Kind::Count, "read this version");
pub(super) const AS_OF: Parameter =
    parameter("as_of", Kind::Time, "read the last version that was committed by this time");

/// The type of the time of a commit, which is in UTC.
pub(super) const TIME: DataType = DataType::Timestamp(TimeUnit::Microsecond, None);

impl Parameter {
    /// The value, if it is of this parameter's kind. A key is cast to `keys`.
    pub(super) fn accept(&self, value: &ScalarValue, keys: KeyType) -> Result<Value> {
        let array: ArrayRef = value.to_array().ours()?;
        let (is_text, is_number) = (value.try_as_str().is_some(), array.data_type().is_numeric());
        let text = || value.try_as_str().flatten().unwrap_or_default();
        let accepted = match self.kind {
            _ if value.is_null() => None,
            Kind::Graph | Kind::Text | Kind::Predicate(_) if is_text => Some(Value::Text(text().to_owned())),
            Kind::EdgeTime => Some(Value::EdgeTime(Arc::clone(&array))),
            Kind::Direction if is_text => Some(Value::Direction(text().parse()?)),
            Kind::Key | Kind::Keys => {
                let list = array.as_list_opt::<i32>().filter(|_| self.kind == Kind::Keys).map(|list| list.value(0));
                let keys = cast_keys(list.as_ref().unwrap_or(&array), keys)
                    .map_err(|misfit| misfit.error.at(format!("'{}' must be a {keys} key", self.name)))?;
                (keys.null_count() == 0).then(|| Value::Keys(Key::all_in(&keys).collect()))
            }
            Kind::Count if is_number => cast_exactly(&array, &DataType::UInt64)
                .ok()
                .map(|count| Value::Count(count.as_primitive::<UInt64Type>().value(0))),
            Kind::Number if is_number => {
                Some(Value::Number(cast(&array, &DataType::Float64)?.as_primitive::<Float64Type>().value(0)))
            }
            Kind::Time if !is_number => {
                // With a zone, the cast keeps the instant.
                let time =
                    cast_for_column(&array, &DataType::Timestamp(TimeUnit::Microsecond, Some("+00:00".into()))).ok();
                time.map(|time| Value::Time(time.as_primitive::<TimestampMicrosecondType>().value(0)))
            }
            Kind::Boolean => array.as_boolean_opt().map(|flags| Value::Boolean(flags.value(0))),
            _ => None,
        };
        accepted.ok_or_else(|| {
            let shown = if is_text && !value.is_null() { format!("'{}'", text()) } else { show(&array) };
            Error::invalid(format!("'{}' must be {}, not {shown}", self.name, self.kind.description()))
        })
    }
}

fn show(value: &ArrayRef) -> String {
    let shown = datafusion::arrow::util::display::array_value_to_string(value, 0).unwrap_or_default();
    if value.logical_null_count() > 0 { "NULL".to_owned() } else { shown }
}

impl Kind {
    pub(crate) fn description(self) -> &'static str {
        match self {
            Self::Graph => "the name of a graph, in single quotes",
            Self::Key => "the key of a vertex",
            Self::Keys => "the key of a vertex, or an array of keys",
            Self::Text => "text, in single quotes",
            Self::EdgeTime => "a time or a number, as the graph's time column has",
            Self::Predicate(_) => "a condition in single quotes, such as 'risky AND age < 30'",
            Self::Count => "a whole number, 0 or more",
            Self::Number => "a number",
            Self::Boolean => "true or false",
            Self::Time => "a time, such as TIMESTAMP '2024-03-04 10:30:00'",
            Self::Direction => "'out', 'in' or 'both'",
            Self::Pairs => "a query in parentheses with two columns, such as (SELECT a, b FROM t)",
        }
    }
}
