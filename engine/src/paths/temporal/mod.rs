//! What searches in time order, and searches for cycles, have in common.

mod blocked;
mod cursor;
mod hop_bound;

pub(crate) use blocked::BlockedSet;
pub(crate) use cursor::TemporalCursor;
pub use cursor::{TimedHop, Window};
pub(crate) use hop_bound::HopBound;
