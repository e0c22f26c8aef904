//! Internal to wendb: graphs as DataFusion tables and functions.
//!
//! Use the crate `wendb` instead. Nothing here is stable.
//!
//! Planning yields placeholders that name a graph. One analyzer rule, in `plan/bind.rs`, then ties all of them to the same
//! state of the database, so a statement sees one snapshot and a view sees a fresh one each time.
//!
//! The layers, lowest first: `error`, `exec`, `compat`, `context`, `tables`, `functions`, `parse`, `plan`, `statements`,
//! `host`, and then `session` and `task`.

mod compat;
mod context;
mod error;
mod exec;
mod functions;
mod host;
mod parse;
mod plan;
mod session;
mod statements;
mod tables;
mod task;

pub use compat::{internal_aggregate, internal_function};
pub use exec::{CancelOnDrop, Leaf, Remote, Split, TaskDescriptor};
pub use host::{install_repairs, register};
pub use parse::Script;
pub use plan::row_expression::row_argument;
pub use session::Session;
pub use statements::RowStream;
pub use task::TaskInput;
