//! Each analytic against its definition: on any number of threads, in each mode, over an overlay and at an old version.

use std::collections::{BTreeMap, BTreeSet};

use wendb_engine::{
    Direction, RankSettings, State, View, Workers, betweenness, clustering, core_numbers, independent_set, k_core,
    khop_count, label_propagation, personalized_pagerank, random_walks, scc, simulation, spanning_forest, triangles,
};

use crate::changes::through_changes;
use crate::definitions::{self, Sets, all_hops, sets};
use crate::graphs::{Case, cases, small_cases};
use crate::serial;

fn simple(case: &Case, direction: Direction) -> Sets {
    sets(&case.keys, &serial::arcs(&case.edges, if case.directed { direction } else { Direction::Both }, false))
}

fn on_one_thread(case: &Case) -> View {
    View { workers: Workers::new(1).unwrap(), ..case.view.clone() }
}

#[test]
fn scc_joins_the_vertices_that_reach_each_other() {
    small_cases(1000..1016, |case| {
        let hops = all_hops(
            &case.keys,
            &serial::arcs(&case.edges, if case.directed { Direction::Out } else { Direction::Both }, false),
        );
        let expected = hops
            .iter()
            .map(|(key, reached)| (*key, *reached.keys().find(|other| hops[other].contains_key(key)).unwrap()));
        assert_eq!(case.by_key(&scc(&case.view).unwrap(), |vertex| case.key(vertex)), expected.collect(), "{case}");
    });
}

#[test]
fn cores_are_what_is_left_when_weak_vertices_are_taken_away() {
    small_cases(1100..1116, |case| {
        let (neighbors, cores) =
            (simple(case, Direction::Both), case.by_key(&core_numbers(&case.view).unwrap(), |core| core));
        for k in 0..=cores.values().max().unwrap() + 1 {
            let expected = definitions::k_core(&neighbors, k as usize);
            assert!(cores.iter().filter(|(_, core)| **core >= k).map(|(key, _)| key).eq(&expected), "{case}, {k}");
            assert!(case.by_key(&k_core(&case.view, k.into()).unwrap(), drop).keys().eq(&expected), "{case}, {k}");
        }
    });
}

#[test]
fn triangles_and_clustering_count_the_edges_between_neighbors() {
    small_cases(1200..1216, |case| {
        let (neighbors, successors) = (simple(case, Direction::Both), simple(case, Direction::Out));
        let between = |key: &i64, edges: &Sets| {
            neighbors[key].iter().map(|other| edges[other].intersection(&neighbors[key]).count()).sum::<usize>()
        };
        let share = |key: &i64| {
            Some(neighbors[key].len())
                .filter(|count| *count > 1)
                .map_or(0.0, |count| between(key, &successors) as f64 / (count * (count - 1)) as f64)
        };
        assert_eq!(
            case.by_key(&clustering(&case.view).unwrap(), |share| share),
            neighbors.keys().map(|key| (*key, share(key))).collect(),
            "{case}"
        );

        let expected = neighbors.keys().map(|key| (*key, between(key, &neighbors) as u64 / 2)).collect();
        assert_eq!(case.by_key(&triangles(&case.view).unwrap(), |count| count), expected, "{case}");
    });
}

#[test]
fn label_propagation_follows_the_votes() {
    small_cases(1300..1316, |case| {
        let rounds = case.random.usize(..6);
        let expected =
            definitions::label_propagation(&[simple(case, Direction::Out), simple(case, Direction::In)], rounds);
        assert_eq!(
            case.by_key(&label_propagation(&case.view, rounds as u64).unwrap(), |vertex| case.key(vertex)),
            expected,
            "{case}"
        );
    });
}

#[test]
fn an_independent_set_is_maximal_and_fixed_by_its_seed() {
    let mut differences = 0;
    for case in cases(1400..1412) {
        through_changes(case, 1, |case| {
            let members = |view: &View, seed| {
                BTreeSet::from_iter(case.by_key(&independent_set(view, seed).unwrap(), drop).into_keys())
            };
            let set = members(&case.view, 7);
            assert!(
                simple(case, Direction::Both)
                    .iter()
                    .all(|(key, neighbors)| set.contains(key) == neighbors.is_disjoint(&set)),
                "{case}"
            );
            assert_eq!(set, members(&on_one_thread(case), 7), "{case}");
            differences += usize::from(set != members(&case.view, 8));
        });
    }
    assert!(differences > 20);
}

#[test]
fn a_spanning_forest_is_kruskals() {
    small_cases(1500..1524, |case| {
        let found: Vec<_> = spanning_forest(&case.view).unwrap().batches().flatten().collect();
        assert!(
            found.iter().map(|(id, ..)| id.0).eq(definitions::spanning_forest(
                &case.keys,
                &case.edges,
                case.view.weighted
            )),
            "{case}"
        );
        let edges: BTreeMap<_, _> = case
            .edges
            .iter()
            .map(|edge| (edge.id, (edge.src, edge.dst, if case.view.weighted { edge.weight } else { 1.0 })))
            .collect();
        assert!(
            found.into_iter().all(|(id, src, dst, weight)| edges[&id.0] == (case.key(src), case.key(dst), weight)),
            "{case}"
        );
    });
}

#[test]
fn betweenness_shares_out_every_shortest_path() {
    small_cases(1600..1608, |case| {
        let (arcs, count) = (case.arcs(false), case.view.snapshot.vertex_count() as u64);
        let ways = if case.directed && case.view.direction != Direction::Both { 1.0 } else { 2.0 };
        let scores = |view: &View, samples| {
            Vec::from_iter(case.by_key(&betweenness(view, samples, 3).unwrap(), |score| score).into_values())
        };
        let is_near = |a: Vec<f64>, b: Vec<f64>| {
            a.len() == b.len() && a.iter().zip(b).all(|(a, b)| (a - b).abs() <= 1e-9 * b.max(1.0))
        };
        let expected =
            definitions::betweenness(&sets(&case.keys, &arcs), &arcs).iter().map(|score| score / ways).collect();
        assert!(is_near(scores(&case.view, Some(count + 1)), expected), "{case}");
        assert!(is_near(scores(&case.view, Some(5)), scores(&on_one_thread(case), Some(5))), "{case}");
    });
}

#[test]
fn khop_count_counts_each_chosen_vertex_once() {
    small_cases(1700..1716, |case| {
        let (hops, every) = (case.random.u64(..5), case.random.i64(1..4));
        let mut among = State::new(&case.view, |_| false).unwrap();
        case.keys.iter().for_each(|key| among[case.vertex(*key)] = key % every == 0);
        let near = |reached: BTreeMap<i64, f64>| {
            reached.into_iter().filter(|(key, far)| key % every == 0 && (1.0..=hops as f64).contains(far)).count()
                as u32
        };
        let expected =
            all_hops(&case.keys, &case.arcs(false)).into_iter().map(|(key, reached)| (key, near(reached))).collect();
        assert_eq!(case.by_key(&khop_count(&case.view, hops, &among).unwrap(), |count| count), expected, "{case}");
    });
}

#[test]
fn personalized_pagerank_matches_round_for_round_and_meets_its_tolerance() {
    small_cases(1800..1816, |case| {
        let (sources, arcs) =
            (BTreeSet::from_iter((0..case.random.usize(1..4)).map(|_| case.any_key())), case.arcs(case.view.weighted));
        let vertices: Vec<_> = sources.iter().map(|key| case.vertex(*key)).collect();
        let error = |iterations, rounds| {
            let found = case.by_key(
                &personalized_pagerank(
                    &case.view,
                    &vertices,
                    RankSettings { damping: 0.7, tolerance: 1e-3, iterations },
                )
                .unwrap(),
                |score| score,
            );
            let expected = definitions::personalized_pagerank(&arcs, &sources, 0.7, rounds);
            assert!(found.iter().all(|(key, score)| *score > 0.0 && expected.contains_key(key)), "{case}");
            expected.iter().map(|(key, score)| (score - found.get(key).unwrap_or(&0.0)).abs()).sum::<f64>()
        };
        assert!(error(Some(3), 3) < 1e-12 && error(None, 50) < 1e-3, "{case}");
    });
}

#[test]
fn random_walks_take_real_edges_in_proportion() {
    small_cases(1900..1916, |case| {
        let (source, arcs) = (case.any_key(), case.arcs(case.view.weighted));
        let walks = |view: &View, size| {
            let mut rows = Vec::new();
            let keep = |some: &[_]| {
                rows.extend_from_slice(some);
                Ok(())
            };
            random_walks(view, case.vertex(source), size, 5, keep).unwrap();
            rows
        };
        let out = |key: i64| arcs.get(&key).into_iter().flatten().filter(|arc| arc.weight > 0.0);
        let rows = walks(&case.view, [200, 6]);
        assert!(
            rows == walks(&on_one_thread(case), [200, 6]) && rows.chunk_by(|a, b| a.0 == b.0).count() == 200,
            "{case}"
        );
        for walk in rows.chunk_by(|a, b| a.0 == b.0) {
            let keys: Vec<i64> = walk.iter().map(|(.., vertex)| case.key(*vertex)).collect();
            assert!(
                keys[0] == source && keys.windows(2).all(|pair| out(pair[0]).any(|arc| arc.to == pair[1])),
                "{case}"
            );
            assert!(
                walk.iter().map(|(_, step, _)| *step).eq(0..walk.len() as u64)
                    && (walk.len() == 7 || out(keys[walk.len() - 1]).count() == 0),
                "{case}"
            );
        }
        let (firsts, total) = (walks(&case.view, [10_000, 1]), out(source).map(|arc| arc.weight).sum::<f64>());
        for to in out(source).map(|arc| arc.to).take(5) {
            let (vertex, chance) =
                (case.vertex(to), out(source).filter(|arc| arc.to == to).map(|arc| arc.weight).sum::<f64>() / total);
            assert!(
                (firsts.iter().filter(|row| (row.1, row.2) == (1, vertex)).count() as f64 / 10_000.0 - chance).abs()
                    < 0.025,
                "{case}"
            );
        }
    });
}

#[test]
fn simulation_finds_the_largest_match() {
    let mut matches = 0;
    for case in cases(2000..2016) {
        through_changes(case, 1, |case| {
            // The keys serve as labels. Only the last node may have one, so that most patterns match something.
            let (nodes, label) = (case.random.usize(1..5), Some(case.any_key()).filter(|_| case.random.bool()));
            let arrows: Vec<_> =
                (0..case.random.usize(..5)).map(|_| (case.random.usize(..nodes), case.random.usize(..nodes))).collect();
            let declared = (0..nodes).map(|node| {
                label.filter(|_| node + 1 == nodes).map_or(format!("(n{node})"), |key| format!("(n{node}:\"{key}\")"))
            });
            let text = declared
                .chain(arrows.iter().map(|(from, to)| format!("(n{to})<-(n{from})")))
                .collect::<Vec<_>>()
                .join(", ");
            let allowed = (0..nodes).map(|node| {
                case.keys
                    .iter()
                    .copied()
                    .filter(|key| node + 1 < nodes || label.is_none_or(|label| label == *key))
                    .collect()
            });
            let found =
                case.by_key(&simulation(&case.view, &text.parse().unwrap(), Some("id")).unwrap(), |nodes| nodes);
            for (node, expected) in
                definitions::simulation(&case.arcs(false), allowed.collect(), &arrows).iter().enumerate()
            {
                assert!(
                    found.iter().filter(|(_, nodes)| *nodes >> node & 1 == 1).map(|(key, _)| key).eq(expected),
                    "{case}: {text}"
                );
                matches += usize::from((1..found.len()).contains(&expected.len()));
            }
        });
    }
    assert!(matches > 20, "{matches}");
}
