//! The PageRank scores that a sketch is chosen by.

use wendb_storage::{Result, VertexId};

use super::chunks::{CHUNK_WORDS, ChunkReader};
use super::{Earlier, Guide, Part};
use crate::algorithms::pagerank::iterate;
use crate::values::State;
use crate::{Direction, PageRank, Values, View, pagerank};

/// Gem finds that more rounds choose no better a sketch.
const ROUNDS: u64 = 10;
/// An update from earlier scores stops sooner, once they are this near.
const TOLERANCE: f64 = 1e-3;

/// A score for each vertex of a base.
pub(super) struct Scores(pub(super) State<f32>);

/// The score of a vertex that nothing leads to, which is what a new one gets.
fn least(vertices: usize) -> f32 {
    ((1.0 - PageRank::default().damping) / vertices as f64) as f32
}

impl Scores {
    /// Runs PageRank, from `start` if there is one.
    pub(super) fn compute(view: &View, start: Option<Self>) -> Result<Self> {
        let view = View { weighted: false, ..view.clone() };
        let settings = PageRank { tolerance: TOLERANCE, ..PageRank::default() };
        let values = match start {
            Some(Self(start)) => {
                let total: f64 = start.entries.iter().copied().map(f64::from).sum();
                iterate(&view, settings, ROUNDS, move |vertex| f64::from(start.entries[vertex.index()]) / total)?
            }
            None => pagerank(&view, PageRank { iterations: Some(ROUNDS), ..settings })?,
        };
        State::new(&view, |vertex| values.get(vertex).unwrap_or(0.0) as f32).map(Self)
    }

    /// An earlier guide's scores, on the vertices of this base.
    pub(super) fn carried(view: &View, earlier: Earlier<'_>) -> Result<Self> {
        let mut scores = State::new(view, |_| least(view.snapshot.vertex_count()))?;
        earlier.guide.each_score(|vertex, score| {
            if let Some(vertex) = earlier.moved.map_or(Some(vertex), |moved| moved.of(vertex)) {
                scores.entries[vertex.index()] = score;
            }
        })?;
        Ok(Self(scores))
    }

    pub(super) fn put(&self, guide: &Guide) -> Result<()> {
        let mut chunks = self.0.entries.chunks(CHUNK_WORDS).enumerate();
        chunks.try_for_each(|(nth, scores)| guide.chunks.put(Part::Scores.chunk(nth), bytemuck::cast_slice(scores)))
    }
}

impl Guide {
    fn each_score(&self, mut visit: impl FnMut(VertexId, f32)) -> Result<()> {
        let mut reader = ChunkReader::new(&self.chunks);
        for (nth, first) in (0..self.plan.vertices).step_by(CHUNK_WORDS).enumerate() {
            let scores = reader.get(Part::Scores.chunk(nth))?;
            scores.iter().zip(first..).for_each(|(bits, vertex)| visit(VertexId(vertex), f32::from_bits(*bits)));
        }
        Ok(())
    }
}

/// The guide's scores, scaled to sum to 1 over the vertices that there are now. With no guide, fresh ones.
pub fn cached_pagerank(view: &View) -> Result<Values<f64>> {
    let fresh = || pagerank(&View { weighted: false, direction: Direction::Out, ..view.clone() }, PageRank::default());
    let Some(guide) = view.usable_guide() else { return fresh() };
    let (mut scores, mut total) = (State::new(view, |_| f64::from(least(view.snapshot.vertex_count())))?, 0.0);
    match guide.each_score(|vertex, score| scores.entries[vertex.index()] = score.into()) {
        Err(_) if view.usable_guide().is_none() => return fresh(),
        outcome => outcome?,
    }
    view.snapshot.in_key_order(|vertices, _| {
        total += vertices.iter().map(|vertex| scores.entries[vertex.index()]).sum::<f64>();
        view.cancel.check()
    })?;
    Ok(scores.into_values(view, |score| score / total))
}
