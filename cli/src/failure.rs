//! Why a command ends early.

use std::io;
use std::process::ExitCode;

use crate::terminal::say;

/// Why a command ends early.
#[derive(Debug)]
pub enum Failure {
    /// With what to say.
    Error(String),
    /// Whoever reads our output has stopped, as `head` does. That is no error, unless it leaves work undone.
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

/// A failure to write to standard output.
impl From<io::Error> for Failure {
    fn from(error: io::Error) -> Self {
        match error.kind() {
            io::ErrorKind::BrokenPipe => Self::ClosedPipe,
            _ => Self::Error(format!("cannot write the output: {error}")),
        }
    }
}
