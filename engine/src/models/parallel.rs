//! Synchronous rounds over chosen vertices: a [`Reader`] for each thread, kept from one round to the next.

use std::ops::Range;

use parking_lot::Mutex;
use rayon::prelude::*;
use wendb_storage::{Lists, Result, VertexId, Wants};

use crate::graph::{Reader, View};

/// Fewer vertices than this are not worth waking threads for, which keeps the rounds of a long chain cheap.
const FEW_VERTICES: usize = 128;
const MOST_VERTICES: usize = 1 << 14;
/// Nor are fewer vertices and edges than this, if there is little to do for each.
const LIGHT_WORK: u64 = 1 << 13;
/// The edges of more vertices than this are estimated from so many: in a graph without hubs, and with.
const SAMPLED: [usize; 2] = [8, 1024];
/// A morsel has about this many vertices and edges, on the first side.
const MORSEL: Range<u64> = 1 << 12..1 << 19;

/// `L` is what each thread keeps for itself.
pub(crate) struct Parallel<'a, L> {
    view: &'a View,
    first_side: Lists<'a>,
    workers: Vec<Worker<'a, L>>,
}

/// Aligned, so that threads share no cache line.
#[repr(align(128))]
struct Worker<'a, L>(Reader<'a>, L);

impl<'a, L: Send> Parallel<'a, L> {
    pub(crate) fn new(view: &'a View, sides: &[Lists<'a>], wants: Wants) -> Result<Self>
    where
        L: Default,
    {
        Self::with(view, sides, wants, || Ok(L::default()))
    }

    /// It makes do with fewer threads if there is no memory for all their own states.
    pub(crate) fn with(
        view: &'a View,
        sides: &[Lists<'a>],
        wants: Wants,
        local: impl Fn() -> Result<L>,
    ) -> Result<Self> {
        let (free, mut workers) =
            (view.snapshot.budget().free(), vec![Worker(Reader::new(view, sides, wants)?, local()?)]);
        let each = free.saturating_sub(view.snapshot.budget().free());
        while workers.len() < view.workers.count() && view.snapshot.budget().free() >= 2 * each {
            workers.push(Worker(Reader::new(view, sides, wants)?, local()?));
        }
        Ok(Self { view, first_side: sides[0], workers })
    }

    pub(crate) fn locals(&mut self) -> impl Iterator<Item = &mut L> {
        self.workers.iter_mut().map(|Worker(_, local)| local)
    }

    /// Gives each item to whichever thread is free. After a failure no more are given out.
    pub(crate) fn run<T>(
        &mut self,
        items: impl Iterator<Item = T> + Send,
        work: impl Fn(&mut Reader<'a>, &mut L, T) -> Result<()> + Sync,
    ) -> Result<()> {
        let (view, items) = (self.view, Mutex::new(Some(items)));
        let (claim, stop) = (|| items.lock().as_mut()?.next(), |_: &_| *items.lock() = None);
        let work_through = |Worker(reader, local): &mut Worker<'a, L>| {
            std::iter::from_fn(claim)
                .try_for_each(|item| view.cancel.check().and_then(|()| work(reader, local, item)))
                .inspect_err(stop)
        };
        view.workers.pool().install(|| self.workers.par_iter_mut().with_max_len(1).try_for_each(work_through))
    }

    /// Calls `work` for each of some vertices, which should ascend.
    pub(crate) fn each(
        &mut self,
        vertices: &[VertexId],
        work: impl Fn(&mut Reader<'a>, &mut L, VertexId) -> Result<()> + Sync,
    ) -> Result<()> {
        let some = |reader: &mut Reader<'a>, local: &mut L, vertices| {
            reader.each_vertex(vertices, |reader, vertex| work(reader, local, vertex))
        };
        if vertices.len() < FEW_VERTICES {
            let Worker(reader, local) = &mut self.workers[0];
            return some(reader, local, vertices);
        }
        self.run(vertices.chunks(vertices.len().div_ceil(16 * self.workers.len()).min(MOST_VERTICES)), some)
    }

    /// About how many edges the vertices of some items have in the base.
    pub(crate) fn edges_of<T>(&self, items: &[T], vertex: impl Fn(&T) -> VertexId) -> u64 {
        let (reader, sampled) = (&self.workers[0].0, SAMPLED[usize::from(self.first_side.has_long_lists())]);
        let step = items.len().div_ceil(sampled).max(1);
        step as u64 * items.iter().step_by(step).map(|item| reader.stored_degree(vertex(item))).sum::<u64>()
    }

    /// Gives out some items of a resident graph, whose lists have about `edges` in all, if that is worth waking threads.
    pub(crate) fn share<T: Sync>(
        &mut self,
        items: &[T],
        edges: u64,
        work: impl Fn(&mut Reader<'a>, &mut L, &[T]) -> Result<()> + Sync,
    ) -> Result<()> {
        if edges + (items.len() as u64) < LIGHT_WORK || items.len() < 2 {
            let Worker(reader, local) = &mut self.workers[0];
            return self.view.cancel.check().and_then(|()| work(reader, local, items));
        }
        self.run(items.chunks(items.len().div_ceil(32 * self.workers.len()).min(MOST_VERTICES)), work)
    }

    /// Calls `work` for each vertex that `is_wanted`. It counts as the `part`th of `parts` of the whole job.
    pub(crate) fn all(
        &mut self,
        [part, parts]: [usize; 2],
        is_wanted: impl Fn(VertexId) -> bool + Sync,
        work: impl Fn(&mut Reader<'a>, &mut L, VertexId) -> Result<()> + Sync,
    ) -> Result<()> {
        let (view, morsels) = (self.view, self.morsels());
        self.run(morsels.iter().enumerate(), |reader, local, (nth, morsel)| {
            view.progress.report(part as f64 + nth as f64 / morsels.len() as f64, parts as f64);
            let vertices: Vec<VertexId> = morsel.clone().map(VertexId).filter(|vertex| is_wanted(*vertex)).collect();
            reader.each_vertex(&vertices, |reader, vertex| work(reader, local, vertex))
        })
    }

    /// All the vertices, in ranges of about equal work.
    pub(crate) fn morsels(&self) -> Vec<Range<u32>> {
        let work = (self.view.snapshot.edge_count() / (16 * self.workers.len() as u64)).clamp(MORSEL.start, MORSEL.end);
        let after =
            |start: u32| Some(start..self.first_side.morsel_end(start, work)).filter(|morsel| !morsel.is_empty());
        std::iter::successors(after(0), |last| after(last.end)).collect()
    }
}
