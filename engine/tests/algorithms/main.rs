//! Each algorithm against a plain serial version, on seeded random multigraphs in every I/O mode.
#![expect(clippy::unwrap_used, reason = "test helpers")]

mod analytics;
mod changes;
mod definitions;
mod graphs;
mod models;
mod searches;
mod serial;
mod shards;

use std::collections::BTreeMap;

use graphs::{Case, cases};
use wendb_engine::{Hop, RankSettings, bfs, degrees, neighbors, pagerank, sssp, wcc};
use wendb_storage::ErrorKind;

#[test]
fn bfs_gives_the_fewest_hops() {
    for mut case in cases(0..48) {
        let source = case.any_key();
        let mut expected = serial::costs(&case.arcs(false), source);
        let hops = |limit| case.by_key(&bfs(&case.view, &[case.vertex(source)], limit).unwrap(), f64::from);
        assert_eq!(hops(None), expected, "{case}");
        for limit in [1000, 2, 0] {
            expected.retain(|_, hops| *hops <= limit as f64);
            assert_eq!(hops(Some(limit)), expected, "{case}, within {limit}");
        }
    }
}

#[test]
fn several_sources_give_the_least_of_what_each_would() {
    for mut case in cases(50..74) {
        let keys = [case.any_key(), case.any_key(), case.any_key()];
        let [hops, costs] = [false, case.view.weighted].map(|weighted| {
            let mut least = std::collections::BTreeMap::new();
            for (key, far) in keys.iter().flat_map(|source| serial::costs(&case.arcs(weighted), *source)) {
                least.entry(key).and_modify(|least: &mut f64| *least = least.min(far)).or_insert(far);
            }
            least
        });
        let sources = [0, 1, 2, 0].map(|nth| case.vertex(keys[nth]));
        assert_eq!(case.by_key(&bfs(&case.view, &sources, None).unwrap(), f64::from), hops, "{case}");
        assert_eq!(case.by_key(&sssp(&case.view, &sources, None).unwrap(), |cost| cost), costs, "{case}");
    }
}

#[test]
fn sssp_gives_the_least_costs() {
    for mut case in cases(100..148) {
        let source = case.any_key();
        let mut expected = serial::costs(&case.arcs(true), source);
        let costs = |limit| case.by_key(&sssp(&case.view, &[case.vertex(source)], limit).unwrap(), |cost| cost);
        assert_eq!(costs(None), expected, "{case}");
        expected.retain(|_, cost| *cost <= 5.0);
        assert_eq!(costs(Some(5.0)), expected, "{case}");
    }
}

#[test]
fn wcc_names_each_component_by_its_smallest_key() {
    for case in cases(200..248) {
        let found = case.by_key(&wcc(&case.view).unwrap(), |vertex| case.key(vertex));
        assert_eq!(found, serial::components(&case.keys, &case.edges), "{case}");
    }
}

#[test]
fn pagerank_matches_round_for_round_and_meets_its_tolerance() {
    for mut case in cases(300..330) {
        case.view.weighted = case.random.bool();
        let arcs = case.arcs(case.view.weighted);
        let error = |settings, rounds| {
            let found = case.by_key(&pagerank(&case.view, settings).unwrap(), |score| score);
            let expected = serial::pagerank(&case.keys, &arcs, 0.7, rounds);
            assert!(found.keys().eq(expected.keys()), "{case}");
            found.values().zip(expected.values()).map(|(a, b)| (a - b).abs()).sum::<f64>()
        };
        let settings = RankSettings { damping: 0.7, tolerance: 1e-3, iterations: None };
        assert!(error(RankSettings { iterations: Some(3), ..settings }, 3) < 1e-12, "{case}");
        assert!(error(settings, 40) < 1e-3, "{case}");
    }
}

fn as_arc(case: &Case, hop: &Hop) -> serial::Arc {
    serial::Arc { id: hop.edge.0, to: case.key(hop.to), weight: hop.weight }
}

#[test]
fn neighbors_and_degrees_count_every_edge() {
    for mut case in cases(500..530) {
        let arcs = case.arcs(true);
        for key in [case.keys[0], case.any_key()] {
            let mut found = Vec::new();
            let keep = |hops: &[Hop]| {
                found.extend(hops.iter().map(|hop| as_arc(&case, hop)));
                Ok(())
            };
            neighbors(&case.view, case.vertex(key), None, keep).unwrap();
            found.sort_by_key(|arc| arc.id);
            assert_eq!(found, arcs.get(&key).cloned().unwrap_or_default(), "{case}");
        }

        let mut expected: BTreeMap<i64, [u64; 2]> = case.keys.iter().map(|key| (*key, [0, 0])).collect();
        for edge in &case.edges {
            for (end, side) in [(edge.src, 0), (edge.dst, 1)] {
                expected.get_mut(&end).unwrap()[side] += 1;
                expected.get_mut(&end).unwrap()[1 - side] += u64::from(!case.directed);
            }
        }
        let degrees = degrees(&case.view).unwrap();
        assert!(expected.into_iter().all(|(key, both)| degrees.of(case.vertex(key)) == both), "{case}");
    }
}

#[test]
fn a_cancelled_run_stops_and_gives_back_its_memory() {
    for case in cases(600..606) {
        let (source, budget) = (case.vertex(case.edges[0].src), case.view.snapshot.budget());
        let run_all = || {
            [
                bfs(&case.view, &[source], None).err(),
                wcc(&case.view).err(),
                pagerank(&case.view, RankSettings::default()).err(),
            ]
        };
        assert!(run_all().iter().all(Option::is_none), "{case}");
        let free = budget.free();
        case.view.cancel.cancel();
        assert!(run_all()[1..].iter().all(|error| error.as_ref().unwrap().kind() == ErrorKind::Cancelled), "{case}");
        assert_eq!(budget.free(), free, "{case}");
    }
}
