//! Queries on a snapshot.

pub(crate) mod algorithms;
mod builder;
mod context;
mod extras;
mod invocation;
mod job;
mod macros;
mod temporal;

pub use builder::{Query, TakesDirection, TakesWeight};
pub use context::Context;
pub use extras::PathCosts;
pub use job::{Analytic, Job};
pub use temporal::{Arrival, TimedPath, TimedStep};
