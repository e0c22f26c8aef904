//! The tables that a query can name: those of graphs, and files.

mod catalog;
mod file;
mod graph;
mod lookup;

pub(crate) use catalog::GraphCatalog;
pub(crate) use file::SchemaWithFiles;
pub(crate) use graph::{GraphTable, read_table};
