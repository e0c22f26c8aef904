//! What all work draws on: the memory budget, caches within it, cancellation and reports of progress.

mod activity;
mod budget;
mod cache;
mod cancel;
mod hints;

pub use activity::{Activities, Activity, Meter};
pub(crate) use budget::Reclaimable;
pub use budget::{Budget, Reservation};
pub(crate) use cache::ReclaimableCache;
pub use cancel::Cancel;
pub(crate) use hints::prefetch;
pub use hints::return_freed_memory;
