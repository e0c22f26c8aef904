//! The plain versions, on maps of users' keys.

use std::collections::{BTreeMap, VecDeque};

use wendb_engine::Direction;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Edge {
    pub(crate) id: u64,
    pub(crate) src: i64,
    pub(crate) dst: i64,
    pub(crate) weight: f64,
}

/// An edge in a direction in which it can be followed.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Arc {
    pub(crate) id: u64,
    pub(crate) to: i64,
    pub(crate) weight: f64,
}

pub(crate) type Arcs = BTreeMap<i64, Vec<Arc>>;

/// The ways that the edges can be followed. A loop is one arc.
pub(crate) fn arcs(edges: &[Edge], direction: Direction, weighted: bool) -> Arcs {
    let mut arcs = Arcs::new();
    for &Edge { id, src, dst, weight } in edges {
        let mut add =
            |from, to| arcs.entry(from).or_default().push(Arc { id, to, weight: if weighted { weight } else { 1.0 } });
        if direction != Direction::In {
            add(src, dst);
        }
        if direction == Direction::In || (direction == Direction::Both && src != dst) {
            add(dst, src);
        }
    }
    arcs
}

/// Bellman-Ford, with a queue.
pub(crate) fn costs(arcs: &Arcs, source: i64) -> BTreeMap<i64, f64> {
    let (mut costs, mut queue) = (BTreeMap::from([(source, 0.0)]), VecDeque::from([source]));
    while let Some(vertex) = queue.pop_front() {
        for arc in arcs.get(&vertex).into_iter().flatten() {
            let cost = costs[&vertex] + arc.weight;
            if costs.get(&arc.to).is_none_or(|known| cost < *known) {
                costs.insert(arc.to, cost);
                queue.push_back(arc.to);
            }
        }
    }
    costs
}

/// Floods from each key in rising order.
pub(crate) fn components(keys: &[i64], edges: &[Edge]) -> BTreeMap<i64, i64> {
    let mut adjacent: BTreeMap<i64, Vec<i64>> = keys.iter().map(|key| (*key, Vec::new())).collect();
    for edge in edges {
        adjacent.get_mut(&edge.src).unwrap().push(edge.dst);
        adjacent.get_mut(&edge.dst).unwrap().push(edge.src);
    }
    let mut labels = BTreeMap::new();
    for &smallest in adjacent.keys() {
        let mut stack = vec![smallest];
        while let Some(vertex) = stack.pop() {
            labels.entry(vertex).or_insert_with(|| {
                stack.extend(&adjacent[&vertex]);
                smallest
            });
        }
    }
    labels
}

/// Pushes scores along the arcs.
pub(crate) fn pagerank(keys: &[i64], arcs: &Arcs, damping: f64, rounds: usize) -> BTreeMap<i64, f64> {
    let count = keys.len() as f64;
    let mut scores: BTreeMap<i64, f64> = keys.iter().map(|key| (*key, 1.0 / count)).collect();
    for _ in 0..rounds {
        let (mut inflows, mut dangling) = (BTreeMap::<i64, f64>::new(), 0.0);
        for (key, score) in &scores {
            let out = arcs.get(key).map_or(&[][..], Vec::as_slice);
            let total: f64 = out.iter().map(|arc| arc.weight).sum();
            if total == 0.0 {
                dangling += score;
            } else {
                out.iter().for_each(|arc| *inflows.entry(arc.to).or_default() += score * arc.weight / total);
            }
        }
        for (key, score) in &mut scores {
            *score = (1.0 - damping) / count + damping * (inflows.get(key).unwrap_or(&0.0) + dangling / count);
        }
    }
    scores
}
