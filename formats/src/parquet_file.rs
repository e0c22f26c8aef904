//! A user's Parquet file.

use std::fmt::Display;

use arrow::array::RecordBatch;
use arrow::datatypes::{DataType, SchemaRef};
use parquet::arrow::arrow_reader::ParquetRecordBatchReaderBuilder;
use wendb_storage::{BATCH_ROWS, Error, Result};

use crate::input::Input;

/// The first bytes of a Parquet file.
pub(crate) const MAGIC: &[u8] = b"PAR1";

#[derive(Debug)]
pub(crate) struct ParquetFile {
    pub(crate) input: Input,
    pub(crate) schema: SchemaRef,
}

impl ParquetFile {
    pub(crate) fn open(input: Input) -> Result<Self> {
        let builder =
            ParquetRecordBatchReaderBuilder::try_new(input.file()?).map_err(|cause| unreadable(&input, cause))?;
        Ok(Self { schema: SchemaRef::clone(builder.schema()), input })
    }

    pub(crate) fn batches(&self) -> Result<impl Iterator<Item = Result<RecordBatch>>> {
        let reader = ParquetRecordBatchReaderBuilder::try_new(self.input.file()?)
            .and_then(|builder| builder.with_batch_size(BATCH_ROWS).build())
            .map_err(|cause| unreadable(&self.input, cause))?;
        Ok(reader.map(|batch| batch.map_err(|cause| unreadable(&self.input, cause))))
    }
}

fn unreadable(input: &Input, cause: impl Display) -> Error {
    Error::invalid(format!("{} is not a readable Parquet file: {cause}", input.path().display()))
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
