//! The things that a filtered view computes from a row: whether it passes, what it weighs, and its time.

use std::any::Any;
use std::hash::{Hash, Hasher};
use std::sync::Arc;

use arrow::array::{BooleanArray, RecordBatch};

use crate::error::Result;
use crate::types::{Time, as_floats};

/// A condition on the rows of a table. It gives the same for the same row, whenever it is asked.
pub trait Predicate: Any + Send + Sync {
    /// The positions in the table of the columns that it reads.
    fn columns(&self) -> &[usize];

    /// Its value for each of some rows, which have those columns. Only true passes.
    fn test(&self, rows: &RecordBatch) -> Result<BooleanArray>;

    /// True only if another is sure to give the same for every row.
    fn is_same(&self, other: &dyn Predicate) -> bool;
}

/// It makes one word of each row. Columns are positions in the table.
#[derive(Clone)]
pub(crate) enum Expression {
    /// 1 or 0.
    Predicate(Arc<dyn Predicate>),
    /// The bits of an `f64`, which is NaN for NULL.
    Weight(usize),
    /// The bits of a [`Time`].
    Time(usize),
}

impl Expression {
    pub(crate) fn columns(&self) -> &[usize] {
        match self {
            Self::Predicate(predicate) => predicate.columns(),
            Self::Weight(column) | Self::Time(column) => std::slice::from_ref(column),
        }
    }

    /// Appends its word for each of some rows, which have its columns.
    pub(crate) fn evaluate(&self, rows: &RecordBatch, words: &mut Vec<u64>) -> Result<()> {
        match self {
            Self::Predicate(predicate) => {
                let (values, valid) = predicate.test(rows)?.into_parts();
                let passes = valid.map_or_else(|| values.clone(), |valid| &values & valid.inner());
                words.extend(passes.iter().map(u64::from));
            }
            Self::Weight(_) => {
                words.extend(as_floats(rows.column(0))?.iter().map(|weight| weight.unwrap_or(f64::NAN).to_bits()))
            }
            Self::Time(_) => words.extend_from_slice(bytemuck::cast_slice(&Time::all_in(rows.column(0))?)),
        }
        Ok(())
    }
}

impl PartialEq for Expression {
    fn eq(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Predicate(ours), Self::Predicate(theirs)) => {
                Arc::ptr_eq(ours, theirs) || (ours.columns() == theirs.columns() && ours.is_same(theirs.as_ref()))
            }
            (Self::Weight(ours), Self::Weight(theirs)) | (Self::Time(ours), Self::Time(theirs)) => ours == theirs,
            _ => false,
        }
    }
}

impl Eq for Expression {}

/// A predicate shows nothing of itself but its columns.
impl Hash for Expression {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.columns().hash(state);
    }
}
