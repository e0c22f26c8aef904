//! Internal to wendb: the format versions.
//!
//! Use the crate `wendb` instead. Nothing here is stable.

use std::path::Path;

use wendb_storage::{Error, ErrorKind, FORMAT_VERSION, Result};

/// Refuses a database whose format this build does not know.
pub fn check_format(database: &Path, format: u32) -> Result<()> {
    if format == FORMAT_VERSION {
        return Ok(());
    }
    let path = database.display();
    let message = format!("{path} has format {format}, and this wendb reads format {FORMAT_VERSION}; upgrade wendb");
    Err(Error::new(ErrorKind::Unsupported, message))
}
