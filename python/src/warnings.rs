//! Failures in the background, as Python's warnings.

use std::sync::Arc;

use parking_lot::Mutex;
use pyo3::prelude::*;

/// Failures that wait for the next call from Python, since no other thread of ours may wait for the interpreter.
#[derive(Clone, Default)]
pub(crate) struct PendingWarnings(Arc<Mutex<Vec<String>>>);

impl PendingWarnings {
    pub(crate) fn add(&self, error: &wendb::Error) {
        self.0.lock().push(error.to_string());
    }

    /// Gives each as a `BackgroundWarning`, which a filter may turn into an exception.
    pub(crate) fn warn(&self, py: Python<'_>) -> PyResult<()> {
        while let Some(message) = self.next() {
            py.import("wendb._errors")?.call_method1("warn_of_background", (message,))?;
        }
        Ok(())
    }

    fn next(&self) -> Option<String> {
        let mut messages = self.0.lock();
        (!messages.is_empty()).then(|| messages.remove(0))
    }
}
