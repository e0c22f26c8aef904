//! A fixed set of 4 KB frames that caches blocks, evicting by the clock rule.
//!
//! A block is pinned for as long as someone holds its `Arc<Frame>`. When every frame is pinned, a reader gets an
//! extra one that is freed after use. So nobody ever waits for a frame, and a pool of any size cannot deadlock;
//! readers keep the excess small by sizing their read-ahead from [`BufferPool::capacity`].

use std::ops::{Deref, DerefMut};
use std::sync::Arc;

use bytes::{Buf, BytesMut};
use hashbrown::HashMap;
use parking_lot::Mutex;

use super::BLOCK_BYTES;
use crate::runtime::Reservation;

/// Frames are allocated this many at a time, as they are first needed.
const SLAB_FRAMES: usize = 256;

/// An open file's serial number, and a block in it.
pub(crate) type PoolKey = (u64, u64);

/// Zeroed memory that starts on a block boundary, as direct reads require.
pub(crate) fn aligned_buffer(bytes: usize) -> BytesMut {
    let mut buffer = BytesMut::zeroed(bytes + BLOCK_BYTES);
    buffer.advance(buffer.as_ptr().addr().wrapping_neg() % BLOCK_BYTES);
    buffer.truncate(bytes);
    buffer
}

type FreeList = Arc<Mutex<Vec<BytesMut>>>;

/// Room for one block.
pub(crate) struct Frame {
    bytes: BytesMut,
    /// Where the memory goes on drop; `None` for an extra frame.
    home: Option<FreeList>,
}

impl Deref for Frame {
    type Target = [u8];

    #[inline]
    fn deref(&self) -> &[u8] {
        &self.bytes
    }
}

impl DerefMut for Frame {
    fn deref_mut(&mut self) -> &mut [u8] {
        &mut self.bytes
    }
}

impl Drop for Frame {
    fn drop(&mut self) {
        if let Some(home) = &self.home {
            home.lock().push(std::mem::take(&mut self.bytes));
        }
    }
}

pub(crate) struct BufferPool {
    capacity: usize,
    free: FreeList,
    clock: Mutex<ClockCache>,
    _memory: Reservation,
}

#[derive(Default)]
struct ClockCache {
    /// The frame, and whether it was used since the hand last passed.
    cached: HashMap<PoolKey, (Arc<Frame>, bool)>,
    /// The hand is at the front.
    ring: std::collections::VecDeque<PoolKey>,
    allocated: usize,
}

impl BufferPool {
    pub(crate) fn new(memory: Reservation) -> Self {
        let capacity = memory.bytes() / BLOCK_BYTES;
        Self { capacity, free: FreeList::default(), clock: Mutex::default(), _memory: memory }
    }

    /// The number of frames.
    pub(crate) fn capacity(&self) -> usize {
        self.capacity
    }

    /// Pins a block, if it is cached.
    pub(crate) fn get(&self, key: PoolKey) -> Option<Arc<Frame>> {
        let mut clock = self.clock.lock();
        let (frame, used) = clock.cached.get_mut(&key)?;
        *used = true;
        Some(Arc::clone(frame))
    }

    pub(crate) fn contains(&self, key: PoolKey) -> bool {
        self.clock.lock().cached.contains_key(&key)
    }

    /// Frames to read into.
    pub(crate) fn take_frames(&self, count: usize) -> Vec<Frame> {
        let mut clock = self.clock.lock();
        (0..count).map(|_| self.take_frame(&mut clock)).collect()
    }

    /// Caches a verified block and pins it. If another reader got there first, its copy serves.
    pub(crate) fn insert(&self, key: PoolKey, frame: Frame) -> Arc<Frame> {
        let ClockCache { cached, ring, .. } = &mut *self.clock.lock();
        let (frame, _) = cached.entry(key).or_insert_with(|| {
            ring.push_back(key);
            (Arc::new(frame), false)
        });
        Arc::clone(frame)
    }

    fn take_frame(&self, clock: &mut ClockCache) -> Frame {
        loop {
            if let Some(bytes) = self.free.lock().pop() {
                return Frame { bytes, home: Some(Arc::clone(&self.free)) };
            }
            if clock.allocated < self.capacity {
                let frames = SLAB_FRAMES.min(self.capacity - clock.allocated);
                let mut slab = aligned_buffer(frames * BLOCK_BYTES);
                self.free.lock().extend((0..frames).rev().map(|frame| slab.split_off(frame * BLOCK_BYTES)));
                clock.allocated += frames;
            } else if !clock.evict() {
                return Frame { bytes: aligned_buffer(BLOCK_BYTES), home: None };
            }
        }
    }
}

impl ClockCache {
    /// Drops one block that is neither pinned nor recently used. False if all are pinned.
    fn evict(&mut self) -> bool {
        for _ in 0..2 * self.ring.len() {
            let Some(key) = self.ring.pop_front() else { break };
            let Some((frame, used)) = self.cached.get_mut(&key) else { continue };
            if std::mem::take(used) || Arc::strong_count(frame) > 1 {
                self.ring.push_back(key);
            } else {
                self.cached.remove(&key);
                return true;
            }
        }
        false
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Budget;

    fn load(pool: &BufferPool, block: u8) -> Arc<Frame> {
        let mut frame = pool.take_frames(1).remove(0);
        assert_eq!((frame.len(), frame.as_ptr().addr() % BLOCK_BYTES), (BLOCK_BYTES, 0));
        frame.fill(block);
        pool.insert((0, block.into()), frame)
    }

    fn pool_of(frames: usize) -> BufferPool {
        BufferPool::new(Budget::new(usize::MAX).reserve(frames * BLOCK_BYTES, "a pool").unwrap())
    }

    #[test]
    fn pinned_and_busy_blocks_outlast_a_scan() {
        let pool = pool_of(4);
        let pinned = load(&pool, 0);
        load(&pool, 1);
        for block in 2..100 {
            assert_eq!(pool.get((0, 1)).unwrap()[9], 1);
            load(&pool, block);
        }
        assert_eq!(pinned[9], 0);
        assert_eq!((0..100).filter(|block| pool.contains((0, *block))).count(), 4);
    }

    #[test]
    fn extra_frames_go_once_they_are_unpinned() {
        let pool = pool_of(2);
        let pinned: Vec<_> = (0..6).map(|block| load(&pool, block)).collect();
        assert!(pinned.iter().zip(0..).all(|(frame, block)| frame[0] == block));
        drop(pinned);
        (6..12).for_each(|block| drop(load(&pool, block)));
        assert_eq!((0..12).filter(|block| pool.contains((0, *block))).count(), 2);
    }
}
