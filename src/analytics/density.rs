//! Analytics that find how tightly a graph is knit.

use wendb_engine::{clustering, core_numbers, independent_set, k_core, triangles};

use crate::program::Context;
use crate::{Analytic, Key, Query, Result, Snapshot, VertexValues};

/// These ignore a query's direction.
impl Snapshot {
    /// For each vertex, the greatest k whose k-core has it.
    pub fn core_numbers(&self) -> Query<CoreNumbers> {
        Query::new(self, CoreNumbers)
    }

    /// The largest set of vertices that each have `k` neighbours in it.
    pub fn k_core(&self, k: u64) -> Query<KCore> {
        Query::new(self, KCore { k })
    }

    /// The number of triangles that each vertex is in.
    pub fn triangles(&self) -> Query<Triangles> {
        Query::new(self, Triangles)
    }

    /// Each vertex's local clustering coefficient, as LDBC Graphalytics defines it.
    pub fn clustering(&self) -> Query<Clustering> {
        Query::new(self, Clustering)
    }

    /// A maximal set of vertices of which no two are neighbours.
    pub fn independent_set(&self) -> Query<IndependentSet> {
        Query::new(self, IndependentSet { seed: 0 })
    }
}

/// The query of [`Snapshot::core_numbers`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct CoreNumbers;

impl Analytic for CoreNumbers {
    type Output = VertexValues<u32>;

    fn name(&self) -> &str {
        "core_numbers"
    }

    fn compute(&self, context: &Context<'_>) -> Result<Self::Output> {
        Ok(context.values(core_numbers(context.view)?))
    }
}

/// The query of [`Snapshot::k_core`].
#[derive(Clone, Debug)]
pub struct KCore {
    k: u64,
}

impl Analytic for KCore {
    type Output = Vec<Key>;

    fn name(&self) -> &str {
        "k_core"
    }

    fn compute(&self, context: &Context<'_>) -> Result<Self::Output> {
        context.members(&k_core(context.view, self.k)?)
    }
}

/// The query of [`Snapshot::triangles`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Triangles;

impl Analytic for Triangles {
    type Output = VertexValues<u64>;

    fn name(&self) -> &str {
        "triangles"
    }

    fn compute(&self, context: &Context<'_>) -> Result<Self::Output> {
        Ok(context.values(triangles(context.view)?))
    }
}

/// The query of [`Snapshot::clustering`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Clustering;

impl Analytic for Clustering {
    type Output = VertexValues<f64>;

    fn name(&self) -> &str {
        "clustering"
    }

    fn compute(&self, context: &Context<'_>) -> Result<Self::Output> {
        Ok(context.values(clustering(context.view)?))
    }
}

/// The query of [`Snapshot::independent_set`].
#[derive(Clone, Debug)]
pub struct IndependentSet {
    seed: u64,
}

impl Query<IndependentSet> {
    /// The same seed and keys give the same set. The default is 0.
    pub fn seed(mut self, seed: u64) -> Self {
        self.what.seed = seed;
        self
    }
}

impl Analytic for IndependentSet {
    type Output = Vec<Key>;

    fn name(&self) -> &str {
        "independent_set"
    }

    fn compute(&self, context: &Context<'_>) -> Result<Self::Output> {
        context.members(&independent_set(context.view, self.seed)?)
    }
}
