//! A real scheduler and two executors, against one machine's answers.
#![expect(clippy::unwrap_used, clippy::panic, reason = "test helpers")]

mod answers;
// The binary has no tests of its own, since each program takes long to link.
#[path = "../../src/errors.rs"]
mod errors;
mod guards;
mod support;
mod surface;
mod upsets;
