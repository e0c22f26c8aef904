//! The stored path indexes that are in use, so that each is loaded and timed only once.

use std::collections::HashMap;
use std::sync::{Arc, Weak};

use once_cell::sync::OnceCell;
use parking_lot::Mutex;
use wendb_engine::{Clock, Latencies, PathIndex};

/// A stored path index, shared by every state that names it.
pub(crate) struct OpenIndex {
    /// `None` if it had been replaced by the time that it was needed.
    pub(crate) path_index: OnceCell<Option<Arc<PathIndex>>>,
    pub(crate) latencies: Arc<Latencies>,
}

/// The path indexes that states name, by number.
#[derive(Default)]
pub(crate) struct OpenIndexes(Mutex<HashMap<u64, Weak<OpenIndex>>>);

impl OpenIndexes {
    /// The one of this number. If no state names it yet, its queries will be timed by `clock`.
    pub(crate) fn get(&self, number: u64, clock: &Arc<dyn Clock>) -> Arc<OpenIndex> {
        let mut open = self.0.lock();
        open.get(&number).and_then(Weak::upgrade).unwrap_or_else(|| {
            let latencies = Arc::new(Latencies::new(Arc::clone(clock)));
            let index = Arc::new(OpenIndex { path_index: OnceCell::default(), latencies });
            open.retain(|_, other| other.strong_count() > 0);
            open.insert(number, Arc::downgrade(&index));
            index
        })
    }
}
