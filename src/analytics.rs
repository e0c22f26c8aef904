//! Queries that compute something for every vertex.

use std::fmt;

use wendb_engine::{Value, Values, View};

use crate::paths::keys_of;
use crate::{Key, Query, Result, Snapshot, Stats};

impl Snapshot {
    /// The fewest edges to each vertex that `source` reaches.
    pub fn bfs(&self, source: impl Into<Key>) -> Query<Bfs> {
        Query::new(self, Bfs { source: source.into(), max_hops: None })
    }

    /// The least total weight to each vertex that `source` reaches.
    pub fn sssp(&self, source: impl Into<Key>) -> Query<Sssp> {
        Query::new(self, Sssp { source: source.into(), max_cost: None })
    }

    /// The connected component of each vertex, with direction ignored, named by the smallest key in it.
    pub fn wcc(&self) -> Query<Components> {
        Query::new(self, Components(()))
    }

    /// The PageRank of each vertex. The scores sum to 1.
    pub fn pagerank(&self) -> Query<PageRank> {
        Query::new(self, PageRank(wendb_engine::PageRank::default())).weighted(false)
    }

    /// The PageRank that is stored with the graph's sketch, at once. It is approximate, and as old as the last refresh.
    pub fn cached_pagerank(&self) -> Result<VertexValues<f64>> {
        let (view, counters) = self.pagerank().start_on(true)?;
        let values = wendb_engine::cached_pagerank(&view)?;
        Ok(VertexValues { stats: counters.stats(), results: Box::new(Computed { view, values, present: as_they_are }) })
    }
}

/// The query of [`Snapshot::bfs`].
#[derive(Clone, Debug)]
pub struct Bfs {
    source: Key,
    max_hops: Option<u64>,
}

impl Query<Bfs> {
    /// Goes no further than this many edges.
    pub fn max_hops(mut self, hops: u64) -> Self {
        self.what.max_hops = Some(hops);
        self
    }

    /// The hops to each vertex that is reached.
    pub fn run(&self) -> Result<VertexValues<u32>> {
        self.compute(
            |view| wendb_engine::bfs(view, self.vertex(view, &self.what.source)?, self.what.max_hops),
            as_they_are,
        )
    }
}

/// The query of [`Snapshot::sssp`].
#[derive(Clone, Debug)]
pub struct Sssp {
    source: Key,
    max_cost: Option<f64>,
}

impl Query<Sssp> {
    /// Leaves out the vertices that cost more.
    pub fn max_cost(mut self, cost: f64) -> Self {
        self.what.max_cost = Some(cost);
        self
    }

    /// The cost of each vertex that is reached.
    pub fn run(&self) -> Result<VertexValues<f64>> {
        self.compute(
            |view| wendb_engine::sssp(view, self.vertex(view, &self.what.source)?, self.what.max_cost),
            as_they_are,
        )
    }
}

/// The query of [`Snapshot::wcc`].
#[derive(Clone, Debug)]
pub struct Components(());

impl Query<Components> {
    /// The component of each vertex.
    pub fn run(&self) -> Result<VertexValues<Key>> {
        self.compute(wendb_engine::wcc, |view, vertices| keys_of(view, vertices.into_iter()))
    }
}

/// The query of [`Snapshot::pagerank`].
#[derive(Clone, Debug)]
pub struct PageRank(wendb_engine::PageRank);

impl Query<PageRank> {
    /// The chance of following an edge rather than jumping anywhere. The default is 0.85.
    pub fn damping(mut self, damping: f64) -> Self {
        self.what.0.damping = damping;
        self
    }

    /// A bound on the errors of all scores added up. The default is 1e-6.
    pub fn tolerance(mut self, tolerance: f64) -> Self {
        self.what.0.tolerance = tolerance;
        self
    }

    /// Runs exactly this many rounds, whatever the tolerance.
    pub fn iterations(mut self, rounds: u64) -> Self {
        self.what.0.iterations = Some(rounds);
        self
    }

    /// The score of each vertex.
    pub fn run(&self) -> Result<VertexValues<f64>> {
        self.compute(|view| wendb_engine::pagerank(view, self.what.0), as_they_are)
    }
}

impl<Q> Query<Q> {
    fn compute<V: Value + Send + Sync + 'static, T: 'static>(
        &self,
        algorithm: impl FnOnce(&View) -> Result<Values<V>>,
        present: fn(&View, Vec<V>) -> Result<Vec<T>>,
    ) -> Result<VertexValues<T>> {
        let (view, counters) = self.start()?;
        let values = algorithm(&view)?;
        Ok(VertexValues { stats: counters.stats(), results: Box::new(Computed { view, values, present }) })
    }
}

fn as_they_are<T>(_: &View, values: Vec<T>) -> Result<Vec<T>> {
    Ok(values)
}

/// A result for each vertex that has one. It holds a few bytes of the budget for every vertex until it is dropped.
pub struct VertexValues<T> {
    results: Box<dyn Results<T>>,
    stats: Stats,
}

impl<T> VertexValues<T> {
    /// The result for one vertex; `None` if it has none, or there is no such vertex.
    pub fn get(&self, key: impl Into<Key>) -> Result<Option<T>> {
        self.results.get(key.into())
    }

    /// Passes each vertex and its result to `visit`, in the order of the keys.
    pub fn for_each(&self, mut visit: impl FnMut(Key, T)) -> Result<()> {
        self.results.for_each(&mut visit)
    }

    /// Each vertex and its result, in the order of the keys.
    pub fn to_vec(&self) -> Result<Vec<(Key, T)>> {
        let mut all = Vec::new();
        self.for_each(|key, value| all.push((key, value)))?;
        Ok(all)
    }

    /// What it took to compute.
    pub fn stats(&self) -> Stats {
        self.stats
    }
}

impl<T> fmt::Debug for VertexValues<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("VertexValues").field("stats", &self.stats).finish_non_exhaustive()
    }
}

/// Hides the engine's form of a result, which may hold vertex numbers.
trait Results<T>: Send + Sync {
    fn get(&self, key: Key) -> Result<Option<T>>;
    fn for_each(&self, visit: &mut dyn FnMut(Key, T)) -> Result<()>;
}

struct Computed<V, T> {
    view: View,
    values: Values<V>,
    present: fn(&View, Vec<V>) -> Result<Vec<T>>,
}

impl<V: Value + Send + Sync, T> Results<T> for Computed<V, T> {
    fn get(&self, key: Key) -> Result<Option<T>> {
        let value = self.view.snapshot.keys(false)?.vertex(key)?.and_then(|vertex| self.values.get(vertex));
        Ok((self.present)(&self.view, value.into_iter().collect())?.pop())
    }

    fn for_each(&self, visit: &mut dyn FnMut(Key, T)) -> Result<()> {
        self.values.rows(|keys, values| {
            let values = (self.present)(&self.view, values)?;
            values.into_iter().enumerate().for_each(|(row, value)| visit(Key::in_column(&keys, row), value));
            Ok(())
        })
    }
}
