//! What a read tells the user afterwards: counts of what it skipped or guessed, and the bad rows.

mod counts;
mod rejects;

pub(crate) use counts::Counts;
pub use rejects::Rejects;
pub(crate) use rejects::refuse_row;
