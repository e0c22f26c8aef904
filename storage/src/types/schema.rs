//! The shape of a graph: its key type, its users' columns and their roles.

use std::collections::HashSet;
use std::sync::Arc;

use arrow::datatypes::{DataType, Field, FieldRef, Fields, Schema, SchemaRef};
use serde::{Deserialize, Serialize};

use super::cast::sql_name;
use super::key::KeyType;
use crate::error::{Error, Result};

/// The columns of `g.edges` that come before the user's.
pub const EDGE_COLUMNS: [&str; 3] = ["edge_id", "src", "dst"];
/// The column of `g.vertices` that comes before the user's.
pub const VERTEX_COLUMNS: [&str; 1] = ["id"];
/// The most columns that a file may have, or a graph's table beside `edge_id`.
pub const MAX_COLUMNS: usize = 4096;

/// Refuses more than [`MAX_COLUMNS`].
pub fn check_column_count(count: usize) -> Result<()> {
    match count {
        ..=MAX_COLUMNS => Ok(()),
        _ => Err(Error::invalid(format!("there are more columns than the limit of {MAX_COLUMNS}"))),
    }
}

/// What a graph holds.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct GraphSchema {
    /// Whether an edge leads from `src` to `dst` only.
    pub directed: bool,
    /// The type of every vertex key.
    pub key_type: KeyType,
    /// The user's columns on edges.
    #[serde(with = "crate::encoding::ipc::fields")]
    pub edge_columns: Fields,
    /// The user's columns on vertices.
    #[serde(with = "crate::encoding::ipc::fields")]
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
        check_columns(&EDGE_COLUMNS, &self.edge_columns)?;
        check_columns(&VERTEX_COLUMNS, &self.vertex_columns)?;
        let refuse = |role: &str, field: &Field, wanted: &str| {
            let (name, found) = (field.name(), sql_name(field.data_type()));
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

    /// A vertex as it is stored: the version that it dates from, then its row of `g.vertices`.
    pub fn vertex_records(&self) -> SchemaRef {
        table(
            [("", DataType::UInt64), (VERTEX_COLUMNS[0], self.key_type.data_type())].into_iter(),
            &self.vertex_columns,
        )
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

/// Whether Parquet gives a column of this type back as it was. A commit must never take what compaction cannot write.
fn can_be_stored(data_type: &DataType) -> bool {
    use DataType::*;
    match data_type {
        List(item) | LargeList(item) | FixedSizeList(item, 1..) | Map(item, _) => can_be_stored(item.data_type()),
        Struct(fields) => !fields.is_empty() && fields.iter().all(|field| can_be_stored(field.data_type())),
        Decimal32(_, scale) | Decimal64(_, scale) | Decimal128(_, scale) | Decimal256(_, scale) => *scale >= 0,
        Interval(_) | FixedSizeBinary(..=0) | Dictionary(..) => false,
        Null | Boolean => true,
        other => other.is_primitive() || other.is_string() || other.is_binary() || matches!(other, FixedSizeBinary(_)),
    }
}

fn table<'a>(ours: impl Iterator<Item = (&'a str, DataType)>, users: &Fields) -> SchemaRef {
    let ours = ours.map(|(name, data_type)| Arc::new(Field::new(name, data_type, false)));
    Arc::new(Schema::new(ours.chain(users.iter().cloned()).collect::<Fields>()))
}

fn check_columns(ours: &[&str], users: &Fields) -> Result<()> {
    check_column_count(ours.iter().filter(|name| **name != EDGE_COLUMNS[0]).count() + users.len())?;
    let mut seen: HashSet<&str> = ours.iter().copied().collect();
    if let Some(field) = users.iter().find(|field| !can_be_stored(field.data_type())) {
        let (name, data_type) = (field.name(), field.data_type());
        return Err(Error::invalid(format!(
            "column '{name}' cannot be stored, since it is {data_type}; cast it to another type"
        )));
    }
    match users.iter().find(|field| !seen.insert(field.name())) {
        Some(field) => Err(Error::invalid(format!("there is already a column called '{}'", field.name()))),
        None => Ok(()),
    }
}
