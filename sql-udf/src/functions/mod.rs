//! The SQL functions: the engine's algorithms as they declare themselves, and those that only SQL has.

mod arguments;
mod call;
mod function;
mod history;
mod pairs;
mod registry;
pub(crate) mod scalar;
mod signature;
mod system;

pub(crate) use arguments::accepted;
pub(crate) use call::{Call, Input};
pub(crate) use function::{Body, Function};
pub(crate) use registry::{all, find};
pub(crate) use signature::{GRAPH, constant, not_constant};
