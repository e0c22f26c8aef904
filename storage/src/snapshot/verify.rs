//! Checks every checksum of a snapshot's base, and that the copies of each fact agree.

use std::hash::BuildHasher;

use foldhash::quality::FixedState;

use super::cursor::Wants;
use super::edge_table::ids_of;
use super::{Partition, Snapshot};
use crate::error::{Error, Result};
use crate::rows::{BATCH_ROWS, ranges_of};
use crate::types::{Key, KeyColumn, Side, VertexId};

/// A count and a hash of some items, whatever their order.
#[derive(Clone, Copy, Default, PartialEq)]
struct MultisetHash {
    count: u64,
    sum: u64,
}

impl MultisetHash {
    fn add(&mut self, item: impl std::hash::Hash) {
        self.count += 1;
        self.sum = self.sum.wrapping_add(FixedState::default().hash_one(item));
    }
}

impl Snapshot {
    /// Reads everything, and names the first damage that it finds.
    pub fn verify(&self) -> Result<()> {
        self.base.file.read_verified(|_, _| Ok(()))?;
        let exists = self.verify_vertices()?;
        let [out, into] = [self.hash_side(Side::Out, &exists)?, self.hash_side(Side::In, &exists)?];
        self.require(out == into, "its two sides hold different edges")?;
        self.require(out.0.count == self.edges, "its count of edges is wrong")?;

        let (mut rows, columns) =
            (MultisetHash::default(), (0..self.schema.edge_table().fields().len()).collect::<Vec<_>>());
        self.scan_edges(Partition::WHOLE, &columns, &mut |batch| {
            ids_of(&batch, 0).iter().for_each(|id| rows.add(*id as u64));
            Ok(())
        })?;
        self.require(rows == out.1, "its rows and its lists hold different edges")?;
        self.verify_locator()
    }

    /// Passes the base's file to `visit` a piece at a time, each with its offset and verified.
    pub fn read_file(&self, visit: impl FnMut(u64, &[u8]) -> Result<()>) -> Result<()> {
        self.base.file.read_verified(visit)
    }

    fn require(&self, holds: bool, problem: &str) -> Result<()> {
        if holds { Ok(()) } else { Err(Error::damaged(self.base.file.path(), problem)) }
    }

    /// Which numbers are vertices.
    fn verify_vertices(&self) -> Result<Vec<bool>> {
        let (mut exists, mut last, mut reader) = (vec![false; self.vertex_bound()], None::<Key>, self.keys(true)?);
        self.in_key_order(|vertices, keys| {
            let (column, first) = (KeyColumn::new(&keys), last.replace(Key::in_column(&keys, vertices.len() - 1)));
            let ordered = first.iter().map(Key::as_ref).chain((0..vertices.len()).map(|row| column.get(row)));
            self.require(ordered.is_sorted_by(|a, b| a < b), "its keys are out of order")?;
            let is_new =
                |vertex: &VertexId| exists.get_mut(vertex.index()).is_some_and(|seen| !std::mem::replace(seen, true));
            self.require(
                vertices.iter().all(is_new) && reader.of(vertices)? == keys,
                "its keys and its vertices do not match",
            )
        })?;
        let (mut rows, columns) = (0, (0..self.schema.vertex_records().fields().len()).collect::<Vec<_>>());
        self.scan_vertex_records(Partition::WHOLE, &columns, &mut |batch| {
            rows += batch.num_rows();
            Ok(())
        })?;
        let count = exists.iter().filter(|exists| **exists).count();
        self.require(count == self.vertex_count() && rows == count, "its count of vertices is wrong")?;
        Ok(exists)
    }

    /// The edges on one side, and their ids.
    fn hash_side(&self, side: Side, exists: &[bool]) -> Result<(MultisetHash, MultisetHash)> {
        let (mut hashes, mut is_sound) = (<(MultisetHash, MultisetHash)>::default(), true);
        self.lists(side)?.cursor(Wants { weights: true, ids: true })?.visit_all(
            0..self.vertex_bound,
            |vertex, edges| {
                is_sound &= edges.neighbors.is_sorted();
                for (nth, (neighbor, id)) in edges.neighbors.iter().zip(edges.ids).enumerate() {
                    let ends = if side == Side::Out { [vertex, *neighbor] } else { [*neighbor, vertex] };
                    is_sound &= ends.iter().all(|end| exists.get(end.index()) == Some(&true));
                    hashes.0.add((ends, id.0, edges.weights.get(nth).map(|weight| weight.to_bits())));
                    hashes.1.add(id.0);
                }
            },
        )?;
        self.require(is_sound, "a list is out of order, or has an edge with no vertex at an end")?;
        Ok(hashes)
    }

    fn verify_locator(&self) -> Result<()> {
        let (mut listed, mut located, base) = (MultisetHash::default(), MultisetHash::default(), self.base_alone());
        let mut cursor = base.lists(Side::Out)?.cursor(Wants { weights: false, ids: true })?;
        cursor.visit_all(0..base.vertex_bound, |_, edges| {
            edges.ids.iter().for_each(|id| listed.add((id.0, listed.count)))
        })?;
        for places in ranges_of(0..base.edges, BATCH_ROWS) {
            self.base.locator_entries(places, &self.counters)?.for_each(|entry| located.add(entry));
        }
        self.require(listed == located, "its index of edge ids is wrong")
    }
}
