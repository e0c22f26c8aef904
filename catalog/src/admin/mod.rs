//! What an operator does to a whole database: backing it up, and checking it.

mod backup;
mod check;

pub(crate) use backup::backup;
pub(crate) use check::check;
