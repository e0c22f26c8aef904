//! Reads the columns of one piece of a list in the base.

use std::ops::Range;

use crate::base::{BLOCK_SLOTS, Coding, SlotReader};
use crate::error::Result;
use crate::types::{EdgeId, VertexId};

/// Those of some slots that are in the same block as the first.
#[inline(always)]
pub(super) fn first_piece(slots: &Range<u64>) -> Range<u64> {
    slots.start..slots.end.min((slots.start / BLOCK_SLOTS + 1) * BLOCK_SLOTS)
}

#[inline(always)]
pub(super) fn read_neighbors<'b>(reader: &'b mut SlotReader<'_>, slots: Range<u64>) -> Result<&'b [VertexId]> {
    let (column, positions) = reader.region(slots);
    Ok(bytemuck::cast_slice(column.bytes.slice(positions.start * 4, (positions.end - positions.start) as usize * 4)?))
}

pub(super) fn read_weights(
    reader: &mut SlotReader<'_>,
    slots: Range<u64>,
    divisor: f64,
    out: &mut Vec<f64>,
) -> Result<()> {
    out.clear();
    // Matching outside the loop lets each loop be vectorised.
    match reader.coding() {
        coding @ Coding::Offset { .. } => reader.read(slots, out, |code| coding.integer(code) as f64)?,
        Coding::F32 => reader.read(slots, out, |code| Coding::F32.float(code))?,
        Coding::F64 => reader.read(slots, out, |code| Coding::F64.float(code))?,
    }
    divide(out, divisor);
    Ok(())
}

#[inline(always)]
pub(super) fn divide(weights: &mut [f64], divisor: f64) {
    if divisor != 1.0 {
        weights.iter_mut().for_each(|weight| *weight /= divisor);
    }
}

pub(super) fn read_ids(reader: &mut SlotReader<'_>, slots: Range<u64>, out: &mut Vec<EdgeId>) -> Result<()> {
    let coding = reader.coding();
    out.clear();
    reader.read(slots, out, |code| EdgeId(coding.integer(code) as u64))
}
