//! The shape of a graph: its key type, its users' columns and their roles.

use std::collections::HashSet;
use std::sync::Arc;

use arrow::datatypes::{DataType, Field, FieldRef, Fields, Schema, SchemaRef};
use serde::{Deserialize, Serialize};

use crate::{Error, KeyType, Result};

/// The columns of `g.edges` that come before the user's.
pub const EDGE_COLUMNS: [&str; 3] = ["edge_id", "src", "dst"];
/// The column of `g.vertices` that comes before the user's.
pub const VERTEX_COLUMNS: [&str; 1] = ["id"];

/// What a graph holds.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct GraphSchema {
    /// Whether an edge leads from `src` to `dst` only.
    pub directed: bool,
    /// The type of every vertex key.
    pub key_type: KeyType,
    /// The user's columns on edges.
    #[serde(with = "ipc_fields")]
    pub edge_columns: Fields,
    /// The user's columns on vertices.
    #[serde(with = "ipc_fields")]
    pub vertex_columns: Fields,
    /// Which of `edge_columns` is the weight.
    pub weight: Option<usize>,
    /// Which of `edge_columns` is the time.
    pub time: Option<usize>,
}

impl GraphSchema {
    /// A directed graph with no columns of the user's.
    pub fn new(key_type: KeyType) -> Self {
        let none = Fields::empty;
        Self { directed: true, key_type, edge_columns: none(), vertex_columns: none(), weight: None, time: None }
    }

    /// Refuses repeated names, and roles on columns that cannot carry them.
    pub fn validate(&self) -> Result<()> {
        check_names(&EDGE_COLUMNS, &self.edge_columns)?;
        check_names(&VERTEX_COLUMNS, &self.vertex_columns)?;
        let refuse = |role: &str, field: &Field, wanted: &str| {
            let (name, found) = (field.name(), crate::sql_name(field.data_type()));
            Err(Error::invalid(format!("column '{name}' cannot be the {role}: it is {found}, not {wanted}")))
        };
        match (self.weight_column(), self.time_column()) {
            (Some(field), _) if !field.data_type().is_numeric() => refuse("weight", field, "a number"),
            (_, Some(field)) if !can_be_time(field.data_type()) => refuse("time", field, "a timestamp or a number"),
            _ => Ok(()),
        }
    }

    /// The column with the weight role.
    pub fn weight_column(&self) -> Option<&FieldRef> {
        self.edge_columns.get(self.weight?)
    }

    /// The column with the time role.
    pub fn time_column(&self) -> Option<&FieldRef> {
        self.edge_columns.get(self.time?)
    }

    /// The columns of `g.edges`.
    pub fn edge_table(&self) -> SchemaRef {
        let key = self.key_type.data_type();
        table(EDGE_COLUMNS.into_iter().zip([DataType::Int64, key.clone(), key]), &self.edge_columns)
    }

    /// The columns of `g.vertices`.
    pub fn vertex_table(&self) -> SchemaRef {
        table(VERTEX_COLUMNS.into_iter().zip([self.key_type.data_type()]), &self.vertex_columns)
    }
}

/// Whether a column of this type can have the time role.
pub fn can_be_time(data_type: &DataType) -> bool {
    data_type.is_numeric() || matches!(data_type, DataType::Timestamp(..) | DataType::Date32 | DataType::Date64)
}

fn table<'a>(ours: impl Iterator<Item = (&'a str, DataType)>, users: &Fields) -> SchemaRef {
    let ours = ours.map(|(name, data_type)| Arc::new(Field::new(name, data_type, false)));
    Arc::new(Schema::new(ours.chain(users.iter().cloned()).collect::<Fields>()))
}

fn check_names(ours: &[&str], users: &Fields) -> Result<()> {
    let mut seen: HashSet<&str> = ours.iter().copied().collect();
    match users.iter().find(|field| !seen.insert(field.name())) {
        Some(field) => Err(Error::invalid(format!("there is already a column called '{}'", field.name()))),
        None => Ok(()),
    }
}

/// Columns are stored as an Arrow IPC stream with no batches, a form that Arrow keeps stable.
mod ipc_fields {
    use arrow::datatypes::{Fields, Schema};
    use arrow::ipc::reader::StreamReader;
    use arrow::ipc::writer::StreamWriter;
    use serde::{Deserialize, Deserializer, Serializer, de, ser};

    pub(super) fn serialize<S: Serializer>(fields: &Fields, serializer: S) -> Result<S::Ok, S::Error> {
        let bytes = StreamWriter::try_new(Vec::new(), &Schema::new(fields.clone())).and_then(StreamWriter::into_inner);
        serializer.serialize_bytes(&bytes.map_err(ser::Error::custom)?)
    }

    pub(super) fn deserialize<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Fields, D::Error> {
        let bytes = Vec::<u8>::deserialize(deserializer)?;
        let reader = StreamReader::try_new(bytes.as_slice(), None).map_err(de::Error::custom)?;
        Ok(reader.schema().fields().clone())
    }
}
