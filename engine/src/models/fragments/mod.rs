//! Programs over fragments, after MiniGraph: each run of vertices is loaded whole and worked on as a graph of its own.
//!
//! The first round evaluates every fragment, and later ones refine only those that have messages. Fragments that are
//! still in memory go first, and then the costliest, by the time that each last took. A thread starts the reads of
//! its next fragment before it computes on this one, and a thread with none left joins the maps of the others.

mod fragment;
mod messages;

use std::cmp::Reverse;
use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use rayon::prelude::*;
use wendb_storage::{BLOCK_BYTES, BLOCK_SLOTS, ErrorKind, Result, VertexId};

pub use fragment::Fragment;
use fragment::{FragmentLoader, LoadedFragment};
use messages::Messages;

use crate::graph::View;

/// A fragment of a resident graph has about this many vertices and edges.
const RESIDENT_SIZE: Range<u64> = 1 << 12..1 << 20;

/// An algorithm as a sequential one for a part of the graph, and a way to take in what the other parts have found.
pub trait FragmentProgram: Sync {
    /// What is sent to a vertex in another fragment.
    type Message: Copy + Send;
    /// What one fragment has worked out so far. It stays in memory.
    type Partial: Send;
    /// The answer.
    type Output;

    /// Whether [`Fragment::edges_back`] is needed.
    const LOOKS_BACK: bool = false;

    /// Whether a vertex takes part. The lists of one that does not are never read. It must not change during a run.
    fn includes(&self, _vertex: VertexId) -> bool {
        true
    }

    /// Works out what can be known from the fragment alone.
    fn evaluate(&self, fragment: &Fragment<'_, Self::Message>) -> Result<Self::Partial>;

    /// Takes in the messages that have come since, one for each vertex that has any.
    fn refine(
        &self,
        fragment: &Fragment<'_, Self::Message>,
        partial: &mut Self::Partial,
        messages: &[(VertexId, Self::Message)],
    ) -> Result<()>;

    /// Makes one of two messages to the same vertex.
    fn combine(first: Self::Message, second: Self::Message) -> Self::Message;

    /// Puts the answer together, once no messages are left. That took `rounds` rounds.
    fn assemble(&self, partials: Vec<Self::Partial>, rounds: u64) -> Result<Self::Output>;
}

/// What is known about one fragment between rounds.
struct Slot<P> {
    partial: Option<P>,
    kept: Option<LoadedFragment>,
    cost: Duration,
}

struct Run<'r, 'a, P: FragmentProgram> {
    view: &'a View,
    program: &'r P,
    includes: &'r (dyn Fn(VertexId) -> bool + Sync),
    ranges: &'r [Range<u32>],
    slots: Vec<Mutex<Slot<P::Partial>>>,
    messages: Messages<'r, P::Message>,
    kept_bytes: AtomicUsize,
    most_kept_bytes: usize,
}

/// Runs a program until no messages are left.
pub fn run_fragments<P: FragmentProgram>(view: &View, program: &P) -> Result<P::Output> {
    let (is_present, threads) = (view.presence()?, view.workers.count());
    let includes = |vertex| is_present[vertex] && program.includes(vertex);
    let mut loaders = (0..threads).map(|_| FragmentLoader::new(view, P::LOOKS_BACK)).collect::<Result<Vec<_>>>()?;
    // A thread has one fragment in hand and the next on its way, and half of the pool is left to others.
    let size = match view.snapshot.pool_capacity() {
        Some(frames) => (frames / (4 * threads * loaders[0].frames_per_block())).max(1) as u64 * BLOCK_SLOTS,
        None => (view.snapshot.edge_count() / (4 * threads as u64)).clamp(RESIDENT_SIZE.start, RESIDENT_SIZE.end),
    };
    let ranges = loaders[0]
        .cut(size.min(RESIDENT_SIZE.end).min((view.snapshot.budget().free() / (64 * threads)) as u64), &includes);
    let messages = Messages::new(view, &ranges, P::combine)?;
    let most_kept_bytes = view
        .snapshot
        .pool_capacity()
        .map_or(usize::MAX, |frames| frames * BLOCK_BYTES)
        .min(view.snapshot.budget().free() / 4);
    let slots = ranges.iter().map(|_| Mutex::new(Slot { partial: None, kept: None, cost: Duration::ZERO })).collect();
    let run = Run {
        view,
        program,
        includes: &includes,
        ranges: &ranges,
        slots,
        messages,
        kept_bytes: 0.into(),
        most_kept_bytes,
    };

    let (mut priority, mut rounds): (Vec<usize>, _) = ((0..ranges.len()).collect(), 0);
    while !priority.is_empty() {
        priority.sort_by_cached_key(|nth| {
            let slot = run.slots[*nth].lock();
            (slot.kept.is_none(), Reverse(slot.cost))
        });
        let (next, workers) = (AtomicUsize::new(0), priority.len().min(threads));
        let claim = || priority.get(next.fetch_add(1, Relaxed)).copied();
        view.workers.pool().install(|| {
            loaders[..workers].par_iter_mut().with_max_len(1).try_for_each(|loader| run.work(loader, claim))
        })?;
        (priority, rounds) = (run.messages.addressees(), rounds + 1);
    }
    program.assemble(run.slots.into_iter().filter_map(|slot| slot.into_inner().partial).collect(), rounds)
}

impl<'a, P: FragmentProgram> Run<'_, 'a, P> {
    /// One thread's part of a round.
    fn work(&self, loader: &mut FragmentLoader<'a>, claim: impl Fn() -> Option<usize>) -> Result<()> {
        let mut next = claim();
        while let Some(nth) = next {
            self.view.cancel.check()?;
            let loaded = self.take_kept(nth).map_or_else(|| self.load(loader, nth), Ok)?;
            // With nothing to read ahead, claiming early would only leave another thread idle.
            next = self.view.snapshot.io_mode().is_paged().then(&claim).flatten();
            if let Some(next) = next.filter(|next| self.slots[*next].lock().kept.is_none()) {
                loader.start_reading(self.ranges[next].clone(), self.includes)?;
            }
            self.compute(nth, &loaded)?;
            self.keep(nth, loaded);
            next = next.or_else(&claim);
        }
        Ok(())
    }

    /// A fragment with a hub in it may need the memory of those that are kept.
    fn load(&self, loader: &mut FragmentLoader<'a>, nth: usize) -> Result<LoadedFragment> {
        let mut kept = (0..self.slots.len()).filter_map(|other| self.take_kept(other));
        loop {
            match loader.load(self.ranges[nth].clone(), self.includes) {
                Err(error) if error.kind() == ErrorKind::OutOfMemory && kept.next().is_some() => {}
                outcome => return outcome,
            }
        }
    }

    fn compute(&self, nth: usize, loaded: &LoadedFragment) -> Result<()> {
        let (started, fragment, known) =
            (Instant::now(), Fragment::new(self.view, loaded, &self.messages), self.slots[nth].lock().partial.take());
        let partial = match known {
            Some(mut partial) => {
                let mut messages = self.messages.take(nth);
                messages.retain(|(vertex, _)| (self.includes)(*vertex));
                self.program.refine(&fragment, &mut partial, &messages).map(|()| partial)?
            }
            None => self.program.evaluate(&fragment)?,
        };
        fragment.finish();
        let mut slot = self.slots[nth].lock();
        (slot.partial, slot.cost) = (Some(partial), started.elapsed());
        // A map that was cancelled has left work undone.
        self.view.cancel.check()
    }

    fn take_kept(&self, nth: usize) -> Option<LoadedFragment> {
        let kept = self.slots[nth].lock().kept.take()?;
        self.kept_bytes.fetch_sub(kept.bytes(), Relaxed);
        Some(kept)
    }

    /// Keeps a fragment in memory for the next round, if need be in place of some that have no messages.
    fn keep(&self, nth: usize, loaded: LoadedFragment) {
        let has_room = || self.kept_bytes.load(Relaxed) + loaded.bytes() <= self.most_kept_bytes;
        for other in (0..self.slots.len()).take_while(|_| !has_room()).filter(|other| !self.messages.has_any(*other)) {
            self.take_kept(other);
        }
        if has_room() {
            self.kept_bytes.fetch_add(loaded.bytes(), Relaxed);
            self.slots[nth].lock().kept = Some(loaded);
        }
    }
}
