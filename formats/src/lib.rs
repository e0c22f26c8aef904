//! Internal to wendb: users' files as Arrow batches, and back.
//!
//! Use the crate `wendb` instead. Nothing here is stable.

mod column;
mod counts;
mod decode;
mod document;
mod folding;
mod graph_files;
mod idle_options;
mod input;
mod matrix;
mod options;
mod rejects;
mod remedies;
mod roles;
mod source;
mod stream;
mod table;
mod text;
mod typed;
pub mod write;

pub use folding::folded;
pub use graph_files::{GraphFiles, Rows};
pub use options::{DateOrder, DecimalMark, EpochUnit, FileFormat, Named, ReadOptions};
pub use rejects::Rejects;
pub use remedies::Remedies;
pub use stream::{Action, EdgeStream, Record, Records, StreamOptions};
pub use table::{Fit, Table, unused_name};
pub use typed::{ArrowRows, Origin, plain_type};
