//! Carries our errors through DataFusion, and gives its errors our kinds.

use datafusion::common::SchemaError;
use datafusion::error::DataFusionError;
use datafusion::sql::sqlparser::parser::ParserError;
use wendb_storage::{Error, ErrorKind, Result};

const SAME_NAME: &str =
    "; two calls that differ only in casts or brackets get one name, so work one's argument out in an inner query";

pub(crate) trait IntoDataFusion<T> {
    fn or_datafusion(self) -> datafusion::error::Result<T>;
}

impl<T> IntoDataFusion<T> for Result<T> {
    fn or_datafusion(self) -> datafusion::error::Result<T> {
        self.map_err(|error| DataFusionError::External(Box::new(error)))
    }
}

pub(crate) trait FromDataFusion<T> {
    fn or_wendb(self) -> Result<T>;
}

impl<T> FromDataFusion<T> for datafusion::error::Result<T> {
    fn or_wendb(self) -> Result<T> {
        self.map_err(|error| to_wendb(&error))
    }
}

pub(crate) fn to_wendb(error: &DataFusionError) -> Error {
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
        DataFusionError::SQL(cause, _) => (ErrorKind::InvalidInput, misspelt(cause)),
        DataFusionError::Execution(cause) if cause.starts_with("Scalar subquery returned more than one row") => {
            return too_many_rows();
        }
        DataFusionError::Plan(cause) => (ErrorKind::InvalidInput, unplanned(plain(cause))),
        DataFusionError::Execution(cause) => (ErrorKind::InvalidInput, plain(cause)),
        DataFusionError::NotImplemented(cause) => (ErrorKind::Unsupported, refusal(&plain(cause))),
        DataFusionError::SchemaError(cause, _) => (ErrorKind::InvalidInput, error.strip_backtrace() + remedy(cause)),
        DataFusionError::IoError(_) | DataFusionError::ObjectStore(_) => (ErrorKind::Io, error.strip_backtrace()),
        DataFusionError::Internal(_) | DataFusionError::ExecutionJoin(_) => {
            return Error::internal(error.strip_backtrace());
        }
        _ => (ErrorKind::InvalidInput, error.strip_backtrace()),
    };
    Error::new(kind, message)
}

/// Says what to do instead, for the things that DataFusion lacks and that queries are likely to want.
fn refusal(cause: &str) -> String {
    // DataFusion's own message is the whole subquery, as Rust shows it.
    let expression = cause.strip_prefix("Physical plan does not support logical expression ").unwrap_or_default();
    let subqueries = ["InSubquery", "Exists", "ScalarSubquery", "OuterReferenceColumn"];
    if subqueries.iter().any(|kind| expression.starts_with(kind)) {
        "a subquery cannot be run where it stands, or names an outer column where it may not; check that its own tables \
         have the columns that it names, or write it as a join"
            .to_owned()
    } else if cause.contains("`retract_batch`") {
        "that aggregate cannot run over a window whose start moves; start it at UNBOUNDED PRECEDING, or use a subquery"
            .to_owned()
    } else if cause.contains("sort merge join comparator") {
        "a join that sorts, as a cluster's do, cannot match lists or structs; match their parts".to_owned()
    } else {
        format!("This feature is not implemented: {cause}")
    }
}

fn unplanned(cause: String) -> String {
    if cause.starts_with("Windows require unique expression names") {
        return format!("{}{SAME_NAME}", cause.split(". Consider aliasing").next().unwrap_or(&cause));
    }
    // DataFusion calls a wrong argument its own bug, if the function has several signatures.
    match cause.find("No function matches").filter(|_| cause.starts_with("Internal error")) {
        Some(start) => cause[start..].to_owned(),
        None => cause,
    }
}

/// For the errors about names whose cause DataFusion's message hides.
fn remedy(cause: &SchemaError) -> &'static str {
    match cause {
        SchemaError::AmbiguousReference { .. } => "; write its table before it",
        SchemaError::DuplicateUnqualifiedField { name } if name.contains('(') => SAME_NAME,
        SchemaError::FieldNotFound { valid_fields, .. }
            if valid_fields.iter().any(|x| x.name.starts_with("outer_ref(")) =>
        {
            "; a name that several tables of a subquery have was taken for an outer column, so write its table before it"
        }
        _ => "",
    }
}

/// The parser takes the first of two brackets for that of an expression.
fn misspelt(cause: &ParserError) -> String {
    let message = cause.to_string();
    let is_after = |word: &str| message.to_uppercase().contains(&format!("EXPECTED: ), FOUND: {word} "));
    match ["UNION", "INTERSECT", "EXCEPT"].into_iter().any(is_after) {
        true => format!("{message}; if a subquery starts with one in brackets, put SELECT * FROM before that"),
        false => message,
    }
}

pub(crate) fn too_many_rows() -> Error {
    Error::invalid("a subquery that stands for a value gives more than one row; use an aggregate, or LIMIT 1")
}

pub(crate) fn stale_plan(graph: &str) -> Error {
    Error::invalid(format!(
        "the columns of graph '{graph}' are not those that the statement was planned for; plan it again"
    ))
}
