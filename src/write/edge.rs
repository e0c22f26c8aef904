//! One edge, and values for columns, as a program gives them.

use datafusion::arrow::datatypes::Field;
use datafusion::common::ScalarValue;
use wendb_storage::{cast_for_column, suggestion};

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
        // Values usually come in the order of the columns, so each search starts after the last.
        let mut next = 0;
        for (name, value) in self.0 {
            let names = || fields.iter().map(|field| field.as_ref().name().as_str());
            let missing =
                || Error::invalid(format!("there is no column '{name}' to set: {}", suggestion(&name, names())));
            let mut positions = (next..fields.len()).chain(0..next);
            let position = positions.find(|position| *fields[*position].as_ref().name() == name).ok_or_else(missing)?;
            next = position + 1;
            row[position] = stored(value, fields[position].as_ref())?;
        }
        Ok(())
    }
}

/// A new edge. Columns that it gives no value are NULL, but see [`weight`](Self::weight).
#[derive(Clone, Debug)]
#[must_use]
pub struct Edge {
    pub(crate) ends: [Key; 2],
    pub(crate) weight: Option<ScalarValue>,
    pub(crate) time: Option<ScalarValue>,
    pub(crate) values: Values,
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

/// A value as its column holds it.
pub(crate) fn stored(value: ScalarValue, column: &Field) -> Result<ScalarValue> {
    if value.data_type() == *column.data_type() {
        return Ok(value);
    }
    let cast = cast_for_column(&value.to_array().map_err(Error::internal)?, column.data_type());
    ScalarValue::try_from_array(&cast.map_err(|failure| failure.error.at(format!("column '{}'", column.name())))?, 0)
        .map_err(Error::internal)
}
