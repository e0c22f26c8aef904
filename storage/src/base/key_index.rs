//! A hash table over a base's keys. A stream of commits looks up so many that a binary search would be most of its cost.

use std::hash::BuildHasher;

use foldhash::fast::RandomState;

use crate::runtime::{Budget, Reservation, prefetch};
use crate::types::{KeyRef, VertexId};

/// It is built only if it takes no more than this share of the budget.
const BUDGET_SHARE: usize = 8;

pub(crate) struct KeyIndex {
    /// A third stay empty.
    buckets: Vec<Bucket>,
    hasher: RandomState,
    _memory: Reservation,
}

#[derive(Clone, Copy)]
struct Bucket {
    /// An integer key, or the hash of a text one.
    word: u64,
    key_code: u32,
    vertex: VertexId,
}

const EMPTY: Bucket = Bucket { word: 0, key_code: u32::MAX, vertex: VertexId(0) };

impl KeyIndex {
    /// An empty index for `count` keys, if the budget can afford one.
    pub(super) fn with_room_for(count: u64, budget: &Budget) -> Option<Self> {
        let size = (count + count / 2 + 1) as usize;
        let bytes = Some(size * size_of::<Bucket>())
            .filter(|bytes| *bytes <= (budget.limit() / BUDGET_SHARE).min(budget.free() / 2))?;
        let _memory = budget.reserve(bytes, "the index of a graph's keys").ok()?;
        Some(Self { buckets: vec![EMPTY; size], hasher: RandomState::default(), _memory })
    }

    #[inline]
    pub(super) fn insert(&mut self, key: KeyRef<'_>, key_code: u32, vertex: VertexId) {
        let (word, mut places) = self.probe(key);
        if let Some(place) = places.find(|place| self.buckets[*place].key_code == EMPTY.key_code) {
            self.buckets[place] = Bucket { word, key_code, vertex };
        }
    }

    /// Starts to fetch the first place where a key may be.
    #[inline]
    pub(super) fn prefetch(&self, key: KeyRef<'_>) {
        self.probe(key).1.take(1).for_each(|place| prefetch(&raw const self.buckets[place]));
    }

    /// A key's word, and the buckets to look in.
    #[inline]
    fn probe(&self, key: KeyRef<'_>) -> (u64, impl Iterator<Item = usize> + use<>) {
        let hash = self.hasher.hash_one(key);
        let first = ((u128::from(hash) * self.buckets.len() as u128) >> 64) as usize;
        (if let KeyRef::Int(number) = key { number as u64 } else { hash }, (first..self.buckets.len()).chain(0..first))
    }

    /// The key code and the vertex of an integer key, or of each text key that has the same hash.
    #[inline]
    pub(super) fn candidates(&self, key: KeyRef<'_>) -> impl Iterator<Item = (u64, VertexId)> + use<'_> {
        let (word, places) = self.probe(key);
        let taken = places.map(|place| self.buckets[place]).take_while(|bucket| bucket.key_code != EMPTY.key_code);
        taken.filter(move |bucket| bucket.word == word).map(|bucket| (bucket.key_code.into(), bucket.vertex))
    }
}
