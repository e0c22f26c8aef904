//! The PageRank scores that are stored with an index.

use wendb_storage::{Result, VertexId};

use super::PathIndex;
use super::chunks::{CHUNK_WORDS, ChunkReader, Part};
use crate::graph::{PerVertex, State, View};

/// The chance of following an edge, in the stored scores.
pub(crate) const DAMPING: f64 = 0.85;

/// The score of a vertex that nothing leads to, which is what a new one gets.
pub(crate) fn least_score(vertices: usize) -> f32 {
    ((1.0 - DAMPING) / vertices as f64) as f32
}

impl PathIndex {
    pub(crate) fn each_score(&self, mut visit: impl FnMut(VertexId, f32)) -> Result<()> {
        let mut reader = ChunkReader::new(&self.chunks);
        for (nth, first) in (0..self.manifest.vertices).step_by(CHUNK_WORDS).enumerate() {
            let scores = reader.get(Part::Scores.chunk(nth))?;
            scores.iter().zip(first..).for_each(|(bits, vertex)| visit(VertexId(vertex), f32::from_bits(*bits)));
        }
        Ok(())
    }

    /// The scores, scaled to sum to 1 over the vertices that there are now.
    pub(crate) fn scores(&self, view: &View) -> Result<PerVertex<f64>> {
        let least = f64::from(least_score(view.snapshot.vertex_count()));
        let (mut scores, mut total) = (State::new(view, |_| least)?, 0.0);
        self.each_score(|vertex, score| scores.entries[vertex.index()] = score.into())?;
        view.snapshot.in_key_order(|vertices, _| {
            total += vertices.iter().map(|vertex| scores.entries[vertex.index()]).sum::<f64>();
            view.cancel.check()
        })?;
        Ok(scores.into_values(view, |score| score / total))
    }
}
