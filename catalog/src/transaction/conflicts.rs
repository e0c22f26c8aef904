//! Of two transactions that change the same row, the second to commit fails.

use std::collections::HashSet;
use std::sync::{Arc, OnceLock};

use wendb_storage::{Error, ErrorKind, Key, Result};

use crate::State;
use crate::records::GraphId;

/// The rows of one graph that a transaction has changed or removed. New edges cannot clash, and are not here.
#[derive(Default)]
pub(super) struct Footprint {
    pub(super) edges: HashSet<i64>,
    pub(super) vertices: HashSet<Key>,
    /// Among `vertices`, those that were removed.
    pub(super) removed: HashSet<Key>,
    /// Whether it also added more vertex rows than could be listed.
    pub(super) has_unlisted_vertices: bool,
}

/// A chain of the footprints of later commits. A state holds its start, so links last as long as they can matter.
#[derive(Default)]
pub(crate) struct Link(OnceLock<(GraphId, Footprint, Arc<Link>)>);

impl Drop for Link {
    /// One link at a time, since a long transaction may leave a chain too long to drop by recursion.
    fn drop(&mut self) {
        let mut next = self.0.take();
        while let Some((.., link)) = next {
            next = Arc::into_inner(link).and_then(|mut link| link.0.take());
        }
    }
}

impl State {
    /// The footprints on a graph of the commits after this state.
    pub(super) fn later_footprints(&self, graph: GraphId) -> impl Iterator<Item = &Footprint> {
        let links = std::iter::successors(self.later.0.get(), |(.., link)| link.0.get());
        links.filter(move |(id, ..)| *id == graph).map(|(_, footprint, _)| footprint)
    }

    /// Tells earlier states of a footprint. This state must be about to become the head.
    pub(super) fn leave(&mut self, graph: GraphId, footprint: Footprint) {
        if !footprint.edges.is_empty() || !footprint.vertices.is_empty() || footprint.has_unlisted_vertices {
            let link = std::mem::take(&mut self.later);
            link.0.get_or_init(|| (graph, footprint, Arc::clone(&self.later)));
        }
    }
}

impl Footprint {
    /// Fails if a commit changed a row that this changes.
    pub(super) fn check_against(&self, other: &Self, graph: &str) -> Result<()> {
        if let Some(id) = self.edges.intersection(&other.edges).next() {
            return Err(conflict(format!("changed edge {id} of graph '{graph}'")));
        }
        match self.vertices.intersection(&other.vertices).next() {
            Some(key) => Err(conflict(format!("changed vertex {key} of graph '{graph}'"))),
            None if other.has_unlisted_vertices && !self.vertices.is_empty() => {
                Err(conflict(format!("loaded vertices into graph '{graph}'")))
            }
            None => Ok(()),
        }
    }
}

pub(super) fn conflict(what_it_did: String) -> Error {
    Error::new(ErrorKind::Conflict, format!("another transaction {what_it_did} first; retry this one"))
}
