//! Which rows each commit has changed, kept for the transactions that began before it.

use std::collections::HashSet;
use std::sync::{Arc, OnceLock};

use wendb_storage::Key;

use crate::disk::records::GraphId;

/// The rows of one graph that a transaction has changed or removed. New edges cannot clash, and are not here.
#[derive(Default)]
pub(crate) struct WriteSet {
    pub(crate) edges: HashSet<i64>,
    pub(crate) vertices: HashSet<Key>,
    /// Among `vertices`, those that were removed.
    pub(crate) removed: HashSet<Key>,
    /// Whether it also added more vertex rows than could be listed.
    pub(crate) has_unlisted_vertices: bool,
}

/// The write sets of later commits, as a linked list. A state holds its start, so each lasts as long as it can matter.
#[derive(Default)]
pub(crate) struct CommitChain(OnceLock<(GraphId, WriteSet, Arc<CommitChain>)>);

impl Drop for CommitChain {
    /// One node at a time, since a long transaction may leave a chain too long to drop by recursion.
    fn drop(&mut self) {
        let mut next = self.0.take();
        while let Some((.., tail)) = next {
            next = Arc::into_inner(tail).and_then(|mut tail| tail.0.take());
        }
    }
}

impl CommitChain {
    /// The write sets on one graph, oldest first.
    pub(crate) fn write_sets(&self, graph: GraphId) -> impl Iterator<Item = &WriteSet> {
        let commits = std::iter::successors(self.0.get(), |(.., tail)| tail.0.get());
        commits.filter(move |(id, ..)| *id == graph).map(|(_, write_set, _)| write_set)
    }

    /// Tells earlier states of a write set, and leaves `end` the end of the chain again. It must belong to the state
    /// that is about to become the head.
    pub(crate) fn append(end: &mut Arc<Self>, graph: GraphId, write_set: WriteSet) {
        if !write_set.edges.is_empty() || !write_set.vertices.is_empty() || write_set.has_unlisted_vertices {
            let old_end = std::mem::take(end);
            old_end.0.get_or_init(|| (graph, write_set, Arc::clone(end)));
        }
    }
}
