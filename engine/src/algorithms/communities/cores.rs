//! Core numbers, and the k-core, of the simple undirected graph.
//!
//! Peeling, level by level: each round removes all the vertices whose degree has fallen to the level. So every list
//! is read twice, once to count it and once when its vertex goes.

use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use wendb_storage::{Key, Result, VertexId, Wants};

use crate::declaration::{Algorithm, Context, RowSink, TableFunction, VertexValues, declare};
use crate::graph::{Direction, PerVertex, State, View};
use crate::models::Parallel;

declare! {
    /// For each vertex, the greatest `k` for which `k_core` returns that vertex.
    job core_numbers() -> VertexValues<u32> as CoreNumbers;
    columns vertex: Key, core: Int;
    example "SELECT * FROM core_numbers('pay') ORDER BY core DESC, vertex LIMIT 3";
}

impl Algorithm for CoreNumbers {
    type Output = VertexValues<u32>;

    fn compute(&self, context: &Context<'_>) -> Result<Self::Output> {
        Ok(context.values(core_numbers(&context.view)?))
    }
}

declare! {
    /// The largest set of vertices that each have at least `k` neighbours in the set. Direction, repeated edges and loops
    /// are ignored.
    job k_core(k: Count) -> Vec<Key> as KCore;
    columns vertex: Key;
    example "SELECT count(*) AS vertices FROM k_core('pay', 2)";
}

impl Algorithm for KCore {
    type Output = Vec<Key>;

    fn compute(&self, context: &Context<'_>) -> Result<Self::Output> {
        k_core(&context.view, self.k)?.members()
    }
}

impl TableFunction for KCore {
    fn rows(&self, context: &Context<'_>, out: &mut RowSink<'_>) -> Result<()> {
        k_core(&context.view, self.k)?.rows(|keys, _| out.push([keys]))
    }
}

/// For each vertex, the greatest k whose k-core has it.
pub fn core_numbers(view: &View) -> Result<PerVertex<u32>> {
    Ok(peel(view, Some)?.into_values(view, AtomicU32::into_inner))
}

/// The largest set of vertices that each have `k` neighbours in it.
pub fn k_core(view: &View, k: u64) -> Result<PerVertex<bool>> {
    let level = k.checked_sub(1).map(|level| level.min(u32::MAX.into()) as u32);
    let degrees = peel(view, |least| level.filter(|level| least <= *level))?;
    Ok(State::new(view, |vertex| u64::from(degrees[vertex].load(Relaxed)) >= k)?.into_values(view, |is_in| is_in))
}

/// What a thread keeps: a list of neighbours, and the vertices that it has brought down to the level.
type Local = (Vec<(VertexId, u8)>, Vec<VertexId>);

/// Peels at each level that `next_level` gives for the least degree left. No degree is lowered below its level.
fn peel(view: &View, next_level: impl Fn(u32) -> Option<u32>) -> Result<State<AtomicU32>> {
    view.expect_state(16)?;
    let view = &view.unweighted(Direction::Both);
    let (degrees, mut left) = (State::new(view, |_| AtomicU32::new(0))?, State::new(view, |vertex| vertex)?);
    let _frontiers = view.snapshot.budget().reserve(8 * left.entries.len(), "the state of the vertices")?;
    let mut parallel = Parallel::<Local>::new(view, &view.forward()?, Wants::default())?;
    parallel.all(
        [0, 2],
        |_| true,
        |reader, (neighbors, _), vertex| {
            reader.distinct(vertex, neighbors).map(|()| degrees[vertex].store(neighbors.len() as u32, Relaxed))
        },
    )?;

    let degree = |vertex: &VertexId| degrees[*vertex].load(Relaxed);
    while let Some(level) = left.entries.iter().map(degree).min().and_then(&next_level) {
        let mut going: Vec<VertexId> = left.entries.iter().copied().filter(|vertex| degree(vertex) <= level).collect();
        while !going.is_empty() {
            parallel.each(&going, |reader, (neighbors, fallen), vertex| {
                reader.distinct(vertex, neighbors)?;
                let lower = |to: VertexId| {
                    degrees[to].fetch_update(Relaxed, Relaxed, |degree| (degree > level).then(|| degree - 1))
                };
                fallen.extend(
                    neighbors.iter().map(|(to, _)| *to).filter(|to| lower(*to).is_ok_and(|before| before - 1 == level)),
                );
                Ok(())
            })?;
            going.clear();
            parallel.locals().for_each(|(_, fallen)| going.append(fallen));
            going.sort_unstable();
        }
        left.entries.retain(|vertex| degree(vertex) > level);
        view.progress
            .report((2 * degrees.entries.len() - left.entries.len()) as f64, 2.0 * degrees.entries.len() as f64);
    }
    Ok(degrees)
}
