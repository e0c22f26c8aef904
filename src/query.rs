//! What all queries on a snapshot share.

use std::sync::Arc;

use wendb_engine::View;
use wendb_storage::{Counters, VertexId};

use crate::{Direction, Key, Result, Snapshot};

/// A query that is being described. `Q` says which, and `run` answers it.
#[derive(Clone, Debug)]
#[must_use = "a query does nothing until it is run"]
pub struct Query<Q> {
    pub(crate) snapshot: Snapshot,
    direction: Direction,
    weighted: bool,
    pruning: bool,
    pub(crate) what: Q,
}

impl<Q> Query<Q> {
    pub(crate) fn new(snapshot: &Snapshot, what: Q) -> Self {
        Self { snapshot: snapshot.clone(), direction: Direction::Out, weighted: true, pruning: true, what }
    }

    /// Which way edges are followed. The default is [`Direction::Out`].
    pub fn direction(self, direction: Direction) -> Self {
        Self { direction, ..self }
    }

    /// Whether edges weigh what the graph's weight column says, or 1 each. The default is true, but for PageRank
    /// and random walks.
    pub fn weighted(self, weighted: bool) -> Self {
        Self { weighted, ..self }
    }

    /// Whether a path search uses the graph's sketch and bounds. The default is true, and the answers are the same.
    pub fn pruning(self, pruning: bool) -> Self {
        Self { pruning, ..self }
    }

    /// The view to run on, and the counters of that run.
    pub(crate) fn start(&self) -> Result<(View, Arc<Counters>)> {
        self.start_on(false)
    }

    /// The same, for a path search.
    pub(crate) fn start_search(&self) -> Result<(View, Arc<Counters>)> {
        self.start_on(self.pruning)
    }

    pub(crate) fn start_on(&self, is_guided: bool) -> Result<(View, Arc<Counters>)> {
        let (view, counters) = (self.snapshot.view(is_guided)?, Arc::<Counters>::default());
        let snapshot = view.snapshot.counted_in(Arc::clone(&counters));
        Ok((View { snapshot, direction: self.direction, weighted: self.weighted, ..view }, counters))
    }

    pub(crate) fn vertex(&self, view: &View, key: &Key) -> Result<VertexId> {
        self.snapshot.graph()?.vertex(&view.snapshot, key)
    }
}
