//! Reads the lists of chosen vertices, with their blocks and no others read ahead.
//!
//! How far ahead follows the bottleneck (PrismX). While blocks come late, the window doubles. While they lie waiting,
//! it shrinks, and leaves the pool's frames to cache what will be used again.

use wendb_storage::{BlockId, Cursor, Lists, Reservation, Result, VertexId, Wants};

use super::hop::Hop;
use super::view::{View, cursors};

const FIRST_WINDOW: usize = 16;
const MAX_WINDOW: usize = 1024;
/// A longer list reads ahead by itself.
const BLOCKS_PER_LIST: usize = 2;

/// One thread's reader.
pub(crate) struct Reader<'a> {
    view: &'a View,
    pub(crate) cursors: Vec<Cursor<'a>>,
    /// In blocks. The most is 0 if reading never waits.
    window: usize,
    most_window: usize,
    /// For the longest list that has been gathered.
    memory: Reservation,
}

/// Items whose blocks are on their way, and the last of those blocks with its side.
struct Announced {
    end: usize,
    last: Option<(usize, BlockId)>,
}

impl<'a> Reader<'a> {
    pub(crate) fn new(view: &'a View, sides: &[Lists<'a>], wants: Wants) -> Result<Self> {
        let mut cursors = cursors(sides, wants)?;
        // Each thread has two windows in the pool, and half of it is left to others.
        let frames = 4 * view.workers.count() * cursors[0].frames_per_block();
        let most_window = view.snapshot.pool_capacity().map_or(0, |capacity| (capacity / frames).clamp(1, MAX_WINDOW));
        Ok(Self {
            view,
            cursors,
            window: FIRST_WINDOW.min(most_window),
            most_window,
            memory: view.snapshot.budget().empty("a vertex's neighbours"),
        })
    }

    /// Calls `work` for each item. `blocks` adds those that an item needs on one side, and they should mostly ascend.
    pub(crate) fn each<T>(
        &mut self,
        items: &[T],
        blocks: impl Fn(&T, &Lists<'a>, &mut Vec<BlockId>),
        mut work: impl FnMut(&mut Self, &T) -> Result<()>,
    ) -> Result<()> {
        let (mut start, mut current) = (0, self.announce(items, 0, &blocks)?);
        while start < items.len() {
            if let Some((side, block)) = current.last.filter(|_| start > 0) {
                let is_late = self.cursors[side].pin(block, false)?.is_none();
                self.window =
                    if is_late { 2 * self.window } else { self.window - self.window / 8 }.min(self.most_window);
            }
            let next = self.announce(items, current.end, &blocks)?;
            for item in &items[start..current.end] {
                self.view.cancel.check()?;
                work(self, item)?;
            }
            (start, current) = (current.end, next);
        }
        Ok(())
    }

    /// Calls `work` for each of some vertices, which should ascend.
    pub(crate) fn each_vertex(
        &mut self,
        vertices: &[VertexId],
        mut work: impl FnMut(&mut Self, VertexId) -> Result<()>,
    ) -> Result<()> {
        self.each(
            vertices,
            |vertex, lists, blocks| blocks.extend(lists.blocks(*vertex).take(BLOCKS_PER_LIST)),
            |reader, vertex| work(reader, *vertex),
        )
    }

    fn announce<T>(
        &mut self,
        items: &[T],
        start: usize,
        blocks_of: &impl Fn(&T, &Lists<'a>, &mut Vec<BlockId>),
    ) -> Result<Announced> {
        if self.most_window == 0 || items.len() == 1 {
            return Ok(Announced { end: items.len(), last: None });
        }
        let (mut wanted, mut some, mut end) = (vec![Vec::<BlockId>::new(); self.cursors.len()], Vec::new(), start);
        while end < items.len() && wanted.iter().map(Vec::len).sum::<usize>() < self.window {
            for (cursor, wanted) in self.cursors.iter().zip(&mut wanted) {
                blocks_of(&items[end], cursor.lists(), &mut some);
                for block in some.drain(..).filter(|block| !cursor.lists().is_in_memory(*block)) {
                    if let Err(place) = wanted.binary_search(&block) {
                        wanted.insert(place, block);
                    }
                }
            }
            end += 1;
        }
        self.cursors.iter_mut().zip(&wanted).try_for_each(|(cursor, blocks)| cursor.prefetch(blocks))?;
        Ok(Announced {
            end,
            last: wanted.iter().enumerate().rev().find_map(|(side, blocks)| Some((side, *blocks.last()?))),
        })
    }

    /// No list of the vertex is longer, all sides together.
    #[inline]
    pub(crate) fn degree(&self, vertex: VertexId) -> usize {
        self.cursors.iter().map(|cursor| cursor.lists().degree(vertex) as usize).sum()
    }

    /// Passes the far end and the weight of each edge of a vertex. A loop comes once.
    #[inline(always)]
    pub(crate) fn edges(&mut self, vertex: VertexId, mut visit: impl FnMut(VertexId, f64)) -> Result<()> {
        for (side, cursor) in self.cursors.iter_mut().enumerate() {
            let skipped = if side == 0 { VertexId(u32::MAX) } else { vertex };
            cursor.visit(
                vertex,
                #[inline(always)]
                |edges| {
                    edges.for_each(
                        #[inline(always)]
                        |to, weight| {
                            if to != skipped {
                                visit(to, weight)
                            }
                        },
                    )
                },
            )?;
        }
        Ok(())
    }

    /// Passes the far ends of a vertex's edges until one `is_wanted`, and returns whether one was.
    #[inline(always)]
    pub(crate) fn any(&mut self, vertex: VertexId, mut is_wanted: impl FnMut(VertexId) -> bool) -> Result<bool> {
        for cursor in &mut self.cursors {
            if cursor.any(vertex, &mut is_wanted)? {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// The length of a vertex's lists in the base, which is quicker to know than its degree.
    #[inline]
    pub(crate) fn stored_degree(&self, vertex: VertexId) -> u64 {
        self.cursors.iter().map(|cursor| cursor.lists().stored_degree(vertex)).sum()
    }

    /// Replaces `hops` with a vertex's edges, in order of id. The reader must want ids.
    pub(crate) fn hops(&mut self, vertex: VertexId, hops: &mut Vec<Hop>) -> Result<()> {
        self.make_room(self.degree(vertex), hops)?;
        self.cursors.iter_mut().try_for_each(|cursor| cursor.visit(vertex, |edges| hops.extend(Hop::all(edges))))?;
        hops.sort_unstable_by_key(|hop| hop.edge);
        hops.dedup_by_key(|hop| hop.edge);
        Ok(())
    }

    /// Replaces `neighbors` with the other vertices next to one, in order, each with a bit for each side that it is on.
    pub(crate) fn distinct(&mut self, vertex: VertexId, neighbors: &mut Vec<(VertexId, u8)>) -> Result<()> {
        self.make_room(self.degree(vertex).min(2 * self.view.snapshot.vertex_bound()), neighbors)?;
        for (side, cursor) in self.cursors.iter_mut().enumerate() {
            cursor.visit(vertex, |edges| {
                let others =
                    edges.neighbors.chunk_by(PartialEq::eq).map(|repeats| repeats[0]).filter(|to| *to != vertex);
                neighbors.extend(others.map(|to| (to, 1 << side)))
            })?;
        }
        // The pieces are sorted, and a stable sort only merges them.
        neighbors.sort_by_key(|(to, _)| *to);
        neighbors.dedup_by(|next, kept| {
            kept.1 |= if next.0 == kept.0 { next.1 } else { 0 };
            next.0 == kept.0
        });
        Ok(())
    }

    /// Empties a buffer, and reserves memory for a list of `degree` in it and for sorting that.
    fn make_room<T>(&mut self, degree: usize, buffer: &mut Vec<T>) -> Result<()> {
        if 2 * degree * size_of::<T>() > self.memory.bytes() {
            self.memory.resize(2 * degree * size_of::<T>())?;
        }
        buffer.clear();
        buffer.reserve_exact(degree);
        Ok(())
    }
}
