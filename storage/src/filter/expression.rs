//! The things that a filtered view computes from a row: whether it passes, what it weighs, and its time.

use std::any::Any;
use std::hash::{Hash, Hasher};
use std::sync::Arc;

use arrow::array::{ArrayRef, AsArray, RecordBatch};

use crate::error::{Error, Result};
use crate::types::{Time, as_floats};

/// A value that follows from a row of a table: a condition, or a weight. It gives the same for the same row, whenever it is asked.
pub trait RowExpression: Any + Send + Sync {
    /// The positions in the table of the columns that it reads.
    fn columns(&self) -> &[usize];

    /// Its value for each of some rows, which have those columns.
    fn evaluate(&self, rows: &RecordBatch) -> Result<ArrayRef>;

    /// True only if another is sure to give the same for every row.
    fn is_same(&self, other: &dyn RowExpression) -> bool;
}

/// It makes one word of each row. Columns are positions in the table.
#[derive(Clone)]
pub(crate) enum Expression {
    /// 1 or 0.
    Predicate(Arc<dyn RowExpression>),
    /// The bits of an `f64`, which is NaN for NULL.
    Weight(usize),
    /// The same.
    ComputedWeight(Arc<dyn RowExpression>),
    /// The bits of a [`Time`].
    Time(usize),
}

impl Expression {
    pub(crate) fn columns(&self) -> &[usize] {
        match self {
            Self::Predicate(expression) | Self::ComputedWeight(expression) => expression.columns(),
            Self::Weight(column) | Self::Time(column) => std::slice::from_ref(column),
        }
    }

    /// Appends its word for each of some rows, which have its columns.
    pub(crate) fn evaluate(&self, rows: &RecordBatch, words: &mut Vec<u64>) -> Result<()> {
        match self {
            Self::Predicate(predicate) => {
                let holds = predicate.evaluate(rows)?.as_boolean_opt().cloned();
                let (values, valid) =
                    holds.ok_or_else(|| Error::internal("a condition gave neither true nor false"))?.into_parts();
                let passes = valid.map_or_else(|| values.clone(), |valid| &values & valid.inner());
                words.extend(passes.iter().map(u64::from));
            }
            Self::Weight(_) => add_weights(rows.column(0), words)?,
            Self::ComputedWeight(weight) => add_weights(&weight.evaluate(rows)?, words)?,
            Self::Time(_) => words.extend_from_slice(bytemuck::cast_slice(&Time::all_in(rows.column(0))?)),
        }
        Ok(())
    }
}

fn add_weights(weights: &ArrayRef, words: &mut Vec<u64>) -> Result<()> {
    words.extend(as_floats(weights)?.iter().map(|weight| weight.unwrap_or(f64::NAN).to_bits()));
    Ok(())
}

impl PartialEq for Expression {
    fn eq(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Predicate(ours), Self::Predicate(theirs))
            | (Self::ComputedWeight(ours), Self::ComputedWeight(theirs)) => {
                Arc::ptr_eq(ours, theirs) || (ours.columns() == theirs.columns() && ours.is_same(theirs.as_ref()))
            }
            (Self::Weight(ours), Self::Weight(theirs)) | (Self::Time(ours), Self::Time(theirs)) => ours == theirs,
            _ => false,
        }
    }
}

impl Eq for Expression {}

/// A row expression shows nothing of itself but its columns.
impl Hash for Expression {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.columns().hash(state);
    }
}
