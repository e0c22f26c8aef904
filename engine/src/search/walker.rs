//! Performs a tree's tasks: follows edges, from the sketch or from the lists, and labels where they lead.

use wendb_storage::{BLOCK_SLOTS, BlockId, Cursor, Edges, Lists, Result, VertexId};

use super::tree::{Label, Stage, Task};
use super::{Hop, Measure, Tree};
use crate::View;
use crate::guide::{Bounds, SketchReader};
use crate::view::cursors;

/// What a task costs beside its edges, in edges.
const TASK_WORK: u64 = 4;
/// The sketch's edges of a vertex are followed this many at first, and then twice as many at a time.
const FIRST_BATCH: usize = 4;
/// In a resident graph, a list below this length is quicker to read than to look up in the sketch.
const SHORT_LIST: u64 = 16;
/// In a paged graph, the blocks of this many tasks are read ahead, again after every so many.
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
pub(crate) struct Aim<'s, 'a> {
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

impl<'s> Aim<'s, '_> {
    /// Every vertex that beats `best`, in order.
    pub(crate) fn outwards(best: &'s mut Best, measure: Measure) -> Self {
        Self { best, other: None, beyond: measure.empty(), bounds: None, share: 1.0, keeps_all: false }
    }

    #[inline]
    fn is_useless(&self, measure: Measure, value: f64) -> bool {
        !self.keeps_all && !self.best.loses_to(measure.join(value, self.beyond))
    }

    /// Under bounds, a due is no measure of a path.
    #[inline]
    fn has_passed(&self, measure: Measure, task: Task) -> bool {
        self.bounds.is_none() && self.is_useless(measure, task.due())
    }
}

/// Follows edges one way, on one thread.
pub(crate) struct Walker<'a> {
    measure: Measure,
    cursors: Vec<Cursor<'a>>,
    sketch: Option<SketchReader<'a>>,
    is_paged: bool,
    tasks: usize,
}

/// A label whose edges are being followed.
struct Step<'t, 's, 'a> {
    measure: Measure,
    tree: &'t mut Tree,
    aim: &'t mut Aim<'s, 'a>,
    task: Task,
    from: Label,
}

impl<'a> Walker<'a> {
    pub(crate) fn new(view: &'a View, sides: &[Lists<'a>], measure: Measure) -> Result<Self> {
        let sketch = view.usable_guide().and_then(|guide| guide.sketch(view, measure));
        let (cursors, is_paged) = (cursors(sides, measure.wants())?, view.snapshot.io_mode().is_paged());
        Ok(Self { measure, cursors, sketch, is_paged, tasks: 0 })
    }

    pub(crate) fn forget_sketch(&mut self) {
        self.sketch = None;
    }

    #[inline]
    fn tries_sketch(&self, side: usize, vertex: VertexId) -> bool {
        let least = if self.is_paged { 3 } else { SHORT_LIST };
        self.sketch.is_some() && self.cursors[side].lists().stored_degree(vertex) >= least
    }

    /// About how much work a task is.
    #[inline]
    pub(super) fn work_of(&self, tree: &Tree, task: Task) -> u64 {
        let vertex = tree.label(task).vertex;
        let unsketched = (0..self.cursors.len()).filter(|side| !self.tries_sketch(*side, vertex));
        match task.stage() {
            Stage::Open => unsketched.map(|side| self.cursors[side].lists().degree(vertex)).sum(),
            Stage::Sketch { position, .. } => position.into(),
            Stage::List { side } => self.cursors[usize::from(side)].lists().stored_degree(vertex),
        }
    }

    /// Performs the task that is due first, which is `task`.
    pub(crate) fn perform(&mut self, tree: &mut Tree, task: Task, aim: &mut Aim<'_, 'a>) -> Result<()> {
        if self.is_paged && self.tasks.is_multiple_of(READ_AHEAD) {
            self.read_ahead(tree, aim)?;
        }
        self.tasks += 1;
        tree.pop();
        tree.work += TASK_WORK;
        let mut step = Step { measure: self.measure, from: tree.label(task), tree, aim, task };
        match task.stage() {
            Stage::Open
                if !step.aim.keeps_all
                    && !step.aim.best.loses_to(step.measure.join(step.from.value, step.measure.least())) =>
            {
                Ok(())
            }
            Stage::Open => {
                step.tree.opened += 1;
                (0..self.cursors.len()).try_for_each(|side| {
                    // The overlay's edges are in memory, and no sketch knows them.
                    let tries_sketch = step.aim.bounds.is_none() && self.tries_sketch(side, step.from.vertex);
                    self.read(&mut step, side, |is_stored| !(is_stored && tries_sketch))?;
                    if tries_sketch { self.follow_sketch(&mut step, side, 0) } else { Ok(()) }
                })
            }
            Stage::Sketch { position, side } => self.follow_sketch(&mut step, side.into(), position.into()),
            Stage::List { side } => self.read(&mut step, side.into(), |is_stored| is_stored),
        }
    }

    /// Performs the root's task, which must be the only one, as if these were all its edges.
    pub(super) fn set_out(&mut self, tree: &mut Tree, ways: &[Hop], aim: &mut Aim<'_, 'a>) -> Result<()> {
        let Some(task) = tree.peek() else { return Ok(()) };
        tree.pop();
        tree.make_room(ways.len())?;
        let mut step = Step { measure: self.measure, from: tree.label(task), tree, aim, task };
        ways.iter().try_for_each(|way| step.follow(way.to, way.weight))
    }

    /// Follows the edges in the base, or in the overlay, or both.
    #[inline]
    fn read(&mut self, step: &mut Step<'_, '_, 'a>, side: usize, is_wanted: impl Fn(bool) -> bool) -> Result<()> {
        let (cursor, vertex) = (&mut self.cursors[side], step.from.vertex);
        let stored = cursor.lists().stored_degree(vertex);
        if stored <= BLOCK_SLOTS && is_wanted(true) && is_wanted(false) {
            let mut outcome = Ok(());
            return cursor.visit(vertex, |edges| step.follow_all(edges, &mut outcome)).and(outcome);
        }
        let lists = *cursor.lists();
        if stored > BLOCK_SLOTS && is_wanted(true) {
            cursor.expect_list(vertex);
        }
        for block in lists.blocks(vertex).filter(|block| is_wanted(lists.is_stored(*block))) {
            // A meeting part of the way through a long list may have ended the search.
            if step.aim.has_passed(step.measure, step.task) {
                break;
            }
            let mut outcome = Ok(());
            cursor.visit_in(block, vertex, |edges| step.follow_all(edges, &mut outcome))?;
            outcome?;
        }
        Ok(())
    }

    /// Follows the next few of a vertex's edges in the sketch, and puts off the rest until the lightest is due.
    fn follow_sketch(&mut self, step: &mut Step<'_, '_, 'a>, side: usize, position: usize) -> Result<()> {
        let (cursor, vertex, nth) = (&mut self.cursors[side], step.from.vertex, side as u8);
        let hub = self.sketch.as_mut().map_or(Ok(None), |sketch| sketch.hub(cursor.lists().side(), vertex))?;
        let Some((edges, left_out)) = hub else { return step.put_off(Stage::List { side: nth }, step.measure.least()) };
        let end = edges.len().min(FIRST_BATCH.max(2 * position));
        cursor.count((position == 0).into(), (end - position) as u64);
        step.tree.work += (end - position) as u64;
        for edge in &edges[position..end] {
            if cursor.lists().has_lost(vertex, edge.to) {
                let mut outcome = Ok(());
                cursor.visit_between(vertex, edge.to, |edges| step.follow_all(edges, &mut outcome))?;
                outcome?;
            } else {
                step.tree.make_room(1)?;
                step.follow(edge.to, edge.weight())?;
            }
        }
        match (edges.get(end), left_out) {
            (Some(next), _) => {
                step.put_off(Stage::Sketch { position: end as u16, side: nth }, step.measure.length(next.weight()))
            }
            (None, Some(weight)) => step.put_off(Stage::List { side: nth }, step.measure.length(weight)),
            (None, None) => Ok(()),
        }
    }

    /// Starts reading the blocks whose tasks are due soonest. One that no task can matter in is never read.
    #[inline(never)]
    fn read_ahead(&mut self, tree: &Tree, aim: &Aim<'_, 'a>) -> Result<()> {
        for side in 0..self.cursors.len() {
            let (lists, vertex) = (*self.cursors[side].lists(), |task| tree.label(task).vertex);
            let will_read = |task: &Task| match task.stage() {
                _ if aim.has_passed(self.measure, *task) => false,
                Stage::Open => aim.bounds.is_some() || !self.tries_sketch(side, vertex(*task)),
                stage => stage == Stage::List { side: side as u8 },
            };
            let firsts =
                tree.upcoming(READ_AHEAD).filter(will_read).filter_map(|task| lists.blocks(vertex(task)).next());
            let mut blocks: Vec<BlockId> = firsts.filter(|block| !lists.is_in_memory(*block)).collect();
            blocks.sort_unstable();
            self.cursors[side].prefetch(&blocks)?;
        }
        Ok(())
    }
}

impl Step<'_, '_, '_> {
    /// Leaves for later some edges of which none measures less than `length`.
    fn put_off(&mut self, stage: Stage, length: f64) -> Result<()> {
        let due = self.measure.part_way(self.from.value, length, self.aim.share).max(self.task.due());
        self.tree.make_room(1).map(|()| self.tree.schedule(self.task.label(), stage, due))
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
        let (measure, aim) = (self.measure, &mut *self.aim);
        let label =
            self.from.extended(self.task.label(), to, weight, measure.join(self.from.value, measure.length(weight)));
        if !aim.keeps_all && !aim.best.loses_to(label.value) {
            return Ok(());
        }
        let meeting = |aim: &Aim<'_, '_>| {
            let (other, end) = aim.other?;
            let (theirs, rest) = other.best_at(to, label.hops)?;
            Some((end, theirs, measure.join(label.value, rest))).filter(|(.., through)| aim.best.loses_to(*through))
        };
        let mut due = measure.part_way(label.value, measure.least(), aim.share);
        if aim.is_useless(measure, if aim.other.is_some() { due } else { label.value }) && meeting(aim).is_none() {
            return Ok(());
        }
        let Some(ours) = self.tree.offer(label) else { return Ok(()) };
        if let Some((end, theirs, through)) = meeting(aim) {
            (aim.best.value, aim.best.labels[end], aim.best.labels[1 - end]) = (Some(through), theirs, ours);
        }
        if let Some((bounds, end)) = &mut aim.bounds {
            let Some(at) = bounds.at(to, *end)?.filter(|at| aim.best.loses_to(label.value + at.rest)) else {
                return Ok(());
            };
            due = label.value + at.lean;
        }
        self.tree.schedule(ours, Stage::Open, due);
        Ok(())
    }
}
