//! Why a command ends early, and what is said on standard error.

use std::fmt::Display;
use std::io::{self, Write};
use std::process::ExitCode;

pub(crate) enum Failure {
    Error(String),
    /// Whoever reads our output has stopped, as `head` does. That is no error.
    ClosedPipe,
}

impl Failure {
    pub(crate) fn report(self) -> ExitCode {
        match self {
            Self::Error(message) => {
                say(format_args!("error: {message}"));
                ExitCode::FAILURE
            }
            Self::ClosedPipe => ExitCode::SUCCESS,
        }
    }
}

impl From<wendb::Error> for Failure {
    fn from(error: wendb::Error) -> Self {
        Self::Error(error.to_string())
    }
}

impl From<wendb::arrow::error::ArrowError> for Failure {
    fn from(error: wendb::arrow::error::ArrowError) -> Self {
        Self::Error(format!("cannot print the rows: {error}"))
    }
}

/// A failure to write to standard output.
impl From<io::Error> for Failure {
    fn from(error: io::Error) -> Self {
        match error.kind() {
            io::ErrorKind::BrokenPipe => Self::ClosedPipe,
            _ => Self::Error(format!("cannot write the output: {error}")),
        }
    }
}

/// Writes a line to standard error. Users' text is in it, so control codes are shown rather than sent.
pub(crate) fn say(line: impl Display) {
    let shown = |character: char| match character.is_control() && character != '\n' {
        true => character.escape_default().to_string(),
        false => character.to_string(),
    };
    // There is nowhere left to report that this failed.
    let _ = writeln!(io::stderr(), "{}", line.to_string().chars().map(shown).collect::<String>());
}
