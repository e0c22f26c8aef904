//! Reads edges with their times, so that a later hop always has a time no less than an earlier one's.

use arrow::array::ArrayRef;
use wendb_storage::{Cursor, EdgeId, Edges, Error, Lists, Result, Time, VertexId, Wants};

use crate::graph::{Direction, View, cursors};

/// An edge, as it is followed, with its time.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct TimedHop {
    /// The vertex that it arrives at.
    pub to: VertexId,
    /// Its id.
    pub edge: EdgeId,
    /// Its time.
    pub time: Time,
}

/// The times that edges may have, with both ends included.
#[derive(Clone, Copy, Debug)]
pub struct Window([Time; 2]);

impl Window {
    pub(crate) const WHOLE: Self = Self([Time::FIRST, Time::LAST]);

    /// It never has [`Time::NONE`].
    #[inline]
    pub(crate) fn contains(self, time: Time) -> bool {
        self.0[0] <= time && time <= self.0[1]
    }

    /// From a user's values, for a view that is [timed](View::timed).
    pub fn new(view: &View, [since, until]: [Option<&ArrayRef>; 2]) -> Result<Self> {
        let column = view.snapshot.schema().time_column().ok_or_else(|| Error::internal("a view has no times"))?;
        let around = |value, name| Time::around(value, column.data_type()).map_err(|error| error.at(name));
        Ok(Self([
            since.map_or(Ok(Time::FIRST), |value| around(value, "since").map(|[_, after]| after))?,
            until.map_or(Ok(Time::LAST), |value| around(value, "until").map(|[before, _]| before))?,
        ]))
    }
}

/// One thread's reader. If the view is not timed, all edges are at the same time.
pub(crate) struct TemporalCursor<'a> {
    cursors: Vec<Cursor<'a>>,
    timeline: Timeline,
}

#[derive(Clone, Copy)]
struct Timeline {
    window: Window,
    /// Against the edges, time runs backwards, and so hops have mirrored times.
    is_mirrored: bool,
}

impl<'a> TemporalCursor<'a> {
    /// Without `ids`, every hop has the id 0.
    pub(crate) fn new(view: &View, sides: &[Lists<'a>], window: Window, ids: bool) -> Result<Self> {
        let timeline = Timeline { window, is_mirrored: view.direction == Direction::In };
        Ok(Self { cursors: cursors(sides, Wants { weights: false, ids })?, timeline })
    }

    /// The time in the graph that a hop's stands for.
    pub(crate) fn real(&self, time: Time) -> Time {
        self.timeline.convert(time)
    }

    /// No more hops leave a vertex.
    pub(crate) fn degree(&self, vertex: VertexId) -> u64 {
        self.cursors.iter().map(|cursor| cursor.lists().degree(vertex)).sum()
    }

    /// Passes the hops that leave a vertex. A loop comes once.
    pub(crate) fn from(&mut self, vertex: VertexId, mut visit: impl FnMut(TimedHop)) -> Result<()> {
        let timeline = self.timeline;
        self.cursors.iter_mut().enumerate().try_for_each(|(side, cursor)| {
            cursor.visit(vertex, |edges| {
                timeline.hops(edges).filter(|hop| side == 0 || hop.to != vertex).for_each(&mut visit)
            })
        })
    }

    /// Passes those that lead to one vertex.
    pub(crate) fn between(&mut self, from: VertexId, to: VertexId, mut visit: impl FnMut(TimedHop)) -> Result<()> {
        let (timeline, sides) = (self.timeline, if from == to { 1 } else { 2 });
        let mut cursors = self.cursors.iter_mut().take(sides);
        cursors.try_for_each(|cursor| cursor.visit_between(from, to, |edges| timeline.hops(edges).for_each(&mut visit)))
    }
}

impl Timeline {
    fn convert(self, time: Time) -> Time {
        if self.is_mirrored { time.mirrored() } else { time }
    }

    fn hops(self, edges: Edges<'_>) -> impl Iterator<Item = TimedHop> {
        edges.neighbors.iter().enumerate().filter_map(move |(nth, to)| {
            let (edge, time) =
                (*edges.ids.get(nth).unwrap_or(&EdgeId(0)), *edges.times.get(nth).unwrap_or(&Time::FIRST));
            self.window.contains(time).then(|| TimedHop { to: *to, edge, time: self.convert(time) })
        })
    }
}
