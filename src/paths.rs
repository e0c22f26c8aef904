//! Queries that look at a small part of a graph.

use wendb_engine::{Goal, Hop, PairSearch, PathFinder, View};
use wendb_storage::VertexId;

use crate::{EdgeId, Key, Query, Result, Snapshot, Stats, TakesDirection, TakesWeight};

impl Snapshot {
    /// The cheapest path between two vertices.
    pub fn shortest_path(&self, source: impl Into<Key>, target: impl Into<Key>) -> Query<BestPath> {
        Query::new(self, BestPath { ends: [source.into(), target.into()], goal: Goal::Cheapest, max_hops: None })
    }

    /// The path between two vertices whose smallest weight is greatest.
    pub fn widest_path(&self, source: impl Into<Key>, target: impl Into<Key>) -> Query<BestPath> {
        Query::new(self, BestPath { ends: [source.into(), target.into()], goal: Goal::Widest, max_hops: None })
    }

    /// The `count` cheapest paths between two vertices that repeat no vertex. Parallel edges make distinct paths.
    pub fn k_shortest_paths(
        &self,
        source: impl Into<Key>,
        target: impl Into<Key>,
        count: u64,
    ) -> Query<KShortestPaths> {
        Query::new(self, KShortestPaths { ends: [source.into(), target.into()], count, max_hops: None })
    }

    /// The cost of the cheapest path for each of many pairs. Pairs that share an end share a search.
    pub fn path_costs<K: Into<Key>>(&self, pairs: impl IntoIterator<Item = (K, K)>) -> Query<PathCosts> {
        let pairs = pairs.into_iter().map(|(source, target)| [source.into(), target.into()]).collect();
        Query::new(self, PathCosts { pairs, max_hops: None })
    }

    /// The `count` vertices that are cheapest to reach from `source`.
    pub fn nearest(&self, source: impl Into<Key>, count: u64) -> Query<Nearest> {
        Query::new(self, Nearest { source: source.into(), count })
    }

    /// The edges that lead on from a vertex.
    pub fn neighbors(&self, vertex: impl Into<Key>) -> Query<Neighbors> {
        Query::new(self, Neighbors(vertex.into()))
    }
}

/// The query of [`Snapshot::shortest_path`] and [`Snapshot::widest_path`].
#[derive(Clone, Debug)]
pub struct BestPath {
    ends: [Key; 2],
    goal: Goal,
    max_hops: Option<u64>,
}

impl TakesDirection for BestPath {}
impl TakesWeight for BestPath {}

impl Query<BestPath> {
    /// Counts only paths of at most this many edges.
    pub fn max_hops(mut self, hops: u64) -> Self {
        self.what.max_hops = Some(hops);
        self
    }

    /// The path, if there is one. An unknown key is an error.
    pub fn run(&self) -> Result<Option<Path>> {
        let (view, counters) = self.start_search()?;
        let [source, target] = self.ends(&view, &self.what.ends)?;
        let Some(hops) = PathFinder::new(&view, self.what.goal)?.within(self.what.max_hops).path(source, target)?
        else {
            return Ok(None);
        };
        Path::new(&view, source, &hops, counters.stats()).map(Some)
    }
}

/// The query of [`Snapshot::k_shortest_paths`].
#[derive(Clone, Debug)]
pub struct KShortestPaths {
    ends: [Key; 2],
    count: u64,
    max_hops: Option<u64>,
}

impl TakesDirection for KShortestPaths {}
impl TakesWeight for KShortestPaths {}

impl Query<KShortestPaths> {
    /// Counts only paths of at most this many edges.
    pub fn max_hops(mut self, hops: u64) -> Self {
        self.what.max_hops = Some(hops);
        self
    }

    /// The paths, cheapest first. An unknown key is an error.
    pub fn run(&self) -> Result<Vec<Path>> {
        let ((view, counters), mut paths) = (self.start_search()?, Vec::new());
        let ends = self.ends(&view, &self.what.ends)?;
        wendb_engine::k_shortest_paths(&view, ends, self.what.count, self.what.max_hops, |hops| {
            Path::new(&view, ends[0], hops, Stats::default()).map(|path| paths.push(path))
        })?;
        Ok(paths.into_iter().map(|path| Path { stats: counters.stats(), ..path }).collect())
    }
}

/// A way from one vertex to another.
#[derive(Clone, Debug)]
pub struct Path {
    steps: Vec<Step>,
    stats: Stats,
}

impl Path {
    fn new(view: &View, source: VertexId, hops: &[Hop], stats: Stats) -> Result<Self> {
        let mut keys = keys_of(view, [source].into_iter().chain(hops.iter().map(|hop| hop.to)))?.into_iter();
        let first = keys.next().map(|vertex| Step { vertex, edge_id: None, weight: None, cost: 0.0 });
        let rest = keys.zip(hops).zip(Hop::costs(hops));
        let rest =
            rest.map(|((vertex, hop), cost)| Step { vertex, edge_id: Some(hop.edge), weight: Some(hop.weight), cost });
        Ok(Self { steps: first.into_iter().chain(rest).collect(), stats })
    }

    /// The source, then each vertex in turn.
    pub fn steps(&self) -> &[Step] {
        &self.steps
    }

    /// The sum of the weights.
    pub fn cost(&self) -> f64 {
        self.steps.last().map_or(0.0, |step| step.cost)
    }

    /// The smallest weight; `None` if there is no edge.
    pub fn width(&self) -> Option<f64> {
        self.steps.iter().filter_map(|step| step.weight).reduce(f64::min)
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

/// The query of [`Snapshot::path_costs`].
#[derive(Clone, Debug)]
pub struct PathCosts {
    pairs: Vec<[Key; 2]>,
    max_hops: Option<u64>,
}

impl TakesDirection for PathCosts {}
impl TakesWeight for PathCosts {}

impl Query<PathCosts> {
    /// Counts only paths of at most this many edges.
    pub fn max_hops(mut self, hops: u64) -> Self {
        self.what.max_hops = Some(hops);
        self
    }

    /// A cost for each pair, in order; `None` if it has no path, or an unknown key.
    pub fn run(&self) -> Result<Vec<Option<f64>>> {
        let (view, _) = self.start_search()?;
        let mut keys = view.snapshot.keys(false)?;
        let mut find = |[source, target]: [Key; 2]| Ok(keys.vertex(source)?.zip(keys.vertex(target)?).map(Into::into));
        let pairs = self.what.pairs.iter().map(|pair| find(pair.clone())).collect::<Result<Vec<_>>>()?;
        PairSearch::new(Goal::Cheapest, self.what.max_hops).costs(&view, &pairs)
    }
}

/// The query of [`Snapshot::nearest`].
#[derive(Clone, Debug)]
pub struct Nearest {
    source: Key,
    count: u64,
}

impl TakesDirection for Nearest {}
impl TakesWeight for Nearest {}

impl Query<Nearest> {
    /// Each vertex but the source with its cost, cheapest first. Ties go to the smaller key.
    pub fn run(&self) -> Result<Vec<Reached>> {
        let (view, _) = self.start_search()?;
        let found = wendb_engine::nearest(&view, self.vertex(&view, &self.what.source)?, self.what.count)?;
        Ok(found.into_iter().map(|(vertex, cost)| Reached { vertex, cost }).collect())
    }
}

/// A vertex that a search has come to.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Reached {
    /// Its key.
    pub vertex: Key,
    /// The cost of the cheapest path to it.
    pub cost: f64,
}

/// The query of [`Snapshot::neighbors`].
#[derive(Clone, Debug)]
pub struct Neighbors(Key);

impl TakesDirection for Neighbors {}
impl TakesWeight for Neighbors {}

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
