//! How long path queries take.

use std::collections::VecDeque;
use std::fmt::Debug;
use std::sync::Arc;
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use parking_lot::Mutex;

/// The latest queries that count, and the fewest that say anything.
const WINDOW: usize = 64;
const ENOUGH: usize = 5;

/// Tells the time, so that tests can tell another.
pub trait Clock: Debug + Send + Sync {
    /// The time since 1970. It may jump.
    fn now(&self) -> Duration;
}

/// The system's clock.
#[derive(Clone, Copy, Debug)]
pub struct SystemClock;

impl Clock for SystemClock {
    fn now(&self) -> Duration {
        SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default()
    }
}

/// The times of the latest path queries on one graph.
#[derive(Debug)]
pub struct Latencies {
    clock: Arc<dyn Clock>,
    recent: Mutex<VecDeque<Duration>>,
}

impl Latencies {
    /// No times yet.
    pub fn new(clock: Arc<dyn Clock>) -> Self {
        Self { clock, recent: Mutex::default() }
    }

    /// The middle one, which no outlier moves. `None` while there are too few.
    pub fn median(&self) -> Option<Duration> {
        let mut times = Vec::from(self.recent.lock().clone());
        times.sort_unstable();
        (times.len() >= ENOUGH).then(|| times[times.len() / 2])
    }

    pub(crate) fn time<T>(&self, query: impl FnOnce() -> T) -> T {
        let (started, outcome) = (self.clock.now(), query());
        let elapsed = self.clock.now().saturating_sub(started);
        // It is a sample, and not worth waiting for.
        if let Some(mut recent) = self.recent.try_lock() {
            recent.truncate(WINDOW - 1);
            recent.push_front(elapsed);
        }
        outcome
    }
}
