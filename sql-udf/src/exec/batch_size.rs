//! How many rows a statement's batches have.
//!
//! DataFusion gathers rows into batches of one number, whatever their width, and a sort cannot spill less than a batch.
//! The width is known only once rows are read. So a query that meets wide rows before it has given any starts again,
//! with fewer rows in a batch.

use datafusion::arrow::array::RecordBatch;
use parking_lot::Mutex;
use wendb_storage::rows::batch_bytes;
use wendb_storage::{Error, ErrorKind, Result};

/// A batch may take this share of the memory for SQL,
const LARGEST_SHARE: usize = 8;
/// and after a new start takes this share of each thread's.
const USUAL_SHARE: usize = 32;
/// Within the largest share, it has a row for every so many columns.
const COLUMNS_PER_ROW: usize = 64;
/// Less says nothing of how many more rows there are.
const TELLING_BYTES: usize = 256 << 10;
/// Wide values may also be made by the query itself. That shows only when memory runs out, and then batches are made
/// this many times smaller, down to this many rows.
const BLIND_STEP: usize = 16;

/// Shared by the scans of one start of a query.
#[derive(Debug)]
pub(crate) struct BatchSize {
    rows: usize,
    memory: usize,
    threads: usize,
    stage: Mutex<Stage>,
}

#[derive(Clone, Copy, Debug)]
enum Stage {
    Starting,
    TooLarge {
        better: usize,
    },
    /// Rows have been given out.
    Fixed,
}

impl BatchSize {
    pub(crate) fn new(rows: usize, memory: usize, threads: usize) -> Self {
        Self { rows, memory, threads, stage: Mutex::new(Stage::Starting) }
    }

    /// Fails if the query is to start again because of rows like these.
    pub(crate) fn check(&self, rows: &RecordBatch) -> Result<()> {
        let mut stage = self.stage.lock();
        if let Stage::Starting = *stage {
            let bytes = batch_bytes(rows);
            let width = bytes / rows.num_rows().max(1);
            if bytes >= TELLING_BYTES && self.rows > 1 && width.saturating_mul(self.rows) > self.memory / LARGEST_SHARE
            {
                let fitting = self.memory / (USUAL_SHARE * self.threads) / width;
                // A batch also costs an array for each column, however few its rows are.
                let fitting =
                    fitting.max((rows.num_columns() / COLUMNS_PER_ROW).min(self.memory / LARGEST_SHARE / width));
                *stage = Stage::TooLarge { better: fitting.clamp(1, self.rows / 2) };
            }
        }
        match *stage {
            Stage::TooLarge { .. } => Err(Error::internal("a query was to start again with smaller batches")),
            Stage::Starting | Stage::Fixed => Ok(()),
        }
    }

    /// Given how the query's first batch turned out, the number of rows to start again with, if any.
    pub(crate) fn settle(&self, failure: Option<&Error>) -> Option<usize> {
        let mut stage = self.stage.lock();
        if let Stage::TooLarge { better } = *stage {
            return Some(better);
        }
        *stage = Stage::Fixed;
        let is_short_of_memory = failure.is_some_and(|error| error.kind() == ErrorKind::OutOfMemory);
        let fewer = Some(self.rows / BLIND_STEP).filter(|rows| *rows >= BLIND_STEP);
        // A start for want of memory has one thread, which alone may be enough.
        fewer.or((self.threads > 1).then_some(self.rows)).filter(|_| is_short_of_memory)
    }
}
