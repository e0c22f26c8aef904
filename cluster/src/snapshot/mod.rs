//! The state that a query pins in the shared file system, and a host's way to open it.

mod directory;
mod host;

pub(crate) use directory::{LeaseDirectory, RowWriter, read_rows};
pub(crate) use host::Host;
