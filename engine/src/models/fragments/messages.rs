//! The store that all fragments send to, which holds at most one message for each vertex.

use std::ops::Range;

use parking_lot::Mutex;
use wendb_storage::{Reservation, Result, VertexId};

use crate::graph::View;

pub(super) struct Messages<'r, M> {
    ranges: &'r [Range<u32>],
    inboxes: Vec<Mutex<Inbox<M>>>,
    combine: fn(M, M) -> M,
    _memory: Reservation,
}

struct Inbox<M> {
    /// For each of the fragment's vertices, 1 more than the place of its message, or 0.
    places: Vec<u32>,
    messages: Vec<(VertexId, M)>,
}

impl<'r, M: Copy> Messages<'r, M> {
    pub(super) fn new(view: &View, ranges: &'r [Range<u32>], combine: fn(M, M) -> M) -> Result<Self> {
        let bytes = view.snapshot.vertex_bound() * (4 + size_of::<(VertexId, M)>());
        let _memory = view.snapshot.budget().reserve(bytes, "the messages between fragments")?;
        let inboxes = ranges
            .iter()
            .map(|range| Mutex::new(Inbox { places: vec![0; range.len()], messages: Vec::new() }))
            .collect();
        Ok(Self { ranges, inboxes, combine, _memory })
    }

    /// Takes all of `sent`.
    pub(super) fn deliver(&self, sent: &mut Vec<(VertexId, M)>) {
        sent.sort_unstable_by_key(|(vertex, _)| *vertex);
        let mut sent = sent.drain(..).peekable();
        while let Some((first, _)) = sent.peek() {
            let nth = self.ranges.partition_point(|range| range.end <= first.0);
            let (range, Inbox { places, messages }) = (&self.ranges[nth], &mut *self.inboxes[nth].lock());
            while let Some((vertex, message)) = sent.next_if(|(vertex, _)| vertex.0 < range.end) {
                let place = &mut places[(vertex.0 - range.start) as usize];
                if *place == 0 {
                    messages.push((vertex, message));
                    *place = messages.len() as u32;
                } else {
                    let (_, known) = &mut messages[*place as usize - 1];
                    *known = (self.combine)(*known, message);
                }
            }
        }
    }

    pub(super) fn take(&self, nth: usize) -> Vec<(VertexId, M)> {
        let Inbox { places, messages } = &mut *self.inboxes[nth].lock();
        messages.iter().for_each(|(vertex, _)| places[(vertex.0 - self.ranges[nth].start) as usize] = 0);
        std::mem::take(messages)
    }

    pub(super) fn has_any(&self, nth: usize) -> bool {
        !self.inboxes[nth].lock().messages.is_empty()
    }

    /// The fragments that have messages.
    pub(super) fn addressees(&self) -> Vec<usize> {
        (0..self.inboxes.len()).filter(|nth| self.has_any(*nth)).collect()
    }
}
