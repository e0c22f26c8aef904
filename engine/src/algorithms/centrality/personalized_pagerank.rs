//! PageRank whose jumps all lead to some chosen vertices.
//!
//! Forward push: mass starts at those vertices, and in each round a vertex keeps a share of what it holds and passes
//! the rest along its edges. One that holds too little for its number of edges is not read at all. Whatever is still
//! held at the end is added where it lies, and is what bounds the error.

use std::sync::atomic::Ordering::Relaxed;

use portable_atomic::AtomicF64;
use wendb_storage::{Error, Result, VertexId};

use super::pagerank::{PageRank, RankSettings};
use crate::declaration::{Algorithm, Context, Declared, VertexValues, declare};
use crate::graph::{PerVertex, State, View};
use crate::models::Parallel;

declare! {
    /// PageRank in which every jump leads to the source, which may be one key or several. The score of a vertex that no edge
    /// leaves goes there too. Only vertices with a score above 0 are in the result. A higher `tolerance` reads less of the
    /// graph.
    job personalized_pagerank(source as sources: Keys) -> VertexValues<f64> as PersonalizedPageRank like PageRank;
    columns vertex: Key, score: Double;
    example "SELECT vertex, round(score, 3) AS score FROM personalized_pagerank('pay', ['ann', 'ivy'])\nORDER BY score DESC LIMIT 3";
}

impl Algorithm for PersonalizedPageRank {
    type Output = VertexValues<f64>;

    fn compute(&self, context: &Context<'_>) -> Result<Self::Output> {
        let sources = context.vertices(&self.source)?;
        let settings = PageRank::of(context.arguments)?.settings();
        Ok(context.values(personalized_pagerank(&context.view, &sources, settings)?))
    }
}

/// The scores that are above 0. They sum to 1.
pub fn personalized_pagerank(view: &View, sources: &[VertexId], settings: RankSettings) -> Result<PerVertex<f64>> {
    let (rounds, damping) = (settings.rounds()?, settings.damping);
    let mut holders = sources.to_vec();
    holders.sort_unstable();
    holders.dedup();
    if holders.is_empty() {
        return Err(Error::invalid("personalized_pagerank needs at least one source"));
    }
    let shown = holders
        .into_iter()
        .filter_map(|source| view.snapshot.shows(source).map(|shows| shows.then_some(source)).transpose());
    let mut holders = shown.collect::<Result<Vec<_>>>()?;
    view.refuse_negative_weights()?;
    view.expect_state(36)?;
    let (sources, sides) = (holders.clone(), view.forward()?);
    let [scores, held, moving] = [(); 3].map(|()| State::new(view, |_| AtomicF64::default()));
    let (scores, mut held, mut moving) = (scores?, held?, moving?);
    let _lists = view.snapshot.budget().reserve(12 * view.snapshot.vertex_bound(), "the state of the vertices")?;
    for source in &sources {
        held[*source].fetch_add(1.0 / sources.len() as f64, Relaxed);
    }

    // All that is too little comes to a quarter of the tolerance, and mass in the wrong place counts twice.
    let size = view.snapshot.edge_count() as f64 * sides.len() as f64 + view.snapshot.vertex_count() as f64;
    let mut least = if settings.iterations.is_some() { 0.0 } else { settings.tolerance / 4.0 / size };
    let mut parallel = Parallel::<Vec<VertexId>>::new(view, &sides, view.wants())?;
    for round in 0..settings.iterations.unwrap_or(rounds.saturating_mul(4).saturating_add(64)) {
        if settings.iterations.is_none()
            && 2.0 * holders.iter().map(|vertex| held[*vertex].load(Relaxed)).sum::<f64>() <= settings.tolerance
        {
            break;
        }
        view.progress.report(round as f64, rounds as f64);
        let is_enough = |vertex: &mut VertexId| {
            held[*vertex].load(Relaxed)
                >= least * (1 + sides.iter().map(|lists| lists.degree(*vertex)).sum::<u64>()) as f64
        };
        let (pushing, dangling): (Vec<VertexId>, _) =
            (holders.extract_if(.., is_enough).collect(), AtomicF64::default());
        pushing.iter().for_each(|vertex| moving[*vertex] = std::mem::take(&mut held[*vertex]));
        // A vertex becomes a holder with the first mass that it is given.
        let give = |to: VertexId, mass: f64, new: &mut Vec<VertexId>| {
            new.extend((mass > 0.0 && held[to].fetch_add(mass, Relaxed) == 0.0).then_some(to))
        };
        parallel.each(&pushing, |reader, new, vertex| {
            let (mass, mut out_weight) = (moving[vertex].load(Relaxed), 0.0);
            scores[vertex].fetch_add((1.0 - damping) * mass, Relaxed);
            reader.edges(vertex, |_, weight| out_weight += weight)?;
            if out_weight == 0.0 {
                dangling.fetch_add(damping * mass, Relaxed);
            }
            match out_weight {
                0.0 => Ok(()),
                f64::INFINITY => {
                    Err(Error::invalid("the weights that leave a vertex add up to more than 1e308; scale them"))
                }
                _ => reader.edges(vertex, |to, weight| give(to, damping * mass * (weight / out_weight), new)),
            }
        })?;
        parallel.locals().for_each(|new| holders.append(new));
        sources.iter().for_each(|source| give(*source, dangling.load(Relaxed) / sources.len() as f64, &mut holders));
        holders.sort_unstable();
        // An old version's degrees may be overstated.
        least /= if pushing.is_empty() { 16.0 } else { 1.0 };
        view.cancel.check()?;
    }
    for vertex in holders {
        scores[vertex].fetch_add(held[vertex].load(Relaxed), Relaxed);
    }
    Ok(scores.into_values(view, |score| Some(score.load(Relaxed)).filter(|score| *score > 0.0).unwrap_or(f64::NAN)))
}
