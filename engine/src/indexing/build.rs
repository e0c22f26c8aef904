//! Builds a path index, with the parts that pay on its graph.

use wendb_storage::{ErrorKind, Result, Side};

use super::scores::{Earlier, Scores};
use super::{calibration, landmarks};
use crate::graph::{Metric, View};
use crate::paths::index::{Components, Manifest, Part, Parts, PathIndex, quotient, sketch, usual_metric};

/// A part pays if it divides the work of the calibration searches by this. Less would not cover what it costs to consult.
const GAIN: u64 = 2;
/// Bounds take many passes over the graph, so they are tried only if calibration searches open this many vertices,
/// and this share of all. On a graph with hubs, two searches meet long before that.
const HARD_VERTICES: u64 = 256;
const HARD_SHARE: u64 = 32;

/// The sketch is tried only if a vertex that a calibration search opens costs this much work. Shorter lists leave nothing to skip.
const LONG_LISTS: u64 = 12;

const ALL: Parts = Parts { sketch: true, quotient: true, landmarks: true };

impl PathIndex {
    /// A path index of the view's base. PageRank starts from an `earlier` path index's scores, if there is one.
    pub fn build(view: &View, earlier: Option<Earlier<'_>>) -> Result<Self> {
        let view = on_base(view);
        let scores = Scores::compute(&view, earlier.map(|earlier| Scores::carried(&view, earlier)).transpose()?)?;
        Self::assemble(&view, &scores, calibration::choose_calibration_pairs(&view)?, |path_index, metric| {
            path_index.add_what_pays(&view, metric, &scores)
        })
    }

    /// A path index of the base that a compaction has made, by the earlier one's scores and with the same parts.
    pub fn carry(view: &View, earlier: Earlier<'_>) -> Result<Self> {
        let (view, manifest) = (on_base(view), &earlier.path_index.manifest);
        let scores = Scores::carried(&view, earlier)?;
        Self::assemble(
            &view,
            &scores,
            earlier.path_index.calibration_keys_left(&view.snapshot)?,
            |path_index, metric| {
                let Components { was_tried: true, sketch, used, .. } = &manifest.components[metric as usize] else {
                    return path_index.add_what_pays(&view, metric, &scores);
                };
                let built = path_index.add(&view, metric, Parts { sketch: sketch.is_some(), ..*used }, &scores)?;
                Ok(Parts { sketch: built.sketch && used.sketch, ..built })
            },
        )
    }

    /// A path index with every part, whether or not it pays, so that each can be [tried](Self::using).
    pub fn with_every_part(view: &View) -> Result<Self> {
        let view = on_base(view);
        let scores = Scores::compute(&view, None)?;
        Self::assemble(&view, &scores, calibration::choose_calibration_pairs(&view)?, |path_index, metric| {
            path_index.add(&view, metric, ALL, &scores)
        })
    }

    /// `add` adds the parts for a measure, and returns those that are to be used.
    fn assemble(
        view: &View,
        scores: &Scores,
        calibration_pairs: Vec<[wendb_storage::Key; 2]>,
        add: impl Fn(&mut Self, Metric) -> Result<Parts>,
    ) -> Result<Self> {
        let snapshot = &view.snapshot;
        let manifest = Manifest {
            base: snapshot.fingerprint(),
            vertices: snapshot.vertex_bound() as u32,
            components: Default::default(),
            calibration_pairs,
            chunks: Vec::new(),
        };
        let mut path_index = Self::in_memory(manifest, snapshot.budget());
        scores.put(&path_index)?;
        for metric in Metric::ALL {
            let applies = metric == Metric::Hops
                || (view.has_weights() && (metric == Metric::Width || view.invalid_weights()?.negative.is_none()));
            if applies && snapshot.edge_count() > 0 {
                path_index.manifest.components[metric as usize].used = add(&mut path_index, metric)?;
                path_index.manifest.components[metric as usize].was_tried = true;
            }
        }
        path_index.manifest.chunks = path_index.chunks.lengths();
        Ok(path_index)
    }

    fn add_what_pays(&mut self, view: &View, metric: Metric, scores: &Scores) -> Result<Parts> {
        let Some(plain) = unless_too_large(self.trial(view, metric, Parts::default()))? else {
            return Ok(Parts::default());
        };
        let is_hard = plain.opened >= HARD_VERTICES.max(view.snapshot.vertex_count() as u64 / HARD_SHARE);
        let (mut used, mut work) = (Parts::default(), plain.work);
        let none = Parts::default();
        for part in
            [Parts { sketch: true, ..none }, Parts { quotient: is_hard, ..none }, Parts { landmarks: is_hard, ..none }]
        {
            let is_hopeless = part.sketch && plain.work < LONG_LISTS * plain.opened;
            let is_wanted = !is_hopeless || metric == usual_metric(&view.snapshot);
            let built = if is_wanted { self.add(view, metric, part, scores)? } else { none };
            if built == none || is_hopeless {
                continue;
            }
            let with = Parts { sketch: used.sketch || part.sketch, ..part };
            match unless_too_large(self.trial(view, metric, with))?.filter(|effort| effort.work * GAIN <= work) {
                Some(effort) => (used, work) = (with, effort.work),
                // It is small, and stays for the status to show.
                None if part.sketch && metric == usual_metric(&view.snapshot) => {}
                None => self.remove(metric, part),
            }
        }
        Ok(used)
    }

    /// Builds those of `parts` that apply to the measure and fit in the budget, and returns which those are.
    fn add(&mut self, view: &View, metric: Metric, parts: Parts, scores: &Scores) -> Result<Parts> {
        let (mut components, is_sum) = (self.components(metric).clone(), metric != Metric::Width);
        if parts.sketch {
            components.sketch = unless_too_large(sketch::build(view, self, metric, &scores.0.entries))?;
        }
        if parts.quotient && is_sum {
            components.has_quotient = unless_too_large(quotient::build(view, self, metric))?.is_some();
        }
        if parts.landmarks
            && is_sum
            && let Some([start, _]) = self.calibration_pairs(view)?.first()
        {
            components.landmarks = unless_too_large(landmarks::build(view, self, metric, *start))?.flatten();
        }
        let missing = Parts {
            sketch: components.sketch.is_none(),
            quotient: !components.has_quotient,
            landmarks: components.landmarks.is_none(),
        };
        self.manifest.components[metric as usize] = components;
        self.remove(metric, missing);
        Ok(Parts {
            sketch: parts.sketch && !missing.sketch,
            quotient: parts.quotient && !missing.quotient,
            landmarks: parts.landmarks && !missing.landmarks,
        })
    }

    fn remove(&mut self, metric: Metric, parts: Parts) {
        let components = &mut self.manifest.components[metric as usize];
        if parts.sketch {
            components.sketch = None;
            [Side::Out, Side::In].into_iter().for_each(|side| self.chunks.remove(Part::Sketch(metric, side)));
        }
        if parts.quotient {
            components.has_quotient = false;
            self.chunks.remove(Part::Abstraction(metric));
        }
        if parts.landmarks {
            components.landmarks = None;
            self.chunks.remove(Part::Landmarks(metric));
        }
    }
}

fn on_base(view: &View) -> View {
    View { cancel: view.cancel.clone(), ..View::new(view.snapshot.base_alone(), view.workers.clone()) }
}

/// A path index does without what does not fit in the budget.
fn unless_too_large<T>(outcome: Result<T>) -> Result<Option<T>> {
    match outcome {
        Err(error) if error.kind() == ErrorKind::OutOfMemory => Ok(None),
        outcome => outcome.map(Some),
    }
}
