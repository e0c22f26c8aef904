//! A synchronous round in which every vertex is active: one pass over the lists, in the order that they are stored.

use parking_lot::Mutex;
use wendb_storage::{Edges, Lists, Result, VertexId, Wants};

use crate::View;

/// Threads take stretches of about this many vertices and edges. A paged stretch is long enough that the wait for
/// its first read is small beside it; a resident one is short enough to keep the threads even.
const RESIDENT_STRETCH: u64 = 1 << 15;
const PAGED_STRETCH: u64 = 1 << 20;

/// Passes each piece of every list to `visit`, with the entry of `state` for the list's vertex.
///
/// One thread sees the whole of a list, in order, so sums do not depend on the number of threads.
pub(crate) fn sweep<T: Send>(
    view: &View,
    lists: &Lists<'_>,
    wants: Wants,
    state: &mut [T],
    visit: impl Fn(VertexId, Edges<'_>, &mut T) + Sync,
) -> Result<()> {
    let fair_share = view.snapshot.edge_count() / (4 * view.workers.count() as u64);
    let longest = if view.snapshot.io_mode().is_paged() { PAGED_STRETCH } else { RESIDENT_STRETCH };
    let work = fair_share.clamp(RESIDENT_STRETCH, longest);
    let unclaimed = Mutex::new((0, state));
    let claim = || {
        let (next, rest) = &mut *unclaimed.lock();
        let end = lists.stretch_end(*next, work);
        let entries = rest.split_off_mut(..(end - *next) as usize).filter(|entries| !entries.is_empty())?;
        Some((std::mem::replace(next, end)..end, entries))
    };
    view.workers.each(|| {
        let mut cursor = lists.cursor(wants)?;
        while let Some((vertices, entries)) = claim() {
            view.cancel.check()?;
            let first = vertices.start;
            cursor
                .visit_all(vertices, |vertex, edges| visit(vertex, edges, &mut entries[(vertex.0 - first) as usize]))?;
        }
        Ok(())
    })
}
