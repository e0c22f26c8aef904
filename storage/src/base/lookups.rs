//! Counts the keys that commits look up in a base, and builds its hash index once that pays.

use std::sync::atomic::Ordering::Relaxed;

use super::Base;
use super::key_index::KeyIndex;
use crate::error::Result;
use crate::io::Counters;
use crate::types::{KeyColumn, KeyRef};

/// The index is built once there has been a look-up for every so many keys, which by then have cost about as much.
const KEYS_PER_LOOKUP: u64 = 16;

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
            index.prefetch(key);
        }
    }

    fn index_keys(&self, counters: &Counters) -> Result<Option<KeyIndex>> {
        let count = u64::from(self.layout.vertices);
        let Some(mut index) = KeyIndex::with_room_for(count, self.file.budget()) else { return Ok(None) };
        let mut dictionary = self.dictionary(false, counters)?;
        dictionary.expect(0..count);
        let mut key_codes = dictionary.batch_from(0)?;
        while !key_codes.is_empty() {
            let keys = KeyColumn::new(&dictionary.keys_in(key_codes.clone())?);
            for (row, vertex) in dictionary.vertices(key_codes.clone())?.into_iter().enumerate() {
                index.insert(keys.get(row), key_codes.start as u32 + row as u32, vertex);
            }
            key_codes = dictionary.batch_from(key_codes.end)?;
        }
        Ok(Some(index))
    }
}
