//! A path index is kept in small pieces, which are fetched when they are needed and cached within a share of the budget.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use arrow::buffer::{MutableBuffer, ScalarBuffer};
use hashbrown::HashMap;
use lru::LruCache;
use parking_lot::Mutex;
use serde::{Deserialize, Serialize};
use wendb_storage::{Budget, Error, ErrorKind, Reservation, Result, Side};

use crate::graph::Metric;

/// A chunk has about this many words, 64 KB.
pub(crate) const CHUNK_WORDS: usize = 1 << 14;
const CACHE_SHARE: usize = 8;
/// How many chunks a reader keeps at hand.
const AT_HAND: usize = 64;

/// It starts on a cache line, so that a row of bounds is in one.
pub(super) type Chunk = ScalarBuffer<u32>;

fn chunk_of(bytes: &[u8]) -> Chunk {
    let mut buffer = MutableBuffer::with_capacity(bytes.len());
    buffer.extend_from_slice(bytes);
    buffer.into()
}

/// Gives a stored chunk, or `None` if it is not there.
pub type Fetch = Box<dyn Fn(ChunkId) -> Result<Option<Vec<u8>>> + Send + Sync>;

/// Names a chunk: the part of the path index in the top byte, and below it a number within that part.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct ChunkId(pub u32);

impl ChunkId {
    pub(super) const MANIFEST: Self = Self(u32::MAX);
}

#[derive(Clone, Copy)]
pub(crate) enum Part {
    Scores,
    Sketch(Metric, Side),
    Abstraction(Metric),
    Landmarks(Metric),
}

impl Part {
    #[inline]
    pub(crate) fn chunk(self, nth: usize) -> ChunkId {
        let of = |metric: Metric, kind: u32| 4 * (1 + metric as u32) + kind;
        let part = match self {
            Self::Scores => 0,
            Self::Sketch(metric, side) => of(metric, side as u32),
            Self::Abstraction(metric) => of(metric, 2),
            Self::Landmarks(metric) => of(metric, 3),
        };
        ChunkId(part << 24 | nth as u32)
    }
}

pub(crate) struct ChunkCache {
    /// With the length of each chunk. `None` while the path index is only in memory, when nothing may be evicted.
    stored: Option<(Fetch, HashMap<ChunkId, u32>)>,
    cache: Mutex<Cache>,
    most_bytes: usize,
    is_gone: AtomicBool,
}

struct Cache {
    chunks: LruCache<ChunkId, Chunk>,
    memory: Reservation,
}

impl Cache {
    fn remove(&mut self, id: ChunkId) {
        let bytes = self.chunks.pop(&id).map_or(0, |chunk| size_of_val(&*chunk));
        self.memory.force(self.memory.bytes() - bytes);
    }

    fn insert(&mut self, id: ChunkId, chunk: &Chunk) -> Result<()> {
        self.memory.resize(self.memory.bytes() + size_of_val(&**chunk))?;
        self.chunks.put(id, chunk.clone());
        Ok(())
    }
}

impl ChunkCache {
    pub(crate) fn in_memory(budget: &Budget) -> Self {
        let cache = Cache { chunks: LruCache::unbounded(), memory: budget.empty("a graph's sketch and bounds") };
        Self { stored: None, cache: Mutex::new(cache), most_bytes: budget.limit() / CACHE_SHARE, is_gone: false.into() }
    }

    pub(super) fn stored(fetch: Fetch, lengths: &[(ChunkId, u32)], budget: &Budget) -> Self {
        Self { stored: Some((fetch, lengths.iter().copied().collect())), ..Self::in_memory(budget) }
    }

    pub(super) fn is_gone(&self) -> bool {
        self.is_gone.load(Relaxed)
    }

    /// Adds a chunk to a path index that is being built.
    pub(crate) fn put(&self, id: ChunkId, words: &[u32]) -> Result<()> {
        self.cache.lock().insert(id, &chunk_of(bytemuck::cast_slice(words)))
    }

    /// Takes a part out of a path index that is being built.
    pub(crate) fn remove(&self, part: Part) {
        let ids = self.lengths().into_iter().map(|(id, _)| id).filter(|id| id.0 >> 24 == part.chunk(0).0 >> 24);
        ids.for_each(|id| self.cache.lock().remove(id));
    }

    /// The chunks in memory, in order, with their lengths.
    pub(crate) fn lengths(&self) -> Vec<(ChunkId, u32)> {
        let mut lengths: Vec<_> =
            self.cache.lock().chunks.iter().map(|(id, chunk)| (*id, chunk.len() as u32)).collect();
        lengths.sort_unstable();
        lengths
    }

    /// A chunk from the store, if that has it whole.
    pub(super) fn fetch(&self, id: ChunkId) -> Result<Option<Chunk>> {
        let Some((fetch, lengths)) = &self.stored else { return Ok(None) };
        let bytes = fetch(id)?.filter(|bytes| lengths.get(&id).is_some_and(|words| 4 * *words as usize == bytes.len()));
        Ok(bytes.map(|bytes| chunk_of(&bytes)))
    }

    pub(super) fn get(&self, id: ChunkId) -> Result<Chunk> {
        if let Some(chunk) = self.cache.lock().chunks.get(&id) {
            return Ok(chunk.clone());
        }
        let chunk = self.fetch(id)?.ok_or_else(|| {
            self.is_gone.store(true, Relaxed);
            Error::new(ErrorKind::Conflict, "the graph's sketch was replaced after this work began; retry it")
        })?;
        let mut cache = self.cache.lock();
        while !cache.chunks.contains(&id) {
            if cache.memory.bytes() + size_of_val(&*chunk) > self.most_bytes || cache.insert(id, &chunk).is_err() {
                let Some((&least_used, _)) = cache.chunks.peek_lru() else { break };
                cache.remove(least_used);
            }
        }
        Ok(chunk)
    }
}

/// One thread's reader, which spares most visits to the cache.
pub(crate) struct ChunkReader<'a> {
    chunks: &'a ChunkCache,
    at_hand: [Option<(ChunkId, Chunk)>; AT_HAND],
}

impl<'a> ChunkReader<'a> {
    pub(super) fn new(chunks: &'a ChunkCache) -> Self {
        Self { chunks, at_hand: [const { None }; AT_HAND] }
    }

    #[inline(always)]
    pub(super) fn get(&mut self, id: ChunkId) -> Result<&[u32]> {
        let place = &mut self.at_hand[(id.0 ^ id.0 >> 19) as usize % AT_HAND];
        if place.as_ref().is_none_or(|(held, _)| *held != id) {
            *place = Some((id, self.chunks.get(id)?));
        }
        Ok(place.as_ref().map_or(&[], |(_, chunk)| chunk))
    }
}
