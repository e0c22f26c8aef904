//! Tells damage to a store from a failure of the system, which a store may report in the same words.

use std::fmt::Display;
use std::fs::{self, File};
use std::io::{self, ErrorKind};
use std::path::Path;

use wendb_storage::{Error, IoContext, Result};

/// No system has an error with a greater number.
const LAST_ERROR_CODE: i32 = 160;

/// The error for a store that could not do its work, through no fault of its files.
pub(super) fn unusable(dir: &Path, problem: impl Display) -> Error {
    let problem = problem.to_string();
    Error::io("use the catalog in", dir, &system_error_in(dir, &problem).unwrap_or_else(|| io::Error::other(problem)))
}

/// The error for what a store takes for damage. It is that only if the system lets all its files be read.
pub(super) fn suspect(dir: &Path, problem: impl Display) -> Error {
    let problem = problem.to_string();
    match system_error_in(dir, &problem).or_else(|| open_all(dir).err().filter(|error| !is_absence(error))) {
        Some(cause) => Error::io("use the catalog in", dir, &cause),
        None => Error::damaged(dir, problem),
    }
}

/// Fails unless there is such a file or directory.
pub(super) fn require(path: &Path, is_right: impl Fn(&fs::Metadata) -> bool) -> Result<()> {
    match fs::metadata(path) {
        Ok(found) if is_right(&found) => Ok(()),
        Err(error) if !is_absence(&error) => Err(error).doing("open", path),
        _ => Err(Error::damaged(path, "it is missing")),
    }
}

/// Whether a file is not there, or is of the wrong kind. That is damage.
pub(super) fn is_absence(error: &io::Error) -> bool {
    matches!(error.kind(), ErrorKind::NotFound | ErrorKind::NotADirectory | ErrorKind::IsADirectory)
}

/// The system's error that a message quotes.
fn system_error_in(dir: &Path, message: &str) -> Option<io::Error> {
    let message = message.replace(&*dir.to_string_lossy(), "");
    let words = |error: &io::Error| format!(": {}", error.to_string().split(" (os error").next().unwrap_or_default());
    let errors = (1..=LAST_ERROR_CODE).map(io::Error::from_raw_os_error);
    errors.filter(|error| !is_absence(error) && message.contains(&words(error))).max_by_key(|error| words(error).len())
}

fn open_all(dir: &Path) -> io::Result<()> {
    fs::read_dir(dir)?.try_for_each(|entry| File::open(entry?.path()).map(drop))
}

#[cfg(test)]
mod tests {
    use wendb_storage::ErrorKind;

    use super::*;

    #[test]
    fn an_error_of_the_system_is_not_damage_whatever_the_store_calls_it() {
        let dir = tempfile::Builder::new().suffix(": Permission denied").tempdir().unwrap();
        let table = dir.path().join("000012.sst");
        let kind =
            |cause: &str| suspect(dir.path(), format!("Corruption: opening {}: {cause}", table.display())).kind();
        for code in [4, 5, 12, 13, 23, 24, 28] {
            let cause = io::Error::from_raw_os_error(code).to_string();
            assert_eq!(kind(cause.split(" (").next().unwrap()), ErrorKind::Io, "{cause}");
        }
        assert_eq!(["No such file or directory", "block checksum mismatch"].map(kind), [ErrorKind::Damaged; 2]);
    }
}
