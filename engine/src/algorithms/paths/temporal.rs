//! The earliest arrivals by paths whose times never fall.
//!
//! Dijkstra's search, with the time of arrival for the cost: whoever is at a vertex sooner can take every edge that a
//! later one can. Under a limit on hops a later arrival counts too, if it took fewer. Against the edges all is mirrored,
//! so times never rise, and the latest is best.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use hashbrown::HashMap;
use wendb_storage::{BATCH_ROWS, Error, Reservation, Result, Time, VertexId};

use crate::graph::{View, key_batches};
use crate::paths::temporal::{HopBound, TemporalCursor, TimedHop, Window};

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
    let mut search = Search::new(view, source, window, max_hops)?;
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
    let (mut search, mut vertices, mut times) = (Search::new(view, source, window, max_hops)?, Vec::new(), Vec::new());
    while let Some(nth) = search.next()? {
        let Label { vertex, time, .. } = search.arrivals[nth];
        if vertex != source {
            vertices.push(vertex);
            times.push(search.legs.real(time));
        }
        if vertices.len() == BATCH_ROWS {
            visit(&std::mem::take(&mut vertices), &std::mem::take(&mut times))?;
        }
    }
    visit(&vertices, &times)
}

#[derive(Clone, Copy)]
struct Label {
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

struct Search<'a> {
    view: &'a View,
    legs: TemporalCursor<'a>,
    max_hops: Option<u32>,
    target: Option<VertexId>,
    hop_bound: Option<HopBound<'a>>,
    arrivals: Vec<Label>,
    visits: HashMap<VertexId, Visit>,
    queue: BinaryHeap<Reverse<(Time, u32, usize)>>,
    /// The arrival that was given last, whose hops have yet to be followed.
    unfollowed: Option<usize>,
    memory: Reservation,
}

impl<'a> Search<'a> {
    fn new(view: &'a View, source: VertexId, window: Window, max_hops: Option<u64>) -> Result<Self> {
        let is_binding = |hops: &u64| *hops < view.snapshot.vertex_bound() as u64;
        let mut search = Self {
            view,
            legs: TemporalCursor::new(view, &view.forward()?, window, false)?,
            max_hops: max_hops.filter(is_binding).map(|hops| hops as u32),
            target: None,
            hop_bound: None,
            arrivals: Vec::new(),
            visits: HashMap::new(),
            queue: BinaryHeap::new(),
            unfollowed: None,
            memory: view.snapshot.budget().empty("a search in time order"),
        };
        search.offer(Label { vertex: source, time: Time::NONE, hops: 0, parent: 0 });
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
        let (degree, mut legs) = (self.legs.degree(from.vertex), Vec::new());
        self.hop_bound.iter_mut().try_for_each(|hop_bound| hop_bound.keep_up(degree))?;
        if !self.may_arrive(&from) {
            return Ok(());
        }
        self.memory.resize((self.arrivals.len() + degree as usize) * ARRIVAL_BYTES)?;
        // Nothing after the best arrival at the target so far is of use.
        let last = self.target.and_then(|target| self.visits.get(&target)).map_or(Time::LAST, |visit| visit.first.0);
        let keep = |hop: TimedHop| legs.extend((from.time..=last).contains(&hop.time).then_some((hop.to, hop.time)));
        match self.target.filter(|_| Some(from.hops + 1) == self.max_hops) {
            Some(target) => self.legs.between(from.vertex, target, keep)?,
            None => self.legs.from(from.vertex, keep)?,
        }
        for (vertex, time) in legs {
            let arrival = Label { vertex, time, hops: from.hops + 1, parent: nth };
            if self.may_arrive(&arrival) {
                self.offer(arrival);
            }
        }
        Ok(())
    }

    /// False if the target is out of its reach.
    fn may_arrive(&self, arrival: &Label) -> bool {
        let rest = self.hop_bound.as_ref().map_or(0, |hop_bound| hop_bound.least_hops(arrival.vertex));
        rest.saturating_add(arrival.hops) <= self.max_hops.unwrap_or(u32::MAX - 1)
    }

    /// Queues an arrival, unless one as good is known.
    fn offer(&mut self, arrival: Label) {
        let Label { vertex, time, hops, .. } = arrival;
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
