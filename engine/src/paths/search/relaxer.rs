//! Performs a tree's entries: follows edges, from the sketch or from the lists, and labels where they lead.

use wendb_storage::{BLOCK_SLOTS, BlockId, Cursor, Edges, Lists, Result, VertexId};

use super::Tree;
use super::tree::{Action, Label, QueueEntry};
use crate::graph::{Hop, Metric, cursors};
use crate::paths::index::{Bounds, SketchReader};
use crate::paths::view::PathView;

/// What an entry costs beside its edges, in edges.
const ENTRY_WORK: u64 = 4;
/// The sketch's edges of a vertex are followed this many at first, and then twice as many at a time.
const FIRST_BATCH: usize = 4;
/// In a resident graph, a list below this length is quicker to read than to look up in the sketch.
const SHORT_LIST: u64 = 16;
/// In a paged graph, the blocks of this many entries are read ahead, again after every so many.
const READ_AHEAD: usize = 8;

/// The best path so far.
#[derive(Clone, Copy, Default)]
pub(crate) struct Best {
    /// Only a path that measures less is wanted.
    pub(crate) value: Option<f64>,
    /// Where its halves meet: in the tree from the source, and in that from the target.
    pub(super) labels: [u32; 2],
}

impl Best {
    #[inline]
    pub(crate) fn loses_to(&self, value: f64) -> bool {
        self.value.is_none_or(|best| value < best)
    }
}

/// What a tree is growing towards.
pub(crate) struct SearchContext<'s, 'a> {
    pub(super) best: &'s mut Best,
    /// The tree from the other end, and which of the two ends that is.
    pub(super) other: Option<(&'s Tree, usize)>,
    /// The rest of a path measures at least this, unless the other tree knows it already.
    pub(super) beyond: f64,
    /// With the end that this tree grows from.
    pub(super) bounds: Option<(&'s mut Bounds<'a>, usize)>,
    /// An edge is due once the search has come this share of the way along it. Where two trees' reaches are added
    /// up, each edge of a path is within reach of one of them by its middle.
    pub(super) share: f64,
    /// Whether the tree will serve other paths, and so must keep what is of no use to this one.
    pub(super) keeps_all: bool,
}

impl<'s> SearchContext<'s, '_> {
    /// Every vertex that beats `best`, in order.
    pub(crate) fn outwards(best: &'s mut Best, metric: Metric) -> Self {
        Self { best, other: None, beyond: metric.empty(), bounds: None, share: 1.0, keeps_all: false }
    }

    #[inline]
    fn is_useless(&self, metric: Metric, value: f64) -> bool {
        !self.keeps_all && !self.best.loses_to(metric.join(value, self.beyond))
    }

    /// Under bounds, a priority is no measure of a path.
    #[inline]
    fn has_passed(&self, metric: Metric, entry: QueueEntry) -> bool {
        self.bounds.is_none() && self.is_useless(metric, entry.priority())
    }
}

/// Follows edges one way, on one thread.
pub(crate) struct Relaxer<'a> {
    metric: Metric,
    cursors: Vec<Cursor<'a>>,
    sketch: Option<SketchReader<'a>>,
    is_paged: bool,
    entries: usize,
}

/// A label whose edges are being followed.
struct Expansion<'t, 's, 'a> {
    metric: Metric,
    tree: &'t mut Tree,
    search: &'t mut SearchContext<'s, 'a>,
    entry: QueueEntry,
    from: Label,
}

impl<'a> Relaxer<'a> {
    pub(crate) fn new(view: &'a PathView, sides: &[Lists<'a>], metric: Metric) -> Result<Self> {
        let sketch = view.usable_index().and_then(|path_index| path_index.sketch(view, metric));
        let (cursors, is_paged) = (cursors(sides, metric.wants())?, view.snapshot.io_mode().is_paged());
        Ok(Self { metric, cursors, sketch, is_paged, entries: 0 })
    }

    pub(crate) fn forget_sketch(&mut self) {
        self.sketch = None;
    }

    #[inline]
    fn tries_sketch(&self, side: usize, vertex: VertexId) -> bool {
        let least = if self.is_paged { 3 } else { SHORT_LIST };
        self.sketch.is_some() && self.cursors[side].lists().stored_degree(vertex) >= least
    }

    /// About how much work an entry is.
    #[inline]
    pub(super) fn work_of(&self, tree: &Tree, entry: QueueEntry) -> u64 {
        let vertex = tree.label(entry).vertex;
        let unsketched = (0..self.cursors.len()).filter(|side| !self.tries_sketch(*side, vertex));
        match entry.action() {
            Action::Open => unsketched.map(|side| self.cursors[side].lists().degree(vertex)).sum(),
            Action::Sketch { position, .. } => position.into(),
            Action::List { side } => self.cursors[usize::from(side)].lists().stored_degree(vertex),
        }
    }

    /// Performs the entry that is due first, which is `entry`.
    pub(crate) fn perform(
        &mut self,
        tree: &mut Tree,
        entry: QueueEntry,
        search: &mut SearchContext<'_, 'a>,
    ) -> Result<()> {
        if self.is_paged && self.entries.is_multiple_of(READ_AHEAD) {
            self.read_ahead(tree, search)?;
        }
        self.entries += 1;
        tree.pop();
        tree.work += ENTRY_WORK;
        let mut expansion = Expansion { metric: self.metric, from: tree.label(entry), tree, search, entry };
        match entry.action() {
            Action::Open
                if !expansion.search.keeps_all
                    && !expansion
                        .search
                        .best
                        .loses_to(expansion.metric.join(expansion.from.value, expansion.metric.least())) =>
            {
                Ok(())
            }
            Action::Open => {
                expansion.tree.opened += 1;
                (0..self.cursors.len()).try_for_each(|side| {
                    // The overlay's edges are in memory, and no sketch knows them.
                    let tries_sketch =
                        expansion.search.bounds.is_none() && self.tries_sketch(side, expansion.from.vertex);
                    self.read(&mut expansion, side, |is_stored| !(is_stored && tries_sketch))?;
                    if tries_sketch { self.follow_sketch(&mut expansion, side, 0) } else { Ok(()) }
                })
            }
            Action::Sketch { position, side } => self.follow_sketch(&mut expansion, side.into(), position.into()),
            Action::List { side } => self.read(&mut expansion, side.into(), |is_stored| is_stored),
        }
    }

    /// Performs the root's entry, which must be the only one, as if these were all its edges.
    pub(super) fn set_out(&mut self, tree: &mut Tree, ways: &[Hop], search: &mut SearchContext<'_, 'a>) -> Result<()> {
        let Some(entry) = tree.peek() else { return Ok(()) };
        tree.pop();
        tree.make_room(ways.len())?;
        let mut expansion = Expansion { metric: self.metric, from: tree.label(entry), tree, search, entry };
        ways.iter().try_for_each(|way| expansion.follow(way.to, way.weight))
    }

    /// Follows the edges in the base, or in the overlay, or both.
    #[inline]
    fn read(
        &mut self,
        expansion: &mut Expansion<'_, '_, 'a>,
        side: usize,
        is_wanted: impl Fn(bool) -> bool,
    ) -> Result<()> {
        let (cursor, vertex) = (&mut self.cursors[side], expansion.from.vertex);
        let stored = cursor.lists().stored_degree(vertex);
        if stored <= BLOCK_SLOTS && is_wanted(true) && is_wanted(false) {
            let mut outcome = Ok(());
            return cursor.visit(vertex, |edges| expansion.follow_all(edges, &mut outcome)).and(outcome);
        }
        let lists = *cursor.lists();
        if stored > BLOCK_SLOTS && is_wanted(true) {
            cursor.expect_list(vertex);
        }
        for block in lists.blocks(vertex).filter(|block| is_wanted(lists.is_stored(*block))) {
            // A meeting part of the way through a long list may have ended the search.
            if expansion.search.has_passed(expansion.metric, expansion.entry) {
                break;
            }
            let mut outcome = Ok(());
            cursor.visit_in(block, vertex, |edges| expansion.follow_all(edges, &mut outcome))?;
            outcome?;
        }
        Ok(())
    }

    /// Follows the next few of a vertex's edges in the sketch, and puts off the rest until the lightest is due.
    fn follow_sketch(&mut self, expansion: &mut Expansion<'_, '_, 'a>, side: usize, position: usize) -> Result<()> {
        let (cursor, vertex, nth) = (&mut self.cursors[side], expansion.from.vertex, side as u8);
        let hub = self.sketch.as_mut().map_or(Ok(None), |sketch| sketch.hub(cursor.lists().side(), vertex))?;
        let Some((edges, left_out)) = hub else {
            return expansion.put_off(Action::List { side: nth }, expansion.metric.least());
        };
        let end = edges.len().min(FIRST_BATCH.max(2 * position));
        cursor.count((position == 0).into(), (end - position) as u64);
        expansion.tree.work += (end - position) as u64;
        for edge in &edges[position..end] {
            if cursor.lists().has_lost(vertex, edge.to) {
                let mut outcome = Ok(());
                cursor.visit_between(vertex, edge.to, |edges| expansion.follow_all(edges, &mut outcome))?;
                outcome?;
            } else {
                expansion.tree.make_room(1)?;
                expansion.follow(edge.to, edge.weight())?;
            }
        }
        match (edges.get(end), left_out) {
            (Some(next), _) => expansion
                .put_off(Action::Sketch { position: end as u16, side: nth }, expansion.metric.length(next.weight())),
            (None, Some(weight)) => expansion.put_off(Action::List { side: nth }, expansion.metric.length(weight)),
            (None, None) => Ok(()),
        }
    }

    /// Starts reading the blocks whose entries are due soonest. One that no entry can matter in is never read.
    #[inline(never)]
    fn read_ahead(&mut self, tree: &Tree, search: &SearchContext<'_, 'a>) -> Result<()> {
        for side in 0..self.cursors.len() {
            let (lists, vertex) = (*self.cursors[side].lists(), |entry| tree.label(entry).vertex);
            let will_read = |entry: &QueueEntry| match entry.action() {
                _ if search.has_passed(self.metric, *entry) => false,
                Action::Open => search.bounds.is_some() || !self.tries_sketch(side, vertex(*entry)),
                action => action == Action::List { side: side as u8 },
            };
            let firsts =
                tree.upcoming(READ_AHEAD).filter(will_read).filter_map(|entry| lists.blocks(vertex(entry)).next());
            let mut blocks: Vec<BlockId> = firsts.filter(|block| !lists.is_in_memory(*block)).collect();
            blocks.sort_unstable();
            self.cursors[side].prefetch(&blocks)?;
        }
        Ok(())
    }
}

impl Expansion<'_, '_, '_> {
    /// Leaves for later some edges of which none measures less than `length`.
    fn put_off(&mut self, action: Action, length: f64) -> Result<()> {
        let priority = self.metric.part_way(self.from.value, length, self.search.share).max(self.entry.priority());
        self.tree.make_room(1).map(|()| self.tree.schedule(self.entry.label(), action, priority))
    }

    /// A cursor takes no errors from its visitor, so the first goes to `outcome`.
    #[inline]
    fn follow_all(&mut self, edges: Edges<'_>, outcome: &mut Result<()>) {
        self.tree.work += edges.neighbors.len() as u64;

        let mut follow = || {
            self.tree.make_room(edges.neighbors.len())?;
            edges.neighbors.iter().enumerate().try_for_each(|(nth, to)| self.follow(*to, edges.weight(nth)))
        };
        if outcome.is_ok()
            && let Err(error) = follow()
        {
            *outcome = Err(error);
        }
    }

    #[inline(always)]
    fn follow(&mut self, to: VertexId, weight: f64) -> Result<()> {
        let (metric, search) = (self.metric, &mut *self.search);
        let label =
            self.from.extended(self.entry.label(), to, weight, metric.join(self.from.value, metric.length(weight)));
        if !search.keeps_all && !search.best.loses_to(label.value) {
            return Ok(());
        }
        let meeting = |search: &SearchContext<'_, '_>| {
            let (other, end) = search.other?;
            let (theirs, rest) = other.best_at(to, label.hops)?;
            Some((end, theirs, metric.join(label.value, rest))).filter(|(.., through)| search.best.loses_to(*through))
        };
        let mut priority = metric.part_way(label.value, metric.least(), search.share);
        if search.is_useless(metric, if search.other.is_some() { priority } else { label.value })
            && meeting(search).is_none()
        {
            return Ok(());
        }
        let Some(ours) = self.tree.offer(label) else { return Ok(()) };
        if let Some((end, theirs, through)) = meeting(search) {
            (search.best.value, search.best.labels[end], search.best.labels[1 - end]) = (Some(through), theirs, ours);
        }
        if let Some((bounds, end)) = &mut search.bounds {
            let Some(at) = bounds.at(to, *end)?.filter(|at| search.best.loses_to(label.value + at.rest)) else {
                return Ok(());
            };
            priority = label.value + at.potential;
        }
        self.tree.schedule(ours, Action::Open, priority);
        Ok(())
    }
}
