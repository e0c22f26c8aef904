//! Internal to wendb: users' files as Arrow batches, and back.
//!
//! Use the crate `wendb` instead. Nothing here is stable.

mod column;
mod decode;
mod graph_files;
mod input;
mod options;
mod parquet_file;
mod rejects;
mod roles;
mod source;
mod stream;
mod table;
mod text;
pub mod write;

pub use graph_files::{GraphFiles, Rows};
pub use options::{DateOrder, DecimalMark, FileFormat, ReadOptions};
pub use parquet_file::plain_type;
pub use rejects::{Rejects, refuse_row};
pub use stream::{Action, EdgeStream, Record, Records, StreamOptions};
pub use table::{Fit, Table, unused_name};
