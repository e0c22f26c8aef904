//! What is shown on standard error: messages and progress bars, with users' text escaped.

mod escape;
pub(crate) mod progress;

use std::fmt::Display;
use std::io::{self, Write};

pub(crate) use escape::{escaped, is_control};

/// Writes a line to standard error. Users' text is in it, so control codes are shown rather than sent.
pub fn say(line: impl Display) {
    let lines: Vec<String> = line.to_string().split('\n').map(escaped).collect();
    // There is nowhere left to report that this failed.
    let _ = progress::beside(|| writeln!(io::stderr(), "{}", lines.join("\n")));
}
