//! The cheapest loopless paths between two vertices, in order.
//!
//! Yen's algorithm, in Lawler's form. The paths that have not been given fall into sets, each of those that follow a
//! given path for some hops and then leave it by none of a few edges. The best of each set is a candidate. Giving the
//! best candidate splits its set by where the others leave it, so no path is found twice.

use std::collections::VecDeque;
use std::iter::once;

use wendb_storage::{EdgeId, Result, Wants};

use super::many_pairs::Pair;
use crate::graph::{Hop, Reader};
use crate::paths::PathView;
use crate::paths::search::{Detour, Goal, PathFinder};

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
