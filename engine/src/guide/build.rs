//! Builds a guide, with the parts that pay on its graph.

use std::sync::Arc;

use wendb_storage::{ErrorKind, Renumbering, Result, Side};

use super::chunks::Chunks;
use super::scores::Scores;
use super::{Aids, Guide, Part, Parts, Plan, abstraction, landmarks, sketch, trials, usual_measure};
use crate::View;
use crate::search::Measure;

/// A part pays if it divides the work of the probes by this. Less would not cover what it costs to consult.
const GAIN: u64 = 2;
/// Bounds take many passes over the graph, so they are tried only if probes open this many vertices, and this share of
/// all. On a graph with hubs, two searches meet long before that.
const HARD_VERTICES: u64 = 256;
const HARD_SHARE: u64 = 32;

/// The sketch is tried only if a vertex that a probe opens costs this much work. Shorter lists leave nothing to skip.
const LONG_LISTS: u64 = 12;

const ALL: Parts = Parts { sketch: true, abstraction: true, landmarks: true };

/// The guide that a new one follows.
#[derive(Clone, Copy)]
pub struct Earlier<'a> {
    /// The guide.
    pub guide: &'a Guide,
    /// Where its vertices have gone, or `None` if the base is the same.
    pub moved: Option<&'a Renumbering>,
}

impl Guide {
    /// A guide to the view's base. PageRank starts from an `earlier` guide's scores, if there is one.
    pub fn build(view: &View, earlier: Option<Earlier<'_>>) -> Result<Self> {
        let view = on_base(view);
        let scores = Scores::compute(&view, earlier.map(|earlier| Scores::carried(&view, earlier)).transpose()?)?;
        Self::assemble(&view, &scores, trials::choose_probes(&view)?, |guide, measure| {
            guide.add_what_pays(&view, measure, &scores)
        })
    }

    /// A guide to the base that a compaction has made, by the earlier one's scores and with the same parts.
    pub fn carry(view: &View, earlier: Earlier<'_>) -> Result<Self> {
        let (view, plan) = (on_base(view), &earlier.guide.plan);
        let scores = Scores::carried(&view, earlier)?;
        Self::assemble(&view, &scores, earlier.guide.probes_left(&view.snapshot)?, |guide, measure| {
            let Aids { was_tried: true, sketch, used, .. } = &plan.aids[measure as usize] else {
                return guide.add_what_pays(&view, measure, &scores);
            };
            let built = guide.add(&view, measure, Parts { sketch: sketch.is_some(), ..*used }, &scores)?;
            Ok(Parts { sketch: built.sketch && used.sketch, ..built })
        })
    }

    /// A guide with every part, whether or not it pays, so that each can be [tried](Self::using).
    pub fn with_every_part(view: &View) -> Result<Self> {
        let view = on_base(view);
        let scores = Scores::compute(&view, None)?;
        Self::assemble(&view, &scores, trials::choose_probes(&view)?, |guide, measure| {
            guide.add(&view, measure, ALL, &scores)
        })
    }

    /// `add` adds the parts for a measure, and returns those that are to be used.
    fn assemble(
        view: &View,
        scores: &Scores,
        probes: Vec<[wendb_storage::Key; 2]>,
        add: impl Fn(&mut Self, Measure) -> Result<Parts>,
    ) -> Result<Self> {
        let snapshot = &view.snapshot;
        let plan = Plan {
            base: snapshot.seal(),
            vertices: snapshot.vertex_bound() as u32,
            aids: Default::default(),
            probes,
            chunks: Vec::new(),
        };
        let mut guide = Self { plan, chunks: Arc::new(Chunks::in_memory(snapshot.budget())), repairs: Arc::default() };
        scores.put(&guide)?;
        for measure in Measure::ALL {
            let applies = measure == Measure::Hops
                || (view.has_weights() && (measure == Measure::Width || view.flaws()?.negative.is_none()));
            if applies && snapshot.edge_count() > 0 {
                guide.plan.aids[measure as usize].used = add(&mut guide, measure)?;
                guide.plan.aids[measure as usize].was_tried = true;
            }
        }
        guide.plan.chunks = guide.chunks.lengths();
        Ok(guide)
    }

    fn add_what_pays(&mut self, view: &View, measure: Measure, scores: &Scores) -> Result<Parts> {
        let Some(plain) = unless_too_large(self.trial(view, measure, Parts::default()))? else {
            return Ok(Parts::default());
        };
        let is_hard = plain.opened >= HARD_VERTICES.max(view.snapshot.vertex_count() as u64 / HARD_SHARE);
        let (mut used, mut work) = (Parts::default(), plain.work);
        let none = Parts::default();
        for part in [
            Parts { sketch: true, ..none },
            Parts { abstraction: is_hard, ..none },
            Parts { landmarks: is_hard, ..none },
        ] {
            let is_hopeless = part.sketch && plain.work < LONG_LISTS * plain.opened;
            let is_wanted = !is_hopeless || measure == usual_measure(&view.snapshot);
            let built = if is_wanted { self.add(view, measure, part, scores)? } else { none };
            if built == none || is_hopeless {
                continue;
            }
            let with = Parts { sketch: used.sketch || part.sketch, ..part };
            match unless_too_large(self.trial(view, measure, with))?.filter(|effort| effort.work * GAIN <= work) {
                Some(effort) => (used, work) = (with, effort.work),
                // It is small, and stays for the status to show.
                None if part.sketch && measure == usual_measure(&view.snapshot) => {}
                None => self.remove(measure, part),
            }
        }
        Ok(used)
    }

    /// Builds those of `parts` that apply to the measure and fit in the budget, and returns which those are.
    fn add(&mut self, view: &View, measure: Measure, parts: Parts, scores: &Scores) -> Result<Parts> {
        let (mut aids, is_sum) = (self.aids(measure).clone(), measure != Measure::Width);
        if parts.sketch {
            aids.sketch = unless_too_large(sketch::build(view, self, measure, &scores.0.entries))?;
        }
        if parts.abstraction && is_sum {
            aids.has_abstraction = unless_too_large(abstraction::build(view, self, measure))?.is_some();
        }
        if parts.landmarks
            && is_sum
            && let Some([start, _]) = self.probes(view)?.first()
        {
            aids.landmarks = unless_too_large(landmarks::build(view, self, measure, *start))?.flatten();
        }
        let missing = Parts {
            sketch: aids.sketch.is_none(),
            abstraction: !aids.has_abstraction,
            landmarks: aids.landmarks.is_none(),
        };
        self.plan.aids[measure as usize] = aids;
        self.remove(measure, missing);
        Ok(Parts {
            sketch: parts.sketch && !missing.sketch,
            abstraction: parts.abstraction && !missing.abstraction,
            landmarks: parts.landmarks && !missing.landmarks,
        })
    }

    fn remove(&mut self, measure: Measure, parts: Parts) {
        let aids = &mut self.plan.aids[measure as usize];
        if parts.sketch {
            aids.sketch = None;
            [Side::Out, Side::In].into_iter().for_each(|side| self.chunks.remove(Part::Sketch(measure, side)));
        }
        if parts.abstraction {
            aids.has_abstraction = false;
            self.chunks.remove(Part::Abstraction(measure));
        }
        if parts.landmarks {
            aids.landmarks = None;
            self.chunks.remove(Part::Landmarks(measure));
        }
    }
}

fn on_base(view: &View) -> View {
    View { cancel: view.cancel.clone(), ..View::new(view.snapshot.base_alone(), view.workers.clone()) }
}

/// A guide does without what does not fit in the budget.
fn unless_too_large<T>(outcome: Result<T>) -> Result<Option<T>> {
    match outcome {
        Err(error) if error.kind() == ErrorKind::OutOfMemory => Ok(None),
        outcome => outcome.map(Some),
    }
}
