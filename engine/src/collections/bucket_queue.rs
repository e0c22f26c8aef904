//! A queue of items by whole-numbered bucket, for a search whose buckets only rise.

use std::collections::BTreeMap;

/// The buckets after the current one that are reached by index. Later ones wait in a tree.
pub(crate) const NEAR_BUCKETS: usize = 1 << 11;

pub(crate) struct BucketQueue<T> {
    current: u64,
    /// A ring.
    near: Vec<Vec<T>>,
    near_items: usize,
    far: BTreeMap<u64, Vec<T>>,
    items: usize,
}

impl<T> BucketQueue<T> {
    pub(crate) fn new() -> Self {
        let near = std::iter::repeat_with(Vec::new).take(NEAR_BUCKETS).collect();
        Self { current: 0, near, near_items: 0, far: BTreeMap::new(), items: 0 }
    }

    pub(crate) fn len(&self) -> usize {
        self.items
    }

    /// `bucket` is not below the last that was taken.
    #[inline]
    pub(crate) fn push(&mut self, bucket: u64, item: T) {
        self.items += 1;
        if bucket - self.current < NEAR_BUCKETS as u64 {
            self.near[bucket as usize % NEAR_BUCKETS].push(item);
            self.near_items += 1;
        } else {
            self.far.entry(bucket).or_default().push(item);
        }
    }

    /// Takes the items of the lowest bucket that has any.
    pub(crate) fn pop(&mut self) -> Option<Vec<T>> {
        loop {
            let items = std::mem::take(&mut self.near[self.current as usize % NEAR_BUCKETS]);
            if !items.is_empty() {
                (self.items, self.near_items) = (self.items - items.len(), self.near_items - items.len());
                return Some(items);
            }
            self.current = if self.near_items > 0 { self.current + 1 } else { *self.far.first_key_value()?.0 };
            while let Some(entry) =
                self.far.first_entry().filter(|entry| entry.key() - self.current < NEAR_BUCKETS as u64)
            {
                let (bucket, items) = entry.remove_entry();
                self.near_items += items.len();
                self.near[bucket as usize % NEAR_BUCKETS] = items;
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn buckets_come_out_in_order_however_far_apart() {
        let (mut random, mut buckets, mut model) =
            (fastrand::Rng::with_seed(1), BucketQueue::new(), BTreeMap::<u64, Vec<u32>>::new());
        let mut current = 0_u64;
        for item in 0..5000 {
            let bucket = current + (random.u64(..1 << 20) >> random.u32(..21));
            buckets.push(bucket, item);
            model.entry(bucket).or_default().push(item);
            if random.bool() {
                let (bucket, items) = model.pop_first().unwrap();
                assert_eq!(buckets.pop(), Some(items));
                current = bucket;
            }
        }
        assert_eq!(buckets.len(), model.values().map(Vec::len).sum::<usize>());
    }
}
