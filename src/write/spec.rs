//! The shape of a new graph.

use std::sync::Arc;

use datafusion::arrow::datatypes::{DataType, Field};
use wendb_storage::{GraphSchema, KeyType};

/// The weight column of a graph that does not name its own. An edge that gives it no value weighs 1.
pub(crate) const DEFAULT_WEIGHT: &str = "weight";

/// What [`Database::create_graph`](crate::Database::create_graph) is to make.
///
/// It starts with `BIGINT` keys and one column, `weight DOUBLE`.
#[derive(Clone, Debug)]
#[must_use]
pub struct GraphSpec {
    directed: bool,
    key_type: KeyType,
    weight: Option<Field>,
    time: Option<Field>,
    edge_columns: Vec<Field>,
    vertex_columns: Vec<Field>,
}

impl GraphSpec {
    /// A graph whose edges lead from `src` to `dst`.
    pub fn directed() -> Self {
        let (weight, (time, edge_columns, vertex_columns)) =
            (Some(Field::new(DEFAULT_WEIGHT, DataType::Float64, true)), Default::default());
        Self { directed: true, key_type: KeyType::Int, weight, time, edge_columns, vertex_columns }
    }

    /// A graph whose edges lead both ways.
    pub fn undirected() -> Self {
        Self { directed: false, ..Self::directed() }
    }

    /// Makes the keys `TEXT`.
    pub fn text_keys(self) -> Self {
        Self { key_type: KeyType::Text, ..self }
    }

    /// Puts this numeric column in the place of `weight`.
    pub fn weight(self, name: &str, data_type: DataType) -> Self {
        Self { weight: Some(Field::new(name, data_type, true)), ..self }
    }

    /// Leaves out the weight column, so that every edge weighs 1.
    pub fn no_weight(self) -> Self {
        Self { weight: None, ..self }
    }

    /// Adds a timestamp or numeric column with the time role. It follows the weight.
    pub fn time(self, name: &str, data_type: DataType) -> Self {
        Self { time: Some(Field::new(name, data_type, true)), ..self }
    }

    /// Adds a column to the edges.
    pub fn edge_column(mut self, name: &str, data_type: DataType) -> Self {
        self.edge_columns.push(Field::new(name, data_type, true));
        self
    }

    /// Adds a column to the vertices.
    pub fn vertex_column(mut self, name: &str, data_type: DataType) -> Self {
        self.vertex_columns.push(Field::new(name, data_type, true));
        self
    }

    pub(crate) fn into_schema(self) -> GraphSchema {
        let plain =
            |field: Field| Arc::new(Field::new(field.name(), wendb_formats::plain_type(field.data_type()), true));
        GraphSchema {
            directed: self.directed,
            key_type: self.key_type,
            weight: self.weight.is_some().then_some(0),
            time: self.time.is_some().then_some(self.weight.is_some().into()),
            edge_columns: self.weight.into_iter().chain(self.time).chain(self.edge_columns).map(plain).collect(),
            vertex_columns: self.vertex_columns.into_iter().map(plain).collect(),
        }
    }
}
