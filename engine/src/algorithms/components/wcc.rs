//! Weakly connected components, each named by its smallest key.
//!
//! One synchronous pass over the out side hooks the ends of every edge together in a lock-free union-find forest.
//! So each block is read once, whatever the graph's diameter, and the in side is not read at all.
//!
//! A resident graph with many edges to a vertex need not be read whole (Sutton's Afforest). Each vertex is hooked to its
//! first few neighbours, which joins most of the largest component. Only the vertices outside that then follow all
//! their edges, both ways.

use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use rayon::prelude::*;
use wendb_storage::{Key, Result, Side, VertexId, Wants};

use crate::declaration::{Algorithm, Context, VertexValues, declare};
use crate::graph::{Direction, PARALLEL_ENTRIES, PerVertex, State, Value, View};
use crate::models::{Parallel, scan};

declare! {
    /// The connected component of each vertex, with direction ignored. A component is named by its smallest key.
    job wcc() -> VertexValues<Key> as Wcc;
    columns vertex: Key, component: Key;
    example "SELECT component, count(*) AS vertices FROM wcc('pay') GROUP BY component ORDER BY component";
}

impl Algorithm for Wcc {
    type Output = VertexValues<Key>;

    fn compute(&self, context: &Context<'_>) -> Result<Self::Output> {
        Ok(context.values(wcc(&context.view)?))
    }
}

/// From this mean degree on, a vertex is first hooked to so many neighbours.
const DENSE: u64 = 6;
const FIRST_NEIGHBORS: usize = 2;
/// The vertices that are asked which component is the largest.
const SAMPLE: usize = 255;

/// For each vertex, the one with the smallest key in its component.
pub fn wcc(view: &View) -> Result<PerVertex<VertexId>> {
    view.expect_state(8)?;
    view.workers.pool().install(|| {
        let (parents, snapshot) = (State::new(view, |vertex| AtomicU32::new(vertex.0))?, &view.snapshot);
        let forest = Forest(&parents.entries);
        if snapshot.io_mode().is_paged() || snapshot.edge_count() <= DENSE * snapshot.vertex_bound() as u64 {
            let (lists, forest) = ([snapshot.lists(Side::Out)?], &forest);
            scan(
                view,
                (&lists, Wants::default()),
                &mut vec![(); forest.0.len()],
                #[inline(always)]
                move |_, vertex, edges, ()| {
                    edges.neighbors.iter().fold(forest.root(vertex.0), |root, neighbor| forest.join(root, neighbor.0));
                },
                |_, _| {},
            )?;
        } else {
            join_by_sample(&view.unweighted(Direction::Both), &forest)?;
        }
        let roots = State::new(view, |vertex| VertexId(forest.root(vertex.0)))?;
        drop(parents);
        named_by_smallest_key(view, roots)
    })
}

fn join_by_sample(view: &View, forest: &Forest<'_>) -> Result<()> {
    let mut parallel = Parallel::<()>::new(view, &view.forward()?, Wants::default())?;
    parallel.run(parallel.morsels().into_iter(), |reader, (), mut vertices| {
        vertices.try_for_each(|vertex| {
            let (mut root, mut count) = (vertex, 0);
            let is_enough = |to: VertexId| {
                (root, count) = (forest.join(root, to.0), count + 1);
                count == FIRST_NEIGHBORS
            };
            reader.any(VertexId(vertex), is_enough).map(drop)
        })
    })?;
    // A component with over half of the vertices has the middle place.
    let mut sample: Vec<u32> =
        (0..forest.0.len() as u32).step_by(forest.0.len().div_ceil(SAMPLE)).map(|vertex| forest.root(vertex)).collect();
    sample.sort_unstable();
    let largest = sample[sample.len() / 2];
    parallel.run(parallel.morsels().into_iter(), |reader, (), vertices| {
        // Whichever tree that one has joined by now.
        let root = forest.root(largest);
        vertices.filter(|vertex| forest.root(*vertex) != root).try_for_each(|vertex| {
            reader.edges(VertexId(vertex), |to, _| {
                forest.join(vertex, to.0);
            })
        })
    })
}

/// Names each group of vertices that have the same root, which is one of them. A number that is no vertex has its own.
pub(crate) fn named_by_smallest_key(view: &View, mut roots: State<VertexId>) -> Result<PerVertex<VertexId>> {
    let (mut names, pool) = (State::new(view, |_| VertexId(u32::MAX))?, view.workers.pool());
    let mut unnamed = roots.entries.iter().zip(0..).filter(|(root, vertex)| root.0 == *vertex).count();
    // The first of a group in key order leaves its name with the root.
    view.snapshot.in_key_order(|vertices, _| {
        for vertex in vertices.iter().take(if unnamed > 0 { usize::MAX } else { 0 }) {
            let name = &mut names[roots[*vertex]];
            if !name.is_present() {
                (*name, unnamed) = (*vertex, unnamed - 1);
            }
        }
        view.cancel.check()
    })?;
    pool.install(|| roots.entries.par_iter_mut().with_min_len(PARALLEL_ENTRIES).for_each(|root| *root = names[*root]));
    Ok(roots.into_values(view, |name| name))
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
