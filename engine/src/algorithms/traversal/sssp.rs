//! The least total weight from one vertex to each other.
//!
//! A resident graph is searched by delta-stepping (Meyer and Sanders): vertices wait in buckets of about equal cost, and
//! the cheapest bucket's edges are followed in parallel. A paged one is searched asynchronously, with the cost as the
//! priority: Dijkstra's order, a block at a time. Both correct a cost whenever a better one arrives.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use wendb_storage::{BlockId, Error, Reservation, Result, VertexId};

use crate::collections::{BucketQueue, NEAR_BUCKETS, SelectionVector};
use crate::declaration::{Algorithm, Context, VertexValues, declare};
use crate::graph::{PerVertex, Reader, State, View};
use crate::models::{AsyncProgram, Parallel, Priority, run_async};

declare! {
    /// The least total weight to each vertex that the source reaches, the source included. In SQL the source may be an
    /// array of keys, and each vertex is then measured from the nearest of them.
    job sssp(source: KeyOrKeys) -> VertexValues<f64> as Sssp;
    takes Direction, Weights;
    options {
        /// Vertices that cost more than this are left out.
        max_cost as cost: Number,
    }
    columns vertex: Key, cost: Double;
    example "SELECT * FROM sssp('pay', 'ann') ORDER BY cost, vertex LIMIT 4";
}

impl Algorithm for Sssp {
    type Output = VertexValues<f64>;

    fn compute(&self, context: &Context<'_>) -> Result<Self::Output> {
        Ok(context.values(sssp(&context.view, &context.vertices(&self.source)?, self.max_cost)?))
    }
}

/// What the buckets are expected to take for each vertex.
const BUCKET_BYTES: usize = 32;
/// The width of the buckets is chosen from the first lists of this many blocks.
const SAMPLED_BLOCKS: usize = 64;
/// A bucket is this many times as wide as a vertex's lightest edge is likely to be.
const SPREAD: f64 = 8.0;
/// Heavy edges widen it by no more than this, or a few closed roads would put every cost in one bucket.
const MOST_WIDENING: f64 = 4.0;

/// Costs are not negative, so their bits order as they do. These bits are a NaN, and above those of any cost.
const UNREACHED: u64 = u64::MAX;

/// The cost of each vertex that any of `sources` reaches for at most `max_cost`.
pub fn sssp(view: &View, sources: &[VertexId], max_cost: Option<f64>) -> Result<PerVertex<f64>> {
    let max_cost = checked_limit(view, max_cost)?;
    view.expect_state(9)?;
    let costs = State::new(view, |_| AtomicU64::new(UNREACHED))?;
    sources.iter().for_each(|source| costs[*source].store(0, Relaxed));
    let program = SsspProgram { costs: &costs.entries, max_cost };
    match view.room_if_resident(BUCKET_BYTES) {
        Some(memory) => view.workers.pool().install(|| program.by_buckets(view, sources, memory))?,
        None => run_async(view, &program, sources.iter().copied())?,
    }
    Ok(costs.into_values(view, |bits| f64::from_bits(bits.into_inner())))
}

/// The most that a vertex may cost. It fails if that or any weight is negative.
pub(crate) fn checked_limit(view: &View, max_cost: Option<f64>) -> Result<f64> {
    let max_cost = max_cost.unwrap_or(f64::INFINITY);
    if max_cost.is_nan() || max_cost < 0.0 {
        return Err(Error::invalid(format!("max_cost must be at least 0, not {max_cost}")));
    }
    view.refuse_negative_weights().map(|()| max_cost)
}

struct SsspProgram<'a> {
    costs: &'a [AtomicU64],
    max_cost: f64,
}

/// A vertex, and the cost that it had when it was queued.
type Queued = (VertexId, f64);

impl SsspProgram<'_> {
    fn by_buckets(&self, view: &View, sources: &[VertexId], mut memory: Reservation) -> Result<()> {
        let (mut parallel, mut buckets) =
            (Parallel::<[Vec<Queued>; 2]>::new(view, &view.forward()?, view.wants())?, BucketQueue::new());
        let per_width = bucket_width(view)?.recip().min(f64::MAX);
        sources.iter().for_each(|source| buckets.push(0, (*source, 0.0)));
        while let Some(queued) = buckets.pop() {
            let edges = parallel.edges_of(&queued, |(vertex, _)| *vertex);
            parallel.share(&queued, edges, |reader, lists, queued| self.follow(reader, queued, lists))?;
            for [_, improved] in parallel.locals() {
                improved.drain(..).for_each(|(vertex, cost)| buckets.push((cost * per_width) as u64, (vertex, cost)));
            }
            let bytes = 2 * buckets.len() * size_of::<Queued>();
            if bytes > memory.bytes() && memory.resize(bytes).is_err() {
                let waiting = std::iter::from_fn(move || buckets.pop()).flatten();
                return run_async(view, self, waiting.map(|(vertex, _)| vertex));
            }
        }
        Ok(())
    }

    /// Follows the edges of those that are queued at the cost that they still have.
    fn follow(
        &self,
        reader: &mut Reader<'_>,
        queued: &[Queued],
        [current, improved]: &mut [Vec<Queued>; 2],
    ) -> Result<()> {
        let (costs, mut selected) = (self.costs, SelectionVector::new((VertexId(0), 0.0)));
        let mut lower = |picked: &[Queued]| improved.extend(picked.iter().filter(|(to, cost)| self.lower(*to, *cost)));
        current.clear();
        current.extend_from_slice(queued);
        let mut count = 0;
        for &(vertex, cost) in queued {
            current[count] = (vertex, cost);
            count += usize::from(self.apply(vertex) == cost);
        }
        for cursor in &mut reader.cursors {
            cursor.visit_each(
                current[..count].iter().copied(),
                #[inline(always)]
                |cost, edges| {
                    selected.choose(
                        edges,
                        #[inline(always)]
                        |nth| {
                            let (to, cost) = (edges.neighbors[nth], cost + edges.weight(nth));
                            ((to, cost), cost.to_bits() < costs[to.index()].load(Relaxed))
                        },
                        &mut lower,
                    );
                },
            )?;
        }
        lower(selected.rest());
        Ok(())
    }

    /// Whether a cost is a vertex's best so far, which it then has.
    #[inline]
    fn lower(&self, vertex: VertexId, cost: f64) -> bool {
        let (known, bits) = (&self.costs[vertex.index()], cost.to_bits());
        bits < known.load(Relaxed) && cost <= self.max_cost && bits < known.fetch_min(bits, Relaxed)
    }
}

/// So narrow that an edge's vertex seldom has another that stays within a bucket, but no narrower than any edge, nor
/// than lets most edges end in a near bucket.
fn bucket_width(view: &View) -> Result<f64> {
    let lists = view.forward()?[0];
    let (mut cursor, mut weights, mut degrees) = (lists.cursor(view.wants())?, Vec::new(), Vec::new());
    let step = lists.block_count().div_ceil(SAMPLED_BLOCKS).max(1);
    for block in (0..lists.block_count() as u32).step_by(step).map(BlockId) {
        for vertex in
            lists.owners(block).map(VertexId).filter(|vertex| lists.blocks(*vertex).any(|its| its == block)).take(4)
        {
            cursor.visit_in(block, vertex, |edges| {
                weights.extend(edges.weights.iter().take(16).filter(|weight| **weight > 0.0))
            })?;
            degrees.push(lists.degree(vertex));
        }
    }
    if weights.is_empty() {
        return Ok(1.0);
    }
    weights.sort_unstable_by(f64::total_cmp);
    let (quantile, degree) = (
        |share: f64| weights[(share * weights.len() as f64) as usize],
        degrees.iter().sum::<u64>() as f64 / degrees.len() as f64,
    );
    let narrow = (SPREAD * quantile(0.5) / degree).max(quantile(0.0));
    Ok(narrow.max((quantile(0.95) / NEAR_BUCKETS as f64).min(MOST_WIDENING * narrow)))
}

impl AsyncProgram for SsspProgram<'_> {
    type Message = f64;
    const WEIGHTED: bool = true;

    #[inline]
    fn apply(&self, vertex: VertexId) -> f64 {
        f64::from_bits(self.costs[vertex.index()].load(Relaxed))
    }

    #[inline]
    fn propagate(&self, cost: f64, neighbor: VertexId, weight: f64) -> Option<Priority> {
        self.lower(neighbor, cost + weight).then_some(((cost + weight).to_bits() >> 32) as u32)
    }
}
