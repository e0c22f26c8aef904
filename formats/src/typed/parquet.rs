//! A user's Parquet file.

use std::fmt::Display;
use std::fs::File;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::Path;
use std::sync::Arc;

use arrow::datatypes::{DataType, Field, FieldRef, Schema, SchemaRef, TimeUnit};
use parquet::arrow::arrow_reader::{
    ArrowReaderMetadata, ArrowReaderOptions, ParquetRecordBatchReader, ParquetRecordBatchReaderBuilder,
};
use parquet::basic::Type;
use parquet::column::reader::ColumnReaderImpl;
use parquet::data_type::Int96Type;
use parquet::errors::ParquetError;
use parquet::file::metadata::{ColumnChunkMetaData, ParquetMetaData, RowGroupMetaData};
use parquet::file::serialized_reader::SerializedPageReader;
use wendb_storage::{BATCH_ROWS, Error, Result};

use super::plain::{batch_limit, with_leaves};
use crate::input::{Batches, Input};

/// What a number or a view of a string takes in memory, at most but for wide decimals.
const VALUE_BYTES: i64 = 16;

/// Whether a file that starts with these bytes is Parquet. The fifth starts a page's header or the footer.
pub(crate) fn is_parquet(start: &[u8]) -> bool {
    start.starts_with(b"PAR1") && start.get(4).is_none_or(|next| !next.is_ascii_graphic())
}

#[derive(Debug)]
pub(super) struct ParquetFile {
    pub(super) input: Input,
    pub(super) schema: SchemaRef,
    /// With views for its strings, which cost nothing for a value that a dictionary repeats.
    metadata: ArrowReaderMetadata,
    /// The times that lose their nanoseconds.
    cut_times: u64,
}

impl ParquetFile {
    pub(super) fn open(input: Input) -> Result<Self> {
        let file = Arc::new(input.file()?);
        let (schema, metadata, cut_times) = guarded(input.path(), || {
            let stored = ArrowReaderMetadata::load(&*file, ArrowReaderOptions::new())?;
            let leaves = 0..stored.parquet_schema().num_columns();
            let far: Vec<_> = leaves.map(|leaf| far_times(&file, stored.metadata(), leaf)).collect::<Result<_, _>>()?;
            let (mut leaves, mut cut_times) = (far.into_iter(), 0);
            let schema = changed(stored.schema(), |leaf| match (leaf, leaves.next().flatten()) {
                (DataType::Timestamp(TimeUnit::Nanosecond, zone), Some(cut)) => {
                    cut_times += cut;
                    DataType::Timestamp(TimeUnit::Microsecond, zone.clone())
                }
                _ => leaf.clone(),
            });
            let views = changed(&schema, |leaf| match leaf {
                DataType::Utf8 => DataType::Utf8View,
                DataType::Binary => DataType::BinaryView,
                other => other.clone(),
            });
            let with = |schema| {
                ArrowReaderMetadata::try_new(
                    Arc::clone(stored.metadata()),
                    ArrowReaderOptions::new().with_schema(schema),
                )
            };
            // The decoder does not take a schema for every old form of list.
            let metadata = match with(views) {
                Err(_) if schema.fields() == stored.schema().fields() => stored,
                outcome => outcome?,
            };
            Ok::<_, ParquetError>((schema, metadata, cut_times))
        })?;
        Ok(Self { input, schema, metadata, cut_times })
    }

    pub(super) fn rows(&self) -> u64 {
        self.metadata.metadata().file_metadata().num_rows() as u64
    }

    pub(super) fn describe(&self) -> String {
        match self.cut_times {
            0 => "Parquet".to_owned(),
            count => format!("Parquet; INT96 times that are cut to microseconds, to reach past 1677 to 2262: {count}"),
        }
    }

    /// They end after an error.
    pub(super) fn batches(&self) -> Result<Batches> {
        let (file, path, metadata) = (self.input.file()?, self.input.path().to_path_buf(), self.metadata.clone());
        let sizes: Vec<(usize, usize)> = metadata.metadata().row_groups().iter().map(batch_rows).enumerate().collect();
        // Row groups whose rows are about as wide share a reader, so that small ones do not make small batches.
        let runs =
            sizes.chunk_by(|a, b| a.1 == b.1).map(|run| (run.iter().map(|(group, _)| *group).collect(), run[0].1));
        let (mut runs, mut reader) = (Some(runs.collect::<Vec<_>>().into_iter()), None::<ParquetRecordBatchReader>);
        Ok(Box::new(std::iter::from_fn(move || {
            let mut rest = runs.take()?;
            let batch = guarded(&path, || {
                loop {
                    if let Some(batch) = reader.as_mut().and_then(Iterator::next) {
                        return batch.map(Some);
                    }
                    let Some((groups, rows)) = rest.next() else { return Ok(None) };
                    let builder =
                        ParquetRecordBatchReaderBuilder::new_with_metadata(file.try_clone()?, metadata.clone());
                    reader = Some(builder.with_row_groups(groups).with_batch_size(rows).build()?);
                }
            });
            runs = batch.is_ok().then_some(rest);
            batch.transpose()
        })))
    }
}

fn changed(schema: &Schema, mut change: impl FnMut(&DataType) -> DataType) -> SchemaRef {
    let field = |field: &FieldRef| Field::clone(field).with_data_type(with_leaves(field.data_type(), &mut change));
    Arc::new(Schema::new(schema.fields().iter().map(field).collect::<Vec<_>>()))
}

/// How many rows of a group make a batch: a power of two.
fn batch_rows(group: &RowGroupMetaData) -> usize {
    let bytes =
        |chunk: &ColumnChunkMetaData| chunk.uncompressed_size().max(chunk.num_values().saturating_mul(VALUE_BYTES));
    let row_bytes = group.columns().iter().map(bytes).fold(0, i64::saturating_add) / group.num_rows().max(1);
    1 << (2 * batch_limit(group.num_columns()) / row_bytes.max(1) as usize).clamp(1, BATCH_ROWS).ilog2()
}

/// If a column has INT96 times that nanoseconds since 1970 cannot reach, the number of its times that need those.
fn far_times(file: &Arc<File>, metadata: &ParquetMetaData, leaf: usize) -> Result<Option<u64>, ParquetError> {
    let column = metadata.file_metadata().schema_descr().column(leaf);
    let (mut is_far, mut fine) = (false, 0);
    for group in metadata.row_groups().iter().filter(|_| column.physical_type() == Type::INT96) {
        let pages = SerializedPageReader::new(Arc::clone(file), group.column(leaf), group.num_rows() as usize, None)?;
        let mut reader = ColumnReaderImpl::<Int96Type>::new(Arc::clone(&column), Box::new(pages));
        loop {
            let (mut definitions, mut repetitions, mut times) = Default::default();
            if reader.read_records(BATCH_ROWS, Some(&mut definitions), Some(&mut repetitions), &mut times)?.0 == 0 {
                break;
            }
            is_far |= times
                .iter()
                .any(|time| time.to_micros().checked_add(1).and_then(|micros| micros.checked_mul(1000)).is_none());
            fine += times.iter().filter(|time| time.to_nanos() != time.to_micros().wrapping_mul(1000)).count() as u64;
        }
    }
    Ok(is_far.then_some(fine))
}

/// The decoder panics on some damage.
fn guarded<T, E: Display>(path: &Path, read: impl FnOnce() -> Result<T, E>) -> Result<T> {
    let outcome = catch_unwind(AssertUnwindSafe(|| read().map_err(|cause| cause.to_string())));
    (outcome.unwrap_or_else(|_| Err("it is damaged".to_owned())))
        .map_err(|cause| Error::invalid(format!("{} is not a readable Parquet file: {cause}", path.display())))
}
