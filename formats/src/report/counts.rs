//! How often a reader has skipped or guessed each kind of thing.

use std::collections::BTreeMap;
use std::fmt::Display;
use std::sync::{Mutex, MutexGuard, PoisonError};

/// Each count stands under the words that its note has.
#[derive(Debug, Default)]
pub(crate) struct Counts(Mutex<BTreeMap<&'static str, u64>>);

impl Counts {
    fn each(&self) -> MutexGuard<'_, BTreeMap<&'static str, u64>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(crate) fn add(&self, what: &'static str, count: u64) {
        if count > 0 {
            *self.each().entry(what).or_default() += count;
        }
    }

    pub(crate) fn merge(&self, other: &Self) {
        other.each().iter().for_each(|(what, count)| self.add(what, *count));
    }

    pub(crate) fn clear(&self) {
        self.each().clear();
    }

    pub(crate) fn lines(&self) -> Vec<String> {
        self.each().iter().map(|(what, count)| format!("{what}: {count}")).collect()
    }

    pub(crate) fn notes(&self, subject: impl Display) -> Vec<String> {
        self.lines().into_iter().map(|line| format!("{subject}: {line}")).collect()
    }
}
