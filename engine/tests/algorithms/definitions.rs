//! The analytics as their definitions read, with no thought for speed.

use std::collections::{BTreeMap, BTreeSet};

use crate::serial::{self, Arcs, Edge};

pub(crate) type Sets = BTreeMap<i64, BTreeSet<i64>>;

/// The other vertices that each leads to.
pub(crate) fn sets(keys: &[i64], arcs: &Arcs) -> Sets {
    keys.iter()
        .map(|key| (*key, arcs.get(key).into_iter().flatten().map(|arc| arc.to).filter(|to| to != key).collect()))
        .collect()
}

/// The hops from each vertex to each that it reaches.
pub(crate) fn all_hops(keys: &[i64], arcs: &Arcs) -> BTreeMap<i64, BTreeMap<i64, f64>> {
    keys.iter().map(|key| (*key, serial::costs(arcs, *key))).collect()
}

pub(crate) fn k_core(neighbors: &Sets, k: usize) -> BTreeSet<i64> {
    let mut core: BTreeSet<i64> = neighbors.keys().copied().collect();
    while let Some(weak) =
        Some(Vec::from_iter(core.iter().copied().filter(|key| neighbors[key].intersection(&core).count() < k)))
            .filter(|weak| !weak.is_empty())
    {
        core.retain(|key| weak.binary_search(key).is_err());
    }
    core
}

/// Each vertex's label, when `voters` each give it a vote.
pub(crate) fn label_propagation(voters: &[Sets], rounds: usize) -> BTreeMap<i64, i64> {
    let mut labels: BTreeMap<i64, i64> = voters[0].keys().map(|key| (*key, *key)).collect();
    for _ in 0..rounds {
        let next = |key: &i64| {
            let mut votes = BTreeMap::<i64, i64>::new();
            voters.iter().flat_map(|sets| &sets[key]).for_each(|voter| *votes.entry(labels[voter]).or_default() += 1);
            (
                *key,
                votes.into_iter().min_by_key(|(label, count)| (-count, *label)).map_or(labels[key], |(label, _)| label),
            )
        };
        labels = labels.keys().map(next).collect();
    }
    labels
}

/// Kruskal's, by relabelling.
pub(crate) fn spanning_forest(keys: &[i64], edges: &[Edge], weighted: bool) -> BTreeSet<u64> {
    let (mut edges, mut trees): (_, BTreeMap<i64, i64>) =
        (edges.to_vec(), keys.iter().map(|key| (*key, *key)).collect());
    edges.sort_by_key(|edge| (if weighted { edge.weight.to_bits() } else { 0 }, edge.id));
    edges.retain(|edge| {
        let (from, to) = (trees[&edge.src], trees[&edge.dst]);
        trees.values_mut().filter(|tree| from != to && **tree == from).for_each(|tree| *tree = to);
        from != to
    });
    edges.iter().map(|edge| edge.id).collect()
}

/// For every source and target, counts the shortest paths to and from each vertex between them.
pub(crate) fn betweenness(successors: &Sets, arcs: &Arcs) -> Vec<f64> {
    let keys: Vec<i64> = successors.keys().copied().collect();
    let place = |key: &i64| keys.binary_search(key).unwrap();
    let row = |source: &i64| {
        let (mut reached, mut row) = (Vec::from_iter(serial::costs(arcs, *source)), vec![(f64::NAN, 0.0); keys.len()]);
        reached.sort_by(|a, b| a.1.total_cmp(&b.1));
        reached.iter().for_each(|(key, hops)| row[place(key)] = (*hops, f64::from(u8::from(key == source))));
        for (key, hops) in reached {
            for to in successors[&key].iter().map(place) {
                row[to].1 += if row[to].0 == hops + 1.0 { row[place(&key)].1 } else { 0.0 };
            }
        }
        row
    };
    let table: Vec<Vec<(f64, f64)>> = keys.iter().map(row).collect();
    let through = |via: usize| {
        let pairs = (0..keys.len())
            .flat_map(|from| (0..keys.len()).map(move |to| (from, to)))
            .filter(|(from, to)| *from != via && *to != via);
        let shortest = pairs.filter(|(from, to)| table[*from][via].0 + table[via][*to].0 == table[*from][*to].0);
        shortest.map(|(from, to)| table[from][via].1 * table[via][to].1 / table[from][to].1).sum()
    };
    (0..keys.len()).map(through).collect()
}

pub(crate) fn personalized_pagerank(
    arcs: &Arcs,
    sources: &BTreeSet<i64>,
    damping: f64,
    rounds: usize,
) -> BTreeMap<i64, f64> {
    let spread = |mass: f64| sources.iter().map(move |key| (*key, mass / sources.len() as f64));
    let mut scores: BTreeMap<i64, f64> = spread(1.0).collect();
    for _ in 0..rounds {
        let (mut next, mut jumping) = (BTreeMap::new(), 1.0 - damping);
        for (key, score) in scores {
            let out = arcs.get(&key).map_or(&[][..], Vec::as_slice);
            let total: f64 = out.iter().map(|arc| arc.weight).sum();
            jumping += if total == 0.0 { damping * score } else { 0.0 };
            out.iter()
                .filter(|arc| arc.weight > 0.0)
                .for_each(|arc| *next.entry(arc.to).or_default() += damping * score * arc.weight / total);
        }
        spread(jumping).for_each(|(key, mass)| *next.entry(key).or_default() += mass);
        scores = next;
    }
    scores
}

/// Takes away matches until each has a successor for each arrow.
pub(crate) fn simulation(
    arcs: &Arcs,
    mut matches: Vec<BTreeSet<i64>>,
    arrows: &[(usize, usize)],
) -> Vec<BTreeSet<i64>> {
    loop {
        let before = matches.clone();
        for (from, to) in arrows {
            matches[*from].retain(|key| arcs.get(key).into_iter().flatten().any(|arc| before[*to].contains(&arc.to)));
        }
        if matches.iter().any(BTreeSet::is_empty) {
            return vec![BTreeSet::new(); matches.len()];
        } else if matches == before {
            return matches;
        }
    }
}
