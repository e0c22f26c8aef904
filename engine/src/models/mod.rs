//! The ways to run over a graph's lists, which algorithms are written against.

mod asynchronous;
mod fragments;
mod lockstep;
mod parallel;
mod scan;

pub use asynchronous::{AsyncProgram, run_async};
pub(crate) use asynchronous::{Priority, Worklist};
pub use fragments::{Fragment, FragmentProgram, run_fragments};
pub use lockstep::{Link, Lockstep};
pub(crate) use parallel::Parallel;
pub(crate) use scan::scan;
