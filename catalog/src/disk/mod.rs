//! What a database keeps on the disk: its directory, its records and their keys, and how they are read.

mod catalog;
pub(crate) mod directory;
pub(crate) mod keys;
mod open_indexes;
pub(crate) mod records;

pub(crate) use catalog::Catalog;
pub(crate) use open_indexes::{OpenIndex, OpenIndexes};
