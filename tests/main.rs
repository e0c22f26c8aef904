//! Black-box tests, through the crate `wendb` and the binary. They are one program, since each takes long to link.
#![expect(clippy::unwrap_used, clippy::panic, reason = "test helpers")]

mod budgets;
mod command_line;
mod damage;
mod drawing;
mod durability;
mod embedding;
mod exporting;
mod filters;
mod flags;
mod graph_formats;
mod importing;
mod ingesting;
mod jobs;
mod limits;
mod listing;
mod lost_writes;
mod manual;
mod manual_rust;
mod misread_files;
mod outside_answers;
mod pruning;
mod repairs;
mod rust_api;
mod samples;
mod saved_files;
mod shell;
mod slt;
mod sql_edges;
mod support;
mod surface;
mod tracing;
mod writing;
