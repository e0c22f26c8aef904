//! Reads edges with their times, so that a later leg always has a time no less than an earlier one's.

use arrow::array::ArrayRef;
use wendb_storage::{Cursor, EdgeId, Edges, Error, Lists, Result, Time, VertexId, Wants};

use crate::view::cursors;
use crate::{Direction, View};

/// An edge, as it is followed, with its time.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Leg {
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
pub(crate) struct Legs<'a> {
    cursors: Vec<Cursor<'a>>,
    clock: Clock,
}

#[derive(Clone, Copy)]
struct Clock {
    window: Window,
    /// Against the edges, time runs backwards, and so legs have mirrored times.
    is_mirrored: bool,
}

impl<'a> Legs<'a> {
    /// Without `ids`, every leg has the id 0.
    pub(crate) fn new(view: &View, sides: &[Lists<'a>], window: Window, ids: bool) -> Result<Self> {
        let clock = Clock { window, is_mirrored: view.direction == Direction::In };
        Ok(Self { cursors: cursors(sides, Wants { weights: false, ids })?, clock })
    }

    /// The time in the graph that a leg's stands for.
    pub(crate) fn real(&self, time: Time) -> Time {
        self.clock.convert(time)
    }

    /// No more legs leave a vertex.
    pub(crate) fn degree(&self, vertex: VertexId) -> u64 {
        self.cursors.iter().map(|cursor| cursor.lists().degree(vertex)).sum()
    }

    /// Passes the legs that leave a vertex. A loop comes once.
    pub(crate) fn from(&mut self, vertex: VertexId, mut visit: impl FnMut(Leg)) -> Result<()> {
        let clock = self.clock;
        self.cursors.iter_mut().enumerate().try_for_each(|(side, cursor)| {
            cursor.visit(vertex, |edges| {
                clock.legs(edges).filter(|leg| side == 0 || leg.to != vertex).for_each(&mut visit)
            })
        })
    }

    /// Passes those that lead to one vertex.
    pub(crate) fn between(&mut self, from: VertexId, to: VertexId, mut visit: impl FnMut(Leg)) -> Result<()> {
        let (clock, sides) = (self.clock, if from == to { 1 } else { 2 });
        let mut cursors = self.cursors.iter_mut().take(sides);
        cursors.try_for_each(|cursor| cursor.visit_between(from, to, |edges| clock.legs(edges).for_each(&mut visit)))
    }
}

impl Clock {
    fn convert(self, time: Time) -> Time {
        if self.is_mirrored { time.mirrored() } else { time }
    }

    /// No window has [`Time::NONE`] in it.
    fn legs(self, edges: Edges<'_>) -> impl Iterator<Item = Leg> {
        let Window([since, until]) = self.window;
        edges.neighbors.iter().enumerate().filter_map(move |(nth, to)| {
            let (edge, time) =
                (*edges.ids.get(nth).unwrap_or(&EdgeId(0)), *edges.times.get(nth).unwrap_or(&Time::FIRST));
            (since <= time && time <= until).then(|| Leg { to: *to, edge, time: self.convert(time) })
        })
    }
}
