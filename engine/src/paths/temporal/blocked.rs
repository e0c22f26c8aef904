//! The vertices from which a depth-first search has found no way on to its goal.
//!
//! Each was tried beside some vertices that were on the path. It stays a dead end when one of those leaves the path
//! having failed too, since a way through that one would have served it. It is forgotten when one leaves that has not.

use hashbrown::HashMap;
use wendb_storage::{Time, VertexId};

/// They only save work, so no more than this are kept.
const MOST: usize = 1 << 17;

/// The hops that were left at a vertex, and the time of arrival.
type Attempt = (u32, Time);

#[derive(Default)]
pub(crate) struct BlockedSet {
    failed: HashMap<VertexId, Attempt>,
    /// In order, each with what it replaced.
    log: Vec<(VertexId, Option<Attempt>)>,
}

impl BlockedSet {
    /// Whether the vertex has failed with as many hops left, from as early a time.
    pub(crate) fn rule_out(&self, vertex: VertexId, (hops_left, time): Attempt) -> bool {
        self.failed.get(&vertex).is_some_and(|failed| hops_left <= failed.0 && time >= failed.1)
    }

    pub(crate) fn add(&mut self, vertex: VertexId, attempt: Attempt) {
        if self.log.len() < MOST {
            self.log.push((vertex, self.failed.insert(vertex, attempt)));
        }
    }

    pub(crate) fn count(&self) -> usize {
        self.log.len()
    }

    /// Goes back to when there were so many.
    pub(crate) fn truncate(&mut self, count: usize) {
        for (vertex, before) in self.log.drain(count..).rev() {
            match before {
                Some(attempt) => self.failed.insert(vertex, attempt),
                None => self.failed.remove(&vertex),
            };
        }
    }

    pub(crate) fn bytes(&self) -> usize {
        self.failed.allocation_size() + self.log.capacity() * size_of::<(VertexId, Option<Attempt>)>()
    }
}
