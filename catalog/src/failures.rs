//! Tells of failures that no caller is waiting to hear of.

use std::collections::HashSet;
use std::fmt;
use std::io::Write;
use std::sync::Arc;

use parking_lot::Mutex;
use wendb_storage::{Error, ErrorKind, Result};

/// Takes an error, on any thread.
type Callback = dyn Fn(&Error) + Send + Sync;

/// Who is told of a failure in the background. By default it goes to standard error, as a thread's panic does.
#[derive(Clone, Default)]
pub struct Listener(Option<Arc<Callback>>);

impl Listener {
    /// Passes each failure to `callback`, on any thread.
    pub fn new(callback: impl Fn(&Error) + Send + Sync + 'static) -> Self {
        Self(Some(Arc::new(callback)))
    }

    /// Logs a failure, and passes it on.
    pub fn report(&self, error: &Error) {
        tracing::error!("{error}");
        match &self.0 {
            Some(callback) => callback(error),
            // There is nowhere left to report that this failed.
            None => drop(writeln!(std::io::stderr(), "wendb: {error}")),
        }
    }

    /// The same for what is no failure, and so is not worth a line on a host's standard error.
    pub(crate) fn warn(&self, warning: &Error) {
        tracing::warn!("{warning}");
        self.0.iter().for_each(|callback| callback(warning));
    }
}

impl fmt::Debug for Listener {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Listener").finish_non_exhaustive()
    }
}

/// Reports the failures of one database's maintenance. That is tried again and again, so only the first of a run of
/// failures is reported.
pub(crate) struct FailureReporter {
    pub(crate) listener: Listener,
    failing: Mutex<HashSet<(String, ErrorKind)>>,
}

impl FailureReporter {
    pub(crate) fn new(listener: &Listener) -> Self {
        Self { listener: listener.clone(), failing: Mutex::default() }
    }

    /// Takes the outcome of `work`, which is named as in "compacting graph 'g'". True if it has succeeded.
    pub(crate) fn note(&self, work: &str, outcome: Result<()>) -> bool {
        let Err(error) = outcome else {
            self.failing
                .lock()
                .extract_if(|(failed, _)| failed == work)
                .for_each(|_| tracing::info!("{work} works again"));
            return true;
        };
        let is_news =
            error.kind() != ErrorKind::Cancelled && self.failing.lock().insert((work.to_owned(), error.kind()));
        let error = error.at(format!("{work} failed in the background"));
        if is_news {
            self.listener.report(&error);
        } else {
            tracing::debug!("{error}");
        }
        false
    }
}
