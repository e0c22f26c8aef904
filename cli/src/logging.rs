//! The log on standard error, which `WENDB_LOG` turns on.

use std::io::{self, Write};

use tracing::level_filters::LevelFilter;

use crate::failure::Failure;
use crate::terminal::say;

/// Logs the events of the level that `WENDB_LOG` names, and those that are graver.
pub(crate) fn start() -> Result<(), Failure> {
    let Some(name) = std::env::var_os("WENDB_LOG").filter(|name| !name.is_empty()) else { return Ok(()) };
    let level = name.to_str().and_then(|name| name.parse::<LevelFilter>().ok()).ok_or_else(|| {
        Failure::Error(format!("WENDB_LOG is '{}'; choose off, error, warn, info, debug or trace", name.display()))
    })?;
    let log = tracing_subscriber::fmt().with_max_level(level).with_target(false).with_writer(|| LogWriter).finish();
    tracing::subscriber::set_global_default(log)
        .map_err(|error| Failure::Error(format!("cannot start the log: {error}")))
}

/// Is given one whole event at a time.
struct LogWriter;

impl Write for LogWriter {
    fn write(&mut self, event: &[u8]) -> io::Result<usize> {
        // A line break in a user's text must not pass for the start of another event.
        say(String::from_utf8_lossy(event).trim_end().replace('\n', "\\n"));
        Ok(event.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
