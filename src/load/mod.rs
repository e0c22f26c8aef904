//! Graphs from files: all at once, or as a stream of commits.

mod import;
mod ingest;
mod layout;
mod similar_keys;

pub use import::{Import, Imported};
pub use ingest::{Commits, Ingest, Ingested};
pub use layout::Layout;
