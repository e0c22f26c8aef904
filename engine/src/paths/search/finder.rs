//! The best path between two vertices.
//!
//! It grows a tree from each end, whichever has done less work, until their reaches together are as long as the best
//! meeting. With bounds, each tree leans towards the other end by half the difference of a vertex's two bounds (Ikeda's
//! average potential), so that the reaches still add up. The bounds may be a little inconsistent: a vertex that gets a
//! better label is opened again, and the reaches must pass the best meeting by their looseness.

use wendb_storage::{Cursor, Error, Result, VertexId, Wants};

use super::{Best, Detour, Relaxer, Route, SearchContext, Tree};
use crate::graph::{Hop, Metric, cursors};
use crate::paths::index::Bounds;
use crate::paths::view::PathView;

/// Under bounds, the trees take turns of this much work.
const BOUNDED_TURN: u64 = 128;

/// Which path is wanted.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Goal {
    /// The one whose weights add up to least.
    Cheapest,
    /// The one whose least weight is greatest.
    Widest,
    /// Whichever is found first.
    Any,
}

/// Answers path queries on one view, one after another.
pub struct PathFinder<'a> {
    view: &'a PathView,
    goal: Goal,
    metric: Metric,
    pub(super) max_hops: Option<u32>,
    /// From the source, and from the target.
    relaxers: [Relaxer<'a>; 2],
    /// For naming edges.
    namers: Vec<Cursor<'a>>,
    uses_index: bool,
    /// A search gives up after this much work. Only trials set it.
    most_work: u64,
    effort: Effort,
}

/// What searches took.
#[derive(Clone, Copy, Default)]
pub(crate) struct Effort {
    /// In edges.
    pub(crate) work: u64,
    /// The vertices that were opened.
    pub(crate) opened: u64,
}

/// A tree from an end that many pairs share. It grows as they need, and they all use what it has found.
pub(crate) struct SharedTree {
    tree: Tree,
    /// 0 for the source, and 1 for the target.
    end: usize,
    /// The work that has been done from the other ends.
    spent: u64,
}

impl SharedTree {
    /// The end, and the vertex there.
    pub(crate) fn root(&self) -> (usize, VertexId) {
        (self.end, self.tree.root())
    }
}

/// How the two trees of one search take turns.
enum Turns<'a> {
    Even,
    Bounded(Bounds<'a>),
    /// The tree at `end` is shared by this pair and others, `pairs` in all.
    SharedTree {
        end: usize,
        pairs: u64,
        spent: u64,
    },
}

impl<'a> PathFinder<'a> {
    /// Fails if the goal adds weights up and one is negative.
    pub fn new(view: &'a PathView, goal: Goal) -> Result<Self> {
        let metric = match goal {
            Goal::Cheapest if view.has_weights() => view.refuse_negative_weights().map(|()| Metric::Cost)?,
            Goal::Widest if view.has_weights() => Metric::Width,
            _ => Metric::Hops,
        };
        Self::with_metric(view, goal, metric)
    }

    pub(crate) fn with_metric(view: &'a PathView, goal: Goal, metric: Metric) -> Result<Self> {
        let relaxers = [Relaxer::new(view, &view.forward()?, metric)?, Relaxer::new(view, &view.backward()?, metric)?];
        let (max_hops, namers, effort) = Default::default();
        let uses_index = view.usable_index().is_some();
        Ok(Self { view, goal, metric, max_hops, relaxers, namers, uses_index, most_work: u64::MAX, effort })
    }

    /// Finds only paths of at most this many edges.
    #[must_use]
    pub fn within(self, max_hops: Option<u64>) -> Self {
        let is_binding = |hops: &u64| *hops < self.view.snapshot.vertex_bound() as u64;
        Self { max_hops: max_hops.filter(is_binding).map(|hops| hops as u32), ..self }
    }

    /// The edges of a best path, in order.
    pub fn path(&mut self, source: VertexId, target: VertexId) -> Result<Option<Vec<Hop>>> {
        self.route(source, target)?.map(|route| self.hops(&route)).transpose()
    }

    /// A best path.
    pub fn route(&mut self, source: VertexId, target: VertexId) -> Result<Option<Route>> {
        let view = self.view;
        let mut find = || {
            let best = self.retrying(|finder| finder.search([source, target], None, None))?;
            self.shortened(best)
        };
        match &view.latencies {
            Some(latencies) => latencies.time(find),
            None => find(),
        }
    }

    /// The edges of a route. Among parallel edges of the same weight, the oldest.
    pub fn hops(&mut self, route: &Route) -> Result<Vec<Hop>> {
        if self.namers.is_empty() {
            self.namers = cursors(&self.view.forward()?, Wants { ids: true, ..self.metric.wants() })?;
        }
        let starts = std::iter::once(route.source).chain(route.steps.iter().map(|(vertex, _)| *vertex));
        let hop = |(from, &(to, weight)): (VertexId, &(VertexId, f64))| {
            let mut oldest: Option<Hop> = None;
            for cursor in &mut self.namers {
                cursor.visit_between(from, to, |edges| {
                    oldest =
                        Hop::all(edges).filter(|hop| hop.weight == weight).chain(oldest).min_by_key(|hop| hop.edge);
                })?;
            }
            oldest.ok_or_else(|| Error::internal("the two sides of a graph disagree"))
        };
        starts.zip(&route.steps).map(hop).collect()
    }

    /// Like [`route`](Self::route), for one of `pairs` pairs that have the vertex at `end` in common. `shared` is
    /// empty or from an earlier one of them.
    pub(crate) fn shared_route(
        &mut self,
        ends: [VertexId; 2],
        (end, pairs): (usize, usize),
        shared: &mut Option<SharedTree>,
    ) -> Result<Option<Route>> {
        let best = self.retrying(|finder| {
            // After a failure it stays out, since it may have lost an entry.
            let fresh = || finder.tree(ends[end], None).map(|tree| SharedTree { tree, end, spent: 0 });
            let (mut kept, mut own) = (shared.take().map_or_else(fresh, Ok)?, finder.tree(ends[1 - end], None)?);
            let trees = if end == 0 { [&mut kept.tree, &mut own] } else { [&mut own, &mut kept.tree] };
            let route = finder.grow(trees, Turns::SharedTree { end, pairs: pairs as u64, spent: kept.spent }, None)?;
            *shared = Some(SharedTree { spent: kept.spent + own.work, ..kept });
            Ok(route)
        })?;
        self.shortened(best)
    }

    /// Whether searches go by a bound, which a shared tree cannot.
    pub(crate) fn has_bound(&self) -> bool {
        self.view.usable_index().is_some_and(|path_index| path_index.has_bound(self.metric))
    }

    /// What it takes to search for a path, or to give up after `most_work`.
    pub(crate) fn effort(&mut self, ends: [VertexId; 2], most_work: u64) -> Result<Effort> {
        self.most_work = most_work;
        self.search(ends, None, None).map(|_| self.effort)
    }

    /// Runs a search again without the path index, if a later one has replaced that in the middle of it.
    pub(super) fn retrying<T>(&mut self, mut search: impl FnMut(&mut Self) -> Result<T>) -> Result<T> {
        match search(self) {
            Err(_) if self.uses_index && self.view.usable_index().is_none() => {
                self.uses_index = false;
                self.relaxers.iter_mut().for_each(Relaxer::forget_sketch);
                search(self)
            }
            outcome => outcome,
        }
    }

    /// The best path within the limit on hops, given the best of all. Counting hops takes several labels for each
    /// vertex, so that is done only if it can make a difference.
    fn shortened(&mut self, best: Option<Route>) -> Result<Option<Route>> {
        let Some((route, limit)) =
            best.as_ref().zip(self.max_hops).filter(|(route, limit)| route.steps.len() > *limit as usize)
        else {
            return Ok(best);
        };
        let ends = [route.source, route.steps[route.steps.len() - 1].0];
        let shortest = Self::with_metric(self.view, Goal::Cheapest, Metric::Hops)?
            .retrying(|finder| finder.search(ends, None, None))?;
        match shortest.filter(|route| route.steps.len() <= limit as usize) {
            Some(_) if self.metric != Metric::Hops => self.retrying(|finder| finder.search(ends, Some(limit), None)),
            shortest => Ok(shortest),
        }
    }

    fn tree(&self, root: VertexId, max_hops: Option<u32>) -> Result<Tree> {
        Tree::new(root, self.metric, max_hops, self.view.snapshot.budget())
    }

    pub(super) fn search(
        &mut self,
        ends: [VertexId; 2],
        max_hops: Option<u32>,
        detour: Option<&Detour<'_>>,
    ) -> Result<Option<Route>> {
        let mut bounds =
            self.view.usable_index().map_or(Ok(None), |path_index| path_index.bounds(self.view, self.metric, ends))?;
        let setup = bounds.as_ref().map_or(0, Bounds::setup_work);
        let (mut forward, mut backward) = (self.tree(ends[0], max_hops)?, self.tree(ends[1], max_hops)?);
        if let Some(bounds) = &mut bounds {
            for (end, tree) in [&mut forward, &mut backward].into_iter().enumerate() {
                let potential = bounds.at(ends[end], end)?.map_or(0.0, |at| at.potential);
                tree.start_at(potential);
            }
        }
        let route = self.grow([&mut forward, &mut backward], bounds.map_or(Turns::Even, Turns::Bounded), detour);
        self.effort = Effort { work: setup + forward.work + backward.work, opened: forward.opened + backward.opened };
        route
    }

    fn grow(
        &mut self,
        [forward, backward]: [&mut Tree; 2],
        mut turns: Turns<'a>,
        detour: Option<&Detour<'_>>,
    ) -> Result<Option<Route>> {
        // A vertex that is hidden has no edges, but would still be a path to itself.
        if forward.root() == backward.root() && !self.view.snapshot.shows(forward.root())? {
            return Ok(None);
        }
        let (metric, limit) = (self.metric, detour.and_then(|detour| detour.limit));
        let looseness = if let Turns::Bounded(bounds) = &turns { bounds.looseness() } else { 0.0 };
        let mut best = match (forward.best_at(backward.root(), 0), backward.best_at(forward.root(), 0)) {
            (Some((label, value)), _) => Best { value: Some(value), labels: [label, 0] },
            (_, Some((label, value))) => Best { value: Some(value), labels: [0, label] },
            _ => Best { value: limit, ..Best::default() },
        };
        if let Some(Detour { behind, ways, .. }) = detour {
            forward.bar(&behind[..behind.len() - 1])?;
            backward.bar(behind)?;
            let bounds = if let Turns::Bounded(bounds) = &mut turns { Some((bounds, 0)) } else { None };
            let (other, beyond) = (Some((&*backward, 1)), metric.empty());
            let mut search = SearchContext { best: &mut best, other, beyond, bounds, share: 0.5, keeps_all: false };
            self.relaxers[0].set_out(forward, ways, &mut search)?;
        }
        while let (Some(ahead), Some(behind)) = (forward.peek(), backward.peek()) {
            let (entries, priorities) = ([ahead, behind], [ahead.priority(), behind.priority()]);
            if !best.loses_to(metric.join(priorities[0], priorities[1]) - looseness)
                || (self.goal == Goal::Any && best.value.is_some())
                || forward.work + backward.work > self.most_work
            {
                break;
            }
            self.view.cancel.check()?;
            let work = |end: usize| {
                let tree = [&*forward, &*backward][end];
                tree.work + self.relaxers[end].work_of(tree, entries[end])
            };
            let (end, keeps_all) = match turns {
                Turns::Even => (usize::from(work(0) > work(1)), false),
                // Each reads its own part of the graph, so long turns keep that in the caches.
                Turns::Bounded(_) => (usize::from(forward.work / BOUNDED_TURN > backward.work / BOUNDED_TURN), false),
                Turns::SharedTree { end, pairs, spent } if work(end) <= spent + pairs * work(1 - end) => (end, true),
                Turns::SharedTree { end, .. } => (1 - end, false),
            };
            let (tree, other) = if end == 0 { (&mut *forward, &*backward) } else { (&mut *backward, &*forward) };
            let (bounds, beyond) = match &mut turns {
                Turns::Bounded(bounds) => (Some((bounds, end)), metric.empty()),
                _ => (None, priorities[1 - end]),
            };
            let mut search =
                SearchContext { best: &mut best, other: Some((other, 1 - end)), beyond, bounds, share: 0.5, keeps_all };
            self.relaxers[end].perform(tree, entries[end], &mut search)?;
        }
        Ok((best.value != limit).then(|| joined([forward, backward], best.labels)))
    }
}

fn joined([forward, backward]: [&Tree; 2], labels: [u32; 2]) -> Route {
    let mut steps: Vec<_> = forward.way_back(labels[0]).collect();
    steps.pop();
    steps.reverse();
    steps.extend(
        backward
            .way_back(labels[1])
            .skip(1)
            .zip(backward.way_back(labels[1]))
            .map(|((to, _), (_, weight))| (to, weight)),
    );
    Route { source: forward.root(), steps }
}
