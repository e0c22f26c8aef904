//! `sum` and `avg` of floating-point numbers over a window whose start moves.
//!
//! DataFusion's subtract the terms that leave the window. After one large term the small ones are lost for good, and
//! after an infinite one every sum is NaN.

use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, AsArray};
use datafusion::arrow::datatypes::{DataType, Float64Type};
use datafusion::common::{ScalarValue, internal_err};
use datafusion::error::Result;
use datafusion::logical_expr::function::AccumulatorArgs;
use datafusion::logical_expr::{Accumulator, AggregateUDF, AggregateUDFImpl, ReversedUDAF, Signature, Volatility};

const SUM: &str = "wendb_moving_sum";
const AVERAGE: &str = "wendb_moving_avg";

/// Ours for one of DataFusion's.
pub(super) fn moving_total(theirs: &str) -> Option<Arc<AggregateUDF>> {
    let signature = Signature::exact(vec![DataType::Float64], Volatility::Immutable);
    ["sum", "avg"].contains(&theirs).then(|| Arc::new(MovingTotal { is_average: theirs == "avg", signature }.into()))
}

/// The aggregate that a plan means by a name, if it is one of these.
pub(in crate::compat) fn moving_total_named(name: &str) -> Option<Arc<AggregateUDF>> {
    moving_total(name.strip_prefix("wendb_moving_")?)
}

#[derive(Debug, PartialEq, Eq, Hash)]
struct MovingTotal {
    is_average: bool,
    signature: Signature,
}

impl AggregateUDFImpl for MovingTotal {
    fn name(&self) -> &str {
        if self.is_average { AVERAGE } else { SUM }
    }

    fn signature(&self) -> &Signature {
        &self.signature
    }

    fn return_type(&self, _terms: &[DataType]) -> Result<DataType> {
        Ok(DataType::Float64)
    }

    fn accumulator(&self, _call: AccumulatorArgs<'_>) -> Result<Box<dyn Accumulator>> {
        Ok(Box::new(MovingFrame { is_average: self.is_average, ..MovingFrame::default() }))
    }

    fn reverse_expr(&self) -> ReversedUDAF {
        ReversedUDAF::Identical
    }
}

/// A queue as two stacks, so that a sum has only ever had terms that are still in it.
#[derive(Debug, Default)]
struct MovingFrame {
    is_average: bool,
    /// For each older term, the sum of it and the later ones among them. The oldest is last.
    older: Vec<f64>,
    newer: Vec<f64>,
    newer_sum: f64,
}

impl Accumulator for MovingFrame {
    fn update_batch(&mut self, values: &[ArrayRef]) -> Result<()> {
        for term in values[0].as_primitive::<Float64Type>().iter().flatten() {
            self.newer.push(term);
            self.newer_sum += term;
        }
        Ok(())
    }

    fn retract_batch(&mut self, values: &[ArrayRef]) -> Result<()> {
        for _ in values[0].as_primitive::<Float64Type>().iter().flatten() {
            if self.older.is_empty() {
                self.newer_sum = 0.0;
                for term in self.newer.drain(..).rev() {
                    self.older.push(term + self.older.last().unwrap_or(&0.0));
                }
            }
            self.older.pop();
        }
        Ok(())
    }

    fn supports_retract_batch(&self) -> bool {
        true
    }

    fn evaluate(&mut self) -> Result<ScalarValue> {
        let (sum, count) = (self.older.last().unwrap_or(&0.0) + self.newer_sum, self.older.len() + self.newer.len());
        Ok(ScalarValue::Float64((count > 0).then(|| if self.is_average { sum / count as f64 } else { sum })))
    }

    fn size(&self) -> usize {
        size_of::<Self>() + (self.older.capacity() + self.newer.capacity()) * size_of::<f64>()
    }

    fn state(&mut self) -> Result<Vec<ScalarValue>> {
        internal_err!("a window's total was split into parts")
    }

    fn merge_batch(&mut self, _states: &[ArrayRef]) -> Result<()> {
        self.state().map(drop)
    }
}
