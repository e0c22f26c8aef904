//! What Rust has beside the declared queries.

use std::ops::ControlFlow;

use wendb_engine::declaration::{Declared, VertexValues};
use wendb_engine::{Goal, PairSearch};

use super::algorithms::{Bfs, Cycle, Cycles, Sssp};
use super::builder::{Query, TakesDirection, TakesWeight};
use super::invocation::Invocation;
use crate::graph::Snapshot;
use crate::{Key, Result};

/// A source that others replace.
const PLACEHOLDER: i64 = 0;

impl Snapshot {
    /// The PageRank that is stored with the graph's path index, at once. It is approximate, and as old as the last refresh.
    pub fn cached_pagerank(&self) -> Result<VertexValues<f64>> {
        let compute = Invocation::of::<wendb_engine::PageRank>().compute;
        self.pagerank().with_boolean("cached", true).run_on(self.view(true)?, compute)
    }

    /// Like [`bfs`](Self::bfs), from the nearest of several sources.
    pub fn bfs_from(&self, sources: impl IntoIterator<Item = impl Into<Key>>) -> Query<Bfs> {
        self.bfs(PLACEHOLDER).with_keys("source", sources)
    }

    /// Like [`sssp`](Self::sssp), from the nearest of several sources.
    pub fn sssp_from(&self, sources: impl IntoIterator<Item = impl Into<Key>>) -> Query<Sssp> {
        self.sssp(PLACEHOLDER).with_keys("source", sources)
    }

    /// The cost of the cheapest path for each of many pairs. Pairs that share an end share a search.
    pub fn path_costs<K: Into<Key>>(&self, pairs: impl IntoIterator<Item = (K, K)>) -> Query<PathCosts> {
        let pairs = pairs.into_iter().map(|(source, target)| [source.into(), target.into()]).collect();
        Query::new(self, &[], PathCosts { pairs, max_hops: None })
    }
}

/// The query of [`Snapshot::path_costs`].
#[derive(Clone, Debug)]
pub struct PathCosts {
    pairs: Vec<[Key; 2]>,
    max_hops: Option<u64>,
}

impl TakesDirection for PathCosts {}
impl TakesWeight for PathCosts {}

impl Query<PathCosts> {
    /// Counts only paths of at most this many edges.
    pub fn max_hops(mut self, hops: u64) -> Self {
        self.what.max_hops = Some(hops);
        self
    }

    /// A cost for each pair, in order; `None` if it has no path, or an unknown key.
    pub fn run(&self) -> Result<Vec<Option<f64>>> {
        let search = PairSearch::new(Goal::Cheapest, self.what.max_hops);
        self.run_on(self.snapshot.view(self.pruning)?, |call| search.costs_by_key(&call.view, &self.what.pairs))
    }
}

impl Query<Cycles> {
    /// Passes each cycle as it is found, until `visit` breaks. An unknown key is an error.
    pub fn try_for_each(&self, visit: impl FnMut(Cycle) -> ControlFlow<()>) -> Result<()> {
        self.run_on(self.snapshot.view(false)?, |call| {
            wendb_engine::Cycles::of(call.arguments)?.try_for_each(call, visit)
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
}
