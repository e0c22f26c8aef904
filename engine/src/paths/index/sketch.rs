//! The sketch: the edges that paths are likeliest to take, kept apart from the lists.
//!
//! An edge scores the lesser PageRank of its ends, divided by its weight for costs and multiplied by it for widths
//! (Gem, sections 5.1 and 5.5). A sample gives the score that the best share of all edges reach, and one pass then
//! counts each vertex's edges that do. Gem would keep just those. We keep that many of the vertex's lightest, and the
//! weight of the next: only then does a search learn that all the others can wait.

use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use bytemuck::{Pod, Zeroable};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use wendb_storage::{BlockId, Cursor, Lists, Result, Side, VertexId};

use super::chunks::{CHUNK_WORDS, ChunkReader};
use super::{Part, PathIndex};
use crate::graph::{Metric, View, each_edge};

/// By measure, one edge in this many is kept.
const ONE_IN: [u64; 3] = [24, 128, 96];
/// A small graph's sketch may have this many all the same.
const FEW_EDGES: u64 = 1024;
const MOST_PER_VERTEX: usize = 4096;
/// One sketch takes at most this share of the budget.
const BUDGET_SHARE: usize = 16;
const SAMPLED_BLOCKS: usize = 256;
/// A thread takes about this many vertices and edges at a time.
const MORSEL: u64 = 1 << 20;

/// An edge of the sketch. After a vertex's last comes one to [`END`], with the best weight that was left out, or NaN.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct SketchEdge {
    pub(crate) to: VertexId,
    weight: [u32; 2],
}

const END: VertexId = VertexId(u32::MAX);

impl SketchEdge {
    fn new(to: VertexId, weight: f64) -> Self {
        Self { to, weight: bytemuck::cast(weight) }
    }

    #[inline]
    pub(crate) fn weight(&self) -> f64 {
        bytemuck::cast(self.weight)
    }
}

/// A chunk is its number of vertices, those vertices, where the edges of each end, and the edges.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct Sketch {
    /// For each side, the first vertex of each chunk.
    firsts: [Vec<u32>; 2],
    pub(super) edges: u64,
}

pub(crate) struct SketchReader<'a> {
    sketch: &'a Sketch,
    metric: Metric,
    chunks: ChunkReader<'a>,
}

impl PathIndex {
    /// An old version or a filtered view may lack any edge of the base, so it goes without.
    pub(crate) fn sketch(&self, view: &View, metric: Metric) -> Option<SketchReader<'_>> {
        let sketch = self.components(metric).sketch.as_ref().filter(|_| {
            self.components(metric).used.sketch && !view.snapshot.is_rewound() && !view.snapshot.is_filtered()
        })?;
        Some(SketchReader { sketch, metric, chunks: ChunkReader::new(&self.chunks) })
    }
}

impl SketchReader<'_> {
    /// A vertex's edges in the sketch, best first, and the best weight among its others if it has any.
    #[inline]
    pub(crate) fn hub(&mut self, side: Side, vertex: VertexId) -> Result<Option<(&[SketchEdge], Option<f64>)>> {
        let chunk = self.sketch.firsts[side as usize].partition_point(|first| *first <= vertex.0).checked_sub(1);
        let Some(chunk) = chunk else { return Ok(None) };
        let words = self.chunks.get(Part::Sketch(self.metric, side).chunk(chunk))?;
        let (vertices, rest) = words[1..].split_at(words[0] as usize);
        let (ends, edges) = rest.split_at(vertices.len());
        let Ok(nth) = vertices.binary_search(&vertex.0) else { return Ok(None) };
        let start = nth.checked_sub(1).map_or(0, |before| ends[before]);
        let edges: &[SketchEdge] = bytemuck::cast_slice(&edges[3 * start as usize..3 * ends[nth] as usize]);
        Ok(edges.split_last().map(|(end, edges)| (edges, Some(end.weight()).filter(|weight| !weight.is_nan()))))
    }
}

/// Chooses one measure's edges on one side.
struct EdgeSelector<'a> {
    view: &'a View,
    lists: Lists<'a>,
    metric: Metric,
    scores: &'a [f32],
}

/// The contents of a chunk, so far.
#[derive(Default)]
struct PendingChunk {
    vertices: Vec<u32>,
    ends: Vec<u32>,
    edges: Vec<SketchEdge>,
}

/// Builds a sketch, and puts its chunks in the path index.
pub(crate) fn build(view: &View, path_index: &PathIndex, metric: Metric, scores: &[f32]) -> Result<Sketch> {
    let (budget, edges) = (view.snapshot.budget(), view.snapshot.edge_count());
    let side_bytes = (budget.limit() / BUDGET_SHARE).min(budget.free() / 4) / 2;
    // Half is left for the vertices, and for the error of the sample.
    let wanted =
        (edges / ONE_IN[metric as usize]).max(FEW_EDGES).min((side_bytes / 2 / size_of::<SketchEdge>()) as u64);
    let (mut sketch, _memory) = (Sketch::default(), budget.reserve(side_bytes, "building a sketch")?);
    for side in [Side::Out, Side::In] {
        let selector = EdgeSelector { view, lists: view.snapshot.lists(side)?, metric, scores };
        let (threshold, bytes) = (selector.threshold(wanted as f64 / edges as f64)?, AtomicUsize::new(0));
        let is_full = |more: usize| bytes.fetch_add(more, Relaxed) > side_bytes;
        let starts = std::iter::successors(Some(0), |start| {
            Some(selector.lists.morsel_end(*start, MORSEL)).filter(|end| end > start)
        });
        let starts: Vec<u32> = starts.collect();
        let morsels = starts.par_windows(2).map(|ends| selector.morsel(ends[0]..ends[1], threshold, is_full));
        for chunk in view.workers.pool().install(|| morsels.collect::<Result<Vec<_>>>())?.into_iter().flatten() {
            let (firsts, count) = (&mut sketch.firsts[side as usize], chunk.vertices.len());
            let words =
                [&[count as u32][..], &chunk.vertices, &chunk.ends, bytemuck::cast_slice(&chunk.edges)].concat();
            path_index.chunks.put(Part::Sketch(metric, side).chunk(firsts.len()), &words)?;
            firsts.push(chunk.vertices[0]);
            sketch.edges += (chunk.edges.len() - count) as u64;
        }
    }
    Ok(sketch)
}

impl EdgeSelector<'_> {
    #[inline]
    fn score(&self, from: VertexId, to: VertexId, weight: f64) -> f32 {
        let least = self.scores[from.index()].min(self.scores[to.index()]);
        match self.metric {
            Metric::Cost => least / weight as f32,
            Metric::Hops => least,
            Metric::Width => least * weight as f32,
        }
    }

    /// The score that about a `share` of the edges are above.
    fn threshold(&self, share: f64) -> Result<f32> {
        let (mut cursor, mut sample) = (self.lists.cursor(self.metric.wants())?, Vec::new());
        let blocks = self.lists.block_count();
        for block in (0..blocks as u32).step_by(blocks.div_ceil(SAMPLED_BLOCKS).max(1)).map(BlockId) {
            for vertex in self
                .lists
                .owners(block)
                .map(VertexId)
                .filter(|vertex| self.lists.blocks(*vertex).any(|its| its == block))
            {
                cursor.visit_in(block, vertex, |edges| {
                    sample.extend(each_edge(edges).map(|(to, weight)| self.score(vertex, to, weight)))
                })?;
            }
        }
        let above = (share * sample.len() as f64) as usize;
        Ok(if above < sample.len() {
            *sample.select_nth_unstable_by(above, |a, b| b.total_cmp(a)).1
        } else {
            f32::NEG_INFINITY
        })
    }

    /// `is_full` is told the bytes of each vertex that is added.
    fn morsel(
        &self,
        vertices: Range<u32>,
        threshold: f32,
        is_full: impl Fn(usize) -> bool,
    ) -> Result<Vec<PendingChunk>> {
        self.view.cancel.check()?;
        let (mut cursor, mut chunks, mut best) =
            (self.lists.cursor(self.metric.wants())?, Vec::<PendingChunk>::new(), Vec::new());
        cursor.expect(vertices.clone());
        for vertex in vertices.map(VertexId) {
            let mut count = 0;
            // An edge's own score is no more than that of a loop of its weight, which is quicker to know.
            let is_above = |to, weight| {
                self.score(vertex, vertex, weight) > threshold && self.score(vertex, to, weight) > threshold
            };
            if self.metric != Metric::Hops || is_above(vertex, 1.0) {
                cursor
                    .visit(vertex, |edges| edges.for_each(|to, weight| count += usize::from(is_above(to, weight))))?;
            }
            let count = count.min(MOST_PER_VERTEX);
            if count == 0 {
                continue;
            } else if is_full(8 + (count + 1) * size_of::<SketchEdge>()) {
                break;
            }
            self.best_edges(&mut cursor, vertex, count + 1, &mut best)?;
            if chunks.last().is_none_or(|chunk| 2 * chunk.ends.len() + 3 * chunk.edges.len() >= CHUNK_WORDS) {
                chunks.push(PendingChunk::default());
            }
            let Some(chunk) = chunks.last_mut() else { break };
            chunk.edges.extend(best[..count].iter().map(|(_, edge)| *edge));
            chunk.edges.push(SketchEdge::new(END, best.get(count).map_or(f64::NAN, |(_, edge)| edge.weight())));
            chunk.vertices.push(vertex.0);
            chunk.ends.push(chunk.edges.len() as u32);
        }
        Ok(chunks)
    }

    /// Leaves a vertex's `count` best edges in `best`, in order, however long its list is. Where all edges are as
    /// long, the best lead to the highest PageRanks.
    fn best_edges(
        &self,
        cursor: &mut Cursor<'_>,
        vertex: VertexId,
        count: usize,
        best: &mut Vec<(f64, SketchEdge)>,
    ) -> Result<()> {
        let (order, mut bar) = (|a: &(f64, SketchEdge), b: &(f64, SketchEdge)| a.0.total_cmp(&b.0), f64::INFINITY);
        best.clear();
        cursor.visit(vertex, |edges| {
            edges.for_each(|to, weight| {
                let length = if self.metric == Metric::Hops {
                    -f64::from(self.scores[to.index()])
                } else {
                    self.metric.length(weight)
                };
                if length < bar {
                    best.push((length, SketchEdge::new(to, weight)));
                    if best.len() >= 2 * count + 8 {
                        bar = best.select_nth_unstable_by(count - 1, order).1.0;
                        best.truncate(count);
                    }
                }
            });
        })?;
        best.sort_unstable_by(order);
        best.truncate(count);
        Ok(())
    }
}
