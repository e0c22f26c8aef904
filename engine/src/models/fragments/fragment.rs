//! One fragment in memory, and what a program can do with it.

use std::ops::Range;

use parking_lot::Mutex;
use rayon::prelude::*;
use wendb_storage::{BlockId, Reservation, Result, VertexId};

use super::messages::Messages;
use crate::graph::{Reader, View};

/// A thread hands over its messages once it has this many.
const BATCH: usize = 4096;
/// The fewest vertices that a map gives to another thread.
const SHARE: usize = 256;

/// The lists of a range of vertices, in one direction.
#[derive(Default)]
struct LocalLists {
    ends: Vec<usize>,
    neighbors: Vec<VertexId>,
    /// Empty if all are 1.
    weights: Vec<f64>,
}

pub(super) struct LoadedFragment {
    range: Range<u32>,
    vertices: Vec<VertexId>,
    /// Forwards, and back if that is needed.
    lists: [LocalLists; 2],
    memory: Reservation,
}

impl LoadedFragment {
    pub(super) fn bytes(&self) -> usize {
        self.memory.bytes()
    }
}

/// One thread's means to load fragments.
pub(super) struct FragmentLoader<'a> {
    view: &'a View,
    readers: Vec<Reader<'a>>,
}

type Includes<'i> = &'i (dyn Fn(VertexId) -> bool + Sync);

impl<'a> FragmentLoader<'a> {
    pub(super) fn new(view: &'a View, looks_back: bool) -> Result<Self> {
        let ways = [Some(view.forward()?), looks_back.then(|| view.backward()).transpose()?];
        Ok(Self {
            view,
            readers: ways
                .iter()
                .flatten()
                .map(|sides| Reader::new(view, sides, view.wants()))
                .collect::<Result<_>>()?,
        })
    }

    pub(super) fn frames_per_block(&mut self) -> usize {
        self.readers[0].cursors[0].frames_per_block()
    }

    fn degree(&self, vertex: VertexId) -> usize {
        self.readers.iter().map(|reader| reader.degree(vertex)).sum()
    }

    /// Cuts the vertices into ranges of about `size` vertices and edges.
    pub(super) fn cut(&self, size: u64, includes: Includes<'_>) -> Vec<Range<u32>> {
        let (mut ranges, mut filled) = (Vec::<Range<u32>>::new(), 0);
        for vertex in 0..self.view.snapshot.vertex_bound() as u32 {
            match ranges.last_mut() {
                Some(range) if filled < size => range.end += 1,
                _ => {
                    ranges.push(vertex..vertex + 1);
                    filled = 0;
                }
            }
            filled += 1 + if includes(VertexId(vertex)) { self.degree(VertexId(vertex)) as u64 } else { 0 };
        }
        ranges
    }

    pub(super) fn start_reading(&mut self, range: Range<u32>, includes: Includes<'_>) -> Result<()> {
        let most = self.view.snapshot.pool_capacity().unwrap_or(0) / (4 * self.view.workers.count());
        for cursor in self.readers.iter_mut().flat_map(|reader| &mut reader.cursors) {
            let lists = *cursor.lists();
            let blocks =
                range.clone().map(VertexId).filter(|vertex| includes(*vertex)).flat_map(|vertex| lists.blocks(vertex));
            let mut blocks: Vec<BlockId> = blocks.filter(|block| !lists.is_in_memory(*block)).collect();
            blocks.sort_unstable();
            blocks.dedup();
            cursor.prefetch(&blocks[..blocks.len().min(most)])?;
        }
        Ok(())
    }

    pub(super) fn load(&mut self, range: Range<u32>, includes: Includes<'_>) -> Result<LoadedFragment> {
        let vertices: Vec<VertexId> = range.clone().map(VertexId).filter(|vertex| includes(*vertex)).collect();
        let (edges, has_weights) =
            (vertices.iter().map(|vertex| self.degree(*vertex)).sum::<usize>(), self.view.has_weights());
        let bytes = edges * if has_weights { 12 } else { 4 } + range.len() * (4 + 8 * self.readers.len());
        let (memory, mut lists) =
            (self.view.snapshot.budget().reserve(bytes, "a fragment of the graph")?, <[LocalLists; 2]>::default());
        for (reader, LocalLists { ends, neighbors, weights }) in self.readers.iter_mut().zip(&mut lists) {
            neighbors.reserve_exact(vertices.iter().map(|vertex| reader.degree(*vertex)).sum());
            weights.reserve_exact(if has_weights { neighbors.capacity() } else { 0 });
            ends.reserve_exact(range.len() + 1);
            reader.each_vertex(&vertices, |reader, vertex| {
                ends.resize((vertex.0 - range.start) as usize + 1, neighbors.len());
                reader.edges(vertex, |to, weight| {
                    neighbors.push(to);
                    weights.extend(has_weights.then_some(weight));
                })
            })?;
            ends.resize(range.len() + 1, neighbors.len());
        }
        Ok(LoadedFragment { range, vertices, lists, memory })
    }
}

/// Some vertices that lie together, with their edges in memory. `M` is the type of the messages.
pub struct Fragment<'f, M> {
    view: &'f View,
    loaded: &'f LoadedFragment,
    messages: &'f Messages<'f, M>,
    /// For each thread.
    outboxes: Vec<Mutex<Vec<(VertexId, M)>>>,
}

impl<'f, M: Copy + Send> Fragment<'f, M> {
    pub(super) fn new(view: &'f View, loaded: &'f LoadedFragment, messages: &'f Messages<'f, M>) -> Self {
        Self { view, loaded, messages, outboxes: (0..view.workers.count()).map(|_| Mutex::default()).collect() }
    }

    pub(super) fn finish(self) {
        self.outboxes.into_iter().for_each(|outbox| self.messages.deliver(&mut outbox.into_inner()));
    }

    /// Its vertices.
    pub fn vertices(&self) -> &[VertexId] {
        &self.loaded.vertices
    }

    /// Whether a vertex lies here.
    #[inline]
    pub fn contains(&self, vertex: VertexId) -> bool {
        self.loaded.range.contains(&vertex.0)
    }

    /// The far end and the weight of each edge that leads on from a vertex. One that lies elsewhere has none.
    #[inline]
    pub fn edges(&self, vertex: VertexId) -> impl Iterator<Item = (VertexId, f64)> {
        self.list(0, vertex)
    }

    /// The same for the edges that lead to a vertex, if the program [looks back](super::FragmentProgram::LOOKS_BACK).
    #[inline]
    pub fn edges_back(&self, vertex: VertexId) -> impl Iterator<Item = (VertexId, f64)> {
        self.list(1, vertex)
    }

    #[inline]
    fn list(&self, way: usize, vertex: VertexId) -> impl Iterator<Item = (VertexId, f64)> {
        let (lists, nth) = (&self.loaded.lists[way], vertex.0.wrapping_sub(self.loaded.range.start) as usize);
        let entries = lists.ends.get(nth..nth + 2).map_or(0..0, |ends| ends[0]..ends[1]);
        let weights = lists.weights.get(entries.clone()).unwrap_or_default();
        lists.neighbors[entries].iter().copied().zip(weights.iter().copied().chain(std::iter::repeat(1.0)))
    }

    /// Sends a message to any vertex. Its fragment is refined with it, in this round or the next.
    #[inline]
    pub fn send(&self, vertex: VertexId, message: M) {
        let mut outbox = self.outboxes[rayon::current_thread_index().unwrap_or(0) % self.outboxes.len()].lock();
        outbox.push((vertex, message));
        if outbox.len() >= BATCH {
            self.messages.deliver(&mut outbox);
        }
    }

    /// Calls `keep` for each of the `active` vertices, in parallel, and returns those for which it said true.
    pub fn vertex_map(&self, active: &[VertexId], keep: impl Fn(VertexId) -> bool + Sync) -> Result<Vec<VertexId>> {
        self.map(active, |vertex, kept| kept.extend(keep(vertex).then_some(vertex)))
    }

    /// Calls `follow` for each edge of the `active` vertices, in parallel, with its two ends and its weight. Returns
    /// the far ends in this fragment for which it said true, each once.
    pub fn edge_map(
        &self,
        active: &[VertexId],
        follow: impl Fn(VertexId, VertexId, f64) -> bool + Sync,
    ) -> Result<Vec<VertexId>> {
        self.map(active, |from, next| {
            next.extend(
                self.edges(from)
                    .filter(|(to, weight)| follow(from, *to, *weight) && self.contains(*to))
                    .map(|(to, _)| to),
            )
        })
    }

    /// The vertices that `work` adds, in order and each once.
    pub(crate) fn map(
        &self,
        active: &[VertexId],
        work: impl Fn(VertexId, &mut Vec<VertexId>) + Sync,
    ) -> Result<Vec<VertexId>> {
        let some = |vertices: &[VertexId]| {
            let mut found = Vec::new();
            vertices
                .iter()
                .try_for_each(|vertex| self.view.cancel.check().map(|()| work(*vertex, &mut found)))
                .map(|()| found)
        };
        let mut found = if active.len() <= SHARE {
            some(active)?
        } else {
            active.par_chunks(SHARE).map(some).collect::<Result<Vec<_>>>()?.concat()
        };
        found.sort_unstable();
        found.dedup();
        Ok(found)
    }
}
