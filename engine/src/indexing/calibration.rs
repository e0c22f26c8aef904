//! Searches between a few fixed pairs: counted, to decide which parts pay, and timed, to notice a slowdown.

use std::sync::Arc;
use std::time::Duration;

use fastrand::Rng;
use rayon::prelude::*;
use wendb_storage::{Key, Result, Snapshot, VertexId};

use crate::graph::{Metric, View};
use crate::paths::PathView;
use crate::paths::index::{Parts, PathIndex, usual_metric};
use crate::paths::search::{Effort, Goal, PathFinder};
use crate::runtime::Clock;

const CALIBRATION_PAIRS: usize = 12;
/// How many vertices are looked at to find one that has an edge.
const TRIES: usize = 256;

/// Pairs of a vertex with a way out and one with a way in. The path index keeps them, so they need not be reproducible.
pub(super) fn choose_calibration_pairs(view: &View) -> Result<Vec<[Key; 2]>> {
    let (sides, count) = ([view.forward()?, view.backward()?], view.snapshot.vertex_bound() as u32);
    let (mut random, mut keys) = (Rng::with_seed(count.into()), view.snapshot.keys(false)?);
    let mut any = |end: usize| {
        let mut tries = (0..TRIES).filter(|_| count > 0).map(|_| VertexId(random.u32(..count)));
        tries.find(|vertex| sides[end].iter().any(|lists| lists.degree(*vertex) > 0))
    };
    let pairs = (0..CALIBRATION_PAIRS).filter_map(|_| Some([any(0)?, any(1)?]));
    pairs.map(|pair| keys.of(&pair).map(|keys| [0, 1].map(|end| Key::in_column(&keys, end)))).collect()
}

impl PathIndex {
    /// The calibration pairs whose vertices are still there.
    pub(super) fn calibration_pairs(&self, view: &View) -> Result<Vec<[VertexId; 2]>> {
        let mut keys = view.snapshot.keys(false)?;
        let mut find = |[source, target]: [Key; 2]| Ok(keys.vertex(source)?.zip(keys.vertex(target)?).map(Into::into));
        self.manifest.calibration_pairs.iter().filter_map(|pair| find(pair.clone()).transpose()).collect()
    }

    /// The same by their keys. A path index is stored, and must not keep the key of a vertex that has been deleted.
    pub(super) fn calibration_keys_left(&self, snapshot: &Snapshot) -> Result<Vec<[Key; 2]>> {
        let (mut keys, mut left) = (snapshot.keys(false)?, Vec::new());
        for pair @ [source, target] in &self.manifest.calibration_pairs {
            if keys.vertex(source.clone())?.is_some() && keys.vertex(target.clone())?.is_some() {
                left.push(pair.clone());
            }
        }
        Ok(left)
    }

    /// Whether it holds a key that no vertex of the snapshot has.
    pub fn has_stale_keys(&self, snapshot: &Snapshot) -> Result<bool> {
        Ok(self.calibration_keys_left(snapshot)?.len() < self.manifest.calibration_pairs.len())
    }

    /// The mean effort of the calibration searches, with just these parts.
    pub(super) fn trial(&self, view: &View, metric: Metric, parts: Parts) -> Result<Effort> {
        let view = PathView { path_index: Some(Arc::new(self.using(parts))), ..view.clone().into() };
        let effort = |pair: [VertexId; 2]| {
            PathFinder::with_metric(&view, Goal::Cheapest, metric)?.effort(pair, most_work(&view))
        };
        let calibration_pairs = self.calibration_pairs(&view)?;
        let efforts = view
            .workers
            .pool()
            .install(|| calibration_pairs.into_par_iter().map(effort).collect::<Result<Vec<_>>>())?;
        let mean = |part: &dyn Fn(&Effort) -> u64| efforts.iter().map(part).sum::<u64>() / efforts.len().max(1) as u64;
        // One that gave up is taken to have been half way.
        let work = mean(&|effort| if effort.work > most_work(&view) { 2 * effort.work } else { effort.work });
        Ok(Effort { work, opened: mean(&|effort| effort.opened) })
    }

    /// How long each calibration search takes to find its cheapest path, on any version over this path index's base.
    pub fn time_calibration(self: &Arc<Self>, view: &View, clock: &dyn Clock) -> Result<Vec<Duration>> {
        let view = PathView { path_index: Some(Arc::clone(self)), ..view.clone().into() };
        let metric =
            if view.invalid_weights()?.negative.is_some() { Metric::Hops } else { usual_metric(&view.snapshot) };
        let mut finder = PathFinder::with_metric(&view, Goal::Cheapest, metric)?;
        let time = |pair| {
            let started = clock.now();
            finder.effort(pair, most_work(&view)).map(|_| clock.now().saturating_sub(started))
        };
        self.calibration_pairs(&view)?.into_iter().map(time).collect()
    }
}

/// A calibration search gives up once it has covered a good part of the graph, and so is known to be hard.
fn most_work(view: &View) -> u64 {
    view.snapshot.vertex_count() as u64 + view.snapshot.edge_count() / 32 + 4096
}
