//! What a search knows from one end: the best ways to vertices so far, and the entries that could find better.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use hashbrown::HashMap;
use hashbrown::hash_map::Entry;
use wendb_storage::{Budget, Error, Reservation, Result, VertexId, reordered};

use crate::graph::Metric;

const NONE: u32 = u32::MAX;

/// One way from the root to a vertex. A better way gets a label of its own, so parents always come before children.
/// That keeps a vertex from being on both halves of a path: the search would have met there first.
#[derive(Clone, Copy)]
pub(crate) struct Label {
    pub(crate) value: f64,
    pub(crate) vertex: VertexId,
    /// [`NONE`] once a better label has beaten this one.
    pub(super) hops: u32,
    /// Of the edge that arrives.
    weight: f64,
    parent: u32,
    /// Under a limit on hops, the vertex's previous label, which may be dearer but shorter or the reverse.
    previous: u32,
}

impl Label {
    /// The way over one more edge, from this label, which is the `nth`.
    #[inline]
    pub(super) fn extended(&self, nth: u32, vertex: VertexId, weight: f64, value: f64) -> Self {
        Self { value, vertex, hops: self.hops + 1, weight, parent: nth, previous: NONE }
    }
}

/// What is to be done with a label's vertex. Among entries that are due together, the cheaper actions go first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Action {
    /// Follow its edges, or put off those that the sketch says can wait.
    Open,
    /// Follow the sketch's edges from `position`, on the `side`th of the sides that are followed.
    Sketch { position: u16, side: u8 },
    /// Read its list.
    List { side: u8 },
}

/// Its priority, its action and its label, from the top down, so that entries compare in one step.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct QueueEntry(i128);

impl QueueEntry {
    #[inline]
    fn new(priority: f64, action: Action, label: u32) -> Self {
        let action = match action {
            Action::Open => 0,
            Action::Sketch { position, side } => 1 << 24 | u32::from(position) << 8 | u32::from(side),
            Action::List { side } => 2 << 24 | u32::from(side),
        };
        Self(i128::from(reordered(priority.to_bits() as i64)) << 64 | i128::from(action) << 32 | i128::from(label))
    }

    #[inline]
    pub(crate) fn priority(self) -> f64 {
        f64::from_bits(reordered((self.0 >> 64) as i64) as u64)
    }

    #[inline]
    pub(crate) fn action(self) -> Action {
        let bits = (self.0 >> 32) as u32;
        match bits >> 24 {
            0 => Action::Open,
            1 => Action::Sketch { position: (bits >> 8) as u16, side: bits as u8 },
            _ => Action::List { side: bits as u8 },
        }
    }

    #[inline]
    pub(super) fn label(self) -> u32 {
        self.0 as u32
    }
}

pub(crate) struct Tree {
    labels: Vec<Label>,
    newest: HashMap<VertexId, u32>,
    queue: BinaryHeap<Reverse<QueueEntry>>,
    pub(super) max_hops: Option<u32>,
    /// About how many edges' worth of time has gone into it.
    pub(super) work: u64,
    pub(super) opened: u64,
    /// How many more labels and entries fit in the memory that is reserved.
    room: usize,
    memory: Reservation,
}

impl Tree {
    pub(crate) fn new(root: VertexId, metric: Metric, max_hops: Option<u32>, budget: &Budget) -> Result<Self> {
        let (labels, newest, queue) = Default::default();
        let memory = budget.empty("a path search");
        let mut tree = Self { labels, newest, queue, max_hops, work: 0, opened: 0, room: 0, memory };
        tree.make_room(1)?;
        tree.offer(Label { value: metric.empty(), vertex: root, hops: 0, weight: 0.0, parent: NONE, previous: NONE });
        tree.schedule(0, Action::Open, metric.empty());
        Ok(tree)
    }

    /// Makes the root's entry, which must be the only one, due at this.
    pub(super) fn start_at(&mut self, priority: f64) {
        self.queue.clear();
        self.schedule(0, Action::Open, priority);
    }

    pub(crate) fn root(&self) -> VertexId {
        self.labels[0].vertex
    }

    #[inline]
    pub(crate) fn label(&self, entry: QueueEntry) -> Label {
        self.labels[entry.label() as usize]
    }

    /// The entry that is due first.
    #[inline]
    pub(crate) fn peek(&mut self) -> Option<QueueEntry> {
        while let Some(&Reverse(entry)) = self.queue.peek() {
            if self.label(entry).hops != NONE {
                return Some(entry);
            }
            self.queue.pop();
        }
        None
    }

    /// Takes out the entry that [`peek`](Self::peek) gave.
    #[inline]
    pub(super) fn pop(&mut self) {
        self.queue.pop();
    }

    /// Some of the entries that are due soon.
    pub(super) fn upcoming(&self, count: usize) -> impl Iterator<Item = QueueEntry> {
        self.queue.iter().take(count).map(|entry| entry.0).filter(|entry| self.label(*entry).hops != NONE)
    }

    /// Does nothing for a label that has used up its hops.
    #[inline]
    pub(super) fn schedule(&mut self, label: u32, action: Action, priority: f64) {
        if Some(self.labels[label as usize].hops) != self.max_hops {
            self.queue.push(Reverse(QueueEntry::new(priority, action, label)));
        }
    }

    /// The number and the value of the best label of a vertex that leaves `hops` for the rest of the path.
    #[inline(always)]
    pub(super) fn best_at(&self, vertex: VertexId, hops: u32) -> Option<(u32, f64)> {
        let newest = *self.newest.get(&vertex)?;
        let Some(limit) = self.max_hops else { return Some((newest, self.labels[newest as usize].value)) };
        let labels_there = std::iter::successors(Some(newest), |nth| {
            Some(self.labels[*nth as usize].previous).filter(|previous| *previous != NONE)
        });
        let short = labels_there.filter(|nth| self.labels[*nth as usize].hops <= limit - hops);
        short.map(|nth| (nth, self.labels[nth as usize].value)).min_by(|a, b| a.1.total_cmp(&b.1))
    }

    /// Adds a label and returns its number, unless its vertex has one as good.
    #[inline(always)]
    pub(super) fn offer(&mut self, mut label: Label) -> Option<u32> {
        let (nth, counts_hops) = (self.labels.len() as u32, self.max_hops.is_some());
        let beats = |a: &Label, b: &Label| a.value <= b.value && (!counts_hops || a.hops <= b.hops);
        match self.newest.entry(label.vertex) {
            Entry::Vacant(entry) => drop(entry.insert(nth)),
            Entry::Occupied(mut entry) => {
                // No label that stands beats another, so one that is beaten itself has beaten none on the way.
                let mut next = *entry.get();
                while let Some(known) = self.labels.get_mut(next as usize) {
                    if beats(known, &label) {
                        return None;
                    } else if beats(&label, known) {
                        known.hops = NONE;
                    }
                    next = known.previous;
                }
                label.previous = Some(entry.insert(nth)).filter(|_| counts_hops).unwrap_or(NONE);
            }
        }
        self.labels.push(label);
        Some(nth)
    }

    /// Keeps the search from some vertices that it has not come to, by giving each a label that nothing beats.
    pub(super) fn bar(&mut self, vertices: &[VertexId]) -> Result<()> {
        self.make_room(vertices.len())?;
        for &vertex in vertices {
            self.offer(Label { value: f64::NEG_INFINITY, vertex, hops: 0, weight: 0.0, parent: NONE, previous: NONE });
        }
        Ok(())
    }

    /// The vertices from a label's back to the root, each with the weight of the edge towards the root.
    pub(super) fn way_back(&self, label: u32) -> impl Iterator<Item = (VertexId, f64)> {
        std::iter::successors(self.labels.get(label as usize), |label| self.labels.get(label.parent as usize))
            .map(|label| (label.vertex, label.weight))
    }

    /// Makes sure of the memory for `count` more labels and entries.
    #[inline]
    pub(super) fn make_room(&mut self, count: usize) -> Result<()> {
        if count > self.room {
            self.grow(count)?;
        }
        self.room -= count;
        Ok(())
    }

    #[inline(never)]
    fn grow(&mut self, count: usize) -> Result<()> {
        const FIRST: usize = 448;
        // The table may be under half full, and a part that moves is there twice for a moment.
        const BYTES: usize = size_of::<Label>() + size_of::<QueueEntry>() + 24;
        let used = self.labels.len().max(self.queue.len());
        if used + count > self.labels.capacity() {
            let capacity = (2 * used + count).max(FIRST);
            if capacity >= NONE as usize {
                return Err(Error::invalid("a path search has met more than 2^31 ways to vertices; narrow it"));
            }
            self.memory.resize(capacity * BYTES)?;
            self.labels.reserve_exact(capacity - self.labels.len());
            self.queue.reserve_exact(capacity - self.queue.len());
            self.newest.reserve(capacity - self.labels.len());
        }
        self.room = self.labels.capacity() - used;
        Ok(())
    }
}
