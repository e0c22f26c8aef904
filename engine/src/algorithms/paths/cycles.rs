//! The simple cycles through one vertex.
//!
//! A depth-first search, which takes only edges whose far ends may be near enough to the start for the hops that are
//! left, the nearest first, and that have not proved to be dead ends. It holds the lists along one path, so its memory
//! does not grow with what it has found.

use std::iter::{once, repeat_n};
use std::ops::ControlFlow;

use hashbrown::HashSet;
use wendb_storage::{BATCH_ROWS, EdgeId, Key, Reservation, Result, Time, VertexId};

use super::temporal::hop_columns;
use crate::declaration::{Algorithm, Context, Declared, RowSink, TableFunction, declare, ints};
use crate::graph::{Direction, View, key_batches};
use crate::paths::temporal::{BlockedSet, HopBound, TemporalCursor, TimedHop, Window};

declare! {
    /// The cycles of at most `max_hops` edges that lead from the vertex back to it and repeat no other vertex. They are
    /// numbered from 1. Step 0 and the last step are both the vertex.
    ///
    /// A loop is a cycle, and parallel edges make distinct cycles. Where edges lead both ways, a cycle takes no edge twice,
    /// and is given in only one of its two directions. There may be very many cycles, so they are found as they are read,
    /// and `LIMIT` ends the search.
    lookup cycles(vertex: Key, max_hops: Count) -> Vec<Cycle> as Cycles;
    takes Direction;
    options {
        /// Whether each edge of a cycle must be no earlier than the edge before it, as in `temporal_path`.
        time_ordered as is_time_ordered: Boolean = false,
    }
    columns cycle: Int, step: Int, vertex: Key, edge_id: Int;
    exports Cycle;
    example "SELECT * FROM cycles('pay', 'ann', 5, time_ordered => true) LIMIT 100";
}

/// A way from a vertex back to it.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Cycle {
    /// In order. The first and the last are the same.
    pub vertices: Vec<Key>,
    /// The edge from each of those to the next.
    pub edge_ids: Vec<EdgeId>,
}

impl Algorithm for Cycles {
    type Output = Vec<Cycle>;

    fn compute(&self, context: &Context<'_>) -> Result<Self::Output> {
        let mut found = Vec::new();
        self.try_for_each(context, |cycle| {
            found.push(cycle);
            ControlFlow::Continue(())
        })?;
        Ok(found)
    }
}

impl TableFunction for Cycles {
    fn rows(&self, context: &Context<'_>, out: &mut RowSink<'_>) -> Result<()> {
        let view = self.view(context).map_err(|error| error.at(Self::DECLARATION.usage()))?;
        let (start, mut keys, mut numbers) = (context.vertex(&self.vertex)?, view.snapshot.keys(false)?, 1..);
        cycles(&view, start, self.max_hops, |found| {
            let cycle = ints(found.iter().zip(&mut numbers).flat_map(|(hops, nth)| repeat_n(nth, 1 + hops.len())));
            let [step, vertex, edge] = hop_columns(&mut keys, start, &found)?;
            out.push([cycle, step, vertex, edge]).map(ControlFlow::Continue)
        })
    }
}

impl Cycles {
    /// Passes each cycle as it is found, until `visit` breaks.
    pub fn try_for_each(&self, context: &Context<'_>, mut visit: impl FnMut(Cycle) -> ControlFlow<()>) -> Result<()> {
        let (view, start) = (self.view(context)?, context.vertex(&self.vertex)?);
        cycles(&view, start, self.max_hops, |found| {
            let vertices = found.iter().flat_map(|hops| once(start).chain(hops.iter().map(|hop| hop.to)));
            let mut keys = context.keys(vertices)?.into_iter();
            Ok(found.iter().try_for_each(|hops| {
                let vertices = keys.by_ref().take(1 + hops.len()).collect();
                visit(Cycle { vertices, edge_ids: hops.iter().map(|hop| hop.edge).collect() })
            }))
        })
    }

    fn view(&self, context: &Context<'_>) -> Result<View> {
        let view = View::clone(&context.view);
        if self.time_ordered { view.timed() } else { Ok(view) }
    }
}

/// Cycles that have been found are passed on after at most this many more edges have been read.
const PATIENCE: u64 = 1 << 16;

/// Passes batches of the cycles from `start` back to it of at most `max_hops` edges, until `visit` has had enough. The
/// batches start small. If the view is [timed](View::timed), times never fall along a cycle.
///
/// Where edges lead both ways, no cycle takes an edge twice, and one that could run in either sense comes once.
pub fn cycles(
    view: &View,
    start: VertexId,
    max_hops: u64,
    mut visit: impl FnMut(Vec<Vec<TimedHop>>) -> Result<ControlFlow<()>>,
) -> Result<()> {
    let max_hops = max_hops.min(view.snapshot.vertex_bound() as u64) as u32;
    let mut search = CycleSearch {
        start,
        max_hops,
        cursor: TemporalCursor::new(view, &view.forward()?, Window::WHOLE, true)?,
        hop_bound: HopBound::new(view, start, max_hops, Window::WHOLE)?,
        path: Vec::new(),
        on_path: HashSet::new(),
        choices: Vec::new(),
        forks: Vec::new(),
        blocked: BlockedSet::default(),
        work: 0,
        memory: view.snapshot.budget().empty("a search for cycles"),
    };
    search.open(start, Time::NONE)?;
    let mut visit = |found: Vec<Vec<TimedHop>>| {
        let cuts = key_batches(&view.snapshot, &found, |hops| hops.iter().map(|hop| hop.to).chain([start]))?;
        let mut found = found.into_iter();
        for cut in cuts {
            if visit(found.by_ref().take(cut.len()).collect())?.is_break() {
                return Ok(ControlFlow::Break(()));
            }
        }
        Result::<_>::Ok(ControlFlow::Continue(()))
    };
    let (mut found, mut rows, mut enough_rows, mut priority) = (Vec::new(), 0, 1, PATIENCE);
    while !search.forks.is_empty() {
        view.cancel.check()?;
        if let Some(cycle) = search.step()?.filter(|cycle| view.way() != Direction::Both || is_chosen_sense(cycle)) {
            rows += cycle.len();
            found.push(cycle);
        }
        if rows >= enough_rows || (rows > 0 && search.work >= priority) {
            (rows, enough_rows, priority) = (0, BATCH_ROWS.min(2 * rows), search.work + PATIENCE);
            if visit(std::mem::take(&mut found))?.is_break() {
                return Ok(());
            }
        }
    }
    visit(found).map(drop)
}

/// A cycle can run the other way too if all its times are the same. Going to and fro on one edge is neither sense.
fn is_chosen_sense(cycle: &[TimedHop]) -> bool {
    if let [first, .., last] = cycle { (first.time, first.edge) < (last.time, last.edge) } else { true }
}

struct CycleSearch<'a> {
    start: VertexId,
    max_hops: u32,
    cursor: TemporalCursor<'a>,
    hop_bound: HopBound<'a>,
    path: Vec<TimedHop>,
    on_path: HashSet<VertexId>,
    /// The hops still to be tried from each vertex of the path, with the least hops from their far ends.
    choices: Vec<(u32, TimedHop)>,
    forks: Vec<Fork>,
    blocked: BlockedSet,
    work: u64,
    memory: Reservation,
}

/// A vertex of the path.
struct Fork {
    first_choice: usize,
    /// How many there were when the search came to it.
    blocked: usize,
    /// Whether a cycle has been found through it.
    has_closed: bool,
}

impl CycleSearch<'_> {
    /// Tries one hop, or takes one back. Returns a cycle if that closes one.
    fn step(&mut self) -> Result<Option<Vec<TimedHop>>> {
        let is_spent = self.forks.last().is_some_and(|fork| fork.first_choice == self.choices.len());
        let Some((_, hop)) = self.choices.pop_if(|_| !is_spent) else {
            self.step_back();
            return Ok(None);
        };
        if hop.to == self.start {
            self.forks.iter_mut().rev().take_while(|fork| !fork.has_closed).for_each(|fork| fork.has_closed = true);
            return Ok(Some([&self.path[..], &[hop]].concat()));
        }
        // The hop bound may have grown since the hop was listed.
        let hops_left = self.max_hops - self.path.len() as u32 - 1;
        if self.hop_bound.least_hops(hop.to) <= hops_left && !self.blocked.rule_out(hop.to, (hops_left, hop.time)) {
            self.path.push(hop);
            self.on_path.insert(hop.to);
            self.open(hop.to, hop.time)?;
        }
        Ok(None)
    }

    fn step_back(&mut self) {
        let hops_left = self.max_hops - self.path.len() as u32;
        let Some((fork, hop)) = self.forks.pop().zip(self.path.pop()) else { return };
        self.on_path.remove(&hop.to);
        if fork.has_closed {
            self.blocked.truncate(fork.blocked);
        } else if hops_left > 1 {
            self.blocked.add(hop.to, (hops_left, hop.time));
        }
    }

    /// Lists the choices at the end of the path.
    fn open(&mut self, vertex: VertexId, time: Time) -> Result<()> {
        let (hops_left, first) = (self.max_hops - self.path.len() as u32, self.choices.len());
        let edges = if hops_left == 1 { 0 } else { self.cursor.degree(vertex) };
        self.forks.push(Fork { first_choice: first, blocked: self.blocked.count(), has_closed: false });
        self.work += 1 + edges;
        self.hop_bound.keep_up(edges)?;
        let bytes =
            2 * (first + self.forks.len() * 2 + edges as usize) * size_of::<(u32, TimedHop)>() + self.blocked.bytes();
        self.memory.resize(bytes.max(self.memory.bytes()))?;
        let keep = |hop: TimedHop| {
            let rest = self.hop_bound.least_hops(hop.to);
            if hop.time >= time && rest < hops_left && !self.on_path.contains(&hop.to) {
                self.choices.push((rest, hop));
            }
        };
        if hops_left == 1 {
            self.cursor.between(vertex, self.start, keep)?
        } else {
            self.cursor.from(vertex, keep)?
        }
        self.choices[first..].sort_unstable_by_key(|(rest, hop)| std::cmp::Reverse((*rest, hop.time, hop.edge)));
        Ok(())
    }
}
