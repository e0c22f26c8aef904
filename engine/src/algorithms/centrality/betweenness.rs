//! Betweenness: for each vertex, the share of the shortest paths between every two others that pass through it.
//!
//! Brandes' algorithm, by hops, with one source on each thread. A level's vertices are read in the order of the file,
//! on the way out to count paths and on the way back to share them out.

use std::sync::atomic::Ordering::Relaxed;

use portable_atomic::AtomicF64;
use wendb_storage::{Error, Result, VertexId, Wants};

use crate::declaration::{Algorithm, Context, VertexValues, declare};
use crate::graph::{Direction, PerVertex, Reader, State, View};
use crate::models::Parallel;
use crate::runtime::random::of_key;

declare! {
    /// How often each vertex lies on the shortest paths between others. For each pair of other vertices, a vertex scores
    /// the share of their shortest paths that pass through it. Paths are measured in hops, and repeated edges count once.
    /// Where edges lead both ways, a pair counts once. The cost is one search from every source.
    job betweenness() -> VertexValues<f64> as Betweenness;
    takes Direction;
    options {
        /// The scores are estimated from this many random sources.
        samples: Count,
        /// The same seed, keys and edge ids give the same result.
        seed: Count = 0,
    }
    columns vertex: Key, score: Double;
    example "SELECT vertex, round(score, 1) AS score FROM betweenness('pay') ORDER BY score DESC, vertex LIMIT 3";
}

impl Algorithm for Betweenness {
    type Output = VertexValues<f64>;

    fn compute(&self, context: &Context<'_>) -> Result<Self::Output> {
        Ok(context.values(betweenness(&context.view, self.samples, self.seed)?))
    }
}

/// The score of each vertex. With `samples`, it is estimated from that many sources, which the seed chooses.
pub fn betweenness(view: &View, samples: Option<u64>, seed: u64) -> Result<PerVertex<f64>> {
    if samples == Some(0) {
        return Err(Error::invalid("samples must be 1 or more"));
    }
    view.expect_state(56)?;
    let view = &view.unweighted(view.direction);
    let (mut sources, mut places) = (State::new(view, |vertex| (0, vertex))?, 0..);
    view.each_key(|vertex, keys, row| {
        sources.entries[places.next().unwrap_or_default()] = (of_key(seed, keys, row), vertex)
    })?;
    let (all, sources) = (view.snapshot.shown_vertex_count()?, &mut sources.entries);
    sources.truncate(all);
    sources.sort_unstable();
    sources.truncate(samples.map_or(all, |samples| samples as usize));

    let scores = State::new(view, |_| AtomicF64::default())?;
    let mut parallel = Parallel::with(view, &view.forward()?, Wants::default(), || {
        Ok(Brandes { counts: State::new(view, |_| UNSEEN)?, order: State::new(view, |vertex| vertex)? })
    })?;
    parallel.run(sources.iter().enumerate(), |reader, search, (nth, (_, source))| {
        view.progress.report(nth as f64, sources.len() as f64);
        search.add_from(*source, reader, &scores)
    })?;
    // Where edges lead both ways, each pair has been counted from both of its ends.
    let scale = all as f64 / sources.len() as f64 / if view.way() == Direction::Both { 2.0 } else { 1.0 };
    Ok(scores.into_values(view, |score| score.load(Relaxed) * scale))
}

#[derive(Clone, Copy)]
struct PathCount {
    hops: u32,
    /// On the way out, the number of shortest paths from the source. On the way back, what each of them carries on.
    paths: f64,
}

const UNSEEN: PathCount = PathCount { hops: u32::MAX, paths: 0.0 };

struct Brandes {
    counts: State<PathCount>,
    order: State<VertexId>,
}

impl Brandes {
    fn add_from(&mut self, source: VertexId, reader: &mut Reader<'_>, scores: &State<AtomicF64>) -> Result<()> {
        let (counts, order, mut neighbors, mut next) =
            (&mut self.counts, &mut self.order.entries, Vec::new(), vec![source]);
        counts[source] = PathCount { hops: 0, paths: 1.0 };
        order.clear();
        let mut scales = Vec::new();
        while !next.is_empty() {
            scales.push(rescale(counts, &next)?);
            next.sort_unstable();
            let start = order.len();
            order.append(&mut next);
            reader.each_vertex(&order[start..], |reader, vertex| {
                let PathCount { hops, paths } = counts[vertex];
                reader.distinct(vertex, &mut neighbors)?;
                for (to, _) in &neighbors {
                    let count = &mut counts[*to];
                    next.extend((count.hops == UNSEEN.hops).then_some(*to));
                    if count.hops > hops {
                        *count = PathCount { hops: hops + 1, paths: count.paths + paths };
                    }
                }
                Ok(())
            })?;
        }
        let mut rest = &order[1..];
        while let Some(last) = rest.last() {
            let hops = counts[*last].hops;
            let (nearer, level) =
                rest.split_at(rest.iter().rposition(|vertex| counts[*vertex].hops < hops).map_or(0, |place| place + 1));
            reader.each_vertex(level, |reader, vertex| {
                reader.distinct(vertex, &mut neighbors)?;
                let carried: f64 = neighbors
                    .iter()
                    .map(|(to, _)| counts[*to])
                    .filter(|count| count.hops == hops + 1)
                    .map(|count| count.paths)
                    .sum::<f64>()
                    * scales.get(hops as usize + 1).unwrap_or(&1.0);
                if carried > 0.0 {
                    scores[vertex].fetch_add(carried * counts[vertex].paths, Relaxed);
                }
                counts[vertex].paths = carried + counts[vertex].paths.recip();
                Ok(())
            })?;
            rest = nearer;
        }
        order.iter().for_each(|vertex| counts[*vertex] = UNSEEN);
        Ok(())
    }
}

/// Keeps the counts of one level within the range of a float, and returns what they have been multiplied by.
fn rescale(counts: &mut State<PathCount>, level: &[VertexId]) -> Result<f64> {
    const MOST: f64 = 1e280;
    let paths = level.iter().map(|vertex| counts[*vertex].paths);
    let (least, most) = paths.fold((f64::MAX, 0.0), |(least, most), count| (count.min(least), count.max(most)));
    if most <= MOST {
        return Ok(1.0);
    }
    let scale = (least.sqrt() * most.sqrt()).recip();
    if most * scale > MOST {
        return Err(Error::invalid(
            "one vertex has over 1e560 times as many shortest paths to it as another as far away, too many to count",
        ));
    }
    level.iter().for_each(|vertex| counts[*vertex].paths *= scale);
    Ok(scale)
}
