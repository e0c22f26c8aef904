//! The simple cycles through one vertex.
//!
//! A depth-first search, which takes only edges whose far ends may be near enough to the start for the hops that are
//! left, the nearest first, and that have not proved to be dead ends. It holds the lists along one path, so its memory
//! does not grow with what it has found.

use std::ops::ControlFlow;

use hashbrown::HashSet;
use wendb_storage::{BATCH_ROWS, Reservation, Result, Time, VertexId};

use crate::tracing::{DeadEnds, Horizon, Legs};
use crate::{Direction, Leg, View, Window, key_batches};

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
    mut visit: impl FnMut(Vec<Vec<Leg>>) -> Result<ControlFlow<()>>,
) -> Result<()> {
    let max_hops = max_hops.min(view.snapshot.vertex_bound() as u64) as u32;
    let mut search = Search {
        start,
        max_hops,
        legs: Legs::new(view, &view.forward()?, Window::WHOLE, true)?,
        horizon: Horizon::new(view, start, max_hops, Window::WHOLE)?,
        path: Vec::new(),
        on_path: HashSet::new(),
        choices: Vec::new(),
        forks: Vec::new(),
        dead_ends: DeadEnds::default(),
        work: 0,
        memory: view.snapshot.budget().empty("a search for cycles"),
    };
    search.open(start, Time::NONE)?;
    let mut visit = |found: Vec<Vec<Leg>>| {
        let cuts = key_batches(&view.snapshot, &found, |legs| legs.iter().map(|leg| leg.to).chain([start]))?;
        let mut found = found.into_iter();
        for cut in cuts {
            if visit(found.by_ref().take(cut.len()).collect())?.is_break() {
                return Ok(ControlFlow::Break(()));
            }
        }
        Result::<_>::Ok(ControlFlow::Continue(()))
    };
    let (mut found, mut rows, mut enough_rows, mut due) = (Vec::new(), 0, 1, PATIENCE);
    while !search.forks.is_empty() {
        view.cancel.check()?;
        if let Some(cycle) = search.step()?.filter(|cycle| view.way() != Direction::Both || is_chosen_sense(cycle)) {
            rows += cycle.len();
            found.push(cycle);
        }
        if rows >= enough_rows || (rows > 0 && search.work >= due) {
            (rows, enough_rows, due) = (0, BATCH_ROWS.min(2 * rows), search.work + PATIENCE);
            if visit(std::mem::take(&mut found))?.is_break() {
                return Ok(());
            }
        }
    }
    visit(found).map(drop)
}

/// A cycle can run the other way too if all its times are the same. Going to and fro on one edge is neither sense.
fn is_chosen_sense(cycle: &[Leg]) -> bool {
    if let [first, .., last] = cycle { (first.time, first.edge) < (last.time, last.edge) } else { true }
}

struct Search<'a> {
    start: VertexId,
    max_hops: u32,
    legs: Legs<'a>,
    horizon: Horizon<'a>,
    path: Vec<Leg>,
    on_path: HashSet<VertexId>,
    /// The legs still to be tried from each vertex of the path, with the least hops from their far ends.
    choices: Vec<(u32, Leg)>,
    forks: Vec<Fork>,
    dead_ends: DeadEnds,
    work: u64,
    memory: Reservation,
}

/// A vertex of the path.
struct Fork {
    first_choice: usize,
    /// How many there were when the search came to it.
    dead_ends: usize,
    /// Whether a cycle has been found through it.
    has_closed: bool,
}

impl Search<'_> {
    /// Tries one leg, or takes one back. Returns a cycle if that closes one.
    fn step(&mut self) -> Result<Option<Vec<Leg>>> {
        let is_spent = self.forks.last().is_some_and(|fork| fork.first_choice == self.choices.len());
        let Some((_, leg)) = self.choices.pop_if(|_| !is_spent) else {
            self.step_back();
            return Ok(None);
        };
        if leg.to == self.start {
            self.forks.iter_mut().rev().take_while(|fork| !fork.has_closed).for_each(|fork| fork.has_closed = true);
            return Ok(Some([&self.path[..], &[leg]].concat()));
        }
        // The horizon may have grown since the leg was listed.
        let hops_left = self.max_hops - self.path.len() as u32 - 1;
        if self.horizon.least_hops(leg.to) <= hops_left && !self.dead_ends.rule_out(leg.to, (hops_left, leg.time)) {
            self.path.push(leg);
            self.on_path.insert(leg.to);
            self.open(leg.to, leg.time)?;
        }
        Ok(None)
    }

    fn step_back(&mut self) {
        let hops_left = self.max_hops - self.path.len() as u32;
        let Some((fork, leg)) = self.forks.pop().zip(self.path.pop()) else { return };
        self.on_path.remove(&leg.to);
        if fork.has_closed {
            self.dead_ends.truncate(fork.dead_ends);
        } else if hops_left > 1 {
            self.dead_ends.add(leg.to, (hops_left, leg.time));
        }
    }

    /// Lists the choices at the end of the path.
    fn open(&mut self, vertex: VertexId, time: Time) -> Result<()> {
        let (hops_left, first) = (self.max_hops - self.path.len() as u32, self.choices.len());
        let edges = if hops_left == 1 { 0 } else { self.legs.degree(vertex) };
        self.forks.push(Fork { first_choice: first, dead_ends: self.dead_ends.count(), has_closed: false });
        self.work += 1 + edges;
        self.horizon.keep_up(edges)?;
        let bytes =
            2 * (first + self.forks.len() * 2 + edges as usize) * size_of::<(u32, Leg)>() + self.dead_ends.bytes();
        self.memory.resize(bytes.max(self.memory.bytes()))?;
        let keep = |leg: Leg| {
            let rest = self.horizon.least_hops(leg.to);
            if leg.time >= time && rest < hops_left && !self.on_path.contains(&leg.to) {
                self.choices.push((rest, leg));
            }
        };
        if hops_left == 1 {
            self.legs.between(vertex, self.start, keep)?
        } else {
            self.legs.from(vertex, keep)?
        }
        self.choices[first..].sort_unstable_by_key(|(rest, leg)| std::cmp::Reverse((*rest, leg.time, leg.edge)));
        Ok(())
    }
}
