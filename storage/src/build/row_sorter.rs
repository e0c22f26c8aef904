//! Moves rows of users' columns from input order to their places, and writes them as Parquet.

use std::ops::Range;
use std::sync::Arc;

use arrow::array::{ArrayRef, AsArray, RecordBatch, UInt64Array, new_null_array};
use arrow::compute::interleave_record_batch;
use arrow::datatypes::{DataType, Field, Fields, Schema, SchemaRef, UInt64Type};
use bytemuck::Pod;
use parquet::arrow::ArrowWriter;
use parquet::basic::Compression;
use parquet::errors::ParquetError;
use parquet::file::properties::{EnabledStatistics, WriterProperties};

use super::spill::{BatchWriter, Scratch, Spill};
use super::stored::Stored;
use crate::base::UserColumnsLayout;
use crate::file::FileWriter;
use crate::rows::batch_bytes;
use crate::{Error, Result};

/// Runs are stored in batches of about this size, since the merge holds one of each.
const RUN_BATCH_BYTES: u64 = 64 << 10;
/// A look-up decodes a whole page and its dictionary, so both are small.
const PAGE_ROWS: usize = 2048;
const PAGE_BYTES: usize = 64 << 10;
const GROUP_ROWS: usize = 128 << 10;

/// An external sort of rows by their places, which are distinct.
pub(super) struct RowSorter {
    /// The user's columns, then the place.
    schema: SchemaRef,
    /// Which of the user's columns those are.
    columns: Vec<usize>,
    memory: usize,
    buffered: Vec<RecordBatch>,
    buffered_bytes: usize,
    spill: Spill,
    runs: Vec<Range<u64>>,
    total_rows: u64,
    total_bytes: u64,
}

impl RowSorter {
    /// Sorts the user's `columns` of the batches in `rows`, where they come after `ours` others. `places` has a `P`
    /// for each row.
    pub(super) fn of<P: Pod + Into<u64>>(
        (rows, ours): (&Spill, usize),
        (fields, columns): (&Fields, Vec<usize>),
        places: &Spill,
        memory: usize,
        scratch: &Scratch,
    ) -> Result<Self> {
        let stored = columns.iter().map(|column| fields[*column].as_ref().clone().with_nullable(true));
        let schema = Schema::new(stored.chain([Field::new("place", DataType::UInt64, true)]).collect::<Vec<_>>());
        let mut sorter = Self {
            schema: Arc::new(schema),
            columns,
            memory,
            buffered: Vec::new(),
            buffered_bytes: 0,
            spill: scratch.file()?,
            runs: Vec::new(),
            total_rows: 0,
            total_bytes: 0,
        };
        rows.batches_beside::<P>(places, |batch, places| {
            let wanted = sorter.columns.iter().map(|column| Arc::clone(batch.column(ours + column))).collect();
            // The columns of a batch that was read back share one allocation.
            sorter.push(wanted, places.iter().map(|place| (*place).into()).collect(), batch_bytes(batch))
        })?;
        Ok(sorter)
    }

    /// Adds the rows of an old base. Their places follow those of the rows so far.
    pub(super) fn add_stored(&mut self, stored: &Stored, places: &Spill) -> Result<()> {
        stored.scan(&self.columns.clone(), &mut |batch| {
            let mut rows = vec![0; batch.num_rows()];
            places.read_at(&mut rows, self.total_rows * 8)?;
            self.push(batch.columns().to_vec(), rows, batch_bytes(&batch))
        })
    }

    /// Takes rows whose columns keep `bytes` of memory alive.
    fn push(&mut self, mut columns: Vec<ArrayRef>, places: Vec<u64>, bytes: usize) -> Result<()> {
        // A row also costs its place, and its entry in the sort.
        self.buffered_bytes += bytes + 32 * places.len();
        self.total_rows += places.len() as u64;
        self.total_bytes += bytes as u64;
        columns.push(Arc::new(UInt64Array::from(places)));
        self.buffered.push(RecordBatch::try_new(Arc::clone(&self.schema), columns)?);
        if self.buffered_bytes >= self.memory { self.write_run() } else { Ok(()) }
    }

    fn row_bytes(&self) -> u64 {
        self.total_bytes.div_ceil(self.total_rows.max(1)).max(1)
    }

    fn write_run(&mut self) -> Result<()> {
        let batches: Vec<&RecordBatch> = self.buffered.iter().collect();
        let mut order: Vec<(u64, u32, u32)> = Vec::with_capacity(batches.iter().map(|batch| batch.num_rows()).sum());
        for (batch, nth) in batches.iter().zip(0..) {
            order.extend(places(batch).iter().zip(0..).map(|(place, row)| (*place, nth, row)));
        }
        order.sort_unstable_by_key(|(place, ..)| *place);
        let mut run = BatchWriter::new(self.spill.clone(), &self.schema)?;
        for rows in order.chunks((RUN_BATCH_BYTES / (self.row_bytes() + 8)).max(1) as usize) {
            let rows: Vec<_> = rows.iter().map(|(_, batch, row)| (*batch as usize, *row as usize)).collect();
            run.write(&interleave_record_batch(&batches, &rows)?)?;
        }
        let start = self.spill.len();
        self.spill = run.finish()?;
        self.runs.push(start..self.spill.len());
        self.buffered.clear();
        self.buffered_bytes = 0;
        Ok(())
    }

    /// Writes `rows` rows, of NULLs where none was given.
    pub(super) fn write(mut self, file: &mut FileWriter, rows: u64) -> Result<UserColumnsLayout> {
        self.write_run()?;
        let row_bytes = self.row_bytes();
        let nulls = self.schema.fields().iter().map(|field| new_null_array(field.data_type(), 1)).collect();
        let nulls = RecordBatch::try_new(Arc::clone(&self.schema), nulls)?;
        let runs = self.runs.iter().map(|run| Ok((self.spill.batches(run.clone())?, None)));
        let mut runs = runs.collect::<Result<Vec<(_, Option<RecordBatch>)>>>()?;

        let stored: Vec<usize> = (0..self.columns.len()).collect();
        let mut section = file.growing_section();
        let schema = Arc::new(self.schema.project(&stored)?);
        let mut parquet = ArrowWriter::try_new(&mut section, schema, Some(properties())).map_err(unwritable)?;
        for window in crate::batches(0..rows, UserColumnsLayout::batch_rows(row_bytes)) {
            let mut sources = vec![nulls.clone()];
            let mut picks = vec![(0, 0); (window.end - window.start) as usize];
            for (run, rest) in &mut runs {
                while let Some(batch) = rest.take().map(Ok).or_else(|| run.next()).transpose()? {
                    let inside = places(&batch).partition_point(|place| *place < window.end);
                    for (row, place) in places(&batch)[..inside].iter().enumerate() {
                        picks[(place - window.start) as usize] = (sources.len(), row);
                    }
                    *rest = (inside < batch.num_rows()).then(|| batch.slice(inside, batch.num_rows() - inside));
                    sources.push(batch);
                    if rest.is_some() {
                        break;
                    }
                }
            }
            let batch = interleave_record_batch(&sources.iter().collect::<Vec<_>>(), &picks)?;
            parquet.write(&batch.project(&stored)?).map_err(unwritable)?;
            if parquet.memory_size() > self.memory / 2 {
                parquet.flush().map_err(unwritable)?;
            }
        }
        parquet.close().map_err(unwritable)?;
        Ok(UserColumnsLayout { section: section.finish()?, columns: self.columns, row_bytes })
    }
}

fn places(batch: &RecordBatch) -> &[u64] {
    batch.column(batch.num_columns() - 1).as_primitive::<UInt64Type>().values()
}

fn properties() -> WriterProperties {
    WriterProperties::builder()
        .set_compression(Compression::LZ4_RAW)
        .set_statistics_enabled(EnabledStatistics::None)
        .set_data_page_row_count_limit(PAGE_ROWS)
        .set_data_page_size_limit(PAGE_BYTES)
        .set_dictionary_page_size_limit(PAGE_BYTES)
        .set_max_row_group_row_count(Some(GROUP_ROWS))
        .build()
}

fn unwritable(error: ParquetError) -> Error {
    Error::wrapped_in(&error).unwrap_or_else(|| Error::invalid(format!("a column cannot be stored: {error}")))
}
