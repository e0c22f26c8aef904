//! Internal to wendb: users' files as Arrow batches.
//!
//! Use the crate `wendb` instead. Nothing here is stable.

mod graph_files;
mod input;
mod parquet_file;
mod roles;
mod stream;
mod table;
mod text;

pub use graph_files::{GraphFiles, ReadOptions, Rows};
pub use parquet_file::plain_type;
pub use stream::{Action, EdgeStream, Record, Records, StreamOptions};
pub use table::{Fit, Table, unused_name};
