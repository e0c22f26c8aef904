//! Why a command ends early, and what is said on standard error.

use std::fmt::Display;
use std::io::{self, Write};
use std::process::ExitCode;

use crate::progress;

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

/// Writes a line to standard error. Users' text is in it, so control codes are shown rather than sent.
pub fn say(line: impl Display) {
    let lines: Vec<String> = line.to_string().split('\n').map(harmless).collect();
    // There is nowhere left to report that this failed.
    let _ = progress::beside(|| writeln!(io::stderr(), "{}", lines.join("\n")));
}

/// Whether a terminal would obey a character rather than show it. The last two ranges turn the rest of a line around.
pub(crate) fn is_control(character: char) -> bool {
    character.is_control() || matches!(character, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}

/// The text on one line, with its control codes spelt out.
pub(crate) fn harmless(text: &str) -> String {
    let mut shown = String::with_capacity(text.len());
    text.chars().for_each(|character| {
        if is_control(character) { shown.extend(character.escape_default()) } else { shown.push(character) }
    });
    shown
}
