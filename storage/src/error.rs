//! The one error type that every crate returns.

use std::fmt;
use std::path::Path;

/// A result whose error is wendb's [`Error`].
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// What went wrong, in terms of what the caller can do about it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ErrorKind {
    /// An argument, a statement or a row of input is wrong. Correct it.
    InvalidInput,
    /// The database, graph, vertex or file does not exist.
    NotFound,
    /// The name is taken.
    AlreadyExists,
    /// Another process is writing to the database. Open it read-only, or wait.
    Locked,
    /// Another transaction changed the same thing first. Retry.
    Conflict,
    /// The database was opened read-only.
    ReadOnly,
    /// The memory budget is too small for the work. Raise it.
    OutOfMemory,
    /// Stored data failed a check. Restore a backup.
    Damaged,
    /// This build or this machine cannot do what was asked.
    Unsupported,
    /// The operating system reported a failure.
    Io,
    /// The work was cancelled.
    Cancelled,
    /// A fault in wendb, or a panic in a program that it was given to run.
    Internal,
}

/// A failure, with a message that says what failed, where, and what to do next.
#[derive(Clone, Debug)]
pub struct Error {
    kind: ErrorKind,
    message: Box<str>,
}

impl Error {
    /// An error of the given kind.
    pub fn new(kind: ErrorKind, message: impl Into<String>) -> Self {
        Self { kind, message: message.into().into() }
    }

    /// What the caller can do about it.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }
}

/// Shorthands for wendb's own crates.
#[doc(hidden)]
impl Error {
    pub fn invalid(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::InvalidInput, message)
    }

    pub fn internal(cause: impl fmt::Display) -> Self {
        Self::new(ErrorKind::Internal, format!("internal error in wendb: {cause}"))
    }

    pub fn damaged(path: &Path, problem: impl fmt::Display) -> Self {
        let message = format!("{} is damaged: {problem}; restore the database from a backup", path.display());
        Self::new(ErrorKind::Damaged, message)
    }

    pub fn io(action: &str, path: &Path, cause: &std::io::Error) -> Self {
        let kind = if cause.kind() == std::io::ErrorKind::NotFound { ErrorKind::NotFound } else { ErrorKind::Io };
        let remedy = match cause.raw_os_error() {
            Some(libc::EMFILE) => "; raise the limit on open files, as with ulimit -n",
            _ => "",
        };
        Self::new(kind, format!("cannot {action} {}: {cause}{remedy}", path.display()))
    }

    /// Puts the place where it happened before the message.
    pub fn at(self, place: impl fmt::Display) -> Self {
        Self::new(self.kind, format!("{place}: {}", self.message))
    }

    /// Our own error, if that is what another library's error wraps.
    pub fn wrapped_in(error: &(dyn std::error::Error + 'static)) -> Option<Self> {
        std::iter::successors(Some(error), |error| match error.downcast_ref::<std::io::Error>() {
            // `io::Error::source` skips the error that it holds.
            Some(io) => io.get_ref().map(|inner| inner as _),
            None => error.source(),
        })
        .find_map(|error| error.downcast_ref::<Self>().cloned())
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)
    }
}

impl std::error::Error for Error {}

impl From<arrow::error::ArrowError> for Error {
    fn from(error: arrow::error::ArrowError) -> Self {
        Self::wrapped_in(&error).unwrap_or_else(|| Self::internal(error))
    }
}

/// Names the file and the action in the operating system's errors.
pub trait IoContext<T> {
    /// Turns a failure into "cannot `action` `path`: cause".
    fn doing(self, action: &str, path: &Path) -> Result<T>;
}

impl<T> IoContext<T> for std::io::Result<T> {
    fn doing(self, action: &str, path: &Path) -> Result<T> {
        self.map_err(|cause| Error::wrapped_in(&cause).unwrap_or_else(|| Error::io(action, path, &cause)))
    }
}

/// The end of a message about a name that is not among `known`: the nearest one, or else the choices.
pub fn suggestion<'a>(name: &str, known: impl IntoIterator<Item = &'a str>) -> String {
    const LISTED: usize = 20;
    let known: Vec<&str> = known.into_iter().collect();
    let distance = |candidate: &str| strsim::damerau_levenshtein(&name.to_lowercase(), &candidate.to_lowercase());
    match known.iter().min_by_key(|candidate| distance(candidate)) {
        None => "there are none".to_owned(),
        Some(nearest) if distance(nearest) <= name.len() / 3 => format!("did you mean '{nearest}'?"),
        Some(_) if known.len() > LISTED => format!("choose from {}, ...", known[..LISTED].join(", ")),
        Some(_) => format!("choose from {}", known.join(", ")),
    }
}
