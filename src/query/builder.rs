//! What all queries on a snapshot share.

use std::sync::Arc;

use datafusion::common::ScalarValue;
use wendb_engine::PathView;
use wendb_engine::declaration::shared::{DIRECTION, FILTER, VERTEX_FILTER, WEIGHT, WEIGHTED};
use wendb_engine::declaration::{Argument, Arguments, Context, ParameterKind, Takes};

use crate::graph::Snapshot;
use crate::{Direction, Error, Key, Result};

/// A query that is being described. `Q` says which, and `run` answers it.
#[derive(Clone, Debug)]
#[must_use = "a query does nothing until it is run"]
pub struct Query<Q> {
    pub(crate) snapshot: Snapshot,
    takes: &'static [Takes],
    arguments: Arguments,
    pending: Vec<(&'static str, Pending)>,
    pub(super) pruning: bool,
    pub(super) what: Q,
}

/// A value that may be at fault, which only a run can say.
#[derive(Clone, Debug)]
enum Pending {
    Sql(ParameterKind, String),
    Time(ScalarValue),
}

impl<Q> Query<Q> {
    pub(crate) fn new(snapshot: &Snapshot, takes: &'static [Takes], what: Q) -> Self {
        Self {
            snapshot: snapshot.clone(),
            takes,
            arguments: Arguments::default(),
            pending: Vec::new(),
            pruning: true,
            what,
        }
    }

    /// Uses only the edges for which an SQL condition on their columns is true, such as `amount > 100`.
    pub fn filter(self, condition: impl Into<String>) -> Self {
        self.with_pending(FILTER.name, Pending::Sql(FILTER.kind, condition.into()))
    }

    /// Uses only the vertices for which an SQL condition on their columns is true, and the edges between those. A source
    /// or a target that it leaves out gives an empty result.
    pub fn vertex_filter(self, condition: impl Into<String>) -> Self {
        self.with_vertex_condition(VERTEX_FILTER.name, condition)
    }

    /// Whether a path search uses the graph's path index. The default is true, and the answers are the same.
    pub fn pruning(self, pruning: bool) -> Self {
        Self { pruning, ..self }
    }

    /// Calls `work` on the `whole` graph, as this query says to see it.
    pub(super) fn run_on<T>(&self, whole: PathView, work: impl FnOnce(&Context<'_>) -> Result<T>) -> Result<T> {
        let (graph, mut arguments) = (self.snapshot.graph()?, self.arguments.clone());
        for (name, pending) in &self.pending {
            let argument = match pending {
                Pending::Sql(kind, text) => wendb_sql_udf::row_argument(text, *kind, graph.schema()),
                Pending::Time(time) => time.to_array().map(Argument::EdgeTime).map_err(Error::internal),
            };
            arguments.set(name, argument.map_err(|error| error.at(name))?);
        }
        work(&Context::new(whole, (&arguments, self.takes), Arc::default(), |snapshot, key| {
            graph.vertex(snapshot, key)
        })?)
    }
}

/// One for each kind of parameter that an algorithm may declare.
impl<Q> Query<Q> {
    pub(super) fn with_key(self, name: &'static str, key: impl Into<Key>) -> Self {
        self.with_keys(name, [key])
    }

    pub(super) fn with_keys(self, name: &'static str, keys: impl IntoIterator<Item = impl Into<Key>>) -> Self {
        self.with(name, Argument::Keys(keys.into_iter().map(Into::into).collect()))
    }

    pub(super) fn with_text(self, name: &'static str, text: &str) -> Self {
        self.with(name, Argument::Text(text.to_owned()))
    }

    pub(super) fn with_vertex_condition(self, name: &'static str, condition: impl Into<String>) -> Self {
        self.with_pending(name, Pending::Sql(VERTEX_FILTER.kind, condition.into()))
    }

    pub(super) fn with_count(self, name: &'static str, count: u64) -> Self {
        self.with(name, Argument::Count(count))
    }

    pub(super) fn with_number(self, name: &'static str, number: f64) -> Self {
        self.with(name, Argument::Number(number))
    }

    pub(super) fn with_boolean(self, name: &'static str, flag: bool) -> Self {
        self.with(name, Argument::Boolean(flag))
    }

    pub(super) fn with_time(self, name: &'static str, time: impl Into<ScalarValue>) -> Self {
        self.with_pending(name, Pending::Time(time.into()))
    }

    fn with(mut self, name: &'static str, argument: Argument) -> Self {
        self.arguments.set(name, argument);
        self
    }

    fn with_pending(mut self, name: &'static str, value: Pending) -> Self {
        self.pending.retain(|(other, _)| *other != name);
        self.pending.push((name, value));
        self
    }
}

/// A query that can follow edges either way. Only wendb implements this.
pub trait TakesDirection {}

impl<Q: TakesDirection> Query<Q> {
    /// Which way edges are followed. The default is [`Direction::Out`].
    pub fn direction(self, direction: Direction) -> Self {
        self.with(DIRECTION.name, Argument::Direction(direction))
    }
}

/// A query whose answer depends on weights. Only wendb implements this.
pub trait TakesWeight {}

impl<Q: TakesWeight> Query<Q> {
    /// Whether edges weigh what the graph's weight column says, or 1 each. The default is true, but for PageRank
    /// and random walks.
    pub fn weighted(self, weighted: bool) -> Self {
        self.with_boolean(WEIGHTED.name, weighted)
    }

    /// Weighs edges by another numeric column, or by an SQL expression such as `minutes + 5`. It is an error if that is
    /// NULL for an edge that passes the filters.
    pub fn weight(self, column: impl Into<String>) -> Self {
        self.with_pending(WEIGHT.name, Pending::Sql(WEIGHT.kind, column.into())).weighted(true)
    }
}
