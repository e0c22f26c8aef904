//! The state of every block, and the two queues of those with active vertices.
//!
//! ```text
//! Inactive ─activate→ Uncached ─read→ Loading ─arrive→ Cached ─take→ Processing ─finish→ Inactive
//!                                                         ↑               │ activate
//!                                                         └────finish─ Reactivated
//! ```
//!
//! A block that is always in memory goes straight from `Inactive` to `Cached`.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use parking_lot::{Condvar, Mutex};
use wendb_storage::{BlockId, Lists, Pins, Reservation, Result, VertexId};

use super::Priority;
use super::frontier::Frontier;
use crate::graph::View;

/// The most cached blocks that a thread takes at once.
const MAX_TAKEN: usize = 16;

/// A block on one of the sides that are followed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct BlockTask {
    pub(super) side: u8,
    pub(super) block: BlockId,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
enum Phase {
    #[default]
    Inactive,
    Uncached,
    Loading,
    Cached,
    Processing,
    Reactivated,
}

#[derive(Default)]
struct Block {
    phase: Phase,
    /// The best among its active vertices.
    priority: Priority,
    frontier: Frontier,
    /// Holds the block in the pool from its arrival until it is inactive.
    pins: Option<Pins>,
}

/// Among equal priorities the order is that of the file, so that reads merge. A block is queued again whenever its
/// priority improves, and entries that no longer match it are skipped.
type Queue = BinaryHeap<Reverse<(Priority, BlockTask)>>;

#[derive(Default)]
struct Queues {
    cached: Queue,
    uncached: Queue,
    /// Blocks that are loading or pinned.
    held: usize,
    /// Threads that have blocks in hand or on their way, and so may add to the queues.
    busy: usize,
    abandoned: bool,
}

/// What a thread has to tell the queues. It is collected without their lock.
#[derive(Default)]
pub(super) struct Outcome {
    cached: Vec<Reverse<(Priority, BlockTask)>>,
    uncached: Vec<Reverse<(Priority, BlockTask)>>,
    released: usize,
    is_busy: bool,
}

/// What a thread is to do next.
#[derive(Default)]
pub(super) struct Assignment {
    pub(super) read: Vec<BlockTask>,
    pub(super) process: Vec<BlockTask>,
}

/// The active vertices of a run, by block.
pub(crate) struct Worklist<'a> {
    pub(super) view: &'a View,
    pub(super) sides: &'a [Lists<'a>],
    blocks: Vec<Box<[Mutex<Block>]>>,
    queues: Mutex<Queues>,
    changed: Condvar,
    _memory: Reservation,
}

impl<'a> Worklist<'a> {
    /// An empty list, for a run that follows `sides`.
    pub(crate) fn new(view: &'a View, sides: &'a [Lists<'a>]) -> Result<Self> {
        // Each block has its state and a place in a queue; the frontiers take about a byte for each vertex.
        let side_bytes = |lists: &Lists<'_>| lists.block_count() * (size_of::<Mutex<Block>>() + 16);
        let bytes = sides.iter().map(|lists| side_bytes(lists) + view.snapshot.vertex_bound()).sum();
        let _memory = view.snapshot.budget().reserve(bytes, "the state of the blocks")?;
        let blocks = sides.iter().map(|lists| (0..lists.block_count()).map(|_| Mutex::default()).collect()).collect();
        Ok(Self { view, sides, blocks, queues: Mutex::default(), changed: Condvar::new(), _memory })
    }

    /// Makes vertices active before the run starts.
    pub(crate) fn start_from(&self, vertices: impl IntoIterator<Item = VertexId>) {
        let mut report = Outcome::default();
        vertices.into_iter().for_each(|vertex| self.activate(vertex, 0, &mut report));
        self.publish(&mut report);
    }

    pub(crate) fn is_empty(&self) -> bool {
        let queues = self.queues.lock();
        queues.cached.is_empty() && queues.uncached.is_empty()
    }

    fn block(&self, task: BlockTask) -> &Mutex<Block> {
        &self.blocks[usize::from(task.side)][task.block.0 as usize]
    }

    /// Adds a vertex to the frontier of each block that holds part of its lists.
    #[inline]
    pub(super) fn activate(&self, vertex: VertexId, priority: Priority, report: &mut Outcome) {
        for (lists, side) in self.sides.iter().zip(0..) {
            for task in lists.blocks(vertex).map(|block| BlockTask { side, block }) {
                let mut block = self.block(task).lock();
                block.frontier.insert(vertex, || lists.owners(task.block));
                match block.phase {
                    Phase::Inactive if lists.is_in_memory(task.block) => block.phase = Phase::Cached,
                    Phase::Inactive => block.phase = Phase::Uncached,
                    Phase::Processing => block.phase = Phase::Reactivated,
                    _ if priority >= block.priority => continue,
                    _ => {}
                }
                block.priority = priority;
                match block.phase {
                    Phase::Cached => report.cached.push(Reverse((priority, task))),
                    Phase::Uncached => report.uncached.push(Reverse((priority, task))),
                    _ => {}
                }
            }
        }
    }

    /// Records that a block that was being read is in the pool.
    pub(super) fn arrive(&self, task: BlockTask, pins: Pins, report: &mut Outcome) {
        let mut block = self.block(task).lock();
        (block.phase, block.pins) = (Phase::Cached, Some(pins));
        report.cached.push(Reverse((block.priority, task)));
    }

    /// Takes the active vertices of a block that was assigned for processing.
    pub(super) fn take_frontier(&self, task: BlockTask) -> Frontier {
        let mut block = self.block(task).lock();
        block.phase = Phase::Processing;
        std::mem::take(&mut block.frontier)
    }

    /// Releases a processed block, or queues it again, still in memory, if it has been reactivated.
    pub(super) fn finish(&self, task: BlockTask, report: &mut Outcome) {
        let mut block = self.block(task).lock();
        if block.phase == Phase::Reactivated {
            block.phase = Phase::Cached;
            report.cached.push(Reverse((block.priority, task)));
        } else {
            block.phase = Phase::Inactive;
            report.released += usize::from(block.pins.take().is_some());
        }
    }

    /// Hands in a report.
    pub(super) fn publish(&self, report: &mut Outcome) {
        self.queues.lock().absorb(report);
    }

    /// Hands in a report and waits for work, of which at most `window` blocks may be held by all threads together.
    /// A thread that `is_loading` never waits, and may get nothing. False when the run is over.
    pub(super) fn next(&self, report: &mut Outcome, is_loading: bool, window: usize, work: &mut Assignment) -> bool {
        let mut queues = self.queues.lock();
        queues.absorb(report);
        queues.busy -= usize::from(std::mem::take(&mut report.is_busy));
        while !queues.abandoned {
            // Reading starts again only when there is room for a good number of blocks, so that reads merge.
            let (threads, room) = (self.view.workers.count(), window.saturating_sub(queues.held));
            let batch = window.div_ceil(4 * threads);
            let to_read = if room >= batch.min(queues.uncached.len()) { batch.min(room) } else { 0 };
            self.pop(&mut queues.uncached, to_read, [Phase::Uncached, Phase::Loading], &mut work.read);
            queues.held += work.read.len();
            let to_process = (queues.cached.len() / (4 * threads)).clamp(1, MAX_TAKEN);
            self.pop(&mut queues.cached, to_process, [Phase::Cached, Phase::Processing], &mut work.process);

            if is_loading || !work.read.is_empty() || !work.process.is_empty() {
                queues.busy += 1;
                report.is_busy = true;
                if !queues.cached.is_empty() || (!queues.uncached.is_empty() && queues.held < window) {
                    self.changed.notify_one();
                }
                return true;
            }
            if queues.busy == 0 {
                break;
            }
            self.changed.wait(&mut queues);
        }
        self.changed.notify_all();
        false
    }

    /// Ends the run for every thread, because one has failed.
    pub(super) fn abandon(&self) {
        self.queues.lock().abandoned = true;
        self.changed.notify_all();
    }

    /// Moves up to `count` of the best blocks in a queue from one phase to the next.
    fn pop(&self, queue: &mut Queue, count: usize, [from, to]: [Phase; 2], out: &mut Vec<BlockTask>) {
        out.clear();
        while out.len() < count
            && let Some(Reverse((priority, task))) = queue.pop()
        {
            let mut block = self.block(task).lock();
            if block.phase == from && block.priority == priority {
                block.phase = to;
                out.push(task);
            }
        }
    }
}

impl Queues {
    fn absorb(&mut self, report: &mut Outcome) {
        self.cached.extend(report.cached.drain(..));
        self.uncached.extend(report.uncached.drain(..));
        self.held -= std::mem::take(&mut report.released);
    }
}
