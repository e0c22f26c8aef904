//! Loading on first use, where loading can fail.

use std::sync::OnceLock;

use parking_lot::Mutex;

use crate::Result;

/// A value that is loaded once, by whoever needs it first. A failed load is tried again.
pub struct Lazy<T> {
    value: OnceLock<T>,
    loading: Mutex<()>,
}

impl<T> Default for Lazy<T> {
    fn default() -> Self {
        Self { value: OnceLock::new(), loading: Mutex::new(()) }
    }
}

impl<T> Lazy<T> {
    /// The value, if it has been loaded.
    pub fn get(&self) -> Option<&T> {
        self.value.get()
    }

    /// The value, which `load` provides if nobody has yet.
    pub fn get_or_load(&self, load: impl FnOnce() -> Result<T>) -> Result<&T> {
        if let Some(value) = self.value.get() {
            return Ok(value);
        }
        let _loading = self.loading.lock();
        match self.value.get() {
            Some(value) => Ok(value),
            None => load().map(|value| self.value.get_or_init(|| value)),
        }
    }
}

impl<T> From<Option<T>> for Lazy<T> {
    fn from(value: Option<T>) -> Self {
        Self { value: value.map_or_else(OnceLock::new, OnceLock::from), loading: Mutex::new(()) }
    }
}
