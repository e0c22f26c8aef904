//! A user's Parquet file.

use std::fmt::Display;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::Path;

use arrow::array::RecordBatch;
use arrow::datatypes::{DataType, SchemaRef};
use parquet::arrow::arrow_reader::ParquetRecordBatchReaderBuilder;
use wendb_storage::{BATCH_ROWS, Error, Result};

use crate::input::Input;

/// Whether a file that starts with these bytes is Parquet. The fifth starts a page's header or the footer.
pub(crate) fn is_parquet(start: &[u8]) -> bool {
    start.starts_with(b"PAR1") && start.get(4).is_none_or(|next| !next.is_ascii_graphic())
}

pub(crate) type Batches = Box<dyn Iterator<Item = Result<RecordBatch>> + Send>;

#[derive(Debug)]
pub(crate) struct ParquetFile {
    pub(crate) input: Input,
    pub(crate) schema: SchemaRef,
    pub(crate) rows: u64,
}

impl ParquetFile {
    pub(crate) fn open(input: Input) -> Result<Self> {
        let file = input.file()?;
        let builder = guarded(input.path(), || ParquetRecordBatchReaderBuilder::try_new(file))?;
        let rows = builder.metadata().file_metadata().num_rows() as u64;
        Ok(Self { schema: SchemaRef::clone(builder.schema()), rows, input })
    }

    /// They end after an error.
    pub(crate) fn batches(&self) -> Result<Batches> {
        let (file, path) = (self.input.file()?, self.input.path().to_path_buf());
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
