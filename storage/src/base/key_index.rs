//! A hash table over a base's keys. A stream of commits looks up so many that a binary search would be most of its cost.

use std::hash::BuildHasher;
use std::sync::atomic::Ordering::Relaxed;

use foldhash::fast::RandomState;

use super::Base;
use crate::key::{KeyColumn, KeyRef};
use crate::{Counters, Reservation, Result, VertexId};

/// It is built once there has been a look-up for every so many keys, which by then have cost about as much.
const KEYS_PER_LOOKUP: u64 = 16;
/// And only if it takes no more than this share of the budget.
const BUDGET_SHARE: usize = 8;

pub(crate) struct KeyIndex {
    /// A third stay empty.
    slots: Vec<Slot>,
    hasher: RandomState,
    _memory: Reservation,
}

#[derive(Clone, Copy)]
struct Slot {
    /// An integer key, or the hash of a text one.
    word: u64,
    rank: u32,
    vertex: VertexId,
}

const EMPTY: Slot = Slot { word: 0, rank: u32::MAX, vertex: VertexId(0) };

impl KeyIndex {
    /// A key's word, and the slots to look in.
    #[inline]
    fn probe(&self, key: KeyRef<'_>) -> (u64, impl Iterator<Item = usize> + use<>) {
        let hash = self.hasher.hash_one(key);
        let first = ((u128::from(hash) * self.slots.len() as u128) >> 64) as usize;
        (if let KeyRef::Int(number) = key { number as u64 } else { hash }, (first..self.slots.len()).chain(0..first))
    }

    /// The rank and the vertex of an integer key, or of each text key that has the same hash.
    #[inline]
    pub(super) fn candidates(&self, key: KeyRef<'_>) -> impl Iterator<Item = (u64, VertexId)> + use<'_> {
        let (word, places) = self.probe(key);
        let taken = places.map(|place| self.slots[place]).take_while(|slot| slot.rank != EMPTY.rank);
        taken.filter(move |slot| slot.word == word).map(|slot| (slot.rank.into(), slot.vertex))
    }
}

impl Base {
    /// Announces that `count` keys are about to be looked up.
    pub(crate) fn expect_lookups(&self, count: usize, counters: &Counters) -> Result<()> {
        if (self.lookups.fetch_add(count as u64, Relaxed) + count as u64) * KEYS_PER_LOOKUP
            > self.layout.vertices.into()
        {
            self.key_index.get_or_try_init(|| self.index_keys(counters))?;
        }
        Ok(())
    }

    /// Starts to fetch where the index has a key, if there is an index.
    #[inline]
    pub(crate) fn prefetch_key(&self, key: KeyRef<'_>) {
        if let Some(Some(index)) = self.key_index.get() {
            index.probe(key).1.take(1).for_each(|place| crate::hints::prefetch(&raw const index.slots[place]));
        }
    }

    fn index_keys(&self, counters: &Counters) -> Result<Option<KeyIndex>> {
        let (count, budget) = (u64::from(self.layout.vertices), self.file.budget());
        let size = (count + count / 2 + 1) as usize;
        let bytes = Some(size * size_of::<Slot>())
            .filter(|bytes| *bytes <= (budget.limit() / BUDGET_SHARE).min(budget.free() / 2));
        let Some(Ok(_memory)) = bytes.map(|bytes| budget.reserve(bytes, "the index of a graph's keys")) else {
            return Ok(None);
        };
        let (mut index, mut dictionary) = (
            KeyIndex { slots: vec![EMPTY; size], hasher: RandomState::default(), _memory },
            self.dictionary(false, counters)?,
        );
        dictionary.expect(0..count);
        let mut ranks = dictionary.batch_from(0)?;
        while !ranks.is_empty() {
            let keys = KeyColumn::new(&dictionary.keys_in(ranks.clone())?);
            for (row, vertex) in dictionary.vertices(ranks.clone())?.into_iter().enumerate() {
                let (word, mut places) = index.probe(keys.get(row));
                if let Some(place) = places.find(|place| index.slots[*place].rank == EMPTY.rank) {
                    index.slots[place] = Slot { word, rank: ranks.start as u32 + row as u32, vertex };
                }
            }
            ranks = dictionary.batch_from(ranks.end)?;
        }
        Ok(Some(index))
    }
}
