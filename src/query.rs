//! What all queries on a snapshot share.

use std::sync::Arc;

use wendb_catalog::Table;
use wendb_engine::{PathView, View};
use wendb_storage::{Counters, GraphSchema, Predicate, SubgraphFilter, VertexId};

use crate::{Direction, Key, Result, Snapshot};

/// A query that is being described. `Q` says which, and `run` answers it.
#[derive(Clone, Debug)]
#[must_use = "a query does nothing until it is run"]
pub struct Query<Q> {
    pub(crate) snapshot: Snapshot,
    direction: Direction,
    weighted: bool,
    weight: Option<String>,
    filter: Option<String>,
    vertex_filter: Option<String>,
    pruning: bool,
    pub(crate) what: Q,
}

impl<Q> Query<Q> {
    pub(crate) fn new(snapshot: &Snapshot, what: Q) -> Self {
        Self {
            snapshot: snapshot.clone(),
            direction: Direction::Out,
            weighted: true,
            weight: None,
            filter: None,
            vertex_filter: None,
            pruning: true,
            what,
        }
    }

    /// Uses only the edges for which an SQL condition on their columns is true, such as `amount > 100`.
    pub fn filter(self, condition: impl Into<String>) -> Self {
        Self { filter: Some(condition.into()), ..self }
    }

    /// Uses only the vertices for which an SQL condition on their columns is true, and the edges between those. A source
    /// or a target that it leaves out gives an empty result.
    pub fn vertex_filter(self, condition: impl Into<String>) -> Self {
        Self { vertex_filter: Some(condition.into()), ..self }
    }

    /// Whether a path search uses the graph's sketch and bounds. The default is true, and the answers are the same.
    pub fn pruning(self, pruning: bool) -> Self {
        Self { pruning, ..self }
    }

    /// The view to run on, and the counters of that run.
    pub(crate) fn start(&self) -> Result<(PathView, Arc<Counters>)> {
        self.start_on(false)
    }

    /// The same, for a path search.
    pub(crate) fn start_search(&self) -> Result<(PathView, Arc<Counters>)> {
        self.start_on(self.pruning)
    }

    pub(crate) fn start_on(&self, uses_index: bool) -> Result<(PathView, Arc<Counters>)> {
        self.start_from(self.snapshot.view(uses_index)?)
    }

    pub(crate) fn start_from(&self, view: PathView) -> Result<(PathView, Arc<Counters>)> {
        let (schema, counters) = (self.snapshot.graph()?.schema(), Arc::<Counters>::default());
        let filter = SubgraphFilter {
            edges: compile(self.filter.as_deref(), Table::Edges, schema, "filter")?,
            vertices: compile(self.vertex_filter.as_deref(), Table::Vertices, schema, "vertex_filter")?,
            weight: self.weight.clone(),
        };
        let snapshot = view.snapshot.counted_in(Arc::clone(&counters));
        let (direction, weighted) = (self.direction, self.weighted);
        Ok((view.map(|view| View { snapshot, direction, weighted, ..view }.filtered(&filter))?, counters))
    }

    pub(crate) fn ends(&self, view: &View, [source, target]: &[Key; 2]) -> Result<[VertexId; 2]> {
        Ok([self.vertex(view, source)?, self.vertex(view, target)?])
    }

    pub(crate) fn vertex(&self, view: &View, key: &Key) -> Result<VertexId> {
        self.snapshot.graph()?.vertex(&view.snapshot, key)
    }
}

/// A query that can follow edges either way. Only wendb implements this.
pub trait TakesDirection {}

impl<Q: TakesDirection> Query<Q> {
    /// Which way edges are followed. The default is [`Direction::Out`].
    pub fn direction(self, direction: Direction) -> Self {
        Self { direction, ..self }
    }
}

/// A query whose answer depends on weights. Only wendb implements this.
pub trait TakesWeight {}

impl<Q: TakesWeight> Query<Q> {
    /// Whether edges weigh what the graph's weight column says, or 1 each. The default is true, but for PageRank
    /// and random walks.
    pub fn weighted(self, weighted: bool) -> Self {
        Self { weighted, ..self }
    }

    /// Weighs edges by another numeric column. It is an error if an edge that passes the filters has NULL there.
    pub fn weight(self, column: impl Into<String>) -> Self {
        Self { weight: Some(column.into()), weighted: true, ..self }
    }
}

/// The condition that was given as `option`, if one was.
pub(crate) fn compile(
    text: Option<&str>,
    table: Table,
    schema: &GraphSchema,
    option: &str,
) -> Result<Option<Arc<dyn Predicate>>> {
    text.map(|text| wendb_sql_udf::predicate(text, table, schema)).transpose().map_err(|error| error.at(option))
}
