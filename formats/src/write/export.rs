//! One table as a file that imports back.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use arrow::array::{ArrayRef, RecordBatch};
use arrow::compute::{CastOptions, cast_with_options};
use arrow::datatypes::{DataType, Field, FieldRef, Schema, SchemaRef, TimeUnit};
use parquet::arrow::ArrowWriter;
use parquet::basic::Compression;
use parquet::errors::ParquetError;
use parquet::file::properties::WriterProperties;
use wendb_storage::rows::assemble;
use wendb_storage::{Error, ErrorKind, Result};

use super::csv::Csv;
use super::json::json_lines;
use super::output::OutputFile;
use crate::typed::with_leaves;

/// A row group is held in memory until it is this large.
const ROW_GROUP_BYTES: usize = 32 << 20;

/// A format for one table.
#[derive(Clone, Copy, Debug)]
pub enum ExportFormat {
    /// With a header.
    Csv(Csv),
    /// One object on each line.
    JsonLines,
    /// With the types of the columns.
    Parquet,
}

/// A table that is being written.
pub struct Export(FormatWriter);

enum FormatWriter {
    Csv(Csv, OutputFile),
    JsonLines(OutputFile),
    Parquet(Box<ArrowWriter<OutputFile>>, PathBuf, SchemaRef),
}

fn unwritable(path: &Path) -> impl Fn(ParquetError) -> Error {
    move |cause| Error::new(ErrorKind::Io, format!("cannot write {}: {cause}", path.display()))
}

/// The type as which other programs understand a column in Parquet. That has no times in seconds, and no dates in
/// milliseconds, and so would hold bare integers.
pub fn parquet_type(data_type: &DataType) -> DataType {
    with_leaves(data_type, &mut |leaf| match leaf {
        DataType::Timestamp(TimeUnit::Second, zone) => DataType::Timestamp(TimeUnit::Millisecond, zone.clone()),
        DataType::Time32(TimeUnit::Second) => DataType::Time32(TimeUnit::Millisecond),
        DataType::Date64 => DataType::Date32,
        other => other.clone(),
    })
}

impl Export {
    /// Starts the file.
    pub fn create(path: &Path, format: ExportFormat, schema: SchemaRef) -> Result<Self> {
        let mut file = OutputFile::create(path)?;
        Ok(Self(match format {
            ExportFormat::Csv(csv) => file.put(csv.header(&schema)).map(|()| FormatWriter::Csv(csv, file))?,
            ExportFormat::JsonLines => FormatWriter::JsonLines(file),
            ExportFormat::Parquet => {
                let properties = WriterProperties::builder().set_compression(Compression::SNAPPY).build();
                let field = |field: &FieldRef| Field::clone(field).with_data_type(parquet_type(field.data_type()));
                let schema = Arc::new(Schema::new(schema.fields().iter().map(field).collect::<Vec<_>>()));
                let writer = ArrowWriter::try_new(file, Arc::clone(&schema), Some(properties));
                FormatWriter::Parquet(Box::new(writer.map_err(unwritable(path))?), path.into(), schema)
            }
        }))
    }

    /// Adds rows.
    pub fn write(&mut self, rows: &RecordBatch) -> Result<()> {
        match &mut self.0 {
            FormatWriter::Csv(csv, file) => file.put(csv.rows(rows)?),
            FormatWriter::JsonLines(file) => file.put(json_lines(rows)?),
            FormatWriter::Parquet(writer, path, schema) => {
                let exact = CastOptions { safe: false, ..CastOptions::default() };
                let cast = |(column, field): (&ArrayRef, &FieldRef)| {
                    cast_with_options(column, field.data_type(), &exact).map_err(|cause| unwritable(path)(cause.into()))
                };
                let columns = rows.columns().iter().zip(schema.fields()).map(cast).collect::<Result<_>>()?;
                writer.write(&assemble(schema, columns, rows.num_rows())?).map_err(unwritable(path))?;
                if writer.memory_size() > ROW_GROUP_BYTES { writer.flush().map_err(unwritable(path)) } else { Ok(()) }
            }
        }
    }

    /// Ends the file, which then appears.
    pub fn finish(self) -> Result<()> {
        match self.0 {
            FormatWriter::Csv(_, file) | FormatWriter::JsonLines(file) => file.finish(),
            FormatWriter::Parquet(writer, path, _) => writer.into_inner().map_err(unwritable(&path))?.finish(),
        }
    }
}
