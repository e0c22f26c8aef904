//! Reads the base's part of a list, from the mapped file or through the buffer pool.

use std::ops::Range;

use super::Cursor;
use super::decode::{divide, first_piece, read_ids, read_neighbors, read_weights};
use super::edges::Edges;
use crate::base::BLOCK_SLOTS;
use crate::error::Result;
use crate::types::VertexId;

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

    /// Passes lists of which only the far ends are wanted. Those whose result is known take a few instructions an edge.
    #[inline(always)]
    pub(super) fn visit_filtered<T: Copy>(
        &mut self,
        vertices: impl Iterator<Item = (VertexId, T)>,
        visit: &mut impl FnMut(T, Edges<'_>),
    ) -> Result<()> {
        for (vertex, value) in vertices {
            let mut slots = self.places.slots(vertex);
            self.vertices_expanded += 1;
            while !slots.is_empty() {
                let piece = first_piece(&slots);
                slots.start = piece.end;
                let known = self.unfiltered_neighbors(&piece).zip(self.filter.as_ref());
                match known.and_then(|(all, filter)| filter.keep_known((vertex, &piece, all), &mut self.buffers.kept)) {
                    Some(count) => {
                        self.edges_scanned += piece.end - piece.start;
                        if count > 0 {
                            visit(value, Edges { neighbors: &self.buffers.kept[..count], ..Edges::NONE });
                        }
                    }
                    None => self.visit_pieces(vertex, piece, &mut |edges| visit(value, edges))?,
                }
            }
        }
        Ok(())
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
        if has_hidden || self.filter.is_some() {
            return self.filtered_piece(vertex, slots, has_hidden);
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
