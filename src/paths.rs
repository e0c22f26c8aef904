//! Queries that look at a small part of a graph.

use wendb_engine::{Hop, PathFinder, View};
use wendb_storage::VertexId;

use crate::{EdgeId, Key, Query, Result, Snapshot, Stats};

impl Snapshot {
    /// The cheapest path between two vertices.
    pub fn shortest_path(&self, source: impl Into<Key>, target: impl Into<Key>) -> Query<ShortestPath> {
        Query::new(self, ShortestPath { source: source.into(), target: target.into() })
    }

    /// The edges that lead on from a vertex.
    pub fn neighbors(&self, vertex: impl Into<Key>) -> Query<Neighbors> {
        Query::new(self, Neighbors(vertex.into()))
    }
}

/// The query of [`Snapshot::shortest_path`].
#[derive(Clone, Debug)]
pub struct ShortestPath {
    source: Key,
    target: Key,
}

impl Query<ShortestPath> {
    /// The path, if there is one. An unknown key is an error.
    pub fn run(&self) -> Result<Option<Path>> {
        let (view, counters) = self.start()?;
        let (source, target) = (self.vertex(&view, &self.what.source)?, self.vertex(&view, &self.what.target)?);
        let Some(hops) = PathFinder::new(&view)?.path(source, target)? else { return Ok(None) };
        let mut keys = keys_of(&view, [source].into_iter().chain(hops.iter().map(|hop| hop.to)))?.into_iter();
        let first = keys.next().map(|vertex| Step { vertex, edge_id: None, weight: None, cost: 0.0 });
        let rest = keys.zip(&hops).zip(Hop::costs(&hops));
        let rest =
            rest.map(|((vertex, hop), cost)| Step { vertex, edge_id: Some(hop.edge), weight: Some(hop.weight), cost });
        Ok(Some(Path { steps: first.into_iter().chain(rest).collect(), stats: counters.stats() }))
    }
}

/// A way from one vertex to another.
#[derive(Clone, Debug)]
pub struct Path {
    steps: Vec<Step>,
    stats: Stats,
}

impl Path {
    /// The source, then each vertex in turn.
    pub fn steps(&self) -> &[Step] {
        &self.steps
    }

    /// The sum of the weights.
    pub fn cost(&self) -> f64 {
        self.steps.last().map_or(0.0, |step| step.cost)
    }

    /// What it took to find.
    pub fn stats(&self) -> Stats {
        self.stats
    }
}

/// A vertex on a [`Path`].
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Step {
    /// Its key.
    pub vertex: Key,
    /// The edge that arrives at it; `None` for the source.
    pub edge_id: Option<EdgeId>,
    /// That edge's weight.
    pub weight: Option<f64>,
    /// The cost so far.
    pub cost: f64,
}

/// The query of [`Snapshot::neighbors`].
#[derive(Clone, Debug)]
pub struct Neighbors(Key);

impl Query<Neighbors> {
    /// One entry for each edge. An unknown key is an error.
    pub fn run(&self) -> Result<Vec<Neighbor>> {
        let ((view, _), mut found) = (self.start()?, Vec::new());
        wendb_engine::neighbors(&view, self.vertex(&view, &self.what.0)?, |hops| {
            let keys = keys_of(&view, hops.iter().map(|hop| hop.to))?.into_iter();
            found.extend(keys.zip(hops).map(|(vertex, hop)| Neighbor {
                vertex,
                edge_id: hop.edge,
                weight: hop.weight,
            }));
            Ok(())
        })?;
        Ok(found)
    }
}

/// An edge, seen from one of its ends.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Neighbor {
    /// The other end.
    pub vertex: Key,
    /// The edge's id.
    pub edge_id: EdgeId,
    /// The edge's weight.
    pub weight: f64,
}

pub(crate) fn keys_of(view: &View, vertices: impl Iterator<Item = VertexId>) -> Result<Vec<Key>> {
    let keys = view.snapshot.keys(false)?.of(&vertices.collect::<Vec<_>>())?;
    Ok((0..keys.len()).map(|row| Key::in_column(&keys, row)).collect())
}
