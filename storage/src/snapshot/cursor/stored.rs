//! Reads the base's part of a list, from the mapped file or through the buffer pool.

use std::ops::Range;

use super::{Cursor, Edges};
use crate::base::{Coding, SlotReader};
use crate::{BLOCK_SLOTS, EdgeId, Result, VertexId};

impl<'a> Cursor<'a> {
    #[inline(always)]
    pub(super) fn visit_slots(
        &mut self,
        vertex: VertexId,
        slots: Range<u64>,
        visit: &mut impl FnMut(Edges<'_>),
    ) -> Result<()> {
        // The common case is apart, so that it compiles to a few instructions and keeps its edges in registers.
        if let Some(neighbors) = self.plain_neighbors(&slots)
            && let Some(weighed) = self.decode_weights(&slots)
        {
            self.edges_scanned += neighbors.len() as u64;
            visit(Edges { neighbors, weights: &self.buffers.decoded[..weighed], ..Edges::NONE });
            Ok(())
        } else if slots.is_empty() {
            Ok(())
        } else {
            self.visit_pieces(vertex, slots, visit)
        }
    }

    /// The neighbours in some slots, if they are all in this version, in one block, and ready in a mapped file.
    #[inline(always)]
    pub(super) fn plain_neighbors(&self, slots: &Range<u64>) -> Option<&'a [VertexId]> {
        let is_in_one_block = slots.start < slots.end && (slots.start ^ (slots.end - 1)) < BLOCK_SLOTS;
        if is_in_one_block && !self.hides_edges { self.mapped_neighbors(slots) } else { None }
    }

    #[inline(always)]
    fn mapped_neighbors(&self, slots: &Range<u64>) -> Option<&'a [VertexId]> {
        let (neighbors, _) = self.mapped.as_ref()?;
        neighbors.is_verified(slots).then(|| neighbors.vertices(slots))
    }

    #[inline(never)]
    pub(super) fn visit_pieces(
        &mut self,
        vertex: VertexId,
        mut slots: Range<u64>,
        visit: &mut impl FnMut(Edges<'_>),
    ) -> Result<()> {
        if slots.end > slots.start + BLOCK_SLOTS {
            self.expect_slots(slots.clone());
        }
        while !slots.is_empty() {
            let piece = first_piece(&slots);
            slots.start = piece.end;
            visit(self.current_piece(vertex, piece)?);
        }
        Ok(())
    }

    /// Those of the edges in slots of one block that this version has.
    #[inline(always)]
    pub(super) fn current_piece(&mut self, vertex: VertexId, slots: Range<u64>) -> Result<Edges<'_>> {
        let has_hidden = self.hides_edges && self.find_hidden(vertex, slots.clone())?;
        if has_hidden || self.sifter.is_some() {
            return self.sifted_piece(vertex, slots, has_hidden);
        }
        let neighbors = self.mapped_neighbors(&slots);
        let Some((neighbors, weighed)) =
            neighbors.and_then(|neighbors| Some((neighbors, self.decode_weights(&slots)?)))
        else {
            return self.piece(slots);
        };
        self.edges_scanned += neighbors.len() as u64;
        Ok(Edges { neighbors, weights: &self.buffers.decoded[..weighed], ..Edges::NONE })
    }

    /// Decodes any weights that are wanted from the mapped file, if they are ready there, and returns how many.
    #[inline(always)]
    fn decode_weights(&mut self, slots: &Range<u64>) -> Option<usize> {
        let (Some((_, Some(weights))), count) = (&self.mapped, (slots.end - slots.start) as usize) else {
            return Some(0);
        };
        if !weights.is_verified(slots) {
            return None;
        }
        weights.floats(slots, &mut self.buffers.decoded);
        divide(&mut self.buffers.decoded[..count], self.divisor);
        Some(count)
    }

    /// All the edges in slots of one block.
    #[inline(never)]
    fn piece(&mut self, slots: Range<u64>) -> Result<Edges<'_>> {
        self.edges_scanned += slots.end - slots.start;
        if let Some(reader) = &mut self.weights {
            read_weights(reader, slots.clone(), self.divisor, &mut self.buffers.weights)?;
        }
        if let Some(reader) = self.ids.as_mut().filter(|_| self.wants_ids) {
            read_ids(reader, slots.clone(), &mut self.buffers.ids)?;
        }
        let ids = if self.wants_ids { &self.buffers.ids[..] } else { &[] };
        Ok(Edges {
            neighbors: read_neighbors(&mut self.neighbors, slots)?,
            weights: &self.buffers.weights,
            ids,
            times: &[],
        })
    }
}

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
