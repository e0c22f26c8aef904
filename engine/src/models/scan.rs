//! A synchronous round in which every vertex is active: one pass over the lists, in the order that they are stored.

use rayon::prelude::*;
use wendb_storage::{Edges, Lists, Result, VertexId, Wants};

use crate::graph::{View, cursors};

/// Threads take morsels of about this many vertices and edges. A paged morsel is long enough that the wait for
/// its first read is small beside it; a resident one is short enough to keep the threads even.
const RESIDENT_MORSEL: u64 = 1 << 15;
const PAGED_MORSEL: u64 = 1 << 20;
/// The parts that there are at least, for threads to take from each other.
const PARTS: usize = 32;

/// Passes each piece of every list to `visit`, with the number of its side and the entry of `state` for its vertex,
/// which starts as the default.
/// Then passes each morsel of entries to `finish`, with its first vertex, and returns what that gives, in order.
///
/// One thread sees the whole of a list, and the morsels do not depend on the number of threads, so nor do sums.
/// Each thread tends to get the same morsels as in the last scan, and to find their state in its own cache.
pub(crate) fn scan<T: Send + Default, R: Send>(
    view: &View,
    (sides, wants): (&[Lists<'_>], Wants),
    mut state: &mut [T],
    visit: impl Fn(usize, VertexId, Edges<'_>, &mut T) + Sync + Copy,
    finish: impl Fn(usize, &mut [T]) -> R + Sync,
) -> Result<Vec<R>> {
    let longest = if view.snapshot.io_mode().is_paged() { PAGED_MORSEL } else { RESIDENT_MORSEL };
    let work = (view.snapshot.edge_count() / 8).clamp(RESIDENT_MORSEL, longest);
    let (mut morsels, mut first) = (Vec::new(), 0);
    while let Some(entries) =
        state.split_off_mut(..(sides[0].morsel_end(first, work) - first) as usize).filter(|entries| !entries.is_empty())
    {
        let end = first + entries.len() as u32;
        morsels.push((std::mem::replace(&mut first, end)..end, entries));
    }
    let part = morsels.len().div_ceil(PARTS);
    let outcomes = morsels.into_par_iter().with_max_len(part).map_init(
        || cursors(sides, wants),
        |cursors, (vertices, entries)| {
            view.cancel.check()?;
            entries.fill_with(T::default);
            let first = vertices.start;
            for (side, cursor) in cursors.as_mut().map_err(|error| error.clone())?.iter_mut().enumerate() {
                let entries = &mut *entries;
                cursor.visit_all(
                    vertices.clone(),
                    #[inline(always)]
                    move |vertex, edges| visit(side, vertex, edges, &mut entries[(vertex.0 - first) as usize]),
                )?;
            }
            Ok(finish(first as usize, entries))
        },
    );
    view.workers.pool().install(|| outcomes.collect())
}
