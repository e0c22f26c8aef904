//! Batches of rows: their limits, their size in bytes, and small things to do with them.

mod copy;
mod reshape;
mod widths;

use std::ops::Range;

use arrow::array::RecordBatch;

pub use copy::copied;
pub(crate) use copy::trimmed;
pub use reshape::{assemble, collect, widen};
pub use widths::{BATCH_BYTES, batch_bytes, slices, split_by_bytes};
pub(crate) use widths::{batch_limit, row_width, take_projected};

use crate::error::Result;

/// The most rows in a batch of results.
pub const BATCH_ROWS: usize = 8192;

/// Takes each batch of a result. An error from it ends the work.
pub type Emit<'a> = &'a mut dyn FnMut(RecordBatch) -> Result<()>;

/// Cuts `rows` into ranges of `size`.
pub(crate) fn ranges_of(rows: Range<u64>, size: usize) -> impl Iterator<Item = Range<u64>> {
    rows.clone().step_by(size).map(move |start| start..rows.end.min(start + size as u64))
}
