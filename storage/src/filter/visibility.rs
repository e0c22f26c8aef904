//! Which vertices are known to pass a filter, and which to fail it.

use std::sync::atomic::{AtomicU8, AtomicUsize, Ordering};

use crate::error::Result;
use crate::runtime::{Budget, Reservation};
use crate::types::VertexId;

const UNKNOWN: u8 = 0;
const SHOWN: u8 = 1;
const HIDDEN: u8 = 2;

/// What is known of each vertex, for one state of the overlay's vertices.
pub(crate) struct VertexVisibility {
    states: Box<[AtomicU8]>,
    unknown: AtomicUsize,
    _memory: Reservation,
}

impl VertexVisibility {
    /// Nothing is known yet of `count` vertices.
    pub(crate) fn new(count: usize, budget: &Budget) -> Result<Self> {
        let _memory = budget.reserve(count, "the outcome of a vertex filter")?;
        Ok(Self { states: (0..count).map(|_| AtomicU8::new(UNKNOWN)).collect(), unknown: count.into(), _memory })
    }

    #[inline(always)]
    fn of(&self, vertex: VertexId) -> u8 {
        self.states[vertex.index()].load(Ordering::Relaxed)
    }

    #[inline(always)]
    pub(crate) fn is_unknown(&self, vertex: VertexId) -> bool {
        self.of(vertex) == UNKNOWN
    }

    /// False too if it is not known.
    #[inline(always)]
    pub(crate) fn is_shown(&self, vertex: VertexId) -> bool {
        self.of(vertex) == SHOWN
    }

    /// Whether every vertex is known.
    #[inline(always)]
    pub(crate) fn is_complete(&self) -> bool {
        self.unknown.load(Ordering::Acquire) == 0
    }

    /// `words` has the filter's result for each of `vertices`.
    pub(crate) fn set(&self, vertices: &[VertexId], words: &[u64]) {
        let is_news = |(vertex, word): &(&VertexId, &u64)| {
            self.states[vertex.index()].swap(if **word == 1 { SHOWN } else { HIDDEN }, Ordering::Relaxed) == UNKNOWN
        };
        self.unknown.fetch_sub(vertices.iter().zip(words).filter(is_news).count(), Ordering::Release);
    }
}
