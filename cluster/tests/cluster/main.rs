//! A real scheduler and two executors, against one machine's answers.
#![expect(clippy::unwrap_used, clippy::panic, reason = "test helpers")]

mod answers;
mod guards;
mod support;
mod surface;
mod upsets;
