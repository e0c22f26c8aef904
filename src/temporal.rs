//! Paths whose times never fall.

use std::iter::once;
use std::sync::Arc;

use datafusion::common::ScalarValue;
use wendb_engine::{View, Window};
use wendb_storage::{Counters, Time};

use crate::paths::keys_of;
use crate::{EdgeId, Error, Key, Query, Result, Snapshot, Stats, TakesDirection};

/// These need a graph with a time column. Times along a path may be equal, and an edge whose time is NULL is never
/// taken. With [`Direction::In`](crate::Direction::In) times never rise, and the latest is the best.
impl Snapshot {
    /// The path that arrives first, of those whose times never fall.
    pub fn temporal_path(&self, source: impl Into<Key>, target: impl Into<Key>) -> Query<TemporalPath> {
        Query::new(self, TemporalPath { ends: [source.into(), target.into()], limits: Limits::default() })
    }

    /// Each other vertex that such a path reaches.
    pub fn temporal_reach(&self, source: impl Into<Key>) -> Query<TemporalReach> {
        Query::new(self, TemporalReach { source: source.into(), limits: Limits::default() })
    }
}

/// The query of [`Snapshot::temporal_path`].
#[derive(Clone, Debug)]
pub struct TemporalPath {
    ends: [Key; 2],
    limits: Limits,
}

impl TakesDirection for TemporalPath {}

/// The query of [`Snapshot::temporal_reach`].
#[derive(Clone, Debug)]
pub struct TemporalReach {
    source: Key,
    limits: Limits,
}

impl TakesDirection for TemporalReach {}

#[derive(Clone, Debug, Default)]
struct Limits {
    since: Option<ScalarValue>,
    until: Option<ScalarValue>,
    max_hops: Option<u64>,
}

impl Query<TemporalPath> {
    /// Takes no edge from before this time: a number if the graph's times are numbers, and otherwise a timestamp, a
    /// date, or text such as `"2024-03-04 10:30:00"`.
    pub fn since(mut self, time: impl Into<ScalarValue>) -> Self {
        self.what.limits.since = Some(time.into());
        self
    }

    /// Takes no edge from after this time.
    pub fn until(mut self, time: impl Into<ScalarValue>) -> Self {
        self.what.limits.until = Some(time.into());
        self
    }

    /// Counts only paths of at most this many edges.
    pub fn max_hops(mut self, hops: u64) -> Self {
        self.what.limits.max_hops = Some(hops);
        self
    }
}

/// These mean what they do for a [`TemporalPath`].
impl Query<TemporalReach> {
    /// Takes no edge from before this time.
    pub fn since(mut self, time: impl Into<ScalarValue>) -> Self {
        self.what.limits.since = Some(time.into());
        self
    }

    /// Takes no edge from after this time.
    pub fn until(mut self, time: impl Into<ScalarValue>) -> Self {
        self.what.limits.until = Some(time.into());
        self
    }

    /// Goes no further than this many edges.
    pub fn max_hops(mut self, hops: u64) -> Self {
        self.what.limits.max_hops = Some(hops);
        self
    }
}

impl Limits {
    fn start<Q>(&self, query: &Query<Q>) -> Result<(View, Window, Arc<Counters>)> {
        let ((view, counters), array) = (query.start()?, |time: &ScalarValue| time.to_array().map_err(Error::internal));
        let (since, until) = (self.since.as_ref().map(array).transpose()?, self.until.as_ref().map(array).transpose()?);
        let view = view.view.timed()?;
        Window::new(&view, [since.as_ref(), until.as_ref()]).map(|window| (view, window, counters))
    }
}

impl Query<TemporalPath> {
    /// The path, if there is one. An unknown key is an error.
    pub fn run(&self) -> Result<Option<TimedPath>> {
        let (view, window, counters) = self.what.limits.start(self)?;
        let ends = self.ends(&view, &self.what.ends)?;
        let Some(legs) = wendb_engine::temporal_path(&view, ends, window, self.what.limits.max_hops)? else {
            return Ok(None);
        };
        let keys = keys_of(&view, once(ends[0]).chain(legs.iter().map(|hop| hop.to)))?;
        let times = values(&view, legs.iter().map(|hop| hop.time))?;
        let edges = once((None, None)).chain(legs.iter().zip(times).map(|(hop, time)| (Some(hop.edge), Some(time))));
        let steps = keys.into_iter().zip(edges).map(|(vertex, (edge_id, time))| TimedStep { vertex, edge_id, time });
        Ok(Some(TimedPath { steps: steps.collect(), stats: counters.stats() }))
    }
}

impl Query<TemporalReach> {
    /// The arrivals, earliest first. An unknown key is an error.
    pub fn run(&self) -> Result<Vec<Arrival>> {
        let ((view, window, _), mut found) = (self.what.limits.start(self)?, Vec::new());
        let source = self.vertex(&view, &self.what.source)?;
        wendb_engine::temporal_reach(&view, source, window, self.what.limits.max_hops, |vertices, times| {
            let (keys, times) = (keys_of(&view, vertices.iter().copied())?, values(&view, times.iter().copied())?);
            found.extend(keys.into_iter().zip(times).map(|(vertex, time)| Arrival { vertex, time }));
            Ok(())
        })?;
        Ok(found)
    }
}

fn values(view: &View, times: impl Iterator<Item = Time>) -> Result<Vec<ScalarValue>> {
    let field = view.snapshot.schema().time_column().ok_or_else(|| Error::internal("a view has no times"))?;
    let column = Time::column(times, field.data_type())?;
    (0..column.len()).map(|row| ScalarValue::try_from_array(&column, row).map_err(Error::internal)).collect()
}

/// A way from one vertex to another, in time order.
#[derive(Clone, Debug)]
pub struct TimedPath {
    steps: Vec<TimedStep>,
    stats: Stats,
}

impl TimedPath {
    /// The source, then each vertex in turn.
    pub fn steps(&self) -> &[TimedStep] {
        &self.steps
    }

    /// The time of the last edge; `None` if there is no edge.
    pub fn arrival(&self) -> Option<&ScalarValue> {
        self.steps.last()?.time.as_ref()
    }

    /// What it took to find.
    pub fn stats(&self) -> Stats {
        self.stats
    }
}

/// A vertex on a [`TimedPath`].
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct TimedStep {
    /// Its key.
    pub vertex: Key,
    /// The edge that arrives at it; `None` for the source.
    pub edge_id: Option<EdgeId>,
    /// That edge's time, in the type of the graph's time column.
    pub time: Option<ScalarValue>,
}

/// A vertex that can be reached in time order.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Arrival {
    /// Its key.
    pub vertex: Key,
    /// The time of the last edge of the best path to it.
    pub time: ScalarValue,
}
