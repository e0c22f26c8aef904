//! A view with what path searches use beside it.

use std::ops::Deref;
use std::sync::Arc;

use wendb_storage::Result;

use super::index::PathIndex;
use crate::graph::View;
use crate::runtime::Latencies;

/// A graph as a path search sees it.
#[derive(Clone)]
pub struct PathView {
    /// The graph.
    pub view: View,
    /// What lets a search skip work. One for another base is ignored.
    pub path_index: Option<Arc<PathIndex>>,
    /// Where searches note how long they took.
    pub latencies: Option<Arc<Latencies>>,
}

impl PathView {
    /// Changes the view, and lets go of what does not hold for the new one.
    pub fn map(self, change: impl FnOnce(View) -> Result<View>) -> Result<Self> {
        let view = change(self.view)?;
        // Lower bounds hold for any part of the graph, but not for other weights. No refresh would help either kind.
        let path_index = self.path_index.filter(|_| !view.snapshot.is_reweighted());
        let latencies = self.latencies.filter(|_| !view.snapshot.is_reweighted() && !view.snapshot.is_filtered());
        Ok(Self { view, path_index, latencies })
    }

    /// The index, if it describes this snapshot's base.
    pub(crate) fn usable_index(&self) -> Option<&PathIndex> {
        self.path_index.as_deref().filter(|index| index.describes(&self.snapshot))
    }
}

/// With no index.
impl From<View> for PathView {
    fn from(view: View) -> Self {
        Self { view, path_index: None, latencies: None }
    }
}

impl Deref for PathView {
    type Target = View;

    #[inline]
    fn deref(&self) -> &View {
        &self.view
    }
}
