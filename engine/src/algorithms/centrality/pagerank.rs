//! PageRank, by power iteration.
//!
//! In each synchronous round every vertex pulls from the lists that lead to it, so there are no atomic updates, and
//! the scores are the same on any number of threads. The mass of vertices with no way out is spread evenly.

use wendb_storage::{Edges, Error, Lists, Result, VertexId};

use crate::declaration::{Algorithm, Arguments, Context, Declared, VertexValues, declare};
use crate::graph::{Direction, FixedLists, PerVertex, State, View, check_out_weight};
use crate::models::scan;
use crate::paths::PathView;

declare! {
    /// The PageRank of each vertex. The scores sum to 1. Parallel edges each count, and the score of a vertex that no edge
    /// leaves is spread evenly over all vertices. A loop counts once, also when edges are followed both ways. With
    /// `weighted => true`, a vertex passes its score on in proportion to the weights of its edges.
    job pagerank() -> VertexValues<f64> as PageRank;
    takes Direction, WeightsOnRequest;
    options {
        /// The chance of following an edge, rather than jumping.
        damping: Number = 0.85,
        /// The largest total error allowed, summed over all scores.
        tolerance: Number = 1e-6,
        /// Exactly this many rounds are run, whatever the tolerance.
        iterations as rounds: Count,
    }
    sql_options {
        /// `true` gives the [stored scores](paths.md#stored-pagerank) at once. No other option may be given with it.
        cached: Boolean,
    }
    columns vertex: Key, score: Double;
    example "SELECT vertex, round(score, 3) AS score FROM pagerank('pay') ORDER BY score DESC LIMIT 3";
}

impl Algorithm for PageRank {
    type Output = VertexValues<f64>;

    fn compute(&self, context: &Context<'_>) -> Result<Self::Output> {
        if self.cached != Some(true) {
            return Ok(context.values(pagerank(&context.view, self.settings())?));
        }
        if let Some(option) = context.arguments.names().find(|name| *name != "cached") {
            return Err(Error::invalid(format!(
                "pagerank: the stored scores do not depend on '{option}'; give it or cached => true, not both"
            )));
        }
        Ok(context.values(cached_pagerank(&context.view)?))
    }
}

impl PageRank {
    pub(crate) fn settings(&self) -> RankSettings {
        RankSettings { damping: self.damping, tolerance: self.tolerance, iterations: self.iterations }
    }
}

/// From this many rounds on, a copy of the lists pays for itself.
const COPY_ROUNDS: u64 = 4;

/// The out-weight of a number that is no vertex of this version, and gets no score.
const NO_VERTEX: f64 = -1.0;

/// The settings of [`pagerank`].
#[derive(Clone, Copy, Debug)]
pub struct RankSettings {
    /// The chance of following an edge rather than jumping anywhere.
    pub damping: f64,
    /// The most that the scores may differ from the exact ones, added up.
    pub tolerance: f64,
    /// Run exactly this many rounds, whatever the tolerance.
    pub iterations: Option<u64>,
}

impl Default for RankSettings {
    #[expect(clippy::expect_used, reason = "only a missing argument fails, and it has none")]
    fn default() -> Self {
        PageRank::of(&Arguments::default()).expect("the declared defaults").settings()
    }
}

impl RankSettings {
    /// The most rounds to run. The error starts below 2, and each round multiplies it by the damping or less.
    pub(crate) fn rounds(&self) -> Result<u64> {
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
pub fn pagerank(view: &View, settings: RankSettings) -> Result<PerVertex<f64>> {
    let vertices = view.snapshot.shown_vertex_count()? as u64;
    let even = 1.0 / vertices as f64;
    view.workers.pool().install(|| iterate(view, settings, settings.rounds()?, |_| even))
}

/// The scores that are stored with the path index. Without one, fresh scores.
pub fn cached_pagerank(view: &PathView) -> Result<PerVertex<f64>> {
    match view.usable_index().map(|index| index.scores(view)) {
        // After a failure, a later index may have replaced this one.
        Some(outcome) if outcome.is_ok() || view.usable_index().is_some() => outcome,
        _ => pagerank(&view.unweighted(Direction::Out), RankSettings::default()),
    }
}

/// Runs at most `rounds` rounds from the scores that `start` gives, which sum to 1.
pub(crate) fn iterate(
    view: &View,
    settings: RankSettings,
    rounds: u64,
    start: impl Fn(VertexId) -> f64 + Send + Sync,
) -> Result<PerVertex<f64>> {
    view.refuse_negative_weights()?;
    view.expect_state(if view.has_weights() { 24 } else { 16 })?;
    // A hidden vertex has no share to give, and adding that is quicker than leaving it out.
    let whole = view.snapshot.with_hidden_vertices().map(|snapshot| View { snapshot, ..view.clone() });
    let (out_weight, incoming) = (OutWeights::new(view)?, whole.as_ref().unwrap_or(view).backward()?);
    let (damping, even) = (settings.damping, 1.0 / view.snapshot.shown_vertex_count()? as f64);
    // What flows out of each vertex along each unit of weight, in the last round and in this one.
    let (mut shares, mut next) = (State::new(view, start)?, State::new(view, |_| 0.0)?);
    let (mut dangling, _) = Update { kept: 1.0, jump: 0.0 }.finish(&out_weight, 0, &mut shares.entries, &next.entries);
    let is_worth_a_copy = rounds >= COPY_ROUNDS && incoming.len() == 1 && !view.has_weights();
    let (count, copy) = (next.entries.len(), if is_worth_a_copy { FixedLists::of(view, &incoming[0])? } else { None });
    for entries in [&mut shares.entries, &mut next.entries] {
        entries.reserve_exact(1);
        entries.push(0.0);
    }
    for round in 0..rounds {
        view.cancel.check()?;
        view.progress.report(round as f64, rounds as f64);
        let (update, last) =
            (Update { kept: damping, jump: (1.0 - damping + damping * dangling) * even }, &shares.entries[..]);
        let finish = |first: usize, inflows: &mut [f64]| update.finish(&out_weight, first, inflows, &last[first..]);
        let sums = match &copy {
            Some(copy) => copy.add_up(view, last, &mut next.entries[..count], finish),
            None => {
                add_up(view, &incoming, &mut next.entries[..count], move |neighbor| last[neighbor.index()], finish)?
            }
        };
        let change;
        (dangling, change) = sums.into_iter().fold((0.0, 0.0), |total, sum| (total.0 + sum.0, total.1 + sum.1));
        std::mem::swap(&mut shares, &mut next);
        if settings.iterations.is_none() && change * damping <= settings.tolerance * (1.0 - damping) {
            break;
        }
    }
    shares.entries.truncate(count);
    let mut vertices = (0..).map(VertexId);
    Ok(shares.into_values(view, |share| share * vertices.next().map_or(1.0, |vertex| divisor(out_weight.of(vertex)))))
}

/// A vertex's next score is `jump`, plus `kept` times what flowed in.
#[derive(Clone, Copy)]
struct Update {
    kept: f64,
    jump: f64,
}

impl Update {
    /// Turns the inflows of the vertices from `first` on into shares. Returns the dangling mass, and the total change
    /// from the scores that the `last` shares stand for.
    fn finish(&self, out_weight: &OutWeights<'_>, first: usize, inflows: &mut [f64], last: &[f64]) -> (f64, f64) {
        match out_weight {
            OutWeights::Degrees(sides) => {
                let vertices = (first as u32..).map(VertexId).take(inflows.len());
                self.share(&vertices.map(|vertex| degree(sides, vertex)).collect::<Vec<_>>(), inflows, last)
            }
            OutWeights::Sums(sums) => self.share(&sums.entries[first..][..inflows.len()], inflows, last),
        }
    }

    /// Four vertices at a time, each with sums of its own, which the compiler turns into vector instructions.
    fn share(self, out_weights: &[f64], inflows: &mut [f64], last: &[f64]) -> (f64, f64) {
        let (mut dangling, mut change) = ([0.0; 4], [0.0; 4]);
        let mut share = |lane: usize, inflow: f64, last: f64, out_weight: f64| {
            let score = if out_weight == NO_VERTEX { 0.0 } else { self.jump + self.kept * inflow };
            dangling[lane] += if out_weight == 0.0 { score } else { 0.0 };
            change[lane] += (score - last * divisor(out_weight)).abs();
            score / divisor(out_weight)
        };
        let ((fours, rest), whole) = (inflows.as_chunks_mut::<4>(), out_weights.len() / 4 * 4);
        for ((inflows, last), out_weights) in
            fours.iter_mut().zip(last.as_chunks::<4>().0).zip(out_weights.as_chunks::<4>().0)
        {
            *inflows = std::array::from_fn(|lane| share(lane, inflows[lane], last[lane], out_weights[lane]));
        }
        for (inflow, nth) in rest.iter_mut().zip(whole..) {
            *inflow = share(0, *inflow, last[nth], out_weights[nth]);
        }
        (dangling.iter().sum(), change.iter().sum())
    }
}

/// The weight that leaves each vertex.
enum OutWeights<'a> {
    Degrees(Vec<Lists<'a>>),
    Sums(State<f64>),
}

impl<'a> OutWeights<'a> {
    fn new(view: &'a View) -> Result<Self> {
        let outgoing = view.forward()?;
        let snapshot = &view.snapshot;
        let is_degree = !view.has_weights()
            && outgoing[0].has_exact_degrees()
            && (outgoing.len() == 1 || !snapshot.may_have_loops());
        // Degrees are quicker to read from an array than from the index, but that is not worth much memory.
        if is_degree && snapshot.overlay_rows() == 0 && snapshot.budget().free() < 64 * snapshot.vertex_bound() {
            return Ok(Self::Degrees(outgoing));
        }
        let mut sums = State::new(view, |vertex| if is_degree { degree(&outgoing, vertex) } else { 0.0 })?;
        if !is_degree {
            add_up(view, &outgoing, &mut sums.entries, |_| 1.0, |_, _| {})?;
        }
        sums.entries.iter().try_for_each(|sum| check_out_weight(*sum).map(drop))?;
        if snapshot.shown_vertex_count()? < snapshot.vertex_bound() {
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
fn divisor(out_weight: f64) -> f64 {
    if out_weight == 0.0 { 1.0 } else { out_weight }
}

/// Sums for each vertex, over its edges, the weight times the `value` of the far end.
fn add_up<R: Send>(
    view: &View,
    sides: &[Lists<'_>],
    sums: &mut [f64],
    value: impl Fn(VertexId) -> f64 + Sync + Copy,
    finish: impl Fn(usize, &mut [f64]) -> R + Sync,
) -> Result<Vec<R>> {
    let (lists, has_twice) = ((sides, view.wants()), sides.len() > 1 && view.snapshot.may_have_loops());
    if !view.has_weights() && !has_twice {
        return scan(
            view,
            lists,
            sums,
            #[inline(always)]
            move |_, _, edges, sum| *sum += total(edges, value),
            finish,
        );
    }
    let add = move |side: usize, vertex: VertexId, edges: Edges<'_>, sum: &mut f64| {
        // A loop is in both lists of its vertex, and counts once.
        edges.for_each(|to, weight| *sum += if side > 0 && to == vertex { 0.0 } else { weight * value(to) });
    };
    scan(view, lists, sums, add, finish)
}

/// In four sums at a time, so that each addition need not wait for the last.
#[inline(always)]
fn total(edges: Edges<'_>, value: impl Fn(VertexId) -> f64) -> f64 {
    let vertices = edges.neighbors;
    if let Some(([a, b, c, d], counts)) = edges.as_four() {
        let once = |place: usize, nth: usize| value(vertices[place]) * f64::from(counts[nth]);
        return (value(vertices[a]) + once(b, 1)) + (once(c, 2) + once(d, 3));
    }
    let ((fours, rest), mut sums) = (vertices.as_chunks::<4>(), [0.0; 4]);
    for [a, b, c, d] in fours {
        sums = [sums[0] + value(*a), sums[1] + value(*b), sums[2] + value(*c), sums[3] + value(*d)];
    }
    rest.iter().fold((sums[0] + sums[1]) + (sums[2] + sums[3]), |sum, vertex| sum + value(*vertex))
}
