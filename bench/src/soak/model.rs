//! What the soak's graphs hold at each version, and plain serial answers about that.
//!
//! A graph is a window on an endless row of seeded batches of edges. Version 1 has the first [`WINDOW`] of them. Each
//! later one adds a batch, deletes the oldest and makes the first edge of another heavier. So any thread or process
//! can work out any version by itself.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::ops::Range;

use fastrand::Rng;
use wendb::{EdgeId, Key, Version};

pub(super) const VERTICES: usize = 30_000;
const BATCH_EDGES: u64 = 200;
const WINDOW: u64 = 500;
/// An edge leads to a vertex this near in number, so paths are long and bounds matter.
const REACH: usize = 300;
const SURCHARGE: u64 = 1000;

/// The two graphs, which differ only in their keys.
#[derive(Clone, Copy, Debug)]
pub(super) enum Twin {
    Numbers,
    Names,
}

impl Twin {
    pub(super) const BOTH: [Self; 2] = [Self::Numbers, Self::Names];

    pub(super) fn name(self) -> &'static str {
        ["numbers", "names"][self as usize]
    }

    /// Keys sort as the vertices do.
    pub(super) fn key(self, vertex: usize) -> Key {
        match self {
            Self::Numbers => Key::from(vertex as i64),
            Self::Names => Key::from(format!("{vertex:05}")),
        }
    }
}

#[derive(Clone, Copy)]
pub(super) struct ModelEdge {
    pub(super) id: EdgeId,
    pub(super) src: usize,
    pub(super) dst: usize,
    pub(super) weight: u64,
}

/// The edges of a batch, as they are added.
pub(super) fn batch(nth: u64) -> impl Iterator<Item = ModelEdge> {
    let mut random = Rng::with_seed(nth);
    (1..=BATCH_EDGES).map(move |place| {
        let src = random.usize(..VERTICES);
        let dst = (src + VERTICES - REACH + random.usize(..=2 * REACH)) % VERTICES;
        ModelEdge { id: EdgeId(nth * BATCH_EDGES + place), src, dst, weight: random.u64(1..100) }
    })
}

pub(super) fn batches_at(version: Version) -> Range<u64> {
    version.0 - 1..version.0 - 1 + WINDOW
}

/// The edge that a version after the first makes heavier, as it then is.
pub(super) fn surcharged_by(version: Version) -> impl Iterator<Item = ModelEdge> {
    batch(version.0 + WINDOW / 2).take(1).map(|edge| ModelEdge { weight: edge.weight + SURCHARGE, ..edge })
}

/// A graph at one version.
pub(super) struct Model {
    /// In order of id.
    pub(super) edges: Vec<ModelEdge>,
}

impl Model {
    pub(super) fn at(version: Version) -> Self {
        let mut edges: Vec<ModelEdge> = batches_at(version).flat_map(batch).collect();
        let (first, lately) = (edges[0].id.0, version.0.saturating_sub(WINDOW).max(2)..=version.0);
        for edge in lately.map(Version).flat_map(surcharged_by).filter(|edge| edge.id.0 >= first) {
            edges[(edge.id.0 - first) as usize] = edge;
        }
        Self { edges }
    }

    /// By Dijkstra's algorithm.
    pub(super) fn costs_from(&self, source: usize) -> Vec<Option<f64>> {
        let mut lists = vec![Vec::new(); VERTICES];
        self.edges.iter().for_each(|edge| lists[edge.src].push(edge));
        let (mut costs, mut queue) = (vec![None; VERTICES], BinaryHeap::from([Reverse((0, source))]));
        while let Some(Reverse((cost, vertex))) = queue.pop() {
            if costs[vertex].is_none() {
                costs[vertex] = Some(cost as f64);
                queue.extend(lists[vertex].iter().map(|edge| Reverse((cost + edge.weight, edge.dst))));
            }
        }
        costs
    }

    /// For each vertex, the least in its weak component.
    pub(super) fn components(&self) -> Vec<usize> {
        let mut lists = vec![Vec::new(); VERTICES];
        for edge in &self.edges {
            lists[edge.src].push(edge.dst);
            lists[edge.dst].push(edge.src);
        }
        let mut least = vec![usize::MAX; VERTICES];
        for start in 0..VERTICES {
            let mut stack = vec![start];
            while let Some(vertex) = stack.pop() {
                if least[vertex] == usize::MAX {
                    least[vertex] = start;
                    stack.extend(&lists[vertex]);
                }
            }
        }
        least
    }
}
