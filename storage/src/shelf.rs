//! Outcomes that are kept in case they are wanted again.

use std::sync::{Arc, OnceLock};

use parking_lot::Mutex;

use crate::budget::Spare;
use crate::{Budget, Result};

const CAPACITY: usize = 8;

/// The few outcomes that were used last. The budget empties it rather than refuse anyone memory.
pub(crate) struct Shelf<K, V>(OnceLock<Arc<Items<K, V>>>);

/// The latest is last.
struct Items<K, V>(Mutex<Vec<(K, Arc<V>)>>);

impl<K, V> Default for Shelf<K, V> {
    fn default() -> Self {
        Self(OnceLock::new())
    }
}

impl<K: Clone + PartialEq + Send + 'static, V: Send + Sync + 'static> Shelf<K, V> {
    pub(crate) fn get_or_make(&self, key: &K, budget: &Budget, make: impl FnOnce() -> Result<V>) -> Result<Arc<V>> {
        let Items(items) = &**self.0.get_or_init(|| budget.with_spare(Items(Mutex::default())));
        let known = items.lock().iter().find(|(known, _)| known == key).map(|(_, value)| Arc::clone(value));
        // Making it may ask the budget, so the lock is not held.
        let value = known.map_or_else(|| make().map(Arc::new), Ok)?;
        let mut items = items.lock();
        items.retain(|(known, _)| known != key);
        if items.len() == CAPACITY {
            items.remove(0);
        }
        items.push((key.clone(), Arc::clone(&value)));
        Ok(value)
    }
}

impl<K: Send, V: Send + Sync> Spare for Items<K, V> {
    fn give_up(&self) {
        self.0.lock().clear();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_outcome_is_made_once_until_its_memory_is_needed() {
        let (budget, shelf, made) = (Budget::new(1000), Shelf::default(), std::cell::Cell::new(0));
        let get = |key: u8| {
            let make = || budget.reserve(400, "an outcome").inspect(|_| made.set(made.get() + 1));
            shelf.get_or_make(&key, &budget, make).map(|_| made.get()).unwrap()
        };
        assert_eq!([get(1), get(2), get(1), get(2)], [1, 2, 2, 2]);
        drop(budget.reserve(900, "a job").unwrap());
        assert_eq!((budget.free(), get(1)), (1000, 3));
    }
}
