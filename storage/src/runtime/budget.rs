//! The memory budget that everything in one database shares.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Weak};

use bytesize::ByteSize;
use parking_lot::Mutex;

use crate::error::{Error, ErrorKind, Result};

/// A limit on memory. Whatever grows with the data reserves its bytes here before it allocates them.
#[derive(Clone, Debug)]
pub struct Budget {
    limit: usize,
    used: Arc<AtomicUsize>,
    reclaimables: Arc<Mutex<Vec<Weak<dyn Reclaimable>>>>,
}

/// Holds reservations that are only nice to have.
pub(crate) trait Reclaimable: Send + Sync {
    fn reclaim(&self);
}

impl Budget {
    /// A budget of `limit` bytes.
    pub fn new(limit: usize) -> Self {
        Self { limit, used: Arc::default(), reclaimables: Arc::default() }
    }

    /// The whole budget, in bytes.
    pub fn limit(&self) -> usize {
        self.limit
    }

    /// The bytes that nothing has reserved.
    pub fn free(&self) -> usize {
        self.limit.saturating_sub(self.used.load(Relaxed))
    }

    /// Has `reclaimable` give up its memory before anyone is refused.
    pub(crate) fn with_reclaimable<S: Reclaimable + 'static>(&self, reclaimable: S) -> Arc<S> {
        let (reclaimable, mut reclaimables) = (Arc::new(reclaimable), self.reclaimables.lock());
        reclaimables.retain(|reclaimable| reclaimable.strong_count() > 0);
        reclaimables.push(Arc::downgrade(&reclaimable) as _);
        reclaimable
    }

    /// A reservation of nothing yet. Errors name it as `purpose`.
    pub fn empty(&self, purpose: &'static str) -> Reservation {
        Reservation { budget: self.clone(), bytes: 0, purpose }
    }

    /// Reserves `bytes`, or fails with the budget that would be enough.
    pub fn reserve(&self, bytes: usize, purpose: &'static str) -> Result<Reservation> {
        let mut reservation = self.empty(purpose);
        reservation.resize(bytes)?;
        Ok(reservation)
    }
}

/// Bytes taken from a [`Budget`], and given back on drop.
#[derive(Debug)]
pub struct Reservation {
    budget: Budget,
    bytes: usize,
    purpose: &'static str,
}

impl Reservation {
    /// The bytes held.
    pub fn bytes(&self) -> usize {
        self.bytes
    }

    /// Holds `bytes` from now on. Shrinking never fails.
    pub fn resize(&mut self, bytes: usize) -> Result<()> {
        let Some(more) = bytes.checked_sub(self.bytes).filter(|more| *more > 0) else {
            self.force(bytes);
            return Ok(());
        };
        let Budget { limit, used, reclaimables } = &self.budget;
        let grow = || used.fetch_update(Relaxed, Relaxed, |used| used.checked_add(more).filter(|total| total <= limit));
        if grow().is_err() {
            let reclaimables = reclaimables.lock().clone();
            reclaimables.iter().filter_map(Weak::upgrade).for_each(|reclaimable| reclaimable.reclaim());
            grow().map_err(|used| self.refusal(bytes, used - self.bytes))?;
        }
        self.bytes = bytes;
        Ok(())
    }

    /// Holds `bytes` even if that overdraws the budget, for memory that is already allocated.
    pub fn force(&mut self, bytes: usize) {
        self.budget.used.fetch_add(bytes.wrapping_sub(self.bytes), Relaxed);
        self.bytes = bytes;
    }

    fn refusal(&self, wanted: usize, used_by_others: usize) -> Error {
        let size = |bytes: usize| ByteSize(bytes as u64);
        // The buffer pool and mapped files grow with the budget, and other parts are still to be reserved.
        let enough = wanted.saturating_add(used_by_others).saturating_mul(2).div_ceil(1 << 20);
        let message = format!(
            "the memory budget of {} is too small: {} needs {}, and {} is free; raise the budget, as with --memory {}MiB",
            size(self.budget.limit),
            self.purpose,
            size(wanted),
            size(self.budget.limit.saturating_sub(used_by_others)),
            enough,
        );
        Error::new(ErrorKind::OutOfMemory, message)
    }
}

impl Drop for Reservation {
    fn drop(&mut self) {
        self.force(0);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_refused_reservation_takes_nothing_and_a_dropped_one_gives_back() {
        let budget = Budget::new(1000);
        let mut held = budget.reserve(600, "the first").unwrap();
        let error = budget.reserve(500, "the second").unwrap_err();
        assert_eq!(error.kind(), ErrorKind::OutOfMemory);
        assert!(error.to_string().contains("the second needs 500 B, and 400 B is free"), "{error}");
        held.resize(100).unwrap();
        assert_eq!(budget.free(), 900);
        drop(held);
        assert_eq!(budget.free(), 1000);
    }
}
