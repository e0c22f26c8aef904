//! Weakly connected components, each named by its smallest key.
//!
//! One synchronous pass over the out side hooks the ends of every edge together in a lock-free union-find forest.
//! So each block is read once, whatever the graph's diameter, and the in side is not read at all.

use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use wendb_storage::{Result, Side, VertexId, Wants};

use crate::sweep::sweep;
use crate::values::State;
use crate::{Value, Values, View};

/// For each vertex, the one with the smallest key in its component.
pub fn wcc(view: &View) -> Result<Values<VertexId>> {
    view.expect_state(8)?;
    let lists = view.snapshot.lists(Side::Out)?;
    let parents = State::new(view, |vertex| AtomicU32::new(vertex.0))?;
    let mut labels = State::new(view, |_| VertexId(u32::MAX))?;
    let forest = Forest(&parents.entries);
    sweep(view, &lists, Wants::default(), &mut labels.entries, |vertex, edges, _| {
        edges.neighbors.iter().fold(forest.root(vertex.0), |root, neighbor| forest.join(root, neighbor.0));
    })?;

    named_by_smallest_key(view, labels, |vertex| VertexId(forest.root(vertex.0)))
}

/// Names each group of vertices that have the same `root`, which is one of them. No label is present at first.
pub(super) fn named_by_smallest_key(
    view: &View,
    mut labels: State<VertexId>,
    root: impl Fn(VertexId) -> VertexId,
) -> Result<Values<VertexId>> {
    // The first of a group in key order leaves its name with the root.
    view.each_key(|vertex, _, _| {
        let name = &mut labels[root(vertex)];
        if !name.is_present() {
            *name = vertex;
        }
        labels[vertex] = *name;
    })?;
    Ok(labels.into_values(view, |label| label))
}

/// A parent's number is never above its child's, so races cannot make a cycle.
pub(super) struct Forest<'a>(pub(super) &'a [AtomicU32]);

impl Forest<'_> {
    #[inline]
    fn parent(&self, vertex: u32) -> u32 {
        self.0[vertex as usize].load(Relaxed)
    }

    /// Halves the path on the way up. A late write only puts back an older ancestor.
    #[inline]
    pub(super) fn root(&self, mut vertex: u32) -> u32 {
        loop {
            let parent = self.parent(vertex);
            let grandparent = self.parent(parent);
            if parent == grandparent {
                return parent;
            }
            self.0[vertex as usize].store(grandparent, Relaxed);
            vertex = grandparent;
        }
    }

    /// Joins two trees, and returns a vertex that was then their root.
    #[inline]
    pub(super) fn join(&self, mut a: u32, mut b: u32) -> u32 {
        if self.parent(b) == a {
            return a;
        }
        loop {
            (a, b) = (self.root(a), self.root(b));
            let (low, high) = (a.min(b), a.max(b));
            if low == high || self.0[high as usize].compare_exchange(high, low, Relaxed, Relaxed).is_ok() {
                return low;
            }
        }
    }
}
