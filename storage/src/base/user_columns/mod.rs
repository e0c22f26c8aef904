//! Users' other columns: a Parquet file that lies in one section, and so under the same checksums as the rest.

mod page_widths;
mod source;

use std::ops::Range;
use std::sync::Arc;

use arrow::array::{ArrayRef, RecordBatch, RecordBatchReader, UInt32Array};
use arrow::compute::{concat_batches, take};
use once_cell::sync::OnceCell;
use parquet::arrow::ProjectionMask;
use parquet::arrow::arrow_reader::{
    ArrowReaderMetadata, ArrowReaderOptions, ParquetRecordBatchReader, ParquetRecordBatchReaderBuilder, RowSelection,
    RowSelectionPolicy,
};
use parquet::file::metadata::PageIndexPolicy;
use serde::{Deserialize, Serialize};

use page_widths::PageWidths;
use source::ParquetSource;

use super::Base;
use crate::error::Result;
use crate::file::{BlockFile, Section};
use crate::io::Counters;
use crate::rows::{BATCH_ROWS, batch_limit};
use crate::runtime::{Reservation, return_freed_memory};

/// From this many columns on, setting up their decoders costs more than a batch does, and a block holds several pages.
const MANY_COLUMNS: usize = 512;

#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct UserColumnsLayout {
    pub(crate) section: Section,
    /// Which of the user's columns the Parquet file holds, ascending.
    pub(crate) columns: Vec<usize>,
    /// The mean size of a row in memory.
    pub(crate) row_bytes: u64,
}

impl UserColumnsLayout {
    /// How many rows of the mean size make a batch.
    pub(crate) fn batch_rows(&self) -> usize {
        Self::rows_of_size(self.row_bytes, self.columns.len())
    }

    pub(crate) fn rows_of_size(row_bytes: u64, columns: usize) -> usize {
        1 << (batch_limit(columns) / row_bytes.max(1) as usize).clamp(1, BATCH_ROWS).ilog2()
    }

    /// Those of its columns that are in a projection of a table, where `ours` others come before the user's.
    pub(crate) fn among(&self, projection: &[usize], ours: usize) -> Vec<usize> {
        let mut wanted: Vec<usize> = projection.iter().filter_map(|column| column.checked_sub(ours)).collect();
        wanted.retain(|column| self.columns.binary_search(column).is_ok());
        wanted.sort_unstable();
        wanted.dedup();
        wanted
    }
}

pub(crate) struct UserColumns {
    file: Arc<BlockFile>,
    section: Section,
    columns: Vec<usize>,
    metadata: ArrowReaderMetadata,
    /// The first row of each row group, and the end of the last.
    group_starts: Vec<u64>,
    has_dictionaries: bool,
    pub(crate) widths: PageWidths,
    _memory: Reservation,
}

/// Keeps the decoders of very many columns from one batch to the next. It serves one choice of columns.
#[derive(Default)]
pub(crate) struct ColumnScan {
    open: Option<OpenScan>,
    was_used: bool,
}

impl Drop for ColumnScan {
    fn drop(&mut self) {
        // The decoders take several kilobytes for each column, which the next scan, on another thread, could not reuse.
        self.open = None;
        if self.was_used {
            return_freed_memory();
        }
    }
}

struct OpenScan {
    batches: ParquetRecordBatchReader,
    source: ParquetSource,
    /// The rows of the next batch.
    next: Range<u64>,
    end: u64,
}

impl Base {
    /// The edges' Parquet columns, in the row order of the out side.
    pub(crate) fn edge_columns(&self, counters: &Arc<Counters>) -> Result<Option<&UserColumns>> {
        self.user_columns(&self.edge_columns, self.layout.edge_columns.as_ref(), counters)
    }

    /// The vertices' columns, by key code.
    pub(crate) fn vertex_columns(&self, counters: &Arc<Counters>) -> Result<Option<&UserColumns>> {
        self.user_columns(&self.vertex_columns, self.layout.vertex_columns.as_ref(), counters)
    }

    fn user_columns<'a>(
        &self,
        cell: &'a OnceCell<UserColumns>,
        layout: Option<&UserColumnsLayout>,
        counters: &Arc<Counters>,
    ) -> Result<Option<&'a UserColumns>> {
        layout.map(|layout| cell.get_or_try_init(|| UserColumns::open(&self.file, layout, counters))).transpose()
    }
}

impl UserColumns {
    fn open(file: &Arc<BlockFile>, layout: &UserColumnsLayout, counters: &Arc<Counters>) -> Result<Self> {
        let source = ParquetSource::new(file, layout.section, counters);
        let options = ArrowReaderOptions::new().with_offset_index_policy(PageIndexPolicy::Optional);
        let metadata = ArrowReaderMetadata::load(&source, options).map_err(|error| source.cause(error))?;
        let mut group_starts = vec![0];
        for (nth, group) in metadata.metadata().row_groups().iter().enumerate() {
            group_starts.push(group_starts[nth] + group.num_rows() as u64);
        }
        let mut chunks = metadata.metadata().row_groups().iter().flat_map(|group| group.columns());
        let has_dictionaries = chunks.any(|chunk| chunk.dictionary_page_offset().is_some());
        let _memory = file.budget().reserve(metadata.metadata().memory_size(), "the index of a graph's columns")?;
        let (columns, widths) = (layout.columns.clone(), PageWidths::new(metadata.metadata(), &group_starts));
        Ok(Self {
            file: Arc::clone(file),
            section: layout.section,
            columns,
            metadata,
            group_starts,
            has_dictionaries,
            widths,
            _memory,
        })
    }

    /// The values of the user's `columns`, which ascend, in `rows`, which are distinct.
    pub(crate) fn take(
        &self,
        rows: &[u64],
        columns: &[usize],
        scan: &mut ColumnScan,
        counters: &Arc<Counters>,
    ) -> Result<Vec<ArrayRef>> {
        if columns.len() >= MANY_COLUMNS
            && let [first, .., last] = rows
            && rows.is_sorted_by(|a, b| a + 1 == *b)
        {
            return Ok(self.take_consecutive(*first..last + 1, columns, scan, counters)?.columns().to_vec());
        }
        scan.open = None;
        if rows.is_sorted() {
            return Ok(self.take_sorted(rows, columns, counters)?.columns().to_vec());
        }
        let mut sorted = rows.to_vec();
        sorted.sort_unstable();
        let places: UInt32Array = rows.iter().map(|row| sorted.partition_point(|other| other < row) as u32).collect();
        let batch = self.take_sorted(&sorted, columns, counters)?;
        batch.columns().iter().map(|column| Ok(take(column, &places, None)?)).collect()
    }

    fn take_sorted(&self, rows: &[u64], columns: &[usize], counters: &Arc<Counters>) -> Result<RecordBatch> {
        // The selection counts only the rows of the groups that are read.
        let (mut groups, mut ranges, mut selectable) = (Vec::new(), Vec::new(), 0);
        let mut rest = rows;
        while let Some(first) = rest.first() {
            let group = self.group_of(*first);
            let (start, end) = (self.group_starts[group], self.group_starts[group + 1]);
            let (inside, later) = rest.split_at(rest.partition_point(|row| *row < end));
            for run in inside.chunk_by(|a, b| a + 1 == *b) {
                let from = selectable + (run[0] - start) as usize;
                ranges.push(from..from + run.len());
            }
            groups.push(group);
            selectable += (end - start) as usize;
            rest = later;
        }
        let source = ParquetSource::new(&self.file, self.section, counters);
        let selection = RowSelection::from_consecutive_ranges(ranges.into_iter(), selectable);
        let reader = self.decoder(&source, (groups, selection), columns, rows.len().max(1))?;
        let schema = reader.schema();
        let batches = reader.collect::<Result<Vec<_>, _>>().map_err(|error| source.cause(error))?;
        Ok(concat_batches(&schema, &batches)?)
    }

    fn take_consecutive(
        &self,
        rows: Range<u64>,
        columns: &[usize],
        scan: &mut ColumnScan,
        counters: &Arc<Counters>,
    ) -> Result<RecordBatch> {
        let count = rows.end - rows.start;
        scan.was_used = true;
        let mut open = match scan.open.take().filter(|open| open.next == rows) {
            Some(open) => open,
            None => {
                // Pages are read as they are needed, so it costs nothing to select the rest of the last group.
                let groups = self.group_of(rows.start)..self.group_of(rows.end - 1) + 1;
                let (start, end) = (self.group_starts[groups.start], self.group_starts[groups.end]);
                let selected = (rows.start - start) as usize..(end - start) as usize;
                let selection = RowSelection::from_consecutive_ranges([selected.clone()].into_iter(), selected.end);
                let source = ParquetSource::new(&self.file, self.section, counters).for_scan();
                let batches = self.decoder(&source, (groups.collect(), selection), columns, count as usize)?;
                OpenScan { batches, source, next: rows, end }
            }
        };
        let batch = open.batches.next().ok_or_else(|| open.source.cause("they end too soon"))?;
        let batch = batch.map_err(|error| open.source.cause(error))?;
        open.next = open.next.end..open.end.min(open.next.end + count);
        // A dictionary may be far larger than a batch's share of a column, and so is not kept between batches.
        scan.open = Some(open).filter(|open| !open.next.is_empty() && !self.has_dictionaries);
        Ok(batch)
    }

    fn group_of(&self, row: u64) -> usize {
        self.group_starts.partition_point(|start| *start <= row) - 1
    }

    fn decoder(
        &self,
        source: &ParquetSource,
        (groups, selection): (Vec<usize>, RowSelection),
        columns: &[usize],
        batch_rows: usize,
    ) -> Result<ParquetRecordBatchReader> {
        let roots = columns.iter().map(|column| self.columns.partition_point(|held| held < column));
        ParquetRecordBatchReaderBuilder::new_with_metadata(source.clone(), self.metadata.clone())
            .with_projection(ProjectionMask::roots(self.metadata.parquet_schema(), roots))
            .with_row_groups(groups)
            .with_row_selection(selection)
            .with_row_selection_policy(RowSelectionPolicy::Selectors)
            .with_batch_size(batch_rows)
            .build()
            .map_err(|error| source.cause(error))
    }
}
