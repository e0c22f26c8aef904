//! Failures, as the exceptions of `wendb._errors`.

use pyo3::prelude::*;
use wendb::ErrorKind;

pub(crate) type Result<T, E = NativeError> = std::result::Result<T, E>;

#[derive(Debug)]
pub(crate) enum NativeError {
    Wendb(wendb::Error),
    Closed(&'static str),
    Python(PyErr),
}

pub(crate) fn invalid(message: impl Into<String>) -> NativeError {
    wendb::Error::new(ErrorKind::InvalidInput, message).into()
}

impl From<wendb::Error> for NativeError {
    fn from(error: wendb::Error) -> Self {
        Self::Wendb(error)
    }
}

impl From<wendb::arrow::error::ArrowError> for NativeError {
    fn from(error: wendb::arrow::error::ArrowError) -> Self {
        invalid(error.to_string())
    }
}

impl From<wendb::datafusion::error::DataFusionError> for NativeError {
    fn from(error: wendb::datafusion::error::DataFusionError) -> Self {
        invalid(error.strip_backtrace())
    }
}

impl From<PyErr> for NativeError {
    fn from(error: PyErr) -> Self {
        Self::Python(error)
    }
}

impl std::fmt::Display for NativeError {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Wendb(error) => error.fmt(f),
            Self::Closed(message) => f.write_str(message),
            Self::Python(error) => error.fmt(f),
        }
    }
}

impl From<NativeError> for PyErr {
    fn from(failure: NativeError) -> Self {
        let class = match failure {
            NativeError::Python(error) => return error,
            NativeError::Closed(_) => "ClosedError",
            NativeError::Wendb(ref error) => match error.kind() {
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
