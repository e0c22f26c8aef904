//! Random walks from one vertex.
//!
//! Many walks take each step together, so a list is read once for all that stand at its vertex. A step picks among
//! the edges in order of id, by a number that follows from the seed, the walk and the step.

use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use wendb_storage::{Key, Result, VertexId, Wants};

use crate::declaration::{Algorithm, Context, RowSink, TableFunction, declare, ints};
use crate::graph::{Hop, View, key_batches};
use crate::models::Parallel;
use crate::runtime::random::mix;

declare! {
    /// Walks of `steps` random edges from the source, numbered from 1. Step 0 is the source. A walk ends early at a vertex
    /// that no edge leaves. With `weighted => true`, an edge is picked in proportion to its weight.
    job random_walks(source: Key, walks: Count, steps: Count) -> Vec<Vec<Key>> as RandomWalks;
    takes Direction, WeightsOnRequest;
    options {
        /// The same seed, keys and edge ids give the same result.
        seed: Count = 0,
    }
    columns walk: Int, step: Int, vertex: Key;
    example "SELECT * FROM random_walks('pay', 'ann', 2, 2, seed => 7)";
}

impl Algorithm for RandomWalks {
    type Output = Vec<Vec<Key>>;

    fn compute(&self, context: &Context<'_>) -> Result<Self::Output> {
        let mut walks: Vec<Vec<Key>> = Vec::new();
        random_walks(&context.view, context.vertex(&self.source)?, [self.walks, self.steps], self.seed, |rows| {
            for ((walk, ..), key) in rows.iter().zip(context.keys(rows.iter().map(|(.., vertex)| *vertex))?) {
                walks.resize(*walk as usize, Vec::new());
                walks[*walk as usize - 1].push(key);
            }
            Ok(())
        })?;
        Ok(walks)
    }
}

impl TableFunction for RandomWalks {
    fn rows(&self, context: &Context<'_>, out: &mut RowSink<'_>) -> Result<()> {
        let mut keys = context.view.snapshot.keys(false)?;
        random_walks(&context.view, context.vertex(&self.source)?, [self.walks, self.steps], self.seed, |rows| {
            let vertices: Vec<_> = rows.iter().map(|(.., vertex)| *vertex).collect();
            out.push([
                ints(rows.iter().map(|(walk, ..)| *walk)),
                ints(rows.iter().map(|(_, step, _)| *step)),
                keys.of(&vertices)?,
            ])
        })
    }
}

/// About this many rows are in memory at a time.
const ROWS: u64 = 1 << 16;
const ENDED: u32 = u32::MAX;

/// The walk, from 1; the step, from 0; and the vertex.
pub type WalkRow = (u64, u64, VertexId);

/// Passes the rows of `walks` walks of `steps` edges, in order. One that comes to a vertex with no way on ends there.
pub fn random_walks(
    view: &View,
    source: VertexId,
    [walks, steps]: [u64; 2],
    seed: u64,
    mut visit: impl FnMut(&[WalkRow]) -> Result<()>,
) -> Result<()> {
    view.refuse_negative_weights()?;
    if !view.snapshot.shows(source)? {
        return Ok(());
    }
    let mut parallel = Parallel::<Vec<Hop>>::new(view, &view.forward()?, Wants { ids: true, ..view.wants() })?;
    let together = (ROWS / steps.saturating_add(1)).max(1);
    for first in (0..walks).step_by(together as usize) {
        view.progress.report(first as f64, walks as f64);
        let mut relaxers: Vec<(VertexId, u64)> =
            (first..walks.min(first.saturating_add(together))).map(|walk| (source, walk + 1)).collect();
        let mut rows: Vec<WalkRow> = Vec::new();
        for step in 0..=steps {
            rows.extend(relaxers.iter().map(|(vertex, walk)| (*walk, step, *vertex)));
            relaxers = if step < steps { advance(&mut parallel, relaxers, mix(seed, step))? } else { Vec::new() };
            if relaxers.is_empty() || rows.len() as u64 > ROWS {
                rows.sort_unstable();
                let cuts = key_batches(&view.snapshot, &rows, |(.., vertex)| [*vertex])?;
                cuts.into_iter().try_for_each(|cut| visit(&rows[cut]))?;
                rows.clear();
            }
            if relaxers.is_empty() {
                break;
            }
        }
    }
    Ok(())
}

/// Moves each walker over one edge, and leaves out those that cannot.
fn advance(
    parallel: &mut Parallel<'_, Vec<Hop>>,
    mut relaxers: Vec<(VertexId, u64)>,
    seed: u64,
) -> Result<Vec<(VertexId, u64)>> {
    relaxers.sort_unstable();
    let vertices: Vec<VertexId> = relaxers.chunk_by(|a, b| a.0 == b.0).map(|here| here[0].0).collect();
    let next: Vec<AtomicU32> = relaxers.iter().map(|_| ENDED.into()).collect();
    parallel.each(&vertices, |reader, hops, vertex| {
        reader.hops(vertex, hops)?;
        // Each weight becomes the sum so far, scaled so that it cannot overflow.
        let (heaviest, mut total) = (hops.iter().fold(0.0, |most, hop| hop.weight.max(most)), 0.0);
        hops.retain(|hop| hop.weight > 0.0);
        for hop in hops.iter_mut() {
            total += hop.weight / heaviest;
            hop.weight = total;
        }
        let first = relaxers.partition_point(|(at, _)| *at < vertex);
        for ((_, walk), next) in relaxers[first..].iter().take_while(|(at, _)| *at == vertex).zip(&next[first..]) {
            let point = (mix(seed, *walk) >> 11) as f64 / (1_u64 << 53) as f64 * total;
            let hop = hops.get(hops.partition_point(|hop| hop.weight <= point)).or(hops.last());
            next.store(hop.map_or(ENDED, |hop| hop.to.0), Relaxed);
        }
        Ok(())
    })?;
    Ok(next
        .into_iter()
        .map(AtomicU32::into_inner)
        .zip(relaxers)
        .filter(|(to, _)| *to != ENDED)
        .map(|(to, (_, walk))| (VertexId(to), walk))
        .collect())
}
