//! One edge, and values for columns, as a program gives them.

use datafusion::arrow::array::ArrayRef;
use datafusion::arrow::datatypes::{DataType, Field, Fields};
use datafusion::common::ScalarValue;
use wendb_storage::{GraphSchema, cast_for_column, suggestion};

use crate::spec::DEFAULT_WEIGHT;
use crate::{Error, Key, Result};

/// Values for some columns, by name. Each is cast to its column's type as in SQL's `INSERT`.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Values(pub(crate) Vec<(String, ScalarValue)>);

impl Values {
    /// No values.
    pub fn new() -> Self {
        Self::default()
    }

    /// Gives a column a value, such as `12.5`, `"rent"` or `ScalarValue::Null`.
    pub fn set(mut self, column: &str, value: impl Into<ScalarValue>) -> Self {
        self.0.push((column.to_owned(), value.into()));
        self
    }

    /// Puts the values into a row of `fields`.
    pub(crate) fn apply(self, fields: &[impl AsRef<Field>], row: &mut [ScalarValue]) -> Result<()> {
        for (name, value) in self.0 {
            let names = || fields.iter().map(|field| field.as_ref().name().as_str());
            let missing =
                || Error::invalid(format!("there is no column '{name}' to set: {}", suggestion(&name, names())));
            let position = names().position(|known| known == name).ok_or_else(missing)?;
            row[position] = stored(value, fields[position].as_ref())?;
        }
        Ok(())
    }
}

/// A new edge. Columns that it gives no value are NULL, but see [`weight`](Self::weight).
#[derive(Clone, Debug)]
#[must_use]
pub struct Edge {
    ends: [Key; 2],
    weight: Option<ScalarValue>,
    time: Option<ScalarValue>,
    values: Values,
}

impl Edge {
    /// An edge between two vertices, which it creates if need be.
    pub fn new(src: impl Into<Key>, dst: impl Into<Key>) -> Self {
        Self { ends: [src.into(), dst.into()], weight: None, time: None, values: Values::new() }
    }

    /// The value of the graph's weight column. It may be left out only if that is called `weight`, and is then 1.
    pub fn weight(self, weight: impl Into<ScalarValue>) -> Self {
        Self { weight: Some(weight.into()), ..self }
    }

    /// The value of the graph's time column.
    pub fn time(self, time: impl Into<ScalarValue>) -> Self {
        Self { time: Some(time.into()), ..self }
    }

    /// The value of any other column.
    pub fn set(self, column: &str, value: impl Into<ScalarValue>) -> Self {
        Self { values: self.values.set(column, value), ..self }
    }
}

/// Checked edges of one graph, on their way to becoming columns.
#[derive(Debug)]
pub(crate) struct EdgeBuffer {
    pub(crate) schema: GraphSchema,
    /// An edge's values before it sets any.
    defaults: Vec<ScalarValue>,
    ends: [Vec<Key>; 2],
    /// Row by row.
    values: Vec<ScalarValue>,
}

impl EdgeBuffer {
    pub(crate) fn new(schema: &GraphSchema) -> Result<Self> {
        let mut defaults = nulls(&schema.edge_columns)?;
        if let Some((position, field)) =
            schema.weight.zip(schema.weight_column()).filter(|(_, field)| field.name() == DEFAULT_WEIGHT)
        {
            defaults[position] = stored(1.into(), field).unwrap_or_else(|_| defaults[position].clone());
        }
        Ok(Self { schema: schema.clone(), defaults, ends: Default::default(), values: Vec::new() })
    }

    pub(crate) fn len(&self) -> usize {
        self.ends[0].len()
    }

    /// Adds an edge, or refuses it and changes nothing.
    pub(crate) fn push(&mut self, edge: Edge) -> Result<()> {
        let [src, dst] = edge.ends.map(|key| key.cast(self.schema.key_type));
        let (src, dst, start) = (src?, dst?, self.values.len());
        self.values.extend_from_slice(&self.defaults);
        if let Err(error) = fill(&self.schema, [edge.weight, edge.time], edge.values, &mut self.values[start..]) {
            self.values.truncate(start);
            return Err(error.at(format!("the edge from {src} to {dst}")));
        }
        self.ends[0].push(src);
        self.ends[1].push(dst);
        Ok(())
    }

    /// Takes out the edges, as `src`, `dst` and the user's columns. There must be some.
    pub(crate) fn take(&mut self) -> Result<Vec<ArrayRef>> {
        let (ends, values, width) =
            (std::mem::take(&mut self.ends), std::mem::take(&mut self.values), self.defaults.len());
        let others = (0..width).map(|column| {
            ScalarValue::iter_to_array(values[column..].iter().step_by(width).cloned()).map_err(Error::internal)
        });
        ends.iter().map(|keys| Ok(Key::column(keys, self.schema.key_type))).chain(others).collect()
    }
}

fn fill(schema: &GraphSchema, roles: [Option<ScalarValue>; 2], values: Values, row: &mut [ScalarValue]) -> Result<()> {
    for ((value, position), role) in roles.into_iter().zip([schema.weight, schema.time]).zip(["weight", "time"]) {
        if let Some(value) = value {
            let position = position.ok_or_else(|| Error::invalid(format!("the graph has no {role} column")))?;
            row[position] = stored(value, &schema.edge_columns[position])?;
        }
    }
    values.apply(&schema.edge_columns, row)?;
    let is_finite = |weight: &ScalarValue| match weight {
        ScalarValue::Float64(weight) => weight.is_some_and(f64::is_finite),
        other if other.data_type().is_floating() => {
            matches!(other.cast_to(&DataType::Float64), Ok(ScalarValue::Float64(Some(weight))) if weight.is_finite())
        }
        other => !other.is_null(),
    };
    match schema.weight.filter(|position| !is_finite(&row[*position])) {
        Some(position) => Err(Error::invalid(format!(
            "column '{}' is {}; a weight must be a finite number",
            schema.edge_columns[position].name(),
            row[position]
        ))),
        None => Ok(()),
    }
}

pub(crate) fn nulls(fields: &Fields) -> Result<Vec<ScalarValue>> {
    fields.iter().map(|field| ScalarValue::try_from(field.data_type()).map_err(Error::internal)).collect()
}

fn stored(value: ScalarValue, column: &Field) -> Result<ScalarValue> {
    if value.data_type() == *column.data_type() {
        return Ok(value);
    }
    let cast = cast_for_column(&value.to_array().map_err(Error::internal)?, column.data_type());
    ScalarValue::try_from_array(&cast.map_err(|misfit| misfit.error.at(format!("column '{}'", column.name())))?, 0)
        .map_err(Error::internal)
}
