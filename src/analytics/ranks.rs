//! Analytics that score every vertex.

use crate::program::Context;
use crate::{Analytic, Key, Query, Result, Snapshot, TakesDirection, TakesWeight, VertexValues};

impl Snapshot {
    /// The PageRank of each vertex. The scores sum to 1.
    pub fn pagerank(&self) -> Query<PageRank> {
        Query::new(self, PageRank { settings: Default::default(), sources: None }).weighted(false)
    }

    /// PageRank whose jumps all lead to `sources`, for the vertices whose scores are above 0.
    pub fn personalized_pagerank(&self, sources: impl IntoIterator<Item = impl Into<Key>>) -> Query<PageRank> {
        let mut query = self.pagerank();
        query.what.sources = Some(sources.into_iter().map(Into::into).collect());
        query
    }

    /// The PageRank that is stored with the graph's sketch, at once. It is approximate, and as old as the last refresh.
    pub fn cached_pagerank(&self) -> Result<VertexValues<f64>> {
        let (view, counters) = self.pagerank().start_on(true)?;
        Ok(Context { view: &view, graph: self.graph()?, counters: &counters }
            .values(wendb_engine::cached_pagerank(&view)?))
    }

    /// For each vertex, its shares of the shortest paths by hops between other vertices, added up.
    pub fn betweenness(&self) -> Query<Betweenness> {
        Query::new(self, Betweenness { samples: None, seed: 0 })
    }
}

/// The query of [`Snapshot::pagerank`] and [`Snapshot::personalized_pagerank`].
#[derive(Clone, Debug)]
pub struct PageRank {
    settings: wendb_engine::PageRank,
    sources: Option<Vec<Key>>,
}

impl TakesDirection for PageRank {}
impl TakesWeight for PageRank {}

impl Query<PageRank> {
    /// The chance of following an edge rather than jumping. The default is 0.85.
    pub fn damping(mut self, damping: f64) -> Self {
        self.what.settings.damping = damping;
        self
    }

    /// A bound on the errors of all scores added up. The default is 1e-6.
    pub fn tolerance(mut self, tolerance: f64) -> Self {
        self.what.settings.tolerance = tolerance;
        self
    }

    /// Runs exactly this many rounds, whatever the tolerance.
    pub fn iterations(mut self, rounds: u64) -> Self {
        self.what.settings.iterations = Some(rounds);
        self
    }
}

impl Analytic for PageRank {
    type Output = VertexValues<f64>;

    fn name(&self) -> &str {
        if self.sources.is_some() { "personalized_pagerank" } else { "pagerank" }
    }

    fn compute(&self, context: &Context<'_>) -> Result<Self::Output> {
        let Some(sources) = &self.sources else {
            return Ok(context.values(wendb_engine::pagerank(context.view, self.settings)?));
        };
        let sources = sources.iter().map(|key| context.vertex(key)).collect::<Result<Vec<_>>>()?;
        Ok(context.values(wendb_engine::personalized_pagerank(context.view, &sources, self.settings)?))
    }
}

/// The query of [`Snapshot::betweenness`].
#[derive(Clone, Debug)]
pub struct Betweenness {
    samples: Option<u64>,
    seed: u64,
}

impl TakesDirection for Betweenness {}

impl Query<Betweenness> {
    /// Estimates the scores from this many random sources.
    pub fn samples(mut self, samples: u64) -> Self {
        self.what.samples = Some(samples);
        self
    }

    /// Chooses those sources. The default is 0.
    pub fn seed(mut self, seed: u64) -> Self {
        self.what.seed = seed;
        self
    }
}

impl Analytic for Betweenness {
    type Output = VertexValues<f64>;

    fn name(&self) -> &str {
        "betweenness"
    }

    fn compute(&self, context: &Context<'_>) -> Result<Self::Output> {
        Ok(context.values(wendb_engine::betweenness(context.view, self.samples, self.seed)?))
    }
}
