//! The fewest edges from one vertex to each other.
//!
//! A resident graph is searched level by level. A level with a large share of the edges is found backwards: each
//! vertex that is left looks for one edge from the level before (Beamer's direction-optimising search).
//!
//! A paged one is searched asynchronously, with the hop count as the priority (ACGraph, algorithm 2), since a round for
//! each level would read blocks again and again. A vertex that is first reached by a longer way is corrected when the
//! shorter one arrives. With a limit on hops it runs in that many rounds instead.

use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use wendb_storage::{Result, VertexId, Wants};

use crate::collections::SelectionVector;
use crate::declaration::{Algorithm, Context, VertexValues, declare};
use crate::graph::{PerVertex, Reader, State, View};
use crate::models::{AsyncProgram, Parallel, Priority, Worklist};

declare! {
    /// The fewest edges to each vertex that the source reaches, the source included. In SQL the source may be an
    /// array of keys, and each vertex is then measured from the nearest of them.
    job bfs(source: KeyOrKeys) -> VertexValues<u32> as Bfs;
    takes Direction;
    options {
        /// The search goes no further than this many edges.
        max_hops as hops: Count,
    }
    columns vertex: Key, hops: Int;
    example "SELECT * FROM bfs('pay', 'ann', max_hops => 2) ORDER BY hops, vertex";
}

impl Algorithm for Bfs {
    type Output = VertexValues<u32>;

    fn compute(&self, context: &Context<'_>) -> Result<Self::Output> {
        Ok(context.values(bfs(&context.view, &context.vertices(&self.source)?, self.max_hops)?))
    }
}

const UNREACHED: u32 = u32::MAX;
/// A level is found backwards if the one before has this share of the edges that are left.
const BACKWARD_SHARE: u64 = 12;
/// For two levels' vertices, in lists that may be half empty.
const LEVEL_BYTES: usize = 12;

/// The hops to each vertex that any of `sources` reaches within `max_hops`.
pub fn bfs(view: &View, sources: &[VertexId], max_hops: Option<u64>) -> Result<PerVertex<u32>> {
    view.expect_state(5)?;
    let hops = State::new(view, |_| AtomicU32::new(UNREACHED))?;
    sources.iter().for_each(|source| hops[*source].store(0, Relaxed));
    if let Some(_memory) = view.room_if_resident(LEVEL_BYTES) {
        view.workers.pool().install(|| by_levels(view, &hops.entries, sources, max_hops.unwrap_or(u64::MAX)))?;
    } else {
        let sides = view.forward()?;
        let (worklist, program) = (Worklist::new(view, &sides)?, BfsProgram { hops: &hops.entries });
        worklist.start_from(sources.iter().copied());
        match max_hops {
            Some(rounds) => worklist.run_rounds(&program, rounds)?,
            None => worklist.run(&program)?,
        }
    }
    Ok(hops.into_values(view, AtomicU32::into_inner))
}

fn by_levels(view: &View, hops: &[AtomicU32], sources: &[VertexId], max_hops: u64) -> Result<()> {
    let sides = view.forward()?;
    let (mut forward, mut backward) = (Parallel::<Vec<VertexId>>::new(view, &sides, Wants::default())?, None);
    let (mut frontier, mut edges_left) = (sources.to_vec(), view.snapshot.edge_count() * sides.len() as u64);
    for level in (1..UNREACHED).take_while(|level| u64::from(*level) <= max_hops) {
        let edges = forward.edges_of(&frontier, |vertex| *vertex);
        edges_left = edges_left.saturating_sub(edges);
        let parallel = if edges > hops.len() as u64 / 2 + edges_left / BACKWARD_SHARE {
            let parallel =
                backward.take().map_or_else(|| Parallel::new(view, &view.backward()?, Wants::default()), Ok)?;
            let parallel: &mut Parallel<'_, Vec<VertexId>> = backward.insert(parallel);
            parallel.run(parallel.morsels().into_iter(), |reader, found, vertices| {
                for vertex in vertices.map(VertexId).filter(|vertex| hops[vertex.index()].load(Relaxed) == UNREACHED) {
                    if reader.any(vertex, |from| hops[from.index()].load(Relaxed) < level)? {
                        hops[vertex.index()].store(level, Relaxed);
                        found.push(vertex);
                    }
                }
                Ok(())
            })?;
            parallel
        } else {
            forward.share(&frontier, edges, |reader, found, vertices| follow(reader, vertices, hops, level, found))?;
            &mut forward
        };
        frontier.clear();
        parallel.locals().for_each(|found| frontier.append(found));
        if frontier.is_empty() {
            break;
        }
    }
    Ok(())
}

/// Adds to `found` what the edges of `vertices` reach first. Two threads may both find a vertex, which costs less than
/// keeping them from it.
fn follow(
    reader: &mut Reader<'_>,
    vertices: &[VertexId],
    hops: &[AtomicU32],
    level: u32,
    found: &mut Vec<VertexId>,
) -> Result<()> {
    let mut selected = SelectionVector::new(VertexId(0));
    for cursor in &mut reader.cursors {
        cursor.visit_each(
            vertices.iter().map(|vertex| (*vertex, ())),
            #[inline(always)]
            |(), edges| {
                selected.choose(
                    edges,
                    #[inline(always)]
                    |nth| (edges.neighbors[nth], hops[edges.neighbors[nth].index()].load(Relaxed) == UNREACHED),
                    |picked| mark(picked, hops, level, found),
                );
            },
        )?;
    }
    mark(selected.rest(), hops, level, found);
    Ok(())
}

fn mark(picked: &[VertexId], hops: &[AtomicU32], level: u32, found: &mut Vec<VertexId>) {
    let mut count = found.len();
    found.extend(picked);
    for vertex in picked {
        found[count] = *vertex;
        count += usize::from(hops[vertex.index()].load(Relaxed) == UNREACHED);
        hops[vertex.index()].store(level, Relaxed);
    }
    found.truncate(count);
}

struct BfsProgram<'a> {
    hops: &'a [AtomicU32],
}

impl AsyncProgram for BfsProgram<'_> {
    type Message = u32;
    const WEIGHTED: bool = false;

    #[inline]
    fn apply(&self, vertex: VertexId) -> u32 {
        self.hops[vertex.index()].load(Relaxed) + 1
    }

    #[inline]
    fn propagate(&self, hops: u32, neighbor: VertexId, _weight: f64) -> Option<Priority> {
        let known = &self.hops[neighbor.index()];
        (hops < known.load(Relaxed) && hops < known.fetch_min(hops, Relaxed)).then_some(hops)
    }
}
