//! What work runs on: threads, clocks and random numbers.

mod latency;
pub(crate) mod random;
mod workers;

pub use latency::{Clock, Latencies, SystemClock};
pub use workers::{Progress, Workers};
