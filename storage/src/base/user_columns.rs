//! Users' other columns: a Parquet file that lies in one section, and so under the same checksums as the rest.

use std::fmt::Display;
use std::io::{self, Read};
use std::ops::Range;
use std::sync::{Arc, OnceLock};

use arrow::array::{ArrayRef, RecordBatch, RecordBatchReader, UInt32Array};
use arrow::compute::{concat_batches, take};
use bytes::{Buf, Bytes};
use once_cell::sync::OnceCell;
use parquet::arrow::ProjectionMask;
use parquet::arrow::arrow_reader::{
    ArrowReaderMetadata, ArrowReaderOptions, ParquetRecordBatchReaderBuilder, RowSelection, RowSelectionPolicy,
};
use parquet::errors::ParquetError;
use parquet::file::metadata::PageIndexPolicy;
use parquet::file::reader::{ChunkReader, Length};
use serde::{Deserialize, Serialize};

use super::Base;
use super::page_widths::PageWidths;
use crate::file::{BlockFile, Section};
use crate::widths::batch_limit;
use crate::{BATCH_ROWS, BLOCK_BYTES, Counters, Error, Reservation, Result};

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
    pub(crate) widths: PageWidths,
    _memory: Reservation,
}

impl Base {
    /// The edges' Parquet columns, in the row order of the out side.
    pub(crate) fn edge_columns(&self, counters: &Arc<Counters>) -> Result<Option<&UserColumns>> {
        self.user_columns(&self.edge_columns, self.layout.edge_columns.as_ref(), counters)
    }

    /// The vertices' columns, by rank.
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
        let source = Source::new(file, layout.section, counters);
        let options = ArrowReaderOptions::new().with_offset_index_policy(PageIndexPolicy::Optional);
        let metadata = ArrowReaderMetadata::load(&source, options).map_err(|error| source.cause(error))?;
        let mut group_starts = vec![0];
        for (nth, group) in metadata.metadata().row_groups().iter().enumerate() {
            group_starts.push(group_starts[nth] + group.num_rows() as u64);
        }
        let _memory = file.budget().reserve(metadata.metadata().memory_size(), "the index of a graph's columns")?;
        let (columns, widths) = (layout.columns.clone(), PageWidths::new(metadata.metadata(), &group_starts));
        Ok(Self { file: source.file, section: layout.section, columns, metadata, group_starts, widths, _memory })
    }

    /// The values of the user's `columns`, which ascend, in `rows`, which are distinct.
    pub(crate) fn take(&self, rows: &[u64], columns: &[usize], counters: &Arc<Counters>) -> Result<Vec<ArrayRef>> {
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
            let group = self.group_starts.partition_point(|start| start <= first) - 1;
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
        let source = Source::new(&self.file, self.section, counters);
        let roots = columns.iter().map(|column| self.columns.partition_point(|held| held < column));
        let reader = ParquetRecordBatchReaderBuilder::new_with_metadata(source.clone(), self.metadata.clone())
            .with_projection(ProjectionMask::roots(self.metadata.parquet_schema(), roots))
            .with_row_groups(groups)
            .with_row_selection(RowSelection::from_consecutive_ranges(ranges.into_iter(), selectable))
            .with_row_selection_policy(RowSelectionPolicy::Selectors)
            .with_batch_size(rows.len().max(1))
            .build()
            .map_err(|error| source.cause(error))?;
        let schema = reader.schema();
        let batches = reader.collect::<Result<Vec<_>, _>>().map_err(|error| source.cause(error))?;
        Ok(concat_batches(&schema, &batches)?)
    }
}

#[derive(Clone)]
struct Source {
    file: Arc<BlockFile>,
    section: Section,
    counters: Arc<Counters>,
    /// Parquet turns our errors into text on their way out, so the first is kept here.
    failure: Arc<OnceLock<Error>>,
}

impl Source {
    fn new(file: &Arc<BlockFile>, section: Section, counters: &Arc<Counters>) -> Self {
        Self { file: Arc::clone(file), section, counters: Arc::clone(counters), failure: Arc::default() }
    }

    fn read(&self, bytes: Range<u64>) -> Result<Bytes> {
        self.file.read(self.section, bytes, &self.counters).map_err(|error| self.failure.get_or_init(|| error).clone())
    }

    fn cause(&self, error: impl Display) -> Error {
        self.failure
            .get()
            .cloned()
            .unwrap_or_else(|| Error::damaged(self.file.path(), format!("its columns cannot be read ({error})")))
    }
}

impl Length for Source {
    fn len(&self) -> u64 {
        self.section.bytes
    }
}

impl ChunkReader for Source {
    type T = Tail;

    fn get_read(&self, start: u64) -> parquet::errors::Result<Tail> {
        Ok(Tail { source: self.clone(), next: start, buffered: Bytes::new() })
    }

    fn get_bytes(&self, start: u64, length: usize) -> parquet::errors::Result<Bytes> {
        self.read(start..start + length as u64).map_err(|error| ParquetError::External(Box::new(error)))
    }
}

/// The section from some point on.
struct Tail {
    source: Source,
    next: u64,
    buffered: Bytes,
}

impl Read for Tail {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.buffered.is_empty() {
            let end =
                (self.next + buffer.len() as u64).next_multiple_of(BLOCK_BYTES as u64).min(self.source.section.bytes);
            self.buffered = self.source.read(self.next..end).map_err(io::Error::other)?;
            self.next = end;
        }
        (&mut self.buffered).reader().read(buffer)
    }
}
