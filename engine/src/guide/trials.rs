//! Searches between a few fixed pairs: counted, to decide which parts pay, and timed, to notice a slowdown.

use std::sync::Arc;
use std::time::Duration;

use fastrand::Rng;
use rayon::prelude::*;
use wendb_storage::{Key, Result, Snapshot, VertexId};

use super::{Guide, Parts, usual_measure};
use crate::search::{Effort, Measure};
use crate::{Clock, Goal, PathFinder, View};

const PROBES: usize = 12;
/// How many vertices are looked at to find one that has an edge.
const TRIES: usize = 256;

/// Pairs of a vertex with a way out and one with a way in. The guide keeps them, so they need not be reproducible.
pub(super) fn choose_probes(view: &View) -> Result<Vec<[Key; 2]>> {
    let (sides, count) = ([view.forward()?, view.backward()?], view.snapshot.vertex_bound() as u32);
    let (mut random, mut keys) = (Rng::with_seed(count.into()), view.snapshot.keys(false)?);
    let mut any = |end: usize| {
        let mut tries = (0..TRIES).filter(|_| count > 0).map(|_| VertexId(random.u32(..count)));
        tries.find(|vertex| sides[end].iter().any(|lists| lists.degree(*vertex) > 0))
    };
    let pairs = (0..PROBES).filter_map(|_| Some([any(0)?, any(1)?]));
    pairs.map(|pair| keys.of(&pair).map(|keys| [0, 1].map(|end| Key::in_column(&keys, end)))).collect()
}

impl Guide {
    /// The probes whose vertices are still there.
    pub(super) fn probes(&self, view: &View) -> Result<Vec<[VertexId; 2]>> {
        let mut keys = view.snapshot.keys(false)?;
        let mut find = |[source, target]: [Key; 2]| Ok(keys.vertex(source)?.zip(keys.vertex(target)?).map(Into::into));
        self.plan.probes.iter().filter_map(|pair| find(pair.clone()).transpose()).collect()
    }

    /// The same by their keys. A guide is stored, and must not keep the key of a vertex that has been deleted.
    pub(super) fn probes_left(&self, snapshot: &Snapshot) -> Result<Vec<[Key; 2]>> {
        let (mut keys, mut left) = (snapshot.keys(false)?, Vec::new());
        for pair @ [source, target] in &self.plan.probes {
            if keys.vertex(source.clone())?.is_some() && keys.vertex(target.clone())?.is_some() {
                left.push(pair.clone());
            }
        }
        Ok(left)
    }

    /// Whether it holds a key that no vertex of the snapshot has.
    pub fn has_stale_keys(&self, snapshot: &Snapshot) -> Result<bool> {
        Ok(self.probes_left(snapshot)?.len() < self.plan.probes.len())
    }

    /// The mean effort of the probes, with just these parts.
    pub(super) fn trial(&self, view: &View, measure: Measure, parts: Parts) -> Result<Effort> {
        let view = View { guide: Some(Arc::new(self.using(parts))), ..view.clone() };
        let effort =
            |pair: [VertexId; 2]| PathFinder::measuring(&view, Goal::Cheapest, measure)?.effort(pair, most_work(&view));
        let probes = self.probes(&view)?;
        let efforts = view.workers.pool().install(|| probes.into_par_iter().map(effort).collect::<Result<Vec<_>>>())?;
        let mean = |part: &dyn Fn(&Effort) -> u64| efforts.iter().map(part).sum::<u64>() / efforts.len().max(1) as u64;
        // One that gave up is taken to have been half way.
        let work = mean(&|effort| if effort.work > most_work(&view) { 2 * effort.work } else { effort.work });
        Ok(Effort { work, opened: mean(&|effort| effort.opened) })
    }

    /// The time of a search for the cheapest path of each probe, on any version over this guide's base.
    pub fn time_probes(self: &Arc<Self>, view: &View, clock: &dyn Clock) -> Result<Vec<Duration>> {
        let view = View { guide: Some(Arc::clone(self)), ..view.clone() };
        let measure = if view.flaws()?.negative.is_some() { Measure::Hops } else { usual_measure(&view.snapshot) };
        let mut finder = PathFinder::measuring(&view, Goal::Cheapest, measure)?;
        let time = |pair| {
            let started = clock.now();
            finder.effort(pair, most_work(&view)).map(|_| clock.now().saturating_sub(started))
        };
        self.probes(&view)?.into_iter().map(time).collect()
    }
}

/// A probe gives up once it has covered a good part of the graph, and so is known to be hard.
fn most_work(view: &View) -> u64 {
    view.snapshot.vertex_count() as u64 + view.snapshot.edge_count() / 32 + 4096
}
