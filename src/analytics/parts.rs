//! Analytics that find the parts of a graph.

use wendb_engine::{label_propagation, scc, spanning_forest, wcc};

use crate::paths::keys_of;
use crate::program::Context;
use crate::{Analytic, EdgeId, Key, Query, Result, Snapshot, TakesWeight, VertexValues};

/// These ignore a query's direction.
impl Snapshot {
    /// The connected component of each vertex, named by the smallest key in it.
    pub fn wcc(&self) -> Query<Wcc> {
        Query::new(self, Wcc)
    }

    /// The strongly connected component of each vertex, named by the smallest key in it.
    pub fn scc(&self) -> Query<Scc> {
        Query::new(self, Scc)
    }

    /// Each vertex's community, by LDBC Graphalytics' CDLP.
    pub fn label_propagation(&self) -> Query<LabelPropagation> {
        Query::new(self, LabelPropagation { iterations: 10 })
    }

    /// The edges of a spanning forest of least weight, in order of id.
    pub fn spanning_forest(&self) -> Query<SpanningForest> {
        Query::new(self, SpanningForest)
    }
}

/// The query of [`Snapshot::wcc`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Wcc;

impl Analytic for Wcc {
    type Output = VertexValues<Key>;

    fn name(&self) -> &str {
        "wcc"
    }

    fn compute(&self, context: &Context<'_>) -> Result<Self::Output> {
        Ok(context.names(wcc(context.view)?))
    }
}

/// The query of [`Snapshot::scc`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Scc;

impl Analytic for Scc {
    type Output = VertexValues<Key>;

    fn name(&self) -> &str {
        "scc"
    }

    fn compute(&self, context: &Context<'_>) -> Result<Self::Output> {
        Ok(context.names(scc(context.view)?))
    }
}

/// The query of [`Snapshot::label_propagation`].
#[derive(Clone, Debug)]
pub struct LabelPropagation {
    iterations: u64,
}

impl Query<LabelPropagation> {
    /// Runs this many rounds. The default is 10.
    pub fn iterations(mut self, rounds: u64) -> Self {
        self.what.iterations = rounds;
        self
    }
}

impl Analytic for LabelPropagation {
    type Output = VertexValues<Key>;

    fn name(&self) -> &str {
        "label_propagation"
    }

    fn compute(&self, context: &Context<'_>) -> Result<Self::Output> {
        Ok(context.names(label_propagation(context.view, self.iterations)?))
    }
}

/// The query of [`Snapshot::spanning_forest`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct SpanningForest;

impl TakesWeight for SpanningForest {}

impl Analytic for SpanningForest {
    type Output = Vec<ForestEdge>;

    fn name(&self) -> &str {
        "spanning_forest"
    }

    fn compute(&self, context: &Context<'_>) -> Result<Self::Output> {
        let mut all = Vec::new();
        for edges in spanning_forest(context.view)?.batches() {
            let ends = keys_of(context.view, edges.iter().flat_map(|(_, src, dst, _)| [*src, *dst]))?;
            for ((edge_id, _, _, weight), [src, dst]) in edges.into_iter().zip(ends.as_chunks().0.iter().cloned()) {
                all.push(ForestEdge { edge_id, src, dst, weight });
            }
        }
        Ok(all)
    }
}

/// An edge of a spanning forest.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct ForestEdge {
    /// Its id.
    pub edge_id: EdgeId,
    /// Its source.
    pub src: Key,
    /// Its destination.
    pub dst: Key,
    /// Its weight.
    pub weight: f64,
}
