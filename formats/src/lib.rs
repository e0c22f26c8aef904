//! Internal to wendb: users' files as Arrow batches, and back.
//!
//! Use the crate `wendb` instead. Nothing here is stable.
//!
//! The modules are layers, and each imports only those before it: `input`, `names`, `options`, `report`, `typed`,
//! `write`, `values`, `text`, `document`, `table`, `graph_files`, `stream`.

mod document;
mod graph_files;
mod input;
mod names;
mod options;
mod report;
mod stream;
mod table;
mod text;
mod typed;
mod values;
pub mod write;

pub use graph_files::{GraphFiles, GraphRows};
pub use input::{ArrowRows, Origin};
pub use names::{folded, unused_name};
pub use options::{DateOrder, DecimalMark, EpochUnit, FileFormat, Named, ReadOptions, Remedies};
pub use report::Rejects;
pub use stream::{Action, EdgeStream, StreamOptions, StreamRow, StreamRows};
pub use table::{Fit, InputTable};
pub use typed::plain_type;
