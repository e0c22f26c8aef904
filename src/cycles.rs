//! The cycles through a vertex.

use std::ops::ControlFlow;

use crate::paths::keys_of;
use crate::{EdgeId, Key, Query, Result, Snapshot, TakesDirection};

impl Snapshot {
    /// The cycles of at most `max_hops` edges from a vertex back to it that repeat no other vertex.
    pub fn cycles(&self, vertex: impl Into<Key>, max_hops: u64) -> Query<Cycles> {
        Query::new(self, Cycles { start: vertex.into(), max_hops, is_time_ordered: false })
    }
}

/// The query of [`Snapshot::cycles`].
#[derive(Clone, Debug)]
pub struct Cycles {
    start: Key,
    max_hops: u64,
    is_time_ordered: bool,
}

impl TakesDirection for Cycles {}

impl Query<Cycles> {
    /// Whether only cycles count that follow the rule of [`Snapshot::temporal_path`]. The default is false.
    pub fn time_ordered(mut self, is_time_ordered: bool) -> Self {
        self.what.is_time_ordered = is_time_ordered;
        self
    }

    /// Passes each cycle as it is found, until `visit` breaks. An unknown key is an error.
    pub fn try_for_each(&self, mut visit: impl FnMut(Cycle) -> ControlFlow<()>) -> Result<()> {
        let (view, _) = self.start()?;
        let view = if self.what.is_time_ordered { view.view.timed()? } else { view.view };
        let start = self.vertex(&view, &self.what.start)?;
        wendb_engine::cycles(&view, start, self.what.max_hops, |found| {
            let vertices = found.iter().flat_map(|legs| [start].into_iter().chain(legs.iter().map(|hop| hop.to)));
            let mut keys = keys_of(&view, vertices)?.into_iter();
            Ok(found.iter().try_for_each(|legs| {
                let vertices = keys.by_ref().take(1 + legs.len()).collect();
                visit(Cycle { vertices, edge_ids: legs.iter().map(|hop| hop.edge).collect() })
            }))
        })
    }

    /// The first `count` that are found, or all if there are fewer.
    pub fn first(&self, count: usize) -> Result<Vec<Cycle>> {
        let mut found = Vec::new();
        self.try_for_each(|cycle| {
            found.extend((count > 0).then_some(cycle));
            if found.len() < count { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
        })?;
        Ok(found)
    }

    /// All of them, which may be very many.
    pub fn run(&self) -> Result<Vec<Cycle>> {
        self.first(usize::MAX)
    }
}

/// A way from a vertex back to it.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Cycle {
    /// In order. The first and the last are the same.
    pub vertices: Vec<Key>,
    /// The edge from each of those to the next.
    pub edge_ids: Vec<EdgeId>,
}
