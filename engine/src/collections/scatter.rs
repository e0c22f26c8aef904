//! Writes from many threads to any entries of an array, combined as they arrive.

use parking_lot::Mutex;
use wendb_storage::VertexId;

use crate::graph::State;

const SHARDS: usize = 64;
/// A thread takes a shard's lock once it has this many writes for it.
const BATCH: usize = 128;

/// An array that is being written to.
pub(crate) struct ScatterBuffer<'s, T> {
    shards: Vec<Mutex<&'s mut [T]>>,
    shift: u32,
    combine: &'s (dyn Fn(&mut T, T) + Sync),
}

impl<'s, T> ScatterBuffer<'s, T> {
    pub(crate) fn new(state: &'s mut State<T>, combine: &'s (dyn Fn(&mut T, T) + Sync)) -> Self {
        let shift = state.entries.len().div_ceil(SHARDS).next_power_of_two().ilog2();
        Self { shards: state.entries.chunks_mut(1 << shift).map(Mutex::new).collect(), shift, combine }
    }

    pub(crate) fn writes(&self) -> Writes<'_, 's, T> {
        Writes { scatter: self, waiting: self.shards.iter().map(|_| Vec::new()).collect() }
    }
}

/// Takes a step's writes. They show once the step is over.
pub struct Writes<'m, 's, T> {
    scatter: &'m ScatterBuffer<'s, T>,
    waiting: Vec<Vec<(VertexId, T)>>,
}

impl<T> Writes<'_, '_, T> {
    /// Has `value` combined into the entry of any vertex.
    #[inline]
    pub fn write(&mut self, vertex: VertexId, value: T) {
        let shard = vertex.index() >> self.scatter.shift;
        self.waiting[shard].push((vertex, value));
        if self.waiting[shard].len() >= BATCH {
            self.deliver(shard);
        }
    }

    pub(crate) fn finish(mut self) {
        (0..self.waiting.len()).for_each(|shard| self.deliver(shard));
    }

    fn deliver(&mut self, shard: usize) {
        let (ScatterBuffer { shards, shift, combine }, waiting) = (self.scatter, &mut self.waiting[shard]);
        if !waiting.is_empty() {
            let mut entries = shards[shard].lock();
            waiting
                .drain(..)
                .for_each(|(vertex, value)| combine(&mut entries[vertex.index() - (shard << shift)], value));
        }
    }
}
