//! Carries our errors through Ballista, which keeps only the debug form of a task's.

use std::fmt::Write;

use datafusion::error::DataFusionError;
use wendb_storage::{Error, ErrorKind};

const MARK: &str = "wendb-error-";
const LOST: &str = "an executor was lost, or the scheduler has none; run it again";
/// What Ballista says of a job that has lost an executor: it was cancelled for that, a stage or a task could not be
/// started or run again, or a task's input could not be fetched.
const LOSSES: [&str; 8] = [
    "failed: Cancelled",
    "has failed 1 times",
    "all executors were lost",
    "was rejected by executor",
    "Task cancelled",
    "FetchFailed",
    "FetchPartitionError",
    "Shuffle fetch",
];
/// What the libraries under it say of a connection that has broken, or could not be made.
const BREAKS: [&str; 7] = [
    "h2 protocol error",
    "tonic::transport::Error",
    "GrpcConnectionError",
    "GrpcActionError",
    "The service is currently unavailable",
    "Premature end of the stream",
    "Unexpected EOS",
];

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
        let cause = match LOSSES.iter().chain(&BREAKS).any(|sign| text.contains(sign)) {
            true => LOST.to_owned(),
            false => innermost(&text),
        };
        return Error::wrapped_in(&error)
            .unwrap_or_else(|| Error::new(ErrorKind::Io, format!("the query failed: {cause}")));
    };
    let bytes = (0..).step_by(2).map_while(|at| u8::from_str_radix(digits.get(at..at + 2)?, 16).ok());
    Error::invalid(String::from_utf8_lossy(&bytes.collect::<Vec<_>>()))
}

/// The error of a job that has not come to its end. Until then, the client talks only to the scheduler.
pub(crate) fn of_job(error: DataFusionError, url: &str) -> Error {
    let text = error.to_string();
    if text.contains("Job ") {
        received(error)
    } else if text.contains("ConnectError") {
        Error::invalid(format!("no scheduler answers at {url}"))
    } else if BREAKS.iter().any(|sign| text.contains(sign)) {
        Error::new(ErrorKind::Io, format!("the query failed: the scheduler at {url} was lost; run it again"))
    } else {
        received(error)
    }
}

/// The error of fetching a finished job's rows. They are only read from the executors' files, so whatever words the
/// transport finds, an executor has failed to give them.
pub(crate) fn of_fetch(error: DataFusionError) -> DataFusionError {
    let message = match error.to_string().contains("message length too large") {
        true => {
            "the query failed: a batch of its rows is too large to send; select fewer or narrower columns".to_owned()
        }
        false => format!("the query failed: {LOST}"),
    };
    tracing::warn!("a job's rows could not be fetched: {error}");
    DataFusionError::External(Box::new(Error::new(ErrorKind::Io, message)))
}

/// Of a task's error in its debug form, the message, or else the name.
fn innermost(text: &str) -> String {
    let Some((_, nested)) = text.split_once("DataFusionError(") else { return text.trim_end().to_owned() };
    match nested.split_once('"').and_then(|(_, rest)| rest.rsplit_once('"')) {
        Some((message, _)) => message.replace("\\\"", "\""),
        None => nested.rsplit('(').next().unwrap_or(nested).trim_end().trim_end_matches(')').to_owned(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn failure(text: &str) -> DataFusionError {
        DataFusionError::Execution(text.to_owned())
    }

    #[test]
    fn a_lost_executor_is_named_at_every_stage_and_nothing_else_is_taken_for_one() {
        let broken = "status: 'Unknown error', self: \"h2 protocol error: error reading a body from connection\"";
        let lost = [
            received(of_fetch(failure(broken))),
            received(of_fetch(failure("words that no version has used yet"))),
            of_job(failure(&format!("Job 7 failed: Task failed due to runtime execution error: {broken}")), "u"),
            of_job(failure("Job 7 failed: all executors were lost and no executor re-registered within 5s"), "u"),
            of_job(failure("Job 7 failed: GrpcConnectionError(\"ConnectError\")"), "u"),
        ];
        assert!(lost.iter().all(|error| error.to_string() == format!("the query failed: {LOST}")), "{lost:?}");
        assert!(of_job(failure(broken), "u").to_string().contains("the scheduler at u was lost"));
        let own = format!("Job 7 failed: {:?}", sent(Error::invalid("no vertex 'h2 protocol error'")));
        assert_eq!(of_job(failure(&own), "u").to_string(), "no vertex 'h2 protocol error'");
    }
}
