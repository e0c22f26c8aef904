//! Puts together a piece of a list of which only some edges are to be shown, or whose columns a filtered view gives.
//!
//! Edges that the version does not have go first, then those of hidden vertices, then those that fail the filter. So an
//! expression is never blamed for a row that has gone before it.

use std::ops::Range;

use super::decode::{read_ids, read_neighbors, read_weights};
use super::edges::Edges;
use super::{Cursor, PieceBuffers};
use crate::error::Result;
use crate::types::{EdgeId, VertexId};

impl<'a> Cursor<'a> {
    /// Whether any edge in some slots of one block passes and `is_wanted`. `None` unless the result of all is known.
    #[inline(always)]
    pub(super) fn any_filtered(
        &mut self,
        vertex: VertexId,
        slots: &Range<u64>,
        is_wanted: &mut impl FnMut(VertexId) -> bool,
    ) -> Option<bool> {
        let filter = self.filter.as_ref().filter(|_| !self.hides_edges)?;
        let found = filter.any_known((vertex, slots, self.unfiltered_neighbors(slots)?), is_wanted)?;
        self.edges_scanned += if found { 1 } else { slots.end - slots.start };
        Some(found)
    }

    /// For slots of one block. With `has_hidden`, [`find_hidden`](Self::find_hidden) has just marked some.
    pub(super) fn filtered_piece(
        &mut self,
        vertex: VertexId,
        slots: Range<u64>,
        has_hidden: bool,
    ) -> Result<Edges<'_>> {
        let (mapped, filter) = (self.unfiltered_neighbors(&slots), &self.filter);
        let PieceBuffers { neighbors, weights, ids, is_hidden, places, words, times, .. } = &mut self.buffers;
        let is_all_hidden = has_hidden && !is_hidden.contains(&false);
        if is_all_hidden || !filter.as_ref().map_or(Ok(true), |filter| filter.shows(vertex))? {
            return Ok(Edges::NONE);
        }
        let all = mapped.map_or_else(|| read_neighbors(&mut self.neighbors, slots.clone()), Ok)?;
        self.edges_scanned += all.len() as u64;
        places.clear();
        let keep = |place: usize| {
            places.push(place as u32);
            false
        };
        let predicate = filter.as_ref().and_then(|filter| filter.predicate.as_ref());
        let is_tested = predicate.and_then(|predicate| predicate.any_kept(&slots, keep)).is_some();
        if !is_tested {
            places.extend(0..all.len() as u32);
        }
        if has_hidden {
            places.retain(|place| !is_hidden[*place as usize]);
        }
        let (piece, mut is_weighed) = ((vertex, slots.start), false);
        if let Some(filter) = filter {
            filter.keep_shown(all, places)?;
            if let Some(predicate) = filter.predicate.as_ref().filter(|_| !is_tested) {
                predicate.of_stored(piece, places, words)?;
                keep_passing(places, words);
            }
            if let Some(weight) = &filter.weight {
                is_weighed = weight.of_stored(piece, places, words).map(|()| true)?;
            }
            filter.time.iter().try_for_each(|time| time.of_stored(piece, places, times))?;
        }
        if places.is_empty() {
            return Ok(Edges::NONE);
        }
        neighbors.clear();
        neighbors.extend(places.iter().map(|place| all[*place as usize]));
        if let Some(reader) = &mut self.weights {
            read_weights(reader, slots.clone(), self.divisor, weights)?;
            thin(weights, places);
        }
        match self.ids.as_mut().filter(|_| self.wants_ids) {
            Some(reader) => read_ids(reader, slots, ids).map(|()| thin(ids, places))?,
            None => ids.clear(),
        }
        let weights = if is_weighed { bytemuck::cast_slice(words) } else { &weights[..] };
        Ok(Edges { neighbors, weights, ids, times: bytemuck::cast_slice(times) })
    }

    /// For the entries of a vertex's list in the overlay's `nth` run that have these neighbours and `rows`.
    #[inline(never)]
    pub(super) fn filtered_recent_piece(
        &mut self,
        vertex: VertexId,
        nth: usize,
        all: &[VertexId],
        rows: &[u32],
    ) -> Result<Edges<'_>> {
        let (masked, PieceBuffers { neighbors, weights, ids, places, times, .. }) =
            (&self.lists.added[nth], &mut self.buffers);
        let row = |place: &u32| rows[*place as usize] as usize;
        let rows_at = |places: &[u32]| places.iter().map(|place| row(place) as u64).collect::<Vec<_>>();
        places.clear();
        places.extend((0..rows.len() as u32).filter(|place| masked.is_live(row(place))));
        weights.clear();
        if let Some(filter) = &mut self.filter {
            if places.is_empty() || !filter.shows(vertex)? {
                return Ok(Edges::NONE);
            }
            filter.keep_shown(all, places)?;
            if let Some(predicate) = &mut filter.predicate {
                let words = predicate.of_recent(nth, &rows_at(places))?;
                keep_passing(places, &words);
            }
            if let Some(weight) = &mut filter.weight {
                *weights = bytemuck::cast_vec(weight.of_recent(nth, &rows_at(places))?);
            }
            if let Some(time) = &mut filter.time {
                *times = time.of_recent(nth, &rows_at(places))?;
            }
        }
        neighbors.clear();
        neighbors.extend(places.iter().map(|place| all[*place as usize]));
        if self.weights.is_some() {
            weights.extend(places.iter().map(|place| masked.run.weights[row(place)]));
        }
        ids.clear();
        if self.wants_ids {
            ids.extend(places.iter().map(|place| EdgeId(masked.run.ids[row(place)] as u64)));
        }
        Ok(Edges { neighbors, weights, ids, times: bytemuck::cast_slice(times) })
    }

    /// The neighbours in slots of one block, if they are ready in a mapped file.
    #[inline(always)]
    pub(super) fn unfiltered_neighbors(&self, slots: &Range<u64>) -> Option<&'a [VertexId]> {
        self.unfiltered.as_ref().filter(|mapped| mapped.is_verified(slots)).map(|mapped| mapped.vertices(slots))
    }
}

fn keep_passing(places: &mut Vec<u32>, words: &[u64]) {
    let mut words = words.iter();
    places.retain(|_| words.next() == Some(&1));
}

/// Keeps the values at `places`, which ascend.
fn thin<T: Copy>(values: &mut Vec<T>, places: &[u32]) {
    places.iter().enumerate().for_each(|(nth, place)| values[nth] = values[*place as usize]);
    values.truncate(places.len());
}
