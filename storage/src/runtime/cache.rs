//! A small LRU cache whose memory the budget can reclaim.

use std::hash::Hash;
use std::num::NonZeroUsize;
use std::sync::{Arc, OnceLock};

use lru::LruCache;
use parking_lot::Mutex;

use super::budget::{Budget, Reclaimable};
use crate::error::Result;

const CAPACITY: NonZeroUsize = NonZeroUsize::new(8).unwrap();

/// The few values that were used last. The budget empties it rather than refuse anyone memory.
///
/// Every commit makes several of these and most are never used, so nothing is allocated until one is.
pub(crate) struct ReclaimableCache<K, V>(OnceLock<Arc<Entries<K, V>>>);

type Entries<K, V> = Mutex<LruCache<K, Arc<V>>>;

impl<K, V> Default for ReclaimableCache<K, V> {
    fn default() -> Self {
        Self(OnceLock::new())
    }
}

impl<K: Clone + Eq + Hash + Send + 'static, V: Send + Sync + 'static> ReclaimableCache<K, V> {
    pub(crate) fn get_or_make(&self, key: &K, budget: &Budget, make: impl FnOnce() -> Result<V>) -> Result<Arc<V>> {
        let entries = self.0.get_or_init(|| budget.with_reclaimable(Mutex::new(LruCache::new(CAPACITY))));
        if let Some(value) = entries.lock().get(key) {
            return Ok(Arc::clone(value));
        }
        // Making it may ask the budget, so the lock is not held.
        let value = Arc::new(make()?);
        entries.lock().put(key.clone(), Arc::clone(&value));
        Ok(value)
    }
}

impl<K: Eq + Hash + Send, V: Send + Sync> Reclaimable for Entries<K, V> {
    fn reclaim(&self) {
        self.lock().clear();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_value_is_made_once_until_its_memory_is_needed() {
        let (budget, cache, made) = (Budget::new(1000), ReclaimableCache::default(), std::cell::Cell::new(0));
        let get = |key: u8| {
            let make = || budget.reserve(400, "a value").inspect(|_| made.set(made.get() + 1));
            cache.get_or_make(&key, &budget, make).map(|_| made.get()).unwrap()
        };
        assert_eq!([get(1), get(2), get(1), get(2)], [1, 2, 2, 2]);
        drop(budget.reserve(900, "a job").unwrap());
        assert_eq!((budget.free(), get(1)), (1000, 3));
    }
}
