//! Writes users' columns as Parquet, in bounded memory however many they are.
//!
//! A row group's pages wait until it ends, and here those that do not fit wait in a scratch file. Small row groups would
//! do too, but each has an entry for every column in the index, which a reader must keep in memory.

use std::fmt;
use std::io::Write;
use std::ops::Range;
use std::sync::Arc;

use arrow::array::RecordBatch;
use arrow::datatypes::SchemaRef;
use bytes::Bytes;
use parking_lot::Mutex;
use parquet::arrow::arrow_writer::{ArrowWriterOptions, PageKey, PageStore, PageStoreArgs, PageStoreFactory};
use parquet::arrow::{ArrowSchemaConverter, ArrowWriter};
use parquet::basic::Compression;
use parquet::errors::ParquetError;
use parquet::file::properties::{EnabledStatistics, WriterProperties};

use crate::error::{Error, Result};
use crate::spill::Spill;

/// A look-up decodes a whole page and its dictionary, so both are small.
const PAGE_ROWS: usize = 2048;
const PAGE_BYTES: usize = 64 << 10;
/// Each column has a page open, so with very many they shrink, down to this.
const LEAST_PAGE_ROWS: usize = 256;
const LEAST_PAGE_BYTES: usize = 1 << 10;
/// About what a column's dictionary takes while it is built, however few its values.
const DICTIONARY_BYTES: usize = 128 << 10;
/// The open pages and dictionaries take half of the memory, within these bounds.
const LEAST_OPEN_BYTES: usize = 8 << 20;
const MOST_OPEN_BYTES: usize = 128 << 20;
const GROUP_ROWS: usize = 128 << 10;
/// A row group ends at this many times the memory for them, which bounds the scratch file and the list of its pages.
const GROUP_SIZE: usize = 32;

pub(super) struct ParquetWriter<W: Write + Send> {
    writer: ArrowWriter<W>,
    group_bytes: usize,
}

impl<W: Write + Send> ParquetWriter<W> {
    /// The rows will be read `batch_rows` at a time.
    pub(super) fn new(out: W, (schema, batch_rows): (SchemaRef, usize), memory: usize, spill: Spill) -> Result<Self> {
        let columns = ArrowSchemaConverter::new().convert(&schema).map_err(unwritable)?.num_columns().max(1);
        let open_bytes = (memory / 2).clamp(LEAST_OPEN_BYTES, MOST_OPEN_BYTES);
        let properties = WriterProperties::builder()
            .set_compression(Compression::LZ4_RAW)
            .set_statistics_enabled(EnabledStatistics::None)
            .set_data_page_row_count_limit(batch_rows.clamp(LEAST_PAGE_ROWS, PAGE_ROWS))
            .set_data_page_size_limit((open_bytes / columns / 2).clamp(LEAST_PAGE_BYTES, PAGE_BYTES))
            .set_dictionary_enabled(open_bytes / columns >= DICTIONARY_BYTES)
            .set_dictionary_page_size_limit(PAGE_BYTES)
            .set_max_row_group_row_count(Some(GROUP_ROWS));
        let buffer = PageBuffer(Arc::new(Mutex::new(PageSpace { free: memory / 2, spill, end: 0, spilled: 0 })));
        let options =
            ArrowWriterOptions::new().with_properties(properties.build()).with_page_store_factory(Arc::new(buffer));
        let writer = ArrowWriter::try_new_with_options(out, schema, options).map_err(unwritable)?;
        Ok(Self { writer, group_bytes: GROUP_SIZE * open_bytes })
    }

    pub(super) fn write(&mut self, rows: &RecordBatch) -> Result<()> {
        self.writer.write(rows).map_err(unwritable)?;
        if self.writer.in_progress_size() > self.group_bytes { self.writer.flush().map_err(unwritable) } else { Ok(()) }
    }

    pub(super) fn finish(self) -> Result<()> {
        self.writer.close().map(drop).map_err(unwritable)
    }
}

fn unwritable(error: ParquetError) -> Error {
    Error::wrapped_in(&error).unwrap_or_else(|| Error::invalid(format!("a column cannot be stored: {error}")))
}

/// Where the pages of all columns wait.
#[derive(Clone)]
struct PageBuffer(Arc<Mutex<PageSpace>>);

struct PageSpace {
    /// The memory that is left for pages.
    free: usize,
    spill: Spill,
    /// Where the pages in the file end, and how many have not been taken back. Once none is left it is used again.
    end: u64,
    spilled: usize,
}

enum WaitingPage {
    Held(Bytes),
    Spilled(Range<u64>),
}

struct ColumnPages {
    space: PageBuffer,
    pages: Vec<WaitingPage>,
}

impl PageStoreFactory for PageBuffer {
    fn create(&self, _column: &PageStoreArgs<'_>) -> parquet::errors::Result<Box<dyn PageStore>> {
        Ok(Box::new(ColumnPages { space: self.clone(), pages: Vec::new() }))
    }
}

impl PageStore for ColumnPages {
    fn put(&mut self, bytes: Bytes) -> parquet::errors::Result<PageKey> {
        let space = &mut *self.space.0.lock();
        if let Some(free) = space.free.checked_sub(bytes.len()) {
            space.free = free;
            // The buffer that it comes in may be far larger.
            self.pages.push(WaitingPage::Held(Bytes::copy_from_slice(&bytes)));
        } else {
            space.spill.write_at(&bytes, space.end).map_err(|error| ParquetError::External(error.into()))?;
            self.pages.push(WaitingPage::Spilled(space.end..space.end + bytes.len() as u64));
            (space.end, space.spilled) = (space.end + bytes.len() as u64, space.spilled + 1);
        }
        Ok(PageKey::new(self.pages.len() as u64 - 1))
    }

    fn take(&mut self, key: PageKey) -> parquet::errors::Result<Bytes> {
        let space = &mut *self.space.0.lock();
        match &mut self.pages[key.get() as usize] {
            WaitingPage::Held(bytes) => {
                space.free += bytes.len();
                Ok(std::mem::take(bytes))
            }
            WaitingPage::Spilled(place) => {
                let mut bytes = vec![0_u8; (place.end - place.start) as usize];
                space.spill.read_at(&mut bytes, place.start).map_err(|error| ParquetError::External(error.into()))?;
                space.spilled -= 1;
                space.end = if space.spilled == 0 { 0 } else { space.end };
                Ok(bytes.into())
            }
        }
    }
}

impl fmt::Debug for PageBuffer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Waiting").finish_non_exhaustive()
    }
}
