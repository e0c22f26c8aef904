//! PageRank, by power iteration.
//!
//! In each synchronous round every vertex pulls from the lists that lead to it, so there are no atomic updates, and
//! the scores are the same on any number of threads. The mass of vertices with no way out is spread evenly.

use rayon::prelude::*;
use wendb_storage::{Edges, Error, Lists, Result, VertexId};

use crate::sweep::sweep;
use crate::values::State;
use crate::{Values, View};

/// Sums are taken over chunks of this fixed size, and then in order.
const CHUNK: usize = 1 << 14;

/// The outflow of a number that is no vertex of this version, and gets no score.
const NO_VERTEX: f64 = -1.0;

/// The settings of [`pagerank`].
#[derive(Clone, Copy, Debug)]
pub struct PageRank {
    /// The chance of following an edge rather than jumping anywhere.
    pub damping: f64,
    /// The most that the scores may differ from the exact ones, added up.
    pub tolerance: f64,
    /// Run exactly this many rounds, whatever the tolerance.
    pub iterations: Option<u64>,
}

impl Default for PageRank {
    fn default() -> Self {
        Self { damping: 0.85, tolerance: 1e-6, iterations: None }
    }
}

impl PageRank {
    /// The most rounds to run. The error starts below 2, and each round multiplies it by the damping or less.
    pub(super) fn rounds(&self) -> Result<u64> {
        let Self { damping, tolerance, iterations } = *self;
        if !(0.0..1.0).contains(&damping) {
            return Err(Error::invalid(format!("damping must be at least 0 and below 1, not {damping}")));
        }
        if tolerance.is_nan() || tolerance <= 0.0 {
            return Err(Error::invalid(format!("tolerance must be above 0, not {tolerance}")));
        }
        Ok(iterations.unwrap_or_else(|| ((tolerance.ln() - 2_f64.ln()) / damping.ln()).ceil().max(1.0) as u64))
    }
}

/// The score of each vertex. They sum to 1.
pub fn pagerank(view: &View, settings: PageRank) -> Result<Values<f64>> {
    let even = 1.0 / view.snapshot.vertex_count() as f64;
    iterate(view, settings, settings.rounds()?, |_| even)
}

/// Runs at most `rounds` rounds from the scores that `start` gives, which sum to 1.
pub(crate) fn iterate(
    view: &View,
    settings: PageRank,
    rounds: u64,
    start: impl Fn(VertexId) -> f64 + Send + Sync,
) -> Result<Values<f64>> {
    view.refuse_negative_weights()?;
    view.expect_state(if view.has_weights() { 24 } else { 16 })?;
    let (outflow, incoming) = (Outflow::new(view)?, view.backward()?);
    let (damping, even) = (settings.damping, 1.0 / view.snapshot.vertex_count() as f64);
    // Between rounds, `scores` gathers what flows in, and `shares` is what flows out along each unit of weight.
    let mut scores = State::new(view, start)?;
    let mut shares = State::new(view, |_| 0.0)?;
    let mut step = Step { kept: 1.0, jump: 0.0 };
    for round in 0.. {
        let (dangling, change) = step.finish(view, &outflow, &mut scores.entries, &mut shares.entries);
        let is_close = round > 0 && change * damping <= settings.tolerance * (1.0 - damping);
        if round == rounds || (is_close && settings.iterations.is_none()) {
            break;
        }
        view.progress.report(round as f64, rounds as f64);
        let shares = &shares.entries;
        add_up(view, &incoming, &mut scores.entries, |neighbor| shares[neighbor.index()])?;
        step = Step { kept: damping, jump: (1.0 - damping + damping * dangling) * even };
    }
    let mut vertices = (0..).map(VertexId);
    Ok(shares.into_values(view, |share| share * vertices.next().map_or(1.0, |vertex| divisor(outflow.of(vertex)))))
}

/// A vertex's next score is `jump`, plus `kept` times what flowed in.
struct Step {
    kept: f64,
    jump: f64,
}

impl Step {
    /// Turns inflows into shares and clears them. Returns the dangling mass, and the total change in the scores.
    fn finish(&self, view: &View, outflow: &Outflow<'_>, inflows: &mut [f64], shares: &mut [f64]) -> (f64, f64) {
        let chunk_sums = |(chunk, (inflows, shares)): (usize, (&mut [f64], &mut [f64]))| {
            let (mut dangling, mut change) = (0.0, 0.0);
            for ((inflow, share), vertex) in inflows.iter_mut().zip(shares).zip((chunk * CHUNK) as u32..) {
                let (score, outflow) = (self.jump + self.kept * std::mem::take(inflow), outflow.of(VertexId(vertex)));
                if outflow == NO_VERTEX {
                    continue;
                }
                let divisor = divisor(outflow);
                dangling += if outflow == 0.0 { score } else { 0.0 };
                change += (score - *share * divisor).abs();
                *share = score / divisor;
            }
            (dangling, change)
        };
        let chunks = inflows.par_chunks_mut(CHUNK).zip(shares.par_chunks_mut(CHUNK)).enumerate();
        let sums: Vec<(f64, f64)> = view.workers.pool().install(|| chunks.map(chunk_sums).collect());
        sums.into_iter().fold((0.0, 0.0), |total, sum| (total.0 + sum.0, total.1 + sum.1))
    }
}

/// The weight that leaves each vertex.
enum Outflow<'a> {
    Degrees(Vec<Lists<'a>>),
    Sums(State<f64>),
}

impl<'a> Outflow<'a> {
    fn new(view: &'a View) -> Result<Self> {
        let outgoing = view.forward()?;
        let snapshot = &view.snapshot;
        let is_degree = !view.has_weights()
            && outgoing[0].has_exact_degrees()
            && (outgoing.len() == 1 || !snapshot.may_have_loops());
        if is_degree && snapshot.overlay_rows() == 0 {
            return Ok(Self::Degrees(outgoing));
        }
        let mut sums = State::new(view, |vertex| if is_degree { degree(&outgoing, vertex) } else { 0.0 })?;
        if !is_degree {
            add_up(view, &outgoing, &mut sums.entries, |_| 1.0)?;
        }
        if sums.entries.iter().any(|sum| *sum != 0.0 && !(1e-300..1e290).contains(sum)) {
            let problem = "the weights that leave a vertex add up to less than 1e-300 or more than 1e290";
            return Err(Error::invalid(format!("{problem}; scale them, or pass weighted => false")));
        }
        if snapshot.vertex_count() < snapshot.vertex_bound() {
            let exists = view.presence()?;
            sums.entries
                .iter_mut()
                .zip(exists.entries)
                .filter(|(_, exists)| !exists)
                .for_each(|(sum, _)| *sum = NO_VERTEX);
        }
        Ok(Self::Sums(sums))
    }

    #[inline]
    fn of(&self, vertex: VertexId) -> f64 {
        match self {
            Self::Degrees(sides) => degree(sides, vertex),
            Self::Sums(sums) => sums.entries[vertex.index()],
        }
    }
}

#[inline]
fn degree(sides: &[Lists<'_>], vertex: VertexId) -> f64 {
    sides.iter().map(|lists| lists.degree(vertex)).sum::<u64>() as f64
}

/// What a vertex's score is divided by to give its share. If nothing leaves it, no edge carries the share.
#[inline]
fn divisor(outflow: f64) -> f64 {
    if outflow > 0.0 { outflow } else { 1.0 }
}

/// Adds to each vertex's sum, for each of its edges, the weight times the `value` of the far end.
fn add_up(view: &View, sides: &[Lists<'_>], sums: &mut [f64], value: impl Fn(VertexId) -> f64 + Sync) -> Result<()> {
    for (nth, lists) in sides.iter().enumerate() {
        // A loop is in both lists of its vertex, and counts once.
        let skips_loops = nth > 0 && view.snapshot.may_have_loops();
        sweep(view, lists, view.wants(), sums, |vertex, Edges { neighbors, weights, .. }, sum| {
            *sum += if weights.is_empty() && !skips_loops {
                neighbors.iter().map(|neighbor| value(*neighbor)).sum::<f64>()
            } else {
                let edges = neighbors.iter().zip(weights.iter().chain(std::iter::repeat(&1.0)));
                let counted = edges.filter(|(neighbor, _)| !skips_loops || **neighbor != vertex);
                counted.map(|(neighbor, weight)| weight * value(*neighbor)).sum()
            };
        })?;
    }
    Ok(())
}
