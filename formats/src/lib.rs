//! Internal to wendb: users' files as Arrow batches, and back.
//!
//! Use the crate `wendb` instead. Nothing here is stable.

mod column;
mod decode;
mod graph_files;
mod idle_options;
mod input;
mod options;
mod rejects;
mod roles;
mod source;
mod stream;
mod table;
mod text;
mod typed;
pub mod write;

pub use graph_files::{GraphFiles, Rows};
pub use options::{DateOrder, DecimalMark, FileFormat, Named, ReadOptions};
pub use rejects::{Rejects, refuse_row};
pub use stream::{Action, EdgeStream, Record, Records, StreamOptions};
pub use table::{Fit, Table, unused_name};
pub use typed::{ArrowRows, Origin, plain_type};
