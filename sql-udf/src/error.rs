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
    // A host may build DataFusion so that it adds a stack trace to its messages.
    let plain = |text: &str| text.split(DataFusionError::BACK_TRACE_SEP).next().unwrap_or(text).to_owned();
    let (kind, message) = match error {
        DataFusionError::ResourcesExhausted(cause) => (
            ErrorKind::OutOfMemory,
            format!("the memory budget is too small for this query; raise it with --memory ({})", plain(cause)),
        ),
        DataFusionError::SQL(cause, _) => (ErrorKind::InvalidInput, cause.to_string()),
        DataFusionError::Plan(cause) | DataFusionError::Execution(cause) => (ErrorKind::InvalidInput, plain(cause)),
        DataFusionError::NotImplemented(cause) if is_about_subquery(cause) => (ErrorKind::Unsupported, SUBQUERY.into()),
        DataFusionError::NotImplemented(_) => (ErrorKind::Unsupported, error.strip_backtrace()),
        DataFusionError::IoError(_) | DataFusionError::ObjectStore(_) => (ErrorKind::Io, error.strip_backtrace()),
        DataFusionError::Internal(_) | DataFusionError::ExecutionJoin(_) => {
            return Error::internal(error.strip_backtrace());
        }
        _ => (ErrorKind::InvalidInput, error.strip_backtrace()),
    };
    Error::new(kind, message)
}

const SUBQUERY: &str = "a subquery cannot be run where it stands, or names an outer column where it may not; check that \
                        its own tables have the columns that it names, or write it as a join";

/// DataFusion's own message is the whole subquery, as Rust shows it.
fn is_about_subquery(cause: &str) -> bool {
    let found = cause.strip_prefix("Physical plan does not support logical expression ").unwrap_or_default();
    ["InSubquery", "Exists", "ScalarSubquery", "OuterReferenceColumn"].iter().any(|kind| found.starts_with(kind))
}

pub(crate) fn stale_plan(graph: &str) -> Error {
    Error::invalid(format!(
        "the columns of graph '{graph}' are not those that the statement was planned for; plan it again"
    ))
}
