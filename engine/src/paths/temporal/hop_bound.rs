//! A lower bound on the hops from each vertex to a goal, from a breadth-first search backwards.
//!
//! It goes a level further only when the search that it serves has done as much work as that takes. So the two meet in
//! the middle, and it never costs more than it could save.

use hashbrown::HashMap;
use wendb_storage::{Reservation, Result, VertexId};

use super::{TemporalCursor, Window};
use crate::graph::View;

/// For a vertex in a table that may be under half full and is there twice as it grows, and in two levels.
const VERTEX_BYTES: usize = 40;

pub(crate) struct HopBound<'a> {
    view: &'a View,
    cursor: TemporalCursor<'a>,
    hops: HashMap<VertexId, u32>,
    /// The vertices that are `depth` hops away, and the length of their lists.
    level: (Vec<VertexId>, u64),
    depth: u32,
    most_depth: u32,
    /// The other search's work, less this one's.
    credit: u64,
    memory: Reservation,
}

impl<'a> HopBound<'a> {
    /// For ways to `goal` of at most `max_hops`, whose first hop needs no bound.
    pub(crate) fn new(view: &'a View, goal: VertexId, max_hops: u32, window: Window) -> Result<Self> {
        let cursor = TemporalCursor::new(view, &view.backward()?, window, false)?;
        let (level, memory) = ((vec![goal], cursor.degree(goal)), view.snapshot.budget().empty("a path search"));
        let (hops, most_depth) = (HashMap::from_iter([(goal, 0)]), max_hops.saturating_sub(1));
        Ok(Self { view, cursor, hops, level, depth: 0, most_depth, credit: 0, memory })
    }

    /// No way from the vertex is shorter. It is `u32::MAX` if there is none.
    #[inline]
    pub(crate) fn least_hops(&self, vertex: VertexId) -> u32 {
        self.hops.get(&vertex).copied().unwrap_or(if self.level.0.is_empty() { u32::MAX } else { self.depth + 1 })
    }

    /// Keeps up with a search that is about to read so many edges.
    pub(crate) fn keep_up(&mut self, edges: u64) -> Result<()> {
        self.credit += 1 + edges;
        while self.depth < self.most_depth && !self.level.0.is_empty() && self.level.1 <= self.credit {
            let most = (self.hops.len() + self.level.1 as usize).min(self.view.snapshot.vertex_bound());
            // The bound only saves work, so it stays as it is if memory is short.
            if 2 * most * VERTEX_BYTES > self.view.snapshot.budget().free() + self.memory.bytes() {
                self.most_depth = self.depth;
                break;
            }
            self.memory.resize(most * VERTEX_BYTES)?;
            self.deepen()?;
            self.memory.resize(self.hops.len() * VERTEX_BYTES)?;
        }
        Ok(())
    }

    fn deepen(&mut self) -> Result<()> {
        let (mut vertices, edges) = std::mem::take(&mut self.level);
        (self.credit, self.depth) = (self.credit - edges, self.depth + 1);
        vertices.sort_unstable();
        for vertex in vertices {
            self.view.cancel.check()?;
            self.cursor.from(vertex, |hop| {
                self.level.0.extend(self.hops.try_insert(hop.to, self.depth).is_ok().then_some(hop.to));
            })?;
        }
        self.level.1 = self.level.0.iter().map(|vertex| self.cursor.degree(*vertex)).sum();
        Ok(())
    }
}
