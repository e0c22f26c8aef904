//! Rows that come with their types: a user's Parquet file, or Arrow batches from a program.

use std::fmt::{self, Display};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use arrow::array::{RecordBatch, RecordBatchReader};
use arrow::datatypes::{DataType, SchemaRef};
use parquet::arrow::arrow_reader::ParquetRecordBatchReaderBuilder;
use wendb_storage::{BATCH_ROWS, Error, Result};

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

    /// A large batch is cut into slices, which copies nothing.
    fn take(&self) -> Result<Batches> {
        let reader = self.reader.lock().ok().and_then(|mut reader| reader.take());
        let reader = reader.ok_or_else(|| Error::invalid("the batches have been read already; give them again"))?;
        let schema = SchemaRef::clone(&self.schema);
        Ok(Box::new(reader.flat_map(move |batch| match batch {
            Ok(batch) if batch.num_columns() == schema.fields().len() => {
                let slice = |start: usize| Ok(batch.slice(start, BATCH_ROWS.min(batch.num_rows() - start)));
                (0..batch.num_rows()).step_by(BATCH_ROWS).map(slice).collect()
            }
            Ok(_) => vec![Err(Error::invalid("a batch has other columns than its reader's schema"))],
            Err(error) => vec![Err(
                Error::wrapped_in(&error).unwrap_or_else(|| Error::invalid(format!("cannot read the data: {error}"))),
            )],
        })))
    }
}

impl fmt::Debug for ArrowRows {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("ArrowRows").field(&self.schema).finish()
    }
}

/// Whether a file that starts with these bytes is Parquet. The fifth starts a page's header or the footer.
pub(crate) fn is_parquet(start: &[u8]) -> bool {
    start.starts_with(b"PAR1") && start.get(4).is_none_or(|next| !next.is_ascii_graphic())
}

pub(crate) type Batches = Box<dyn Iterator<Item = Result<RecordBatch>> + Send>;

#[derive(Debug)]
pub(crate) struct TypedRows {
    holder: Holder,
    pub(crate) schema: SchemaRef,
    /// 0 if it is not known.
    pub(crate) rows: u64,
}

#[derive(Debug)]
enum Holder {
    Parquet(Input),
    Program(ArrowRows),
}

impl TypedRows {
    pub(crate) fn of_parquet(input: Input) -> Result<Self> {
        let file = input.file()?;
        let builder = guarded(input.path(), || ParquetRecordBatchReaderBuilder::try_new(file))?;
        let rows = builder.metadata().file_metadata().num_rows() as u64;
        Ok(Self { schema: SchemaRef::clone(builder.schema()), rows, holder: Holder::Parquet(input) })
    }

    pub(crate) fn of_program(rows: &ArrowRows) -> Self {
        Self { schema: SchemaRef::clone(&rows.schema), rows: 0, holder: Holder::Program(rows.clone()) }
    }

    /// What messages call it.
    pub(crate) fn path(&self) -> &Path {
        if let Holder::Parquet(input) = &self.holder { input.path() } else { Path::new("the data") }
    }

    pub(crate) fn is_file(&self) -> bool {
        matches!(self.holder, Holder::Parquet(_))
    }

    /// A file's end after an error.
    pub(crate) fn batches(&self) -> Result<Batches> {
        let (file, path) = match &self.holder {
            Holder::Parquet(input) => (input.file()?, input.path().to_path_buf()),
            Holder::Program(rows) => return rows.take(),
        };
        let open = || ParquetRecordBatchReaderBuilder::try_new(file)?.with_batch_size(BATCH_ROWS).build();
        let mut reader = Some(guarded(&path, open)?);
        Ok(Box::new(std::iter::from_fn(move || {
            let mut working = reader.take()?;
            let batch = guarded(&path, || working.next().transpose()).transpose()?;
            reader = batch.is_ok().then_some(working);
            Some(batch)
        })))
    }
}

/// The decoder panics on some damage.
fn guarded<T, E: Display>(path: &Path, read: impl FnOnce() -> Result<T, E>) -> Result<T> {
    let outcome = catch_unwind(AssertUnwindSafe(|| read().map_err(|cause| cause.to_string())));
    (outcome.unwrap_or_else(|_| Err("it is damaged".to_owned())))
        .map_err(|cause| Error::invalid(format!("{} is not a readable Parquet file: {cause}", path.display())))
}

/// The type for a column whose writer chose a special layout for it in memory.
pub fn plain_type(data_type: &DataType) -> DataType {
    match data_type {
        DataType::Dictionary(_, values) => plain_type(values),
        DataType::LargeUtf8 | DataType::Utf8View | DataType::Null => DataType::Utf8,
        DataType::LargeBinary | DataType::BinaryView => DataType::Binary,
        other => other.clone(),
    }
}
