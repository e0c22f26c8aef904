//! The fewest edges from one vertex to each other.
//!
//! Asynchronous, with the hop count as the priority (ACGraph, algorithm 2): a vertex that is first reached by a
//! longer way is corrected when the shorter one arrives. With a limit on hops it runs in that many rounds instead.

use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use wendb_storage::{Result, VertexId};

use crate::scheduler::{AsyncProgram, Priority, Worklist};
use crate::values::State;
use crate::{Values, View};

/// The hops to each vertex that `source` reaches within `max_hops`.
pub fn bfs(view: &View, source: VertexId, max_hops: Option<u64>) -> Result<Values<u32>> {
    view.expect_state(5)?;
    let sides = view.forward()?;
    let hops = State::new(view, |vertex| AtomicU32::new(if vertex == source { 0 } else { u32::MAX }))?;
    let (worklist, program) = (Worklist::new(view, &sides)?, Bfs { hops: &hops.entries });
    worklist.start_from([source]);
    match max_hops {
        Some(rounds) => worklist.run_rounds(&program, rounds)?,
        None => worklist.run(&program)?,
    }
    Ok(hops.into_values(view, AtomicU32::into_inner))
}

struct Bfs<'a> {
    hops: &'a [AtomicU32],
}

impl AsyncProgram for Bfs<'_> {
    type Message = u32;
    const WEIGHTED: bool = false;

    #[inline]
    fn apply(&self, vertex: VertexId) -> u32 {
        self.hops[vertex.index()].load(Relaxed) + 1
    }

    #[inline]
    fn propagate(&self, hops: u32, neighbor: VertexId, _weight: f64) -> Option<Priority> {
        let known = &self.hops[neighbor.index()];
        (hops < known.load(Relaxed) && hops < known.fetch_min(hops, Relaxed)).then_some(hops)
    }
}
