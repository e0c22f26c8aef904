//! Finds the base's edges that a version does not have.

use std::ops::Range;

use super::decode::{read_ids, read_neighbors};
use super::{Cursor, PieceBuffers};
use crate::error::Result;
use crate::types::{EdgeId, VertexId};

impl Cursor<'_> {
    /// Marks which of the edges in slots of one block this version does not have. False if it has them all.
    pub(super) fn find_hidden(&mut self, vertex: VertexId, slots: Range<u64>) -> Result<bool> {
        let (PieceBuffers { ids, is_hidden, .. }, Some(reader)) = (&mut self.buffers, &mut self.ids) else {
            return Ok(false);
        };
        ids.clear();
        is_hidden.clear();
        if let Some(first_hidden_id) = self.first_hidden_id {
            read_ids(reader, slots.clone(), ids)?;
            is_hidden.extend(ids.iter().map(|id| *id >= first_hidden_id));
        }
        for masked in self.lists.removed {
            let gone = masked.run.side(self.lists.side);
            let list = gone.list(vertex);
            if list.is_empty() {
                continue;
            }
            let (neighbors, whole) =
                (read_neighbors(&mut self.neighbors, slots.clone())?, self.lists.index.slots(vertex));
            is_hidden.resize(neighbors.len(), false);
            for entry in gone.narrow(list, neighbors[0], neighbors[neighbors.len() - 1]) {
                let neighbor = gone.neighbors[entry];
                let (first, end) =
                    (neighbors.partition_point(|to| *to < neighbor), neighbors.partition_point(|to| *to <= neighbor));
                // An edge that has none parallel to it is known without reading any id.
                let may_go_on =
                    (first == 0 && slots.start > whole.start) || (end == neighbors.len() && slots.end < whole.end);
                if end == first + 1 && !may_go_on {
                    is_hidden[first] = true;
                    continue;
                }
                if ids.is_empty() {
                    read_ids(reader, slots.clone(), ids)?;
                }
                if let Ok(nth) =
                    ids[first..end].binary_search(&EdgeId(masked.run.ids[gone.rows[entry] as usize] as u64))
                {
                    is_hidden[first + nth] = true;
                }
            }
        }
        Ok(is_hidden.contains(&true))
    }
}
