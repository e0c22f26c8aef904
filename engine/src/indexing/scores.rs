//! Computes the PageRank scores that a sketch is chosen by.

use wendb_storage::{Renumbering, Result};

use crate::algorithms::centrality::pagerank::{RankSettings, iterate, pagerank};
use crate::graph::{State, View};
use crate::paths::index::{CHUNK_WORDS, DAMPING, Part, PathIndex, least_score};

/// Gem finds that more rounds choose no better a sketch.
const ROUNDS: u64 = 10;
/// An update from earlier scores stops sooner, once they are this near.
const TOLERANCE: f64 = 1e-3;

/// A score for each vertex of a base.
pub(super) struct Scores(pub(super) State<f32>);

/// The path index that a new one replaces.
#[derive(Clone, Copy)]
pub struct Earlier<'a> {
    /// The path index.
    pub path_index: &'a PathIndex,
    /// Where its vertices have gone, or `None` if the base is the same.
    pub moved: Option<&'a Renumbering>,
}

impl Scores {
    /// Runs PageRank, from `start` if there is one.
    pub(super) fn compute(view: &View, start: Option<Self>) -> Result<Self> {
        let view = View { weighted: false, ..view.clone() };
        let settings = RankSettings { damping: DAMPING, tolerance: TOLERANCE, iterations: None };
        let values = match start {
            Some(Self(start)) => {
                let total: f64 = start.entries.iter().copied().map(f64::from).sum();
                iterate(&view, settings, ROUNDS, move |vertex| f64::from(start.entries[vertex.index()]) / total)?
            }
            None => pagerank(&view, RankSettings { iterations: Some(ROUNDS), ..settings })?,
        };
        State::new(&view, |vertex| values.get(vertex).unwrap_or(0.0) as f32).map(Self)
    }

    /// An earlier path index's scores, on the vertices of this base.
    pub(super) fn carried(view: &View, earlier: Earlier<'_>) -> Result<Self> {
        let mut scores = State::new(view, |_| least_score(view.snapshot.vertex_count()))?;
        earlier.path_index.each_score(|vertex, score| {
            if let Some(vertex) = earlier.moved.map_or(Some(vertex), |moved| moved.of(vertex)) {
                scores.entries[vertex.index()] = score;
            }
        })?;
        Ok(Self(scores))
    }

    pub(super) fn put(&self, path_index: &PathIndex) -> Result<()> {
        let mut chunks = self.0.entries.chunks(CHUNK_WORDS).enumerate();
        chunks
            .try_for_each(|(nth, scores)| path_index.chunks.put(Part::Scores.chunk(nth), bytemuck::cast_slice(scores)))
    }
}
