//! The cheapest path between two vertices.
//!
//! Dijkstra's search from both ends, each step taken at the end that has done less work. It stops when the two
//! nearest unsettled vertices are together no nearer than the best meeting. Its state is in hash tables, so a query
//! costs what it touches and nothing is the size of the graph.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use hashbrown::HashMap;
use hashbrown::hash_map::Entry;
use wendb_storage::{Cursor, EdgeId, Edges, Error, Lists, Reservation, Result, VertexId, Wants};

use crate::View;
use crate::view::cursors;

/// An edge, as it is followed.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Hop {
    /// The vertex that it arrives at.
    pub to: VertexId,
    /// Its id.
    pub edge: EdgeId,
    /// Its weight.
    pub weight: f64,
}

impl Hop {
    /// The cost so far after each hop of a path.
    pub fn costs(path: &[Self]) -> impl Iterator<Item = f64> {
        path.iter().scan(0.0, |cost, hop| {
            *cost += hop.weight;
            Some(*cost)
        })
    }

    /// The edges in a piece of a list that was read with its ids.
    pub(crate) fn all(edges: Edges<'_>) -> impl Iterator<Item = Self> {
        let weights = edges.weights.iter().chain(std::iter::repeat(&1.0));
        edges.neighbors.iter().zip(edges.ids).zip(weights).map(|((&to, &edge), &weight)| Self { to, edge, weight })
    }
}

/// Answers path queries on one view, one after another.
pub struct PathFinder<'a> {
    view: &'a View,
    forward: Vec<Lists<'a>>,
    /// From the source, and from the target.
    searches: [Search<'a>; 2],
    memory: Reservation,
}

#[derive(Clone, Copy)]
struct Label {
    cost: f64,
    parent: VertexId,
}

/// The cheapest known way through a vertex that both searches have labelled.
#[derive(Clone, Copy)]
struct Meeting {
    cost: f64,
    vertex: VertexId,
}

struct Search<'a> {
    cursors: Vec<Cursor<'a>>,
    labels: HashMap<VertexId, Label>,
    /// Costs are not negative, so their bits order as they do.
    queue: BinaryHeap<Reverse<(u64, VertexId)>>,
    work: u64,
}

impl<'a> PathFinder<'a> {
    /// Fails if the view has a negative weight.
    pub fn new(view: &'a View) -> Result<Self> {
        view.refuse_negative_weights()?;
        let search = |sides: &[Lists<'a>]| {
            let cursors = cursors(sides, view.wants())?;
            Ok::<_, Error>(Search { cursors, labels: HashMap::new(), queue: BinaryHeap::new(), work: 0 })
        };
        let forward = view.forward()?;
        let searches = [search(&forward)?, search(&view.backward()?)?];
        Ok(Self { view, forward, searches, memory: view.snapshot.budget().empty("a path search") })
    }

    /// Whether any path leads from `source` to `target`.
    pub fn is_reachable(&mut self, source: VertexId, target: VertexId) -> Result<bool> {
        Ok(self.meet(source, target, true)?.is_some())
    }

    /// The cost of the cheapest path: its weights added from the source on, as in the rows of a path.
    pub fn cost(&mut self, source: VertexId, target: VertexId) -> Result<Option<f64>> {
        Ok(self.path(source, target)?.map(|hops| Hop::costs(&hops).last().unwrap_or(0.0)))
    }

    /// The edges of a cheapest path, in order. Among parallel edges of equal weight, the oldest.
    pub fn path(&mut self, source: VertexId, target: VertexId) -> Result<Option<Vec<Hop>>> {
        let Some(middle) = self.meet(source, target, false)? else { return Ok(None) };
        let [mut vertices, second_half] = self.searches.each_ref().map(|search| search.way_back(middle));
        vertices.reverse();
        vertices.extend(&second_half[1..]);

        let mut cursors = cursors(&self.forward, Wants { ids: true, ..self.view.wants() })?;
        let hop = |pair: &[VertexId]| {
            let mut best: Option<Hop> = None;
            for cursor in &mut cursors {
                cursor.visit_between(pair[0], pair[1], |edges| {
                    best = Hop::all(edges)
                        .chain(best)
                        .min_by(|a, b| a.weight.total_cmp(&b.weight).then(a.edge.cmp(&b.edge)));
                })?;
            }
            best.ok_or_else(|| Error::internal("the two sides of a graph disagree"))
        };
        vertices.windows(2).map(hop).collect::<Result<_>>().map(Some)
    }

    /// A vertex on a cheapest path, or with `any_path` on some path.
    fn meet(&mut self, source: VertexId, target: VertexId, any_path: bool) -> Result<Option<VertexId>> {
        let [forward, backward] = &mut self.searches;
        forward.start(source);
        backward.start(target);
        let mut best = (source == target).then_some(Meeting { cost: 0.0, vertex: source });
        while let (Some(ahead), Some(behind)) = (forward.nearest(), backward.nearest()) {
            if best.is_some_and(|best| any_path || ahead.0 + behind.0 >= best.cost) {
                break;
            }
            self.view.cancel.check()?;
            let (search, other, (cost, vertex)) = match forward.work_after(ahead.1) <= backward.work_after(behind.1) {
                true => (&mut *forward, &*backward, ahead),
                false => (&mut *backward, &*forward, behind),
            };
            let needed = search.memory_after(vertex) + other.memory();
            if needed > self.memory.bytes() {
                self.memory.resize(needed)?;
            }
            search.expand(vertex, cost, &other.labels, &mut best)?;
        }
        Ok(best.map(|meeting| meeting.vertex))
    }
}

impl Search<'_> {
    fn start(&mut self, vertex: VertexId) {
        // Clearing a table costs its capacity, which one hard query would pass on to every easy one after it.
        self.labels = HashMap::from([(vertex, Label { cost: 0.0, parent: vertex })]);
        self.queue = BinaryHeap::from([Reverse((0, vertex))]);
        self.work = 0;
    }

    /// The unsettled vertex that costs least.
    fn nearest(&mut self) -> Option<(f64, VertexId)> {
        while let Some(&Reverse((bits, vertex))) = self.queue.peek() {
            if self.labels[&vertex].cost.to_bits() == bits {
                return Some((f64::from_bits(bits), vertex));
            }
            self.queue.pop();
        }
        None
    }

    fn degree(&self, vertex: VertexId) -> u64 {
        self.cursors.iter().map(|cursor| cursor.lists().degree(vertex)).sum()
    }

    fn work_after(&self, vertex: VertexId) -> u64 {
        self.work + 1 + self.degree(vertex)
    }

    fn memory(&self) -> usize {
        self.labels.allocation_size() + self.queue.capacity() * 16
    }

    /// Allows for the table and the queue doubling, with the old copies still there.
    fn memory_after(&self, vertex: VertexId) -> usize {
        let most = self.labels.len().max(self.queue.len()) + self.degree(vertex) as usize;
        if most <= self.labels.capacity().min(self.queue.capacity()) {
            self.memory()
        } else {
            self.memory().max(most * 64) * 2
        }
    }

    fn expand(
        &mut self,
        vertex: VertexId,
        cost: f64,
        other: &HashMap<VertexId, Label>,
        best: &mut Option<Meeting>,
    ) -> Result<()> {
        self.queue.pop();
        self.work = self.work_after(vertex);
        let Self { cursors, labels, queue, .. } = self;
        let mut relax = |neighbor: VertexId, weight: f64| {
            let label = Label { cost: cost + weight, parent: vertex };
            if best.is_some_and(|best| label.cost >= best.cost) {
                return;
            }
            match labels.entry(neighbor) {
                Entry::Occupied(known) if known.get().cost <= label.cost => return,
                entry => drop(entry.insert(label)),
            }
            queue.push(Reverse((label.cost.to_bits(), neighbor)));
            if let Some(through) = other.get(&neighbor).map(|rest| label.cost + rest.cost)
                && best.is_none_or(|best| through < best.cost)
            {
                *best = Some(Meeting { cost: through, vertex: neighbor });
            }
        };
        cursors.iter_mut().try_for_each(|cursor| {
            cursor.visit(vertex, |edges| {
                let weights = edges.weights.iter().chain(std::iter::repeat(&1.0));
                edges.neighbors.iter().zip(weights).for_each(|(neighbor, weight)| relax(*neighbor, *weight));
            })
        })
    }

    /// The vertices from a labelled one back to where the search started.
    fn way_back(&self, from: VertexId) -> Vec<VertexId> {
        std::iter::successors(Some(from), |vertex| Some(self.labels[vertex].parent).filter(|parent| parent != vertex))
            .collect()
    }
}
