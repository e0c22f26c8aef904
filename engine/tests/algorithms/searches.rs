//! The path search, with each part of a path index and with none, as its graph changes and at old versions.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

use wendb_engine::{
    Direction, Goal, Hop, PairSearch, Parts, PathFinder, PathIndex, PathView, k_shortest_paths, nearest,
};
use wendb_storage::Key;

use crate::as_arc;
use crate::changes::through_changes;
use crate::graphs::{Case, cases};
use crate::serial::{self, Arcs};

const NONE: Parts = Parts { sketch: false, quotient: false, landmarks: false };
const BOUNDS: [Parts; 2] = [Parts { quotient: true, ..NONE }, Parts { landmarks: true, ..NONE }];

/// Calls `check` with a path index to the case as it was built.
fn indexed_changes(seeds: Range<u64>, mut check: impl FnMut(&mut Case, &PathIndex)) {
    for case in cases(seeds) {
        let path_index = PathIndex::with_every_part(&case.view).unwrap();
        through_changes(case, 3, |case| check(case, &path_index));
    }
}

fn indexed(case: &Case, path_index: &PathIndex, parts: Parts) -> PathView {
    PathView { path_index: Some(Arc::new(path_index.using(parts))), ..case.view.clone().into() }
}

fn any_parts(case: &mut Case) -> Parts {
    Parts { sketch: case.random.bool(), quotient: case.random.bool(), landmarks: case.random.bool() }
}

/// A path's value after one more weight.
type Extend = fn(f64, f64) -> f64;

/// The best value of each vertex over paths of at most `hops` edges, round by round. Lower is better.
fn best_within(arcs: &Arcs, source: i64, hops: u64, start: f64, extend: Extend) -> BTreeMap<i64, f64> {
    let (mut best, mut changed) = (BTreeMap::from([(source, start)]), BTreeMap::from([(source, start)]));
    for _ in 0..hops {
        for (vertex, value) in std::mem::take(&mut changed) {
            for arc in arcs.get(&vertex).into_iter().flatten() {
                if best.get(&arc.to).is_none_or(|known| extend(value, arc.weight) < *known) {
                    best.insert(arc.to, extend(value, arc.weight));
                    changed.insert(arc.to, extend(value, arc.weight));
                }
            }
        }
        if changed.is_empty() {
            break;
        }
    }
    best
}

/// Checks that the hops are real edges, and lead to the target without passing any vertex twice.
fn check_path(case: &Case, arcs: &Arcs, [source, target]: [i64; 2], hops: &[Hop]) {
    let mut visited = vec![source];
    for arc in hops.iter().map(|hop| as_arc(case, hop)) {
        assert!(arcs[visited.last().unwrap()].contains(&arc) && !visited.contains(&arc.to), "{case}");
        visited.push(arc.to);
    }
    assert_eq!(visited.last(), Some(&target), "{case}");
}

#[test]
fn every_bound_in_use_is_at_most_the_true_distance() {
    let mut useful = [0; 2];
    indexed_changes(700..716, |case, path_index| {
        let ends = [case.any_key(), case.any_key()];
        let from_source = serial::costs(&case.arcs(case.view.weighted), ends[0]);
        let way = case.view.direction;
        case.view.direction = [Direction::In, Direction::Out, Direction::Both][way as usize];
        let to_target = serial::costs(&case.arcs(case.view.weighted), ends[1]);
        case.view.direction = way;
        let vertices: Vec<_> = case.keys.iter().map(|key| case.vertex(*key)).collect();
        for (parts, useful) in BOUNDS.into_iter().zip(&mut useful) {
            let bounds =
                path_index.using(parts).lower_bounds(&case.view, ends.map(|key| case.vertex(key)), &vertices).unwrap();
            for (key, bounds) in case.keys.iter().zip(bounds.unwrap_or_default()) {
                for (bound, truth) in bounds.into_iter().zip([&to_target, &from_source].map(|costs| costs.get(key))) {
                    assert!(truth.is_none_or(|truth| bound <= *truth), "{case}: {parts:?} gives {bound} for {truth:?}");
                    *useful += usize::from(truth.is_some_and(|truth| bound > 0.1 * truth));
                }
            }
        }
    });
    assert!(useful.iter().all(|count| *count > 1000), "{useful:?}");
}

#[test]
fn the_best_path_is_found_with_any_path_index_and_with_none() {
    let goals: [(Goal, f64, Extend); 2] = [
        (Goal::Cheapest, 0.0, |cost, weight| cost + weight),
        (Goal::Widest, f64::MIN, |width, weight| width.max(-weight)),
    ];
    indexed_changes(400..416, |case, path_index| {
        let (arcs, source) = (case.arcs(case.view.weighted), case.any_key());
        let limit = Some(case.random.u64(..400) >> (2 * case.random.u8(..4))).filter(|_| case.random.bool());
        let targets: Vec<i64> = (0..4).map(|_| case.any_key()).collect();
        let parts = any_parts(case);
        let views = [
            case.view.clone().into(),
            indexed(case, path_index, parts),
            indexed(case, path_index, Parts { sketch: true, ..NONE }),
        ];
        for (goal, start, extend) in goals {
            let expected = best_within(&arcs, source, limit.unwrap_or(u64::MAX), start, extend);
            for (view, target) in views.iter().flat_map(|view| targets.iter().map(move |target| (view, *target))) {
                let find = |goal| {
                    PathFinder::new(view, goal)
                        .unwrap()
                        .within(limit)
                        .path(case.vertex(source), case.vertex(target))
                        .unwrap()
                };
                let value = find(goal).map(|hops| {
                    check_path(case, &arcs, [source, target], &hops);
                    assert!(limit.is_none_or(|limit| hops.len() as u64 <= limit), "{case}");
                    hops.iter().fold(start, |value, hop| extend(value, hop.weight))
                });
                assert_eq!(value, expected.get(&target).copied(), "{case}: {goal:?} within {limit:?}, {parts:?}");
                assert_eq!(find(Goal::Any).is_some(), value.is_some(), "{case}");
            }
        }
    });
}

#[test]
fn nearest_gives_the_cheapest_and_then_the_smallest_keys() {
    indexed_changes(800..808, |case, path_index| {
        let (source, count, parts) = (case.any_key(), case.random.usize(..200) >> case.random.u8(..6), any_parts(case));
        let mut expected: Vec<_> = serial::costs(&case.arcs(case.view.weighted), source)
            .into_iter()
            .filter(|(key, _)| *key != source)
            .collect();
        expected.sort_by(|a, b| a.1.total_cmp(&b.1));
        let expected: Vec<_> = expected.into_iter().take(count).map(|(key, cost)| (Key::Int(key), cost)).collect();
        assert_eq!(
            nearest(&indexed(case, path_index, parts), case.vertex(source), count as u64).unwrap(),
            expected,
            "{case}"
        );
    });
}

#[test]
fn pairs_that_share_an_end_get_the_paths_that_they_would_alone() {
    indexed_changes(900..908, |case, path_index| {
        let (hubs, parts, goal) =
            ([case.any_key(), case.any_key()], any_parts(case), [Goal::Cheapest, Goal::Widest][case.random.usize(..2)]);
        let (view, arcs, search) =
            (indexed(case, path_index, parts), case.arcs(case.view.weighted), PairSearch::new(goal, None));
        let value =
            |hops: &[Hop]| if goal == Goal::Widest { Hop::widths(hops).last() } else { Hop::costs(hops).last() };
        // The second batch takes up the trees of the first.
        for _ in 0..2 {
            let keys: Vec<[i64; 2]> = (0..44)
                .map(|nth| {
                    [[hubs[0], case.any_key()], [case.any_key(), hubs[1]], [case.any_key(), case.any_key()]][nth / 20]
                })
                .collect();
            let (pairs, mut found): (Vec<_>, _) =
                (keys.iter().map(|pair| Some(pair.map(|key| case.vertex(key)))).collect(), BTreeMap::new());
            let keep = |paths| {
                found.extend(paths);
                Ok(())
            };
            search.run(&view, &pairs, |finder, route| finder.hops(route), keep).unwrap();
            let plain = case.view.clone().into();
            let mut alone = PathFinder::new(&plain, goal).unwrap();
            for (place, [source, target]) in pairs.into_iter().flatten().enumerate() {
                let hops: Option<&Vec<Hop>> =
                    found.get(&place).inspect(|hops| check_path(case, &arcs, keys[place], hops));
                assert_eq!(
                    hops.map(|hops| value(hops)),
                    alone.path(source, target).unwrap().map(|hops| value(&hops)),
                    "{case}"
                );
            }
        }
    });
}

#[test]
fn alternatives_cost_the_same_with_any_path_index_and_with_none() {
    let mut total = 0;
    indexed_changes(1000..1008, |case, path_index| {
        let (arcs, keys, parts) = (case.arcs(case.view.weighted), [case.any_key(), case.any_key()], any_parts(case));
        let landmarks = Parts { landmarks: true, ..parts };
        let [plain, indexed, bounded] =
            [case.view.clone().into(), indexed(case, path_index, parts), indexed(case, path_index, landmarks)].map(
                |view| {
                    let mut costs = Vec::new();
                    let keep = |hops: &[Hop]| {
                        check_path(case, &arcs, keys, hops);
                        costs.push(Hop::costs(hops).last());
                        Ok(())
                    };
                    k_shortest_paths(&view, keys.map(|key| case.vertex(key)), 4, Some(200), keep).unwrap();
                    costs
                },
            );
        assert!(
            plain.is_sorted() && plain == indexed && plain == bounded,
            "{case}: {plain:?}, {indexed:?}, {bounded:?}"
        );
        total += plain.len();
    });
    assert!(total > 30, "{total}");
}
