//! The cheapest loopless paths between two vertices, in order.
//!
//! Yen's algorithm, in Lawler's form. The paths that have not been given fall into sets, each of those that follow a
//! given path for some hops and then leave it by none of a few edges. The best of each set is a candidate. Giving the
//! best candidate splits its set by where the others leave it, so no path is found twice.

use std::collections::VecDeque;
use std::iter::once;

use wendb_storage::{EdgeId, Result, Wants};

use super::best_path::{Path, cost_so_far, path_columns};
use super::many_pairs::Pair;
use crate::declaration::{Algorithm, Context, RowSink, TableFunction, declare, ints};
use crate::graph::{Hop, Reader};
use crate::paths::PathView;
use crate::paths::search::{Detour, Goal, PathFinder};

declare! {
    /// The `k` cheapest paths that repeat no vertex, cheapest first and numbered from 1, in steps like those of
    /// `shortest_path`. Parallel edges make distinct paths. Finding each further path takes one search for every edge of
    /// the previous path.
    search k_shortest_paths(source: Key, target: Key, k as count: Count) -> Vec<Path> as KShortestPaths;
    takes Direction, Weights;
    options {
        /// Only paths of at most this many edges count.
        max_hops as hops: Count,
    }
    columns path: Int, step: Int, vertex: Key, edge_id: Int, weight: Double, cost: Double;
    example "SELECT path, string_agg(vertex, ' ' ORDER BY step) AS vertices, round(max(cost), 2) AS cost\nFROM k_shortest_paths('pay', 'ann', 'hal', 3) GROUP BY path ORDER BY path";
}

impl Algorithm for KShortestPaths {
    type Output = Vec<Path>;

    fn compute(&self, context: &Context<'_>) -> Result<Self::Output> {
        let (ends, mut paths) = ([context.vertex(&self.source)?, context.vertex(&self.target)?], Vec::new());
        k_shortest_paths(&context.view, ends, self.k, self.max_hops, |hops| {
            Path::new(context, ends[0], hops).map(|path| paths.push(path))
        })?;
        paths.iter_mut().for_each(|path| path.stats = context.stats());
        Ok(paths)
    }
}

impl TableFunction for KShortestPaths {
    fn rows(&self, context: &Context<'_>, out: &mut RowSink<'_>) -> Result<()> {
        let ends = [context.vertex(&self.source)?, context.vertex(&self.target)?];
        let (mut keys, mut path) = (context.view.snapshot.keys(false)?, 0);
        k_shortest_paths(&context.view, ends, self.k, self.max_hops, |hops| {
            path += 1;
            let steps = path_columns(&mut keys, &[(ends[0], hops)], cost_so_far)?;
            out.push(once(ints(std::iter::repeat_n(path, 1 + hops.len()))).chain(steps).collect::<Vec<_>>())
        })
    }
}

/// The best path of a set.
struct Candidate {
    cost: f64,
    hops: Vec<Hop>,
    /// The hops that all of the set share.
    shared: usize,
    /// The edges that none of them takes next.
    barred: Vec<EdgeId>,
}

/// Passes the `count` cheapest paths of at most `max_hops` edges, cheapest first. Parallel edges make distinct paths.
pub fn k_shortest_paths(
    view: &PathView,
    [source, target]: Pair,
    count: u64,
    max_hops: Option<u64>,
    mut visit: impl FnMut(&[Hop]) -> Result<()>,
) -> Result<()> {
    let mut finder = PathFinder::new(view, Goal::Cheapest)?.within(max_hops);
    let mut reader = Reader::new(view, &view.forward()?, Wants { ids: true, ..view.wants() })?;
    let best = finder.path(source, target)?.map(|hops| Candidate { cost: 0.0, hops, shared: 0, barred: Vec::new() });
    let (mut candidates, mut memory) = (VecDeque::from_iter(best), view.snapshot.budget().empty("alternative paths"));
    for wanted in (0..count).rev().map(|later| usize::try_from(later).unwrap_or(usize::MAX)) {
        let Some(Candidate { hops, shared, mut barred, .. }) = candidates.pop_front() else { break };
        visit(&hops)?;
        let vertices: Vec<_> = once(source).chain(hops.iter().map(|hop| hop.to)).collect();
        let costs: Vec<f64> = once(0.0).chain(Hop::costs(&hops)).collect();
        // Those near the target are the quickest to find, and then bound the searches for the others.
        for fork in (shared..hops.len()).rev().take_while(|_| wanted > 0) {
            let barred = if fork == shared { std::mem::take(&mut barred) } else { Vec::new() };
            let (barred, mut ways) = ([&barred[..], &[hops[fork].edge]].concat(), Vec::new());
            reader.hops(vertices[fork], &mut ways)?;
            ways.retain(|hop| !barred.contains(&hop.edge));
            let limit = candidates.get(wanted - 1).map(|last| last.cost - costs[fork]);
            let Some(rest) = finder.detour(&Detour { behind: &vertices[..=fork], ways: &ways, target, limit })? else {
                continue;
            };
            let hops = [&hops[..fork], &rest].concat();
            let cost = Hop::costs(&hops).last().unwrap_or_default();
            let place = candidates.partition_point(|other| other.cost <= cost);
            candidates.insert(place, Candidate { cost, hops, shared: fork, barred });
            candidates.truncate(wanted);
        }
        let bytes = |path: &Candidate| size_of_val(path) + size_of_val(&path.hops[..]) + size_of_val(&path.barred[..]);
        memory.resize(candidates.iter().map(bytes).sum())?;
    }
    Ok(())
}
