//! The results of searches in time order, with their times as values.

use std::iter::once;

use datafusion::arrow::array::ArrayRef;
use datafusion::common::ScalarValue;
use wendb_engine::TimedEdges;

use super::invocation::FromEngine;
use crate::{EdgeId, Error, Key, Result, Stats};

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

impl FromEngine<Option<TimedEdges>> for Option<TimedPath> {
    fn from_engine(path: Option<TimedEdges>) -> Result<Self> {
        let Some(TimedEdges { vertices, edges, times, stats }) = path else { return Ok(None) };
        let edges = once((None, None)).chain(edges.into_iter().map(Some).zip(values(&times)?.into_iter().map(Some)));
        let steps =
            vertices.into_iter().zip(edges).map(|(vertex, (edge_id, time))| TimedStep { vertex, edge_id, time });
        Ok(Some(TimedPath { steps: steps.collect(), stats }))
    }
}

impl FromEngine<Vec<(Vec<Key>, ArrayRef)>> for Vec<Arrival> {
    fn from_engine(batches: Vec<(Vec<Key>, ArrayRef)>) -> Result<Self> {
        let mut found = Vec::new();
        for (vertices, times) in batches {
            found.extend(vertices.into_iter().zip(values(&times)?).map(|(vertex, time)| Arrival { vertex, time }));
        }
        Ok(found)
    }
}

fn values(times: &ArrayRef) -> Result<Vec<ScalarValue>> {
    (0..times.len()).map(|row| ScalarValue::try_from_array(times, row).map_err(Error::internal)).collect()
}
