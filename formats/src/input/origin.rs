//! A table's rows as the caller gives them.

use std::fmt;
use std::path::PathBuf;
use std::sync::{Arc, Mutex};

use arrow::array::{RecordBatch, RecordBatchReader};
use arrow::datatypes::SchemaRef;
use wendb_storage::{Error, Result};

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
    pub(crate) schema: SchemaRef,
    reader: Arc<Mutex<Option<Box<dyn RecordBatchReader + Send>>>>,
}

impl ArrowRows {
    /// Nothing is read yet.
    pub fn new(reader: impl RecordBatchReader + Send + 'static) -> Self {
        Self { schema: reader.schema(), reader: Arc::new(Mutex::new(Some(Box::new(reader)))) }
    }

    pub(crate) fn take(&self) -> Result<Batches> {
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
