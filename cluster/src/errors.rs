//! Carries our errors through Ballista, which keeps only the debug form of a task's.

use std::fmt::Write;

use datafusion::error::DataFusionError;
use wendb_storage::{Error, ErrorKind};

const MARK: &str = "wendb-error-";
/// What Ballista says of a job that the scheduler has cancelled, and of rows that could not be fetched.
const LOSSES: [&str; 4] = ["failed: Cancelled", "has failed 1 times", "FetchFailed", "Shuffle fetch"];

/// The message goes in hexadecimal too, which no quoting changes.
pub(crate) fn sent(error: Error) -> DataFusionError {
    let mut text = format!("{error} {MARK}");
    error.to_string().bytes().for_each(|byte| _ = write!(text, "{byte:02x}"));
    DataFusionError::Execution(text)
}

/// The error that was [`sent`], or else DataFusion's own.
pub(crate) fn received(error: DataFusionError) -> Error {
    let text = error.strip_backtrace();
    let Some((_, digits)) = text.rsplit_once(MARK) else {
        let cause = match LOSSES.iter().any(|sign| text.contains(sign)) {
            true => "an executor was lost, or the scheduler has none; run it again".to_owned(),
            false => innermost(&text),
        };
        return Error::wrapped_in(&error)
            .unwrap_or_else(|| Error::new(ErrorKind::Io, format!("the query failed: {cause}")));
    };
    let bytes = (0..).step_by(2).map_while(|at| u8::from_str_radix(digits.get(at..at + 2)?, 16).ok());
    Error::invalid(String::from_utf8_lossy(&bytes.collect::<Vec<_>>()))
}

/// Of a task's error in its debug form, the message, or else the name.
fn innermost(text: &str) -> String {
    let Some((_, nested)) = text.split_once("DataFusionError(") else { return text.trim_end().to_owned() };
    match nested.split_once('"').and_then(|(_, rest)| rest.rsplit_once('"')) {
        Some((message, _)) => message.replace("\\\"", "\""),
        None => nested.rsplit('(').next().unwrap_or(nested).trim_end().trim_end_matches(')').to_owned(),
    }
}
