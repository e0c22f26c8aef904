//! The three commands.

mod address;
mod executor;
mod local;
mod scheduler;
mod sql;

pub(crate) use executor::Executor;
pub(crate) use scheduler::Scheduler;
pub(crate) use sql::Sql;
