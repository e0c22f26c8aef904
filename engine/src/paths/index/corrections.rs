//! Keeps the landmarks' bound true under the edges that have been added since.
//!
//! Removing an edge breaks no lower bound. An added one may be shorter than the drop in a potential along it. A path
//! takes each edge once, so the bound gives up the sum of all those excesses: the **slack**. The first search that
//! meets a run of the overlay works out that run's share, and later versions reuse it.

use std::sync::Arc;

use hashbrown::HashMap;
use wendb_storage::{AddedEdges, Result, VertexId};

use super::PathIndex;
use super::landmarks::{Correction, LANES, Landmarks, PotentialReader, Potentials, ROUNDING, TOP};
use crate::graph::{Metric, View};

/// With more added edges than this the bound is set aside, rather than have a search wait for its correction.
const MOST_EDGES: usize = 1 << 16;
/// A new vertex takes the row of a neighbour. That reaches this many new vertices deep.
const PASSES: usize = 4;

/// The slack after some corrections.
pub(super) fn slack(corrections: &[Arc<Correction>]) -> [Potentials; 2] {
    corrections
        .last()
        .map(|correction| correction.slack.map(|lanes| lanes.map(|slack| TOP.min(slack.ceil() as i32))))
        .unwrap_or_default()
}

impl PathIndex {
    /// A correction for each run of the view's overlay, or `None` if there is too much to correct.
    pub(super) fn corrections(
        &self,
        view: &View,
        metric: Metric,
        landmarks: Landmarks,
    ) -> Result<Option<Vec<Arc<Correction>>>> {
        let snapshot = &view.snapshot;
        match snapshot.added_edge_count() {
            0 => return Ok(Some(Vec::new())),
            count if count > MOST_EDGES => return Ok(None),
            _ => {}
        }
        let mut known = self.corrections[metric as usize].lock().clone();
        known.truncate(
            known
                .iter()
                .zip(snapshot.added_edges())
                .take_while(|(correction, run)| correction.run == run.serial())
                .count(),
        );
        if known.len() < snapshot.added_edges().count() {
            let mut rows = PotentialReader::new(self, metric, known);
            for run in snapshot.added_edges().skip(rows.corrections.len()) {
                let new = new_rows(run, &mut rows)?;
                let Ok(_memory) = snapshot.budget().reserve(new.allocation_size(), "a graph's bounds") else {
                    return Ok(None);
                };
                let mut correction = Correction {
                    run: run.serial(),
                    rows: new,
                    slack: rows.corrections.last().map(|last| last.slack).unwrap_or_default(),
                    _memory,
                };
                run.iter().try_for_each(|edge| correction.allow_for(edge, (metric, landmarks), &mut rows))?;
                rows.corrections.push(Arc::new(correction));
            }
            known = rows.corrections;
            self.corrections[metric as usize].lock().clone_from(&known);
        }
        Ok(Some(known))
    }
}

/// Any row would be safe, since the slack allows for it. A neighbour's costs least.
fn new_rows(run: AddedEdges<'_>, rows: &mut PotentialReader<'_>) -> Result<HashMap<VertexId, Potentials>> {
    let (mut new, mut unplaced): (HashMap<VertexId, Potentials>, Vec<_>) =
        (HashMap::new(), run.iter().map(|(src, dst, _)| [src, dst]).collect());
    for pass in 1..=PASSES {
        for ends in std::mem::take(&mut unplaced) {
            let [src, dst] = ends.map(|end| new.get(&end).map_or_else(|| rows.of(end), |row| Ok(Some(*row))));
            match [src?, dst?] {
                [Some(_), Some(_)] => {}
                [Some(row), None] => drop(new.insert(ends[1], row)),
                [None, Some(row)] => drop(new.insert(ends[0], row)),
                [None, None] if pass < PASSES => unplaced.push(ends),
                [None, None] => new.extend(ends.map(|end| (end, Potentials::default()))),
            }
        }
    }
    Ok(new)
}

impl Correction {
    fn allow_for(
        &mut self,
        (src, dst, weight): (VertexId, VertexId, f64),
        (metric, landmarks): (Metric, Landmarks),
        rows: &mut PotentialReader<'_>,
    ) -> Result<()> {
        let [from, to] = [src, dst].map(|end| self.rows.get(&end).map_or_else(|| rows.of(end), |row| Ok(Some(*row))));
        let (from, to, length) = (from?.unwrap_or_default(), to?.unwrap_or_default(), metric.length(weight));
        let allowed = length / landmarks.quantum - f64::from(ROUNDING);
        for lane in 0..LANES {
            let drop = f64::from(from[lane]) - f64::from(to[lane]);
            self.slack[0][lane] += (drop - allowed).max(0.0);
            self.slack[1][lane] += (-drop - allowed).max(0.0);
        }
        Ok(())
    }
}
