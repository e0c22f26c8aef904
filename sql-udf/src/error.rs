//! Carries our errors through DataFusion, and gives its errors our kinds.

use datafusion::error::DataFusionError;
use wendb_storage::{Error, ErrorKind, Result};

pub(crate) trait IntoDataFusion<T> {
    fn theirs(self) -> datafusion::error::Result<T>;
}

impl<T> IntoDataFusion<T> for Result<T> {
    fn theirs(self) -> datafusion::error::Result<T> {
        self.map_err(|error| DataFusionError::External(Box::new(error)))
    }
}

pub(crate) trait FromDataFusion<T> {
    fn ours(self) -> Result<T>;
}

impl<T> FromDataFusion<T> for datafusion::error::Result<T> {
    fn ours(self) -> Result<T> {
        self.map_err(|error| ours(&error))
    }
}

pub(crate) fn ours(error: &DataFusionError) -> Error {
    Error::wrapped_in(error).unwrap_or_else(|| translate(error.find_root()))
}

fn translate(error: &DataFusionError) -> Error {
    match error {
        DataFusionError::ResourcesExhausted(cause) => {
            let message = format!("the memory budget is too small for this query; raise it with --memory ({cause})");
            Error::new(ErrorKind::OutOfMemory, message)
        }
        DataFusionError::SQL(cause, _) => Error::invalid(cause.to_string()),
        DataFusionError::Plan(cause) | DataFusionError::Execution(cause) => Error::invalid(cause),
        DataFusionError::NotImplemented(_) => Error::new(ErrorKind::Unsupported, error.to_string()),
        DataFusionError::IoError(_) | DataFusionError::ObjectStore(_) => Error::new(ErrorKind::Io, error.to_string()),
        DataFusionError::Internal(_) | DataFusionError::ExecutionJoin(_) => Error::internal(error),
        _ => Error::invalid(error.to_string()),
    }
}

pub(crate) fn stale_plan(graph: &str) -> Error {
    Error::invalid(format!(
        "the columns of graph '{graph}' are not those that the statement was planned for; plan it again"
    ))
}
