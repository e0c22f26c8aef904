//! Rows that come with their types: a user's Parquet file, or Arrow batches from a program.

mod parquet;
mod plain;

use std::path::Path;

use arrow::datatypes::SchemaRef;
use wendb_storage::Result;

use self::parquet::ParquetFile;
pub(crate) use self::parquet::is_parquet;
pub use plain::plain_type;
pub(crate) use plain::with_leaves;

use crate::input::{ArrowRows, Batches, Input};

#[derive(Debug)]
pub(crate) struct TypedRows {
    origin: TypedOrigin,
    /// With [plain types](plain_type).
    pub(crate) schema: SchemaRef,
    /// 0 if it is not known.
    pub(crate) rows: u64,
}

#[derive(Debug)]
enum TypedOrigin {
    Parquet(ParquetFile),
    Program(ArrowRows),
}

impl TypedRows {
    pub(crate) fn of_parquet(input: Input) -> Result<Self> {
        let file = ParquetFile::open(input)?;
        Ok(Self { schema: plain::plain_schema(&file.schema), rows: file.rows(), origin: TypedOrigin::Parquet(file) })
    }

    pub(crate) fn of_program(rows: &ArrowRows) -> Self {
        Self { schema: plain::plain_schema(&rows.schema), rows: 0, origin: TypedOrigin::Program(rows.clone()) }
    }

    /// What messages call it.
    pub(crate) fn path(&self) -> &Path {
        if let TypedOrigin::Parquet(file) = &self.origin { file.input.path() } else { Path::new("the data") }
    }

    pub(crate) fn is_file(&self) -> bool {
        matches!(self.origin, TypedOrigin::Parquet(_))
    }

    /// How it is being read.
    pub(crate) fn describe(&self) -> String {
        if let TypedOrigin::Parquet(file) = &self.origin { file.describe() } else { "Arrow batches".to_owned() }
    }

    /// They have plain types, and are small in bytes as well as in rows. A file's end after an error.
    pub(crate) fn batches(&self) -> Result<Batches> {
        let batches = match &self.origin {
            TypedOrigin::Parquet(file) => file.batches()?,
            TypedOrigin::Program(rows) => rows.take()?,
        };
        Ok(Box::new(batches.flat_map(|batch| -> Batches {
            match batch {
                Ok(batch) => Box::new(plain::pieces(batch)),
                Err(error) => Box::new(std::iter::once(Err(error))),
            }
        })))
    }
}
