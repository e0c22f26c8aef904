//! Synchronous rounds over chosen vertices: a [`Reader`] for each thread, kept from one round to the next.

use std::ops::Range;

use parking_lot::Mutex;
use rayon::prelude::*;
use wendb_storage::{Lists, Result, VertexId, Wants};

use crate::View;
use crate::reader::Reader;

/// Fewer vertices than this are not worth waking threads for, which keeps the rounds of a long chain cheap.
const FEW_VERTICES: usize = 128;
const MOST_VERTICES: usize = 1 << 14;
/// A stretch has about this many vertices and edges, on the first side.
const STRETCH: Range<u64> = 1 << 12..1 << 19;

/// `L` is what each thread keeps for itself.
pub(crate) struct Crew<'a, L> {
    view: &'a View,
    first_side: Lists<'a>,
    hands: Vec<(Reader<'a>, L)>,
}

impl<'a, L: Send> Crew<'a, L> {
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
        let (free, mut hands) = (view.snapshot.budget().free(), vec![(Reader::new(view, sides, wants)?, local()?)]);
        let each = free.saturating_sub(view.snapshot.budget().free());
        while hands.len() < view.workers.count() && view.snapshot.budget().free() >= 2 * each {
            hands.push((Reader::new(view, sides, wants)?, local()?));
        }
        Ok(Self { view, first_side: sides[0], hands })
    }

    pub(crate) fn locals(&mut self) -> impl Iterator<Item = &mut L> {
        self.hands.iter_mut().map(|(_, local)| local)
    }

    /// Gives each item to whichever thread is free. After a failure no more are given out.
    pub(crate) fn run<T>(
        &mut self,
        items: impl Iterator<Item = T> + Send,
        work: impl Fn(&mut Reader<'a>, &mut L, T) -> Result<()> + Sync,
    ) -> Result<()> {
        let (view, items) = (self.view, Mutex::new(Some(items)));
        let (claim, stop) = (|| items.lock().as_mut()?.next(), |_: &_| *items.lock() = None);
        let hand = |(reader, local): &mut (Reader<'a>, L)| {
            std::iter::from_fn(claim)
                .try_for_each(|item| view.cancel.check().and_then(|()| work(reader, local, item)))
                .inspect_err(stop)
        };
        view.workers.pool().install(|| self.hands.par_iter_mut().with_max_len(1).try_for_each(hand))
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
            let (reader, local) = &mut self.hands[0];
            return some(reader, local, vertices);
        }
        self.run(vertices.chunks(vertices.len().div_ceil(16 * self.hands.len()).min(MOST_VERTICES)), some)
    }

    /// Calls `work` for each vertex that `is_wanted`. It counts as the `part`th of `parts` of the whole job.
    pub(crate) fn all(
        &mut self,
        [part, parts]: [usize; 2],
        is_wanted: impl Fn(VertexId) -> bool + Sync,
        work: impl Fn(&mut Reader<'a>, &mut L, VertexId) -> Result<()> + Sync,
    ) -> Result<()> {
        let (view, stretches) = (self.view, self.stretches());
        self.run(stretches.iter().enumerate(), |reader, local, (nth, stretch)| {
            view.progress.report(part as f64 + nth as f64 / stretches.len() as f64, parts as f64);
            let vertices: Vec<VertexId> = stretch.clone().map(VertexId).filter(|vertex| is_wanted(*vertex)).collect();
            reader.each_vertex(&vertices, |reader, vertex| work(reader, local, vertex))
        })
    }

    /// All the vertices, in ranges of about equal work.
    pub(crate) fn stretches(&self) -> Vec<Range<u32>> {
        let work = (self.view.snapshot.edge_count() / (16 * self.hands.len() as u64)).clamp(STRETCH.start, STRETCH.end);
        let after =
            |start: u32| Some(start..self.first_side.stretch_end(start, work)).filter(|stretch| !stretch.is_empty());
        std::iter::successors(after(0), |last| after(last.end)).collect()
    }
}
