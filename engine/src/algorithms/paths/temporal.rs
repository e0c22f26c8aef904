//! The earliest arrivals by paths whose times never fall.
//!
//! Dijkstra's search, with the time of arrival for the cost: whoever is at a vertex sooner can take every edge that a
//! later one can. Under a limit on hops a later arrival counts too, if it took fewer. Against the edges all is mirrored,
//! so times never rise, and the latest is best.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::iter::once;
use std::sync::Arc;

use arrow::array::{ArrayRef, Int64Array};
use hashbrown::HashMap;
use wendb_storage::{BATCH_ROWS, EdgeId, Error, Key, Keys, Reservation, Result, Stats, Time, VertexId};

use crate::declaration::{Algorithm, Context, Declared, RowSink, TableFunction, declare, ints};
use crate::graph::{View, key_batches};
use crate::paths::temporal::{HopBound, TemporalCursor, TimedHop, Window};

declare! {
    /// The path that arrives first, among those on which each edge is no earlier than the edge before it. The graph needs a
    /// time column, and an edge whose time is NULL is never taken. Step 0 is the source, with no edge and no time.
    ///
    /// With `direction => 'in'` the search goes back to where money could have come from. Each edge is then no later than
    /// the edge before it, and the best path is the one that left last.
    lookup temporal_path(source: Key, target: Key) -> Option<TimedPath> as TemporalPath;
    takes Direction;
    options {
        /// No edge from before this time is taken. It is a number if the graph's times are numbers. Otherwise it is a
        /// timestamp, a date, or text such as `'2024-03-04 10:30:00'`.
        since as time: EdgeTime,
        /// No edge from after this time is taken. A date with no time of day means the start of that day.
        until as time: EdgeTime,
        /// Only paths of at most this many edges count.
        max_hops as hops: Count,
    }
    columns step: Int, vertex: Key, edge_id: Int, time: EdgeTime;
    example "SELECT * FROM temporal_path('pay', 'ann', 'hal', since => '2024-03-01 10:00:00')";
}

/// A path in time order. The crate `wendb` makes values of its times.
pub struct TimedEdges {
    /// The source, then each vertex in turn.
    pub vertices: Vec<Key>,
    /// The edge from each of those to the next.
    pub edges: Vec<EdgeId>,
    /// The time of each edge.
    pub times: ArrayRef,
    /// What it took to find.
    pub stats: Stats,
}

impl Algorithm for TemporalPath {
    type Output = Option<TimedEdges>;

    fn compute(&self, context: &Context<'_>) -> Result<Self::Output> {
        let (view, window) = timed(context, [&self.since, &self.until])?;
        let ends = [context.vertex(&self.source)?, context.vertex(&self.target)?];
        let Some(hops) = temporal_path(&view, ends, window, self.max_hops)? else { return Ok(None) };
        Ok(Some(TimedEdges {
            vertices: context.keys(once(ends[0]).chain(hops.iter().map(|hop| hop.to)))?,
            edges: hops.iter().map(|hop| hop.edge).collect(),
            times: time_column(&view, hops.iter().map(|hop| hop.time))?,
            stats: context.stats(),
        }))
    }
}

impl TableFunction for TemporalPath {
    fn rows(&self, context: &Context<'_>, out: &mut RowSink<'_>) -> Result<()> {
        let (view, window) =
            timed(context, [&self.since, &self.until]).map_err(|error| error.at(Self::DECLARATION.usage()))?;
        let ends = [context.vertex(&self.source)?, context.vertex(&self.target)?];
        let Some(hops) = temporal_path(&view, ends, window, self.max_hops)? else { return Ok(()) };
        let times = time_column(&view, once(Time::NONE).chain(hops.iter().map(|hop| hop.time)))?;
        let [step, vertex, edge] = hop_columns(&mut view.snapshot.keys(false)?, ends[0], &[hops])?;
        out.push([step, vertex, edge, times])
    }
}

declare! {
    /// Each vertex that `temporal_path` can reach from the source, with the time of that path's last edge. The source is
    /// left out, and the earliest arrivals come first. With `direction => 'in'`, the time is the latest at which a path
    /// could leave the vertex, and the latest come first.
    lookup temporal_reach(source: Key) -> Vec<Arrival> as TemporalReach;
    takes Direction;
    options {
        /// No edge from before this time is taken. It is a number if the graph's times are numbers. Otherwise it is a
        /// timestamp, a date, or text such as `'2024-03-04 10:30:00'`.
        since as time: EdgeTime,
        /// No edge from after this time is taken. A date with no time of day means the start of that day.
        until as time: EdgeTime,
        /// Only paths of at most this many edges count.
        max_hops as hops: Count,
    }
    columns vertex: Key, arrival: EdgeTime;
    example "SELECT * FROM temporal_reach('pay', 'di', direction => 'in')";
}

impl Algorithm for TemporalReach {
    type Output = Vec<(Vec<Key>, ArrayRef)>;

    fn compute(&self, context: &Context<'_>) -> Result<Self::Output> {
        let ((view, window), mut batches) = (timed(context, [&self.since, &self.until])?, Vec::new());
        temporal_reach(&view, context.vertex(&self.source)?, window, self.max_hops, |vertices, times| {
            batches.push((context.keys(vertices.iter().copied())?, time_column(&view, times.iter().copied())?));
            Ok(())
        })?;
        Ok(batches)
    }
}

impl TableFunction for TemporalReach {
    fn rows(&self, context: &Context<'_>, out: &mut RowSink<'_>) -> Result<()> {
        let (view, window) =
            timed(context, [&self.since, &self.until]).map_err(|error| error.at(Self::DECLARATION.usage()))?;
        let mut keys = view.snapshot.keys(false)?;
        temporal_reach(&view, context.vertex(&self.source)?, window, self.max_hops, |vertices, times| {
            out.push([keys.of(vertices)?, time_column(&view, times.iter().copied())?])
        })
    }
}

/// The view with its times, and the window between two options.
pub(super) fn timed(context: &Context<'_>, limits: [&Option<ArrayRef>; 2]) -> Result<(View, Window)> {
    let view = View::clone(&context.view).timed()?;
    Window::new(&view, limits.map(Option::as_ref)).map(|window| (view, window))
}

fn time_column(view: &View, times: impl Iterator<Item = Time>) -> Result<ArrayRef> {
    let field = view.snapshot.schema().time_column().ok_or_else(|| Error::internal("a view has no times"))?;
    Time::column(times, field.data_type())
}

/// The steps, vertices and edges of paths that all leave `source`.
pub(super) fn hop_columns(keys: &mut Keys<'_>, source: VertexId, paths: &[Vec<TimedHop>]) -> Result<[ArrayRef; 3]> {
    let rows = || paths.iter().flat_map(|hops| once(None).chain(hops.iter().map(Some)));
    Ok([
        ints(paths.iter().flat_map(|hops| 0..=hops.len() as u64)),
        keys.of(&rows().map(|hop| hop.map_or(source, |hop| hop.to)).collect::<Vec<_>>())?,
        Arc::new(rows().map(|hop| Some(hop?.edge.0 as i64)).collect::<Int64Array>()),
    ])
}

/// For an arrival, its place in the queue and its vertex's in a table, all of which grow by doubling.
const ARRIVAL_BYTES: usize = 128;

/// The hops of the path that arrives first, for a view that is [timed](View::timed).
pub fn temporal_path(
    view: &View,
    [source, target]: [VertexId; 2],
    window: Window,
    max_hops: Option<u64>,
) -> Result<Option<Vec<TimedHop>>> {
    if !view.snapshot.shows(source)? {
        return Ok(None);
    }
    let mut search = EarliestArrival::new(view, source, window, max_hops)?;
    search.hop_bound = Some(HopBound::new(view, target, search.max_hops.unwrap_or(u32::MAX), window)?);
    search.target = Some(target);
    while let Some(nth) = search.next()? {
        if search.arrivals[nth].vertex == target {
            return search.way_to(nth, TemporalCursor::new(view, &view.forward()?, window, true)?).map(Some);
        }
    }
    Ok(None)
}

/// Passes each vertex but `source` that such a path reaches, with its arrival, best first and in batches.
pub fn temporal_reach(
    view: &View,
    source: VertexId,
    window: Window,
    max_hops: Option<u64>,
    mut visit: impl FnMut(&[VertexId], &[Time]) -> Result<()>,
) -> Result<()> {
    let mut visit = |vertices: &[VertexId], times: &[Time]| {
        let cuts = key_batches(&view.snapshot, vertices, |vertex| [*vertex])?;
        cuts.into_iter().try_for_each(|cut| visit(&vertices[cut.clone()], &times[cut]))
    };
    let (mut search, mut vertices, mut times) =
        (EarliestArrival::new(view, source, window, max_hops)?, Vec::new(), Vec::new());
    while let Some(nth) = search.next()? {
        let ArrivalLabel { vertex, time, .. } = search.arrivals[nth];
        if vertex != source {
            vertices.push(vertex);
            times.push(search.cursor.real(time));
        }
        if vertices.len() == BATCH_ROWS {
            visit(&std::mem::take(&mut vertices), &std::mem::take(&mut times))?;
        }
    }
    visit(&vertices, &times)
}

#[derive(Clone, Copy)]
struct ArrivalLabel {
    vertex: VertexId,
    time: Time,
    hops: u32,
    parent: usize,
}

/// What is known of a vertex.
#[derive(Clone, Copy)]
struct Visit {
    /// The time and the hops of the earliest arrival that has been queued.
    first: (Time, u32),
    /// The fewest hops of one that has left the queue.
    settled_hops: Option<u32>,
}

struct EarliestArrival<'a> {
    view: &'a View,
    cursor: TemporalCursor<'a>,
    max_hops: Option<u32>,
    target: Option<VertexId>,
    hop_bound: Option<HopBound<'a>>,
    arrivals: Vec<ArrivalLabel>,
    visits: HashMap<VertexId, Visit>,
    queue: BinaryHeap<Reverse<(Time, u32, usize)>>,
    /// The arrival that was given last, whose hops have yet to be followed.
    unfollowed: Option<usize>,
    memory: Reservation,
}

impl<'a> EarliestArrival<'a> {
    fn new(view: &'a View, source: VertexId, window: Window, max_hops: Option<u64>) -> Result<Self> {
        let is_binding = |hops: &u64| *hops < view.snapshot.vertex_bound() as u64;
        let mut search = Self {
            view,
            cursor: TemporalCursor::new(view, &view.forward()?, window, false)?,
            max_hops: max_hops.filter(is_binding).map(|hops| hops as u32),
            target: None,
            hop_bound: None,
            arrivals: Vec::new(),
            visits: HashMap::new(),
            queue: BinaryHeap::new(),
            unfollowed: None,
            memory: view.snapshot.budget().empty("a search in time order"),
        };
        search.offer(ArrivalLabel { vertex: source, time: Time::NONE, hops: 0, parent: 0 });
        Ok(search)
    }

    /// The next arrival that is the first at its vertex.
    fn next(&mut self) -> Result<Option<usize>> {
        self.unfollowed.take().map_or(Ok(()), |nth| self.follow(nth))?;
        while let Some(Reverse((_, hops, nth))) = self.queue.pop() {
            let Some(visit) = self.visits.get_mut(&self.arrivals[nth].vertex) else { continue };
            let earlier = visit.settled_hops;
            visit.settled_hops = Some(earlier.map_or(hops, |earlier| earlier.min(hops)));
            match earlier {
                None => return Ok(Some(*self.unfollowed.insert(nth))),
                Some(earlier) if self.max_hops.is_some() && hops < earlier => self.follow(nth)?,
                Some(_) => {}
            }
        }
        Ok(None)
    }

    fn follow(&mut self, nth: usize) -> Result<()> {
        self.view.cancel.check()?;
        let from = self.arrivals[nth];
        if Some(from.hops) == self.max_hops || !self.may_arrive(&from) {
            return Ok(());
        }
        let (degree, mut hops) = (self.cursor.degree(from.vertex), Vec::new());
        self.hop_bound.iter_mut().try_for_each(|hop_bound| hop_bound.keep_up(degree))?;
        if !self.may_arrive(&from) {
            return Ok(());
        }
        self.memory.resize((self.arrivals.len() + degree as usize) * ARRIVAL_BYTES)?;
        // Nothing after the best arrival at the target so far is of use.
        let last = self.target.and_then(|target| self.visits.get(&target)).map_or(Time::LAST, |visit| visit.first.0);
        let keep = |hop: TimedHop| hops.extend((from.time..=last).contains(&hop.time).then_some((hop.to, hop.time)));
        match self.target.filter(|_| Some(from.hops + 1) == self.max_hops) {
            Some(target) => self.cursor.between(from.vertex, target, keep)?,
            None => self.cursor.from(from.vertex, keep)?,
        }
        for (vertex, time) in hops {
            let arrival = ArrivalLabel { vertex, time, hops: from.hops + 1, parent: nth };
            if self.may_arrive(&arrival) {
                self.offer(arrival);
            }
        }
        Ok(())
    }

    /// False if the target is out of its reach.
    fn may_arrive(&self, arrival: &ArrivalLabel) -> bool {
        let rest = self.hop_bound.as_ref().map_or(0, |hop_bound| hop_bound.least_hops(arrival.vertex));
        rest.saturating_add(arrival.hops) <= self.max_hops.unwrap_or(u32::MAX - 1)
    }

    /// Queues an arrival, unless one as good is known.
    fn offer(&mut self, arrival: ArrivalLabel) {
        let ArrivalLabel { vertex, time, hops, .. } = arrival;
        if let Err(mut known) = self.visits.try_insert(vertex, Visit { first: (time, hops), settled_hops: None }) {
            let (visit, is_as_short) = (known.entry.get_mut(), |others: u32| self.max_hops.is_none() || others <= hops);
            if visit.settled_hops.is_some_and(is_as_short) || (visit.first.0 <= time && is_as_short(visit.first.1)) {
                return;
            }
            visit.first = visit.first.min((time, hops));
        }
        self.queue.push(Reverse((time, hops, self.arrivals.len())));
        self.arrivals.push(arrival);
    }

    /// The hops that lead to an arrival. Among parallel ones of the same time, the oldest.
    fn way_to(&self, nth: usize, mut named: TemporalCursor<'_>) -> Result<Vec<TimedHop>> {
        let (mut way, mut arrival) = (Vec::new(), self.arrivals[nth]);
        while arrival.hops > 0 {
            let (parent, mut oldest) = (self.arrivals[arrival.parent], None);
            named.between(parent.vertex, arrival.vertex, |hop| {
                oldest = oldest
                    .into_iter()
                    .chain(Some(hop).filter(|hop| hop.time == arrival.time))
                    .min_by_key(|hop| hop.edge);
            })?;
            let hop: TimedHop = oldest.ok_or_else(|| Error::internal("an edge of a path has gone"))?;
            way.push(TimedHop { time: named.real(hop.time), ..hop });
            arrival = parent;
        }
        way.reverse();
        Ok(way)
    }
}
