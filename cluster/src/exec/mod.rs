//! What executors run.

mod round;
mod scalar;
mod task;

pub(crate) use round::{Round, RoundMessage, RoundStats, row, unload};
pub(crate) use scalar::{RemoteScalar, ScalarCall};
pub(crate) use task::{Plan, TaskExec, Work, seeds};
