//! What one run of an algorithm is given.

use std::sync::Arc;

use wendb_storage::{Counters, Key, Result, Snapshot, Stats, SubgraphFilter, VertexId};

use super::arguments::Arguments;
use super::parameter::Takes;
use super::parameter::shared::{DIRECTION, FILTER, VERTEX_FILTER, WEIGHT, WEIGHTED};
use crate::graph::View;
use crate::paths::PathView;

type FindVertex<'a> = dyn Fn(&Snapshot, &Key) -> Result<VertexId> + Send + Sync + 'a;

/// The graph as a call's shared options say to see it, and the call's arguments.
pub struct Context<'a> {
    /// The graph.
    pub view: PathView,
    /// All that the call gives.
    pub arguments: &'a Arguments,
    counters: Arc<Counters>,
    find_vertex: Box<FindVertex<'a>>,
}

impl<'a> Context<'a> {
    /// Applies the shared options to the `whole` graph. `find_vertex` fails, naming the graph, for an unknown key.
    pub fn new(
        whole: PathView,
        (arguments, takes): (&'a Arguments, &[Takes]),
        counters: Arc<Counters>,
        find_vertex: impl Fn(&Snapshot, &Key) -> Result<VertexId> + Send + Sync + 'a,
    ) -> Result<Self> {
        let filter = SubgraphFilter {
            edges: arguments.get(FILTER.name),
            vertices: arguments.get(VERTEX_FILTER.name),
            weight: arguments.get(WEIGHT.name),
        };
        let by_default = filter.weight.is_some() || !takes.contains(&Takes::WeightsOnRequest);
        let view = whole.map(|view| {
            let snapshot = view.snapshot.counted_in(Arc::clone(&counters));
            let direction = arguments.get(DIRECTION.name).unwrap_or_default();
            let weighted = arguments.get(WEIGHTED.name).unwrap_or(by_default);
            View { snapshot, direction, weighted, ..view }.filtered(&filter)
        })?;
        Ok(Self { view, arguments, counters, find_vertex: Box::new(find_vertex) })
    }

    /// The vertex that has a key. An unknown key is an error.
    pub fn vertex(&self, key: &Key) -> Result<VertexId> {
        (self.find_vertex)(&self.view.snapshot, key)
    }

    /// The same for several keys.
    pub(crate) fn vertices(&self, keys: &[Key]) -> Result<Vec<VertexId>> {
        keys.iter().map(|key| self.vertex(key)).collect()
    }

    /// The keys of some vertices.
    pub fn keys(&self, vertices: impl IntoIterator<Item = VertexId>) -> Result<Vec<Key>> {
        keys_of(&self.view, &vertices.into_iter().collect::<Vec<_>>())
    }

    /// The work so far.
    pub fn stats(&self) -> Stats {
        self.counters.stats()
    }
}

pub(super) fn keys_of(view: &View, vertices: &[VertexId]) -> Result<Vec<Key>> {
    Ok(Key::all_in(&view.snapshot.keys(false)?.of(vertices)?).collect())
}
