//! Failures, as the exceptions of `wendb._errors`.

use pyo3::prelude::*;
use wendb::ErrorKind;

pub(crate) type Result<T, E = Failure> = std::result::Result<T, E>;

#[derive(Debug)]
pub(crate) enum Failure {
    Wendb(wendb::Error),
    Closed(&'static str),
    Python(PyErr),
}

pub(crate) fn invalid(message: impl Into<String>) -> Failure {
    wendb::Error::new(ErrorKind::InvalidInput, message).into()
}

impl From<wendb::Error> for Failure {
    fn from(error: wendb::Error) -> Self {
        Self::Wendb(error)
    }
}

impl From<wendb::arrow::error::ArrowError> for Failure {
    fn from(error: wendb::arrow::error::ArrowError) -> Self {
        invalid(error.to_string())
    }
}

impl From<wendb::datafusion::error::DataFusionError> for Failure {
    fn from(error: wendb::datafusion::error::DataFusionError) -> Self {
        invalid(error.strip_backtrace())
    }
}

impl From<PyErr> for Failure {
    fn from(error: PyErr) -> Self {
        Self::Python(error)
    }
}

impl std::fmt::Display for Failure {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Wendb(error) => error.fmt(f),
            Self::Closed(message) => f.write_str(message),
            Self::Python(error) => error.fmt(f),
        }
    }
}

impl From<Failure> for PyErr {
    fn from(failure: Failure) -> Self {
        let class = match failure {
            Failure::Python(error) => return error,
            Failure::Closed(_) => "ClosedError",
            Failure::Wendb(ref error) => match error.kind() {
                ErrorKind::InvalidInput => "InvalidInputError",
                ErrorKind::NotFound => "NotFoundError",
                ErrorKind::AlreadyExists => "AlreadyExistsError",
                ErrorKind::Locked => "LockedError",
                ErrorKind::Conflict => "ConflictError",
                ErrorKind::ReadOnly => "ReadOnlyError",
                ErrorKind::OutOfMemory => "OutOfMemoryError",
                ErrorKind::Damaged => "DamagedError",
                ErrorKind::Unsupported => "UnsupportedError",
                ErrorKind::Io => "IoError",
                ErrorKind::Cancelled => "CancelledError",
                _ => "InternalError",
            },
        };
        Python::attach(|py| {
            let exception =
                py.import("wendb._errors").and_then(|errors| errors.call_method1(class, (failure.to_string(),)));
            exception.map_or_else(|error| error, Self::from_value)
        })
    }
}
