//! Analytics that follow edges outwards from vertices.

use wendb_catalog::Table;
use wendb_engine::{Pattern, View};
use wendb_storage::SubgraphFilter;

use crate::paths::keys_of;
use crate::program::Context;
use crate::query::compile;
use crate::{Analytic, Key, Query, Result, Snapshot, TakesDirection, TakesWeight, VertexValues};

impl Snapshot {
    /// The fewest edges to each vertex that `source` reaches.
    pub fn bfs(&self, source: impl Into<Key>) -> Query<Bfs> {
        Query::new(self, Bfs { source: source.into(), max_hops: None })
    }

    /// The least total weight to each vertex that `source` reaches.
    pub fn sssp(&self, source: impl Into<Key>) -> Query<Sssp> {
        Query::new(self, Sssp { source: source.into(), max_cost: None })
    }

    /// For each vertex, the number of others that it reaches within `hops` edges.
    pub fn khop_count(&self, hops: u64) -> Query<KhopCount> {
        Query::new(self, KhopCount { hops, among: None })
    }

    /// The vertices of each of `walks` walks of `steps` random edges, the source first.
    pub fn random_walks(&self, source: impl Into<Key>, walks: u64, steps: u64) -> Query<RandomWalks> {
        Query::new(self, RandomWalks { source: source.into(), size: [walks, steps], seed: 0 }).weighted(false)
    }

    /// Each node of a pattern such as `(a:shop)->(b:bank), (b)->(a)`, with the vertices that simulate it.
    pub fn simulation(&self, pattern: &str) -> Query<Simulation> {
        Query::new(self, Simulation { pattern: pattern.to_owned(), labels: None })
    }
}

/// The query of [`Snapshot::bfs`].
#[derive(Clone, Debug)]
pub struct Bfs {
    source: Key,
    max_hops: Option<u64>,
}

impl TakesDirection for Bfs {}

impl Query<Bfs> {
    /// Goes no further than this many edges.
    pub fn max_hops(mut self, hops: u64) -> Self {
        self.what.max_hops = Some(hops);
        self
    }
}

impl Analytic for Bfs {
    type Output = VertexValues<u32>;

    fn name(&self) -> &str {
        "bfs"
    }

    fn compute(&self, context: &Context<'_>) -> Result<Self::Output> {
        Ok(context.values(wendb_engine::bfs(context.view, context.vertex(&self.source)?, self.max_hops)?))
    }
}

/// The query of [`Snapshot::sssp`].
#[derive(Clone, Debug)]
pub struct Sssp {
    source: Key,
    max_cost: Option<f64>,
}

impl TakesDirection for Sssp {}
impl TakesWeight for Sssp {}

impl Query<Sssp> {
    /// Leaves out the vertices that cost more.
    pub fn max_cost(mut self, cost: f64) -> Self {
        self.what.max_cost = Some(cost);
        self
    }
}

impl Analytic for Sssp {
    type Output = VertexValues<f64>;

    fn name(&self) -> &str {
        "sssp"
    }

    fn compute(&self, context: &Context<'_>) -> Result<Self::Output> {
        Ok(context.values(wendb_engine::sssp(context.view, context.vertex(&self.source)?, self.max_cost)?))
    }
}

/// The query of [`Snapshot::khop_count`].
#[derive(Clone, Debug)]
pub struct KhopCount {
    hops: u64,
    among: Option<String>,
}

impl TakesDirection for KhopCount {}

impl Query<KhopCount> {
    /// Counts only the vertices for which an SQL condition on their columns is true.
    pub fn among(mut self, condition: impl Into<String>) -> Self {
        self.what.among = Some(condition.into());
        self
    }
}

impl Analytic for KhopCount {
    type Output = VertexValues<u32>;

    fn name(&self) -> &str {
        "khop_count"
    }

    fn compute(&self, context: &Context<'_>) -> Result<Self::Output> {
        let vertices = compile(self.among.as_deref(), Table::Vertices, context.graph.schema(), "among")?;
        let snapshot = context.view.snapshot.filtered(&SubgraphFilter { vertices, ..SubgraphFilter::default() })?;
        let among = View { snapshot, ..context.view.clone() }.presence()?;
        Ok(context.values(wendb_engine::khop_count(context.view, self.hops, &among)?))
    }
}

/// The query of [`Snapshot::random_walks`].
#[derive(Clone, Debug)]
pub struct RandomWalks {
    source: Key,
    size: [u64; 2],
    seed: u64,
}

impl TakesDirection for RandomWalks {}
impl TakesWeight for RandomWalks {}

impl Query<RandomWalks> {
    /// The same seed, keys and edge ids give the same walks. The default is 0.
    pub fn seed(mut self, seed: u64) -> Self {
        self.what.seed = seed;
        self
    }
}

impl Analytic for RandomWalks {
    type Output = Vec<Vec<Key>>;

    fn name(&self) -> &str {
        "random_walks"
    }

    fn compute(&self, context: &Context<'_>) -> Result<Self::Output> {
        let mut walks: Vec<Vec<Key>> = Vec::new();
        wendb_engine::random_walks(context.view, context.vertex(&self.source)?, self.size, self.seed, |rows| {
            for ((walk, ..), key) in rows.iter().zip(keys_of(context.view, rows.iter().map(|(.., vertex)| *vertex))?) {
                walks.resize(*walk as usize, Vec::new());
                walks[*walk as usize - 1].push(key);
            }
            Ok(())
        })?;
        Ok(walks)
    }
}

/// The query of [`Snapshot::simulation`].
#[derive(Clone, Debug)]
pub struct Simulation {
    pattern: String,
    labels: Option<String>,
}

impl TakesDirection for Simulation {}

impl Query<Simulation> {
    /// The vertices' column that has the labels. The default is `label`.
    pub fn labels(mut self, column: &str) -> Self {
        self.what.labels = Some(column.to_owned());
        self
    }
}

impl Analytic for Simulation {
    type Output = Vec<Matches>;

    fn name(&self) -> &str {
        "simulation"
    }

    fn compute(&self, context: &Context<'_>) -> Result<Self::Output> {
        let pattern: Pattern = self.pattern.parse()?;
        let mut matches: Self::Output =
            pattern.nodes().map(|node| Matches { node: node.to_owned(), vertices: Vec::new() }).collect();
        context.values(wendb_engine::simulation(context.view, &pattern, self.labels.as_deref())?).for_each(
            |key, nodes| {
                matches
                    .iter_mut()
                    .enumerate()
                    .filter(|(bit, _)| nodes >> bit & 1 == 1)
                    .for_each(|(_, matches)| matches.vertices.push(key.clone()));
            },
        )?;
        Ok(matches)
    }
}

/// The vertices that simulate one node of a pattern.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Matches {
    /// The node's name in the pattern.
    pub node: String,
    /// Their keys, in order.
    pub vertices: Vec<Key>,
}
