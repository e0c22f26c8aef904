//! How many other vertices each one reaches within some hops.
//!
//! The search runs backwards from the vertices that are counted, 64 at a time as the bits of a word. So a few of them
//! cost little, and those that lie together share their reads.

use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use wendb_storage::{Result, SubgraphFilter, Wants};

use crate::declaration::{Algorithm, Context, VertexValues, declare};
use crate::graph::{PerVertex, State, View};
use crate::models::Parallel;

declare! {
    /// For each vertex, the number of other vertices that it reaches within `hops` edges. The cost is one search for every
    /// 64 vertices that are counted.
    job khop_count(hops: Count) -> VertexValues<u32> as KhopCount;
    takes Direction;
    options {
        /// An SQL condition on `g.vertices`, such as `'risky'`. Every vertex still gets a count, but the count includes
        /// only the vertices that meet the condition.
        among as condition: VertexCondition,
    }
    columns vertex: Key, count: Int;
    example "SELECT * FROM khop_count('pay', 2) ORDER BY count DESC, vertex LIMIT 3";
}

impl Algorithm for KhopCount {
    type Output = VertexValues<u32>;

    fn compute(&self, context: &Context<'_>) -> Result<Self::Output> {
        let (view, filter) =
            (&*context.view, SubgraphFilter { vertices: self.among.clone(), ..SubgraphFilter::default() });
        let among = View { snapshot: view.snapshot.filtered(&filter)?, ..view.clone() }.presence()?;
        Ok(context.values(khop_count(view, self.hops, &among)?))
    }
}

/// For each vertex, the number of others within `hops`, of those that are `among` the counted.
pub fn khop_count(view: &View, hops: u64, among: &State<bool>) -> Result<PerVertex<u32>> {
    view.expect_state(44)?;
    let view = &view.unweighted(view.direction);
    let (counts, mut counted) = (State::new(view, |_| AtomicU32::new(0))?, State::new(view, |vertex| vertex)?);
    counted.entries.retain(|vertex| among[*vertex]);
    // For each vertex, the bits that have come to it, and those of them that it has yet to pass on.
    let local = || {
        Ok((
            State::new(view, |_| [0_u64; 2])?,
            view.snapshot.budget().reserve(20 * among.entries.len(), "the state of the vertices")?,
        ))
    };
    let mut parallel = Parallel::with(view, &view.backward()?, Wants::default(), local)?;
    parallel.run(counted.entries.chunks(64).enumerate(), |reader, (bits, _), (nth, batch)| {
        view.progress.report(64.0 * nth as f64, counted.entries.len() as f64);
        batch.iter().enumerate().for_each(|(bit, vertex)| bits[*vertex] = [1 << bit; 2]);
        let (mut touched, mut frontier) = (batch.to_vec(), batch.to_vec());
        for _ in 0..hops {
            frontier.sort_unstable();
            let passing: Vec<u64> = frontier.iter().map(|vertex| std::mem::take(&mut bits[*vertex][1])).collect();
            let (mut passing, mut next) = (passing.into_iter(), Vec::new());
            reader.each_vertex(&frontier, |reader, vertex| {
                let passed = passing.next().unwrap_or_default();
                reader.edges(vertex, |from, _| {
                    let [seen, fresh] = &mut bits[from];
                    if passed & !*seen != 0 {
                        touched.extend((*seen == 0).then_some(from));
                        next.extend((*fresh == 0).then_some(from));
                        (*fresh, *seen) = (*fresh | passed & !*seen, *seen | passed);
                    }
                })
            })?;
            frontier = next;
            if frontier.is_empty() {
                break;
            }
        }
        for (nth, vertex) in touched.into_iter().enumerate() {
            counts[vertex]
                .fetch_add(std::mem::take(&mut bits[vertex])[0].count_ones() - u32::from(nth < batch.len()), Relaxed);
        }
        Ok(())
    })?;
    Ok(counts.into_values(view, AtomicU32::into_inner))
}
