//! One table as a file that imports back.

use std::path::{Path, PathBuf};

use arrow::array::RecordBatch;
use arrow::datatypes::SchemaRef;
use parquet::arrow::ArrowWriter;
use parquet::basic::Compression;
use parquet::errors::ParquetError;
use parquet::file::properties::WriterProperties;
use wendb_storage::{Error, ErrorKind, Result};

use super::{Csv, OutputFile, json_lines};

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
pub struct Export(Writer);

enum Writer {
    Csv(Csv, OutputFile),
    JsonLines(OutputFile),
    Parquet(Box<ArrowWriter<OutputFile>>, PathBuf),
}

fn unwritable(path: &Path) -> impl Fn(ParquetError) -> Error {
    move |cause| Error::new(ErrorKind::Io, format!("cannot write {}: {cause}", path.display()))
}

impl Export {
    /// Starts the file.
    pub fn create(path: &Path, format: ExportFormat, schema: SchemaRef) -> Result<Self> {
        let mut file = OutputFile::create(path)?;
        Ok(Self(match format {
            ExportFormat::Csv(csv) => file.put(csv.header(&schema)).map(|()| Writer::Csv(csv, file))?,
            ExportFormat::JsonLines => Writer::JsonLines(file),
            ExportFormat::Parquet => {
                let properties = WriterProperties::builder().set_compression(Compression::SNAPPY).build();
                Writer::Parquet(
                    Box::new(ArrowWriter::try_new(file, schema, Some(properties)).map_err(unwritable(path))?),
                    path.into(),
                )
            }
        }))
    }

    /// Adds rows.
    pub fn write(&mut self, rows: &RecordBatch) -> Result<()> {
        match &mut self.0 {
            Writer::Csv(csv, file) => file.put(csv.rows(rows)?),
            Writer::JsonLines(file) => file.put(json_lines(rows)?),
            Writer::Parquet(writer, path) => {
                writer.write(rows).map_err(unwritable(path))?;
                if writer.memory_size() > ROW_GROUP_BYTES { writer.flush().map_err(unwritable(path)) } else { Ok(()) }
            }
        }
    }

    /// Ends the file, which then appears.
    pub fn finish(self) -> Result<()> {
        match self.0 {
            Writer::Csv(_, file) | Writer::JsonLines(file) => file.finish(),
            Writer::Parquet(writer, path) => writer.into_inner().map_err(unwritable(&path))?.finish(),
        }
    }
}
