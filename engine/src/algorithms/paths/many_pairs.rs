//! Paths between many pairs.
//!
//! Pairs are grouped by whichever end more of them share, and each thread takes a group at a time. A group keeps one
//! tree from its shared end, which grows by as much as all its other ends save. So it costs about the lesser of
//! one whole search, and a search for each pair. Results leave in rounds, and so need not fit in memory.

use std::ops::Range;
use std::sync::Arc;

use arrow::array::{ArrayRef, BooleanArray, Float64Array};
use hashbrown::HashMap;
use parking_lot::Mutex;
use rayon::prelude::*;
use wendb_storage::{ErrorKind, Key, Result, VertexId};

use crate::declaration::{Algorithm, Context, declare};
use crate::paths::PathView;
use crate::paths::search::{Goal, PathFinder, Route, SharedTree};

declare! {
    /// The cost of the cheapest path from the source to the target. It is NULL if there is no path, or a key is unknown. In
    /// SQL the keys may differ from row to row, and rows that share an end share a search.
    search path_cost(source: Key, target: Key) -> Option<f64> as PathCost;
    takes Direction, Weights;
    options {
        /// Only paths of at most this many edges count.
        max_hops as hops: Count,
    }
    scalar Float64, Cheapest, cost_column;
    example "SELECT id, path_cost('pay', 'ann', id) AS cost FROM pay.vertices ORDER BY id LIMIT 4";
}

impl Algorithm for PathCost {
    type Output = Option<f64>;

    fn compute(&self, context: &Context<'_>) -> Result<Self::Output> {
        one_cost(context, [&self.source, &self.target], PairSearch::new(Goal::Cheapest, self.max_hops))
    }
}

fn cost_column(costs: Vec<Option<f64>>) -> ArrayRef {
    Arc::new(Float64Array::from(costs))
}

declare! {
    /// Whether any path leads from the source to the target. It is false if a key is unknown. In SQL the keys may differ
    /// from row to row.
    search reachable(source: Key, target: Key) -> bool as Reachable;
    takes Direction;
    options {
        /// Only paths of at most this many edges count.
        max_hops as hops: Count,
    }
    scalar Boolean, Any, has_path_column;
    example "SELECT id FROM pay.vertices WHERE NOT reachable('pay', 'ann', id) ORDER BY id";
}

impl Algorithm for Reachable {
    type Output = bool;

    fn compute(&self, context: &Context<'_>) -> Result<Self::Output> {
        Ok(one_cost(context, [&self.source, &self.target], PairSearch::new(Goal::Any, self.max_hops))?.is_some())
    }
}

fn has_path_column(costs: Vec<Option<f64>>) -> ArrayRef {
    Arc::new(costs.iter().map(|cost| Some(cost.is_some())).collect::<BooleanArray>())
}

fn one_cost(context: &Context<'_>, ends: [&Key; 2], search: PairSearch) -> Result<Option<f64>> {
    Ok(search.costs_by_key(&context.view, &[ends.map(Key::clone)])?.pop().flatten())
}

/// A thread's results of one round have about this many edges.
const ROUND_EDGES: usize = 1 << 15;
/// Where a bound makes each search quick, fewer pairs than this are better off alone.
const FEW_BOUNDED: usize = 16;
/// The memory for a pair while they are grouped.
const PAIR_BYTES: usize = 64;

/// A source and a target.
pub type Pair = [VertexId; 2];

/// Searches for the same goal on the same graph, batch after batch. A group that goes on in the next batch keeps its
/// tree.
pub struct PairSearch {
    goal: Goal,
    max_hops: Option<u64>,
    trees: Mutex<Vec<SharedTree>>,
}

/// A pair's shared end, the vertex there, and its place among the pairs.
type Member = ((usize, VertexId), usize);

/// One thread's place in the work.
#[derive(Default)]
struct Lane {
    /// What is left of its group.
    members: Range<usize>,
    tree: Option<SharedTree>,
    is_sharing: bool,
}

impl PairSearch {
    /// Searches for paths of at most `max_hops` edges.
    pub fn new(goal: Goal, max_hops: Option<u64>) -> Self {
        Self { goal, max_hops, trees: Mutex::default() }
    }

    /// Passes batches of what `answer` makes of each pair's path, with the pair's place. A pair with no path is left out.
    pub fn run<T: Send>(
        &self,
        view: &PathView,
        pairs: &[Option<Pair>],
        answer: impl Fn(&mut PathFinder<'_>, &Route) -> Result<T> + Sync,
        mut visit: impl FnMut(Vec<(usize, T)>) -> Result<()>,
    ) -> Result<()> {
        let _memory = view.snapshot.budget().reserve(pairs.len() * PAIR_BYTES, "the pairs of a path search")?;
        let (members, mut trees) = (grouped(pairs), self.trees.lock());
        let mut groups: Vec<Range<usize>> = Vec::new();
        for group in members.chunk_by(|a, b| a.0 == b.0) {
            let start = groups.last().map_or(0, |last| last.end);
            groups.push(start..start + group.len());
        }
        let resume = |tree: SharedTree| {
            let members =
                groups.remove(groups.binary_search_by_key(&tree.root(), |group| members[group.start].0).ok()?);
            Some(Lane { members, tree: Some(tree), is_sharing: true })
        };
        let mut lanes: Vec<Lane> = trees.drain(..).filter_map(resume).collect();
        lanes.resize_with((lanes.len() + groups.len()).clamp(1, view.workers.count()), Lane::default);
        let groups = Mutex::new(groups.into_iter());

        let round = |lane: &mut Lane| {
            let (mut finder, mut found, mut edges) =
                (PathFinder::new(view, self.goal)?.within(self.max_hops), Vec::new(), 0);
            while edges < ROUND_EDGES {
                if lane.members.is_empty() {
                    let Some(members) = groups.lock().next() else { break };
                    *lane = Lane {
                        is_sharing: members.len() >= if finder.has_bound() { FEW_BOUNDED } else { 2 },
                        members,
                        tree: None,
                    };
                }
                let ((end, _), place) = members[lane.members.start];
                if let Some(route) = pairs[place].map_or(Ok(None), |pair| lane.route(&mut finder, pair, end))? {
                    edges += 1 + route.edge_count();
                    found.push((place, answer(&mut finder, &route)?));
                }
                lane.members.start += 1;
            }
            Ok(found)
        };
        loop {
            let batches: Result<Vec<_>> = match &mut lanes[..] {
                [only] => round(only).map(|found| vec![found]),
                lanes => view.workers.pool().install(|| lanes.par_iter_mut().with_max_len(1).map(round).collect()),
            };
            batches?.into_iter().filter(|found| !found.is_empty()).try_for_each(&mut visit)?;
            if groups.lock().len() == 0 && lanes.iter().all(|lane| lane.members.is_empty()) {
                trees.extend(lanes.into_iter().filter_map(|lane| lane.tree));
                return Ok(());
            }
        }
    }

    /// The cost of the path between each two keys. An unknown key has none.
    pub fn costs_by_key(&self, view: &PathView, pairs: &[[Key; 2]]) -> Result<Vec<Option<f64>>> {
        let mut keys = view.snapshot.keys(false)?;
        let mut find = |[source, target]: [Key; 2]| Ok(keys.vertex(source)?.zip(keys.vertex(target)?).map(Into::into));
        self.costs(view, &pairs.iter().map(|pair| find(pair.clone())).collect::<Result<Vec<_>>>()?)
    }

    /// The cost of each pair's path.
    pub fn costs(&self, view: &PathView, pairs: &[Option<Pair>]) -> Result<Vec<Option<f64>>> {
        let mut costs = vec![None; pairs.len()];
        self.run(
            view,
            pairs,
            |_, route| Ok(route.cost()),
            |found| {
                found.into_iter().for_each(|(place, cost)| costs[place] = Some(cost));
                Ok(())
            },
        )?;
        Ok(costs)
    }
}

impl Lane {
    fn route(&mut self, finder: &mut PathFinder<'_>, pair: Pair, end: usize) -> Result<Option<Route>> {
        if self.is_sharing {
            match finder.shared_route(pair, (end, self.members.len()), &mut self.tree) {
                // Each pair alone touches less.
                Err(error) if error.kind() == ErrorKind::OutOfMemory => (self.is_sharing, self.tree) = (false, None),
                route => return route,
            }
        }
        finder.route(pair[0], pair[1])
    }
}

/// The pairs, with those of a group together.
fn grouped(pairs: &[Option<Pair>]) -> Vec<Member> {
    let mut counts: HashMap<(usize, VertexId), usize> = HashMap::new();
    pairs
        .iter()
        .flatten()
        .flat_map(|pair| [(0, pair[0]), (1, pair[1])])
        .for_each(|end| *counts.entry(end).or_default() += 1);
    let member = |(place, pair): (usize, &Option<Pair>)| {
        let [source, target] = [(0, (*pair)?[0]), (1, (*pair)?[1])];
        Some((if counts[&target] > counts[&source] { target } else { source }, place))
    };
    let mut members: Vec<Member> = pairs.iter().enumerate().filter_map(member).collect();
    members.sort_unstable();
    members
}
