//! Runs a program over the blocks that have active vertices, after ACGraph (section 4).
//!
//! The block, not the vertex, is what is scheduled. Blocks that are in memory go first, in order of priority, and
//! every thread keeps reads of the best other blocks in flight while it computes. There are no rounds: a block that
//! is activated while it is being processed stays in memory and runs again. The synchronous mode is the same
//! machinery, with activations sent to the worklist of the next round.

mod frontier;
mod worklist;

use std::collections::VecDeque;

use wendb_storage::{Cursor, Result, VertexId, Wants};

use crate::graph::{View, cursors};
pub(crate) use worklist::Worklist;
use worklist::{Assignment, BlockTask, Outcome};

/// The most blocks held in the pool for each thread. More would only be read further out of order.
const MAX_WINDOW: usize = 1024;

/// Lower goes first.
pub(crate) type Priority = u32;

/// An algorithm whose result does not depend on the order in which vertices are processed, nor on how often.
pub trait AsyncProgram: Sync {
    /// What a vertex tells its neighbours.
    type Message: Copy;

    /// Whether `propagate` needs the edge's weight. If not, it is given 1 and the weights are not read.
    const WEIGHTED: bool;

    /// The message of an active vertex. This is called for each block that holds part of its list, so it must change
    /// nothing.
    fn apply(&self, vertex: VertexId) -> Self::Message;

    /// Delivers a message. Returns a priority if that makes the neighbour active; lower ones tend to go first.
    fn propagate(&self, message: Self::Message, neighbor: VertexId, weight: f64) -> Option<u32>;
}

/// Runs a program from some active vertices, until none is.
pub fn run_async<P: AsyncProgram>(view: &View, program: &P, active: impl IntoIterator<Item = VertexId>) -> Result<()> {
    let sides = view.forward()?;
    let worklist = Worklist::new(view, &sides)?;
    worklist.start_from(active);
    worklist.run(program)
}

impl<'a> Worklist<'a> {
    /// Runs until no vertex is active.
    pub(crate) fn run<P: AsyncProgram>(&self, program: &P) -> Result<()> {
        self.view.workers.each(|| BlockRunner::new(self, None, program)?.run())
    }

    /// Runs at most `rounds` rounds. A vertex that one round activates waits for the next.
    pub(crate) fn run_rounds<P: AsyncProgram>(self, program: &P, rounds: u64) -> Result<()> {
        let mut next = Self::new(self.view, self.sides)?;
        let mut current = self;
        for _ in 0..rounds {
            if current.is_empty() {
                break;
            }
            current.view.workers.each(|| BlockRunner::new(&current, Some(&next), program)?.run())?;
            std::mem::swap(&mut current, &mut next);
        }
        Ok(())
    }
}

/// One thread's part in a run.
struct BlockRunner<'r, 'a, P> {
    worklist: &'r Worklist<'a>,
    /// In the synchronous mode, where activations go.
    next_round: Option<&'r Worklist<'a>>,
    program: &'r P,
    cursors: Vec<Cursor<'a>>,
    /// The blocks that this thread is reading, oldest first.
    loading: VecDeque<BlockTask>,
    report: Outcome,
    next_report: Outcome,
    vertices: Vec<VertexId>,
    activated: Vec<(VertexId, Priority)>,
    is_done: bool,
}

impl<'r, 'a, P: AsyncProgram> BlockRunner<'r, 'a, P> {
    fn new(worklist: &'r Worklist<'a>, next_round: Option<&'r Worklist<'a>>, program: &'r P) -> Result<Self> {
        Ok(Self {
            worklist,
            next_round,
            program,
            cursors: cursors(
                worklist.sides,
                Wants { weights: P::WEIGHTED && worklist.view.has_weights(), ids: false },
            )?,
            loading: VecDeque::new(),
            report: Outcome::default(),
            next_report: Outcome::default(),
            vertices: Vec::new(),
            activated: Vec::new(),
            is_done: false,
        })
    }

    fn run(mut self) -> Result<()> {
        let view = self.worklist.view;
        // Half of the pool is left to cache blocks, and to other queries.
        let frames = view.snapshot.pool_capacity().unwrap_or(0) / 2;
        let window = (frames / self.cursors[0].frames_per_block()).clamp(1, MAX_WINDOW * view.workers.count());
        let mut work = Assignment::default();
        while self.worklist.next(&mut self.report, !self.loading.is_empty(), window, &mut work) {
            view.cancel.check()?;
            self.start_reading(&mut work.read)?;
            work.process.iter().try_for_each(|task| self.process(*task))?;
            self.collect_arrivals(work.process.is_empty() && work.read.is_empty())?;
        }
        if let Some(next_round) = self.next_round {
            next_round.publish(&mut self.next_report);
        }
        self.is_done = true;
        Ok(())
    }

    fn start_reading(&mut self, tasks: &mut [BlockTask]) -> Result<()> {
        tasks.sort_unstable();
        for tasks in tasks.chunk_by(|a, b| a.side == b.side) {
            let blocks: Vec<_> = tasks.iter().map(|task| task.block).collect();
            self.cursors[usize::from(tasks[0].side)].prefetch(&blocks)?;
        }
        self.loading.extend(&*tasks);
        Ok(())
    }

    /// Takes in the blocks that have been read. A thread that `is_idle` waits for the first.
    fn collect_arrivals(&mut self, mut is_idle: bool) -> Result<()> {
        while let Some(&task) = self.loading.front()
            && let Some(pins) = self.cursors[usize::from(task.side)].pin(task.block, is_idle)?
        {
            self.worklist.arrive(task, pins, &mut self.report);
            self.loading.pop_front();
            is_idle = false;
        }
        Ok(())
    }

    fn process(&mut self, task: BlockTask) -> Result<()> {
        let Self { program, activated, .. } = self;
        self.worklist.take_frontier(task).unpack(&mut self.vertices);
        for &vertex in &self.vertices {
            let message = program.apply(vertex);
            self.cursors[usize::from(task.side)].visit_in(task.block, vertex, |edges| {
                edges.for_each(|neighbor, weight| {
                    if let Some(priority) = program.propagate(message, neighbor, weight) {
                        activated.push((neighbor, priority));
                    }
                });
            })?;
        }
        let (worklist, report) = match self.next_round {
            Some(next_round) => (next_round, &mut self.next_report),
            None => (self.worklist, &mut self.report),
        };
        activated.drain(..).for_each(|(vertex, priority)| worklist.activate(vertex, priority, report));
        self.worklist.finish(task, &mut self.report);
        Ok(())
    }
}

impl<P> Drop for BlockRunner<'_, '_, P> {
    fn drop(&mut self) {
        // After an error or a panic, the other threads would wait for this one's blocks for ever.
        if !self.is_done {
            self.worklist.abandon();
        }
    }
}
