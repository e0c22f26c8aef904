//! Black-box tests, through the crate `wendb` and the binary. They are one program, since each takes long to link.
#![expect(clippy::unwrap_used, clippy::panic, reason = "test helpers")]

mod commands;
mod database;
mod files;
mod project;
mod queries;
mod repairs;
mod sql;
mod support;
