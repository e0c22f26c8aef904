//! Queues and buffers for the inner loops.

mod bucket_queue;
mod scatter;
mod selection;

pub(crate) use bucket_queue::{BucketQueue, NEAR_BUCKETS};
pub(crate) use scatter::ScatterBuffer;
pub use scatter::Writes;
pub(crate) use selection::SelectionVector;
