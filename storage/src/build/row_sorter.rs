//! Moves rows of users' columns from input order to their places, and writes them as Parquet.

use std::ops::Range;
use std::sync::Arc;

use arrow::array::{ArrayRef, AsArray, RecordBatch, UInt64Array, new_null_array};
use arrow::compute::{concat_batches, interleave_record_batch};
use arrow::datatypes::{DataType, Field, Fields, Schema, SchemaRef, UInt64Type};
use bytemuck::Pod;

use super::old_base::OldBase;
use super::parquet_writer::ParquetWriter;
use crate::base::UserColumnsLayout;
use crate::error::Result;
use crate::file::FileWriter;
use crate::rows::{batch_bytes, batch_limit, ranges_of, row_width, split_by_bytes};
use crate::runtime::return_freed_memory;
use crate::spill::{BatchWriter, Scratch, Spill};

/// Runs are stored in batches of about this size, since the merge holds one of each.
const RUN_BATCH_BYTES: usize = 64 << 10;
/// Or with very many columns, up to this size for each, as long as one of each run comes to no more than the second.
const RUN_COLUMN_BYTES: usize = 512;
const MERGE_BYTES: usize = 16 << 20;
/// Batches with less than this for each column are joined as they come.
const JOINED_COLUMN_BYTES: usize = 1 << 10;

/// An external sort of rows by their places, which are distinct.
pub(super) struct RowSorter {
    /// The user's columns, then the place.
    schema: SchemaRef,
    /// Which of the user's columns those are.
    columns: Vec<usize>,
    memory: usize,
    run_batch_bytes: usize,
    buffered: Vec<RecordBatch>,
    /// How many at the end of those are still to be joined, and their bytes.
    small: (usize, usize),
    buffered_bytes: usize,
    scratch: Scratch,
    spill: Spill,
    runs: Vec<Range<u64>>,
    /// The first place and the bytes of each batch of the runs.
    sizes: Vec<(u64, usize)>,
    total_rows: u64,
    total_bytes: u64,
}

impl RowSorter {
    /// Sorts the user's `columns` of the batches in `rows`, where they come after `ours` others. `places` has a `P`
    /// for each row. `more_bytes` are still to be added.
    pub(super) fn of<P: Pod + Into<u64>>(
        (rows, ours): (&Spill, usize),
        (fields, columns): (&Fields, Vec<usize>),
        places: &Spill,
        (memory, more_bytes): (usize, u64),
        scratch: &Scratch,
    ) -> Result<Self> {
        let runs = (rows.len() + more_bytes) as usize / memory + 1;
        if runs > 1 {
            // The sort will fill its memory, and the threads that parsed the rows still hold what they have freed.
            return_freed_memory();
        }
        let stored = columns.iter().map(|column| fields[*column].as_ref().clone().with_nullable(true));
        let schema = Schema::new(stored.chain([Field::new("place", DataType::UInt64, true)]).collect::<Vec<_>>());
        let mut sorter = Self {
            schema: Arc::new(schema),
            run_batch_bytes: RUN_BATCH_BYTES.max((columns.len() * RUN_COLUMN_BYTES).min(MERGE_BYTES / runs)),
            columns,
            memory,
            buffered: Vec::new(),
            small: (0, 0),
            buffered_bytes: 0,
            scratch: scratch.clone(),
            spill: scratch.file()?,
            runs: Vec::new(),
            sizes: Vec::new(),
            total_rows: 0,
            total_bytes: 0,
        };
        rows.batches_beside::<P>(None, places, |batch, places| {
            let wanted = sorter.columns.iter().map(|column| Arc::clone(batch.column(ours + column))).collect();
            // The columns of a batch that was read back share one allocation.
            sorter.push(wanted, places.iter().map(|place| (*place).into()).collect(), batch_bytes(batch))
        })?;
        Ok(sorter)
    }

    /// Adds the rows of an old base. Their places follow those of the rows so far.
    pub(super) fn add_stored(&mut self, stored: &OldBase, places: &Spill) -> Result<()> {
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
        // Each batch of a run is picked from all of these, column by column, so they must be few.
        self.small = (self.small.0 + 1, self.small.1 + bytes);
        if self.small.1 >= self.columns.len() * JOINED_COLUMN_BYTES {
            let small = self.buffered.split_off(self.buffered.len() - std::mem::take(&mut self.small).0);
            self.buffered.push(concat_batches(&self.schema, &small)?);
        }
        if self.buffered_bytes >= self.memory { self.write_run() } else { Ok(()) }
    }

    fn row_bytes(&self) -> u64 {
        self.total_bytes.div_ceil(self.total_rows.max(1)).max(1)
    }

    fn write_run(&mut self) -> Result<()> {
        let batches: Vec<&RecordBatch> = self.buffered.iter().collect();
        let mut order: Vec<(u64, u32, u32, usize)> =
            Vec::with_capacity(batches.iter().map(|batch| batch.num_rows()).sum());
        for (batch, nth) in batches.iter().zip(0..) {
            let width = row_width(batch.columns().iter());
            order.extend(places(batch).iter().zip(0..).map(|(place, row)| (*place, nth, row, width(row as usize))));
        }
        order.sort_unstable_by_key(|(place, ..)| *place);
        let mut run = BatchWriter::new(self.spill.clone(), &self.schema)?;
        for part in split_by_bytes(order.iter().map(|(.., width)| *width), self.run_batch_bytes) {
            let rows = &order[part];
            self.sizes.push((rows[0].0, rows.iter().map(|(.., width)| width).sum()));
            let rows: Vec<_> = rows.iter().map(|(_, batch, row, _)| (*batch as usize, *row as usize)).collect();
            run.write(&interleave_record_batch(&batches, &rows)?)?;
        }
        let start = self.spill.len();
        self.spill = run.finish()?;
        self.runs.push(start..self.spill.len());
        self.buffered.clear();
        (self.buffered_bytes, self.small) = (0, (0, 0));
        Ok(())
    }

    /// Writes `rows` rows, of NULLs where none was given.
    pub(super) fn write(mut self, file: &mut FileWriter, rows: u64) -> Result<UserColumnsLayout> {
        self.write_run()?;
        if self.runs.len() > 1 {
            // The merge's many small buffers would keep the space of the runs from being given back.
            return_freed_memory();
        }
        let row_bytes = self.row_bytes();
        let nulls = self.schema.fields().iter().map(|field| new_null_array(field.data_type(), 1)).collect();
        let nulls = RecordBatch::try_new(Arc::clone(&self.schema), nulls)?;
        let runs = self.runs.iter().map(|run| Ok((self.spill.batches(run.clone())?, None)));
        let mut runs = runs.collect::<Result<Vec<(_, Option<RecordBatch>)>>>()?;

        let stored: Vec<usize> = (0..self.columns.len()).collect();
        let batch_rows = UserColumnsLayout::rows_of_size(row_bytes, stored.len());
        let mut section = file.growing_section();
        let schema = Arc::new(self.schema.project(&stored)?);
        let mut parquet = ParquetWriter::new(&mut section, (schema, batch_rows), self.memory, self.scratch.file()?)?;
        for window in windows(rows, (batch_rows, stored.len()), &mut self.sizes) {
            let mut sources = vec![nulls.clone()];
            let mut indices = vec![(0, 0); (window.end - window.start) as usize];
            for (run, rest) in &mut runs {
                while let Some(batch) = rest.take().map(Ok).or_else(|| run.next()).transpose()? {
                    let inside = places(&batch).partition_point(|place| *place < window.end);
                    for (row, place) in places(&batch)[..inside].iter().enumerate() {
                        indices[(place - window.start) as usize] = (sources.len(), row);
                    }
                    *rest = (inside < batch.num_rows()).then(|| batch.slice(inside, batch.num_rows() - inside));
                    sources.push(batch);
                    if rest.is_some() {
                        break;
                    }
                }
            }
            let batch = interleave_record_batch(&sources.iter().collect::<Vec<_>>(), &indices)?;
            parquet.write(&batch.project(&stored)?)?;
        }
        parquet.finish()?;
        Ok(UserColumnsLayout { section: section.finish()?, columns: self.columns, row_bytes })
    }
}

/// Cuts the places into batches: by the mean size of a row, and again where wider rows lie together.
fn windows(rows: u64, (batch_rows, columns): (usize, usize), sizes: &mut [(u64, usize)]) -> Vec<Range<u64>> {
    sizes.sort_unstable();
    let (mut windows, mut sizes) = (Vec::new(), sizes.iter().peekable());
    for mut window in ranges_of(0..rows, batch_rows) {
        let mut bytes = 0;
        while let Some((place, size)) = sizes.next_if(|(place, _)| *place < window.end) {
            if bytes > batch_limit(columns) {
                windows.push(window.start..*place);
                (window.start, bytes) = (*place, 0);
            }
            bytes += size;
        }
        windows.push(window);
    }
    windows
}

fn places(batch: &RecordBatch) -> &[u64] {
    batch.column(batch.num_columns() - 1).as_primitive::<UInt64Type>().values()
}
