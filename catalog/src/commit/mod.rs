//! How a change becomes durable: the commit pipeline, and the new bases that a commit may name.

mod new_base;
mod pipeline;

pub(crate) use new_base::{BaseFactory, NewBase};
pub(crate) use pipeline::{CommitPipeline, PendingCommit};
