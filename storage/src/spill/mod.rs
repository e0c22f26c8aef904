//! Scratch files, and a queue and a sort on them, for what does not fit in memory.

mod sorter;
mod spool;

use std::io::{self, BufReader, BufWriter, Read, Write};
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use arrow::array::RecordBatch;
use arrow::datatypes::Schema;
use arrow::ipc::reader::StreamReader;
use arrow::ipc::writer::StreamWriter;
use bytemuck::Pod;

pub(crate) use sorter::Sorter;
pub use spool::Spool;

use crate::disk::{Disk, DiskFile};
use crate::error::{Error, IoContext, Result};
use crate::rows::{ranges_of, trimmed};

/// The size of a buffer for one sequential reader or writer.
pub(crate) const BUFFER_BYTES: usize = 128 << 10;
/// The same for a reader of batches, whose bodies go past it.
const READER_BYTES: usize = 8 << 10;
/// The size of a piece that threads may share the work on.
const CHUNK_BYTES: usize = 1 << 20;

/// The size of each buffer when `count` of them share `bytes`.
pub(crate) fn buffer_share(bytes: usize, count: usize) -> usize {
    (bytes / count.max(1)).clamp(1 << 10, BUFFER_BYTES)
}

/// Where scratch files go: beside the graph, since a temporary directory is often memory.
#[derive(Clone)]
pub(crate) struct Scratch {
    pub(crate) disk: Arc<dyn Disk>,
    pub(crate) dir: Arc<Path>,
}

impl Scratch {
    pub(crate) fn file(&self) -> Result<Spill> {
        let file = self.disk.scratch(&self.dir).doing("create a scratch file in", &self.dir)?;
        Ok(Spill { file: file.into(), dir: self.dir.to_path_buf(), len: 0 })
    }
}

/// A scratch file. A clone shares the file, and knows its length as it was then.
#[derive(Clone)]
pub(crate) struct Spill {
    file: Arc<dyn DiskFile>,
    dir: PathBuf,
    len: u64,
}

impl Spill {
    pub(crate) fn len(&self) -> u64 {
        self.len
    }

    pub(crate) fn append<T: Pod>(&mut self, values: &[T]) -> Result<()> {
        self.write_at(values, self.len)?;
        self.len += size_of_val(values) as u64;
        Ok(())
    }

    pub(crate) fn write_at<T: Pod>(&self, values: &[T], offset: u64) -> Result<()> {
        self.file.write_at(bytemuck::cast_slice(values), offset).doing("write a scratch file in", &self.dir)
    }

    pub(crate) fn read_at<T: Pod>(&self, values: &mut [T], offset: u64) -> Result<()> {
        self.file.read_at(bytemuck::cast_slice_mut(values), offset).doing("read a scratch file in", &self.dir)
    }

    /// Passes the values at `positions` to `visit` a buffer at a time, with the position of the first.
    pub(crate) fn chunks<T: Pod>(
        &self,
        positions: Range<u64>,
        mut visit: impl FnMut(u64, &mut [T]) -> Result<()>,
    ) -> Result<()> {
        let mut buffer = Vec::new();
        for chunk in ranges_of(positions, CHUNK_BYTES / size_of::<T>()) {
            buffer.resize((chunk.end - chunk.start) as usize, T::zeroed());
            self.read_at(&mut buffer, chunk.start * size_of::<T>() as u64)?;
            visit(chunk.start, &mut buffer)?;
        }
        Ok(())
    }

    /// A buffered reader of some of the file. Its errors hold an [`Error`].
    pub(crate) fn reader(&self, bytes: Range<u64>, buffer: usize) -> BufReader<SpillReader> {
        BufReader::with_capacity(buffer, SpillReader { spill: self.clone(), bytes })
    }

    /// Passes each batch that a [`BatchWriter`] wrote here, with the values that `other` has for its rows. Arrow can
    /// leave all but a few columns out, at a cost that grows with the square of their number.
    pub(crate) fn batches_beside<T: Pod>(
        &self,
        few_columns: Option<Vec<usize>>,
        other: &Self,
        mut visit: impl FnMut(&RecordBatch, &[T]) -> Result<()>,
    ) -> Result<()> {
        let (mut values, mut offset) = (Vec::new(), 0);
        for batch in StreamReader::try_new(self.reader(0..self.len, READER_BYTES), few_columns)? {
            let batch = batch?;
            values.resize(batch.num_rows(), T::zeroed());
            other.read_at(&mut values, offset)?;
            offset += size_of_val(values.as_slice()) as u64;
            visit(&batch, &values)?;
        }
        Ok(())
    }

    /// The batches that a [`BatchWriter`] put in `bytes`.
    pub(crate) fn batches(&self, bytes: Range<u64>) -> Result<impl Iterator<Item = Result<RecordBatch>> + use<>> {
        let reader = StreamReader::try_new(self.reader(bytes, READER_BYTES), None)?;
        Ok(reader.map(|batch| Ok(batch?)))
    }
}

impl Write for Spill {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.append(bytes).map(|()| bytes.len()).map_err(io::Error::other)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

pub(crate) struct SpillReader {
    spill: Spill,
    bytes: Range<u64>,
}

impl Read for SpillReader {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = buffer.len().min((self.bytes.end - self.bytes.start) as usize);
        self.spill.read_at(&mut buffer[..count], self.bytes.start).map_err(io::Error::other)?;
        self.bytes.start += count as u64;
        Ok(count)
    }
}

/// The [`Error`] inside a failure of a spill's `Read` or `Write`.
pub(crate) fn spill_error(error: io::Error) -> Error {
    Error::wrapped_in(&error).unwrap_or_else(|| Error::internal(error))
}

/// Appends batches to a spill, as an Arrow stream.
pub(crate) struct BatchWriter(StreamWriter<BufWriter<Spill>>);

impl BatchWriter {
    pub(crate) fn new(spill: Spill, schema: &Schema) -> Result<Self> {
        Ok(Self(StreamWriter::try_new(BufWriter::with_capacity(BUFFER_BYTES, spill), schema)?))
    }

    pub(crate) fn write(&mut self, batch: &RecordBatch) -> Result<()> {
        Ok(self.0.write(&trimmed(batch)?)?)
    }

    pub(crate) fn finish(self) -> Result<Spill> {
        self.0.into_inner()?.into_inner().map_err(|error| spill_error(error.into_error()))
    }
}
