//! Rows that come with their types: a user's Parquet file, or Arrow batches from a program.

mod parquet;
mod plain;

use std::fmt;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use arrow::array::{RecordBatch, RecordBatchReader};
use arrow::datatypes::SchemaRef;
use wendb_storage::{Error, Result};

pub(crate) use self::parquet::is_parquet;
pub use plain::plain_type;
pub(crate) use plain::with_leaves;

use self::parquet::ParquetFile;
use crate::input::Input;

/// Where a table's rows come from.
#[derive(Clone, Debug)]
pub enum Origin {
    /// A file in any format; `-` is standard input.
    File(PathBuf),
    /// A program.
    Batches(ArrowRows),
}

/// Arrow batches, which can be read once. Clones share them.
#[derive(Clone)]
pub struct ArrowRows {
    schema: SchemaRef,
    reader: Arc<Mutex<Option<Box<dyn RecordBatchReader + Send>>>>,
}

impl ArrowRows {
    /// Nothing is read yet.
    pub fn new(reader: impl RecordBatchReader + Send + 'static) -> Self {
        Self { schema: reader.schema(), reader: Arc::new(Mutex::new(Some(Box::new(reader)))) }
    }

    fn take(&self) -> Result<Batches> {
        let reader = self.reader.lock().ok().and_then(|mut reader| reader.take());
        let reader = reader.ok_or_else(|| Error::invalid("the batches have been read already; give them again"))?;
        let width = self.schema.fields().len();
        Ok(Box::new(reader.map(move |batch| match batch {
            Ok(batch) if batch.num_columns() == width => Ok(batch),
            Ok(_) => Err(Error::invalid("a batch has other columns than its reader's schema")),
            Err(error) => Err(
                Error::wrapped_in(&error).unwrap_or_else(|| Error::invalid(format!("cannot read the data: {error}"))),
            ),
        })))
    }
}

impl fmt::Debug for ArrowRows {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("ArrowRows").field(&self.schema).finish()
    }
}

pub(crate) type Batches = Box<dyn Iterator<Item = Result<RecordBatch>> + Send>;

#[derive(Debug)]
pub(crate) struct TypedRows {
    holder: Holder,
    /// With [plain types](plain_type).
    pub(crate) schema: SchemaRef,
    /// 0 if it is not known.
    pub(crate) rows: u64,
}

#[derive(Debug)]
enum Holder {
    Parquet(ParquetFile),
    Program(ArrowRows),
}

impl TypedRows {
    pub(crate) fn of_parquet(input: Input) -> Result<Self> {
        let file = ParquetFile::open(input)?;
        Ok(Self { schema: plain::plain_schema(&file.schema), rows: file.rows(), holder: Holder::Parquet(file) })
    }

    pub(crate) fn of_program(rows: &ArrowRows) -> Self {
        Self { schema: plain::plain_schema(&rows.schema), rows: 0, holder: Holder::Program(rows.clone()) }
    }

    /// What messages call it.
    pub(crate) fn path(&self) -> &Path {
        if let Holder::Parquet(file) = &self.holder { file.input.path() } else { Path::new("the data") }
    }

    pub(crate) fn is_file(&self) -> bool {
        matches!(self.holder, Holder::Parquet(_))
    }

    /// How it is being read.
    pub(crate) fn describe(&self) -> String {
        if let Holder::Parquet(file) = &self.holder { file.describe() } else { "Arrow batches".to_owned() }
    }

    /// They have plain types, and are small in bytes as well as in rows. A file's end after an error.
    pub(crate) fn batches(&self) -> Result<Batches> {
        let batches = match &self.holder {
            Holder::Parquet(file) => file.batches()?,
            Holder::Program(rows) => rows.take()?,
        };
        Ok(Box::new(batches.flat_map(|batch| -> Batches {
            match batch {
                Ok(batch) => Box::new(plain::pieces(batch)),
                Err(error) => Box::new(std::iter::once(Err(error))),
            }
        })))
    }
}
