//! The graph functions, from SQL and from Rust.

mod embedding;
mod filters;
mod jobs;
mod outside_answers;
mod pruning;
mod tracing;
mod typed;
