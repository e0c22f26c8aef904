//! Paths in time order, cycles and alternatives, against a list of every simple way through small multigraphs.

use std::collections::BTreeMap;
use std::ops::ControlFlow;

use fastrand::Rng;
use wendb::datafusion::common::ScalarValue;
use wendb::{Database, Direction, EdgeId, IoMode, Key, Snapshot};

use crate::support::{Ask, Dir};

const VERTICES: i64 = 7;

/// An edge, as it is followed.
#[derive(Clone, Copy, Debug, PartialEq)]
struct Arc {
    id: u64,
    from: i64,
    to: i64,
    weight: f64,
    time: Option<i64>,
}

struct Case {
    seed: u64,
    random: Rng,
    graph: Snapshot,
    direction: Direction,
    is_both_ways: bool,
    arcs: Vec<Arc>,
}

/// Some edges are in the base and some in the overlay, and their times come in no order.
fn cases(seeds: std::ops::Range<u64>, mut check: impl FnMut(&mut Case)) {
    for (io, parity) in [(IoMode::Mmap, 0), (IoMode::Pread, 1)] {
        let dir = Dir::new();
        let database = dir.open_with(Database::options().io(io));
        let session = database.session();
        for seed in seeds.clone().filter(|seed| seed % 2 == parity) {
            let (mut random, directed) = (Rng::with_seed(seed), seed % 5 > 0);
            let edge = |id| {
                let (from, to, weight) = (random.i64(0..VERTICES), random.i64(0..VERTICES), random.u8(..4).into());
                Arc { id, from, to, weight, time: Some(random.i64(-2..5)).filter(|_| random.u8(..8) > 0) }
            };
            let edges: Vec<Arc> = (1..=14 + seed % 9).map(edge).collect();
            session.text(&format!(
                "CREATE GRAPH g (src BIGINT, dst BIGINT, weight DOUBLE, ts BIGINT) WITH (directed = {directed})"
            ));
            session.text(&format!("INSERT INTO g.vertices SELECT * FROM range({VERTICES})"));
            for (nth, part) in edges.chunks(12).enumerate() {
                let row =
                    |arc: &Arc| format!("({}, {}, {}, {})", arc.from, arc.to, arc.weight, ScalarValue::from(arc.time));
                let rows: Vec<String> = part.iter().map(row).collect();
                session.text(&format!("INSERT INTO g.edges (src, dst, weight, ts) VALUES {}", rows.join(", ")));
                session.text(if nth == 0 { "COMPACT GRAPH g" } else { "SELECT 1" });
            }
            for direction in [Direction::Out, Direction::In, Direction::Both] {
                let is_both_ways = direction == Direction::Both || !directed;
                let ways = |arc: &Arc| {
                    let back = Arc { from: arc.to, to: arc.from, ..*arc };
                    let first = if direction == Direction::In { [back, *arc] } else { [*arc, back] };
                    first.into_iter().take(1 + usize::from(is_both_ways && arc.from != arc.to))
                };
                let (graph, arcs) = (database.graph("g").unwrap().snapshot(), edges.iter().flat_map(ways).collect());
                check(&mut Case { seed, random: random.fork(), graph, direction, is_both_ways, arcs });
            }
            session.text("DROP GRAPH g");
        }
    }
}

impl Case {
    /// Every way from `start` that repeats no edge, and no vertex but by ending at `start`. The empty one is first.
    fn ways(&self, start: i64, max_hops: u64) -> Vec<Vec<Arc>> {
        let (mut ways, mut next) = (vec![Vec::<Arc>::new()], 0);
        while let Some(way) = ways.get(next).cloned() {
            next += 1;
            let end = way.last().map(|arc| arc.to);
            if end != Some(start) && (way.len() as u64) < max_hops {
                let is_new = |arc: &&Arc| way.iter().all(|taken| taken.to != arc.to && taken.id != arc.id);
                let onwards = self.arcs.iter().filter(|arc| arc.from == end.unwrap_or(start)).filter(is_new);
                ways.extend(onwards.map(|arc| [&way[..], &[*arc]].concat()));
            }
        }
        ways
    }

    /// -1 if time runs backwards.
    fn sign(&self) -> i64 {
        if self.direction == Direction::In { -1 } else { 1 }
    }

    fn is_in_time_order(&self, way: &[Arc]) -> bool {
        way.iter().all(|arc| arc.time.is_some()) && way.is_sorted_by_key(|arc| arc.time.map(|time| time * self.sign()))
    }
}

fn ids(way: &[Arc]) -> Vec<EdgeId> {
    way.iter().map(|arc| EdgeId(arc.id)).collect()
}

#[test]
fn arrivals_are_the_best_of_all_paths_in_time_order() {
    let mut long_paths = 0;
    cases(0..30, |case| {
        for source in 0..VERTICES {
            let (hops, since, until) = (case.random.u64(..9), case.random.i64(-4..1), case.random.i64(2..7));
            let is_allowed = |way: &Vec<Arc>| {
                case.is_in_time_order(way) && way.iter().all(|arc| (Some(since)..=Some(until)).contains(&arc.time))
            };
            let ways: Vec<Vec<Arc>> = case.ways(source, hops).into_iter().filter(is_allowed).collect();
            let mut best = BTreeMap::new();
            for last in ways.iter().filter_map(|way| way.last()).filter(|last| last.to != source) {
                let (time, sign) = (last.time.unwrap(), case.sign());
                best.entry(last.to)
                    .and_modify(|best: &mut i64| *best = sign * (sign * time).min(sign * *best))
                    .or_insert(time);
            }
            let reach = case.graph.temporal_reach(source).direction(case.direction).max_hops(hops);
            let mut found: Vec<_> = reach
                .since(since)
                .until(until)
                .run()
                .unwrap()
                .into_iter()
                .map(|found| (found.vertex, found.time))
                .collect();
            found.sort_by(|a, b| a.0.cmp(&b.0));
            let expected: Vec<_> = best.iter().map(|(key, time)| (Key::Int(*key), ScalarValue::from(*time))).collect();
            assert_eq!(found, expected, "seed {}, from {source}", case.seed);
            for target in 0..VERTICES {
                let query = case.graph.temporal_path(source, target).direction(case.direction).max_hops(hops);
                let path = query.since(since as f64 - 0.5).until(until as f64 + 0.5).run().unwrap();
                assert_eq!(path.is_some(), target == source || best.contains_key(&target), "seed {}", case.seed);
                let Some(path) = path else { continue };
                assert_eq!(path.arrival().cloned(), best.get(&target).map(|time| ScalarValue::from(*time)));
                let steps: Vec<_> = path.steps()[1..]
                    .iter()
                    .map(|step| (step.vertex.clone(), step.edge_id, step.time.clone()))
                    .collect();
                let step = |arc: &Arc| (Key::Int(arc.to), Some(EdgeId(arc.id)), Some(ScalarValue::from(arc.time)));
                assert!(ways.iter().any(|way| way.iter().map(step).eq(steps.iter().cloned())), "seed {}", case.seed);
                long_paths += usize::from(steps.len() > 2);
            }
        }
    });
    assert!(long_paths > 100, "{long_paths}");
}

#[test]
fn every_simple_cycle_comes_once() {
    let mut total = 0;
    cases(30..60, |case| {
        for start in 0..VERTICES {
            let (hops, is_ordered) = (case.random.u64(..9), case.random.bool());
            let mut ways = case.ways(start, hops);
            ways.retain(|way| {
                way.last().is_some_and(|arc| arc.to == start) && (!is_ordered || case.is_in_time_order(way))
            });
            let in_one_sense = |ids: Vec<EdgeId>| {
                if case.is_both_ways { ids.iter().rev().copied().collect::<Vec<_>>().min(ids) } else { ids }
            };
            let mut expected: Vec<_> = ways.iter().map(|way| in_one_sense(ids(way))).collect();
            expected.sort();
            expected.dedup();
            let cycles =
                case.graph.cycles(start, hops).direction(case.direction).time_ordered(is_ordered).run().unwrap();
            for cycle in &cycles {
                let way = ways.iter().find(|way| ids(way) == cycle.edge_ids).unwrap();
                let vertices = std::iter::once(start).chain(way.iter().map(|arc| arc.to)).map(Key::Int);
                assert!(vertices.eq(cycle.vertices.iter().cloned()), "seed {}", case.seed);
            }
            let mut found: Vec<_> = cycles.into_iter().map(|cycle| in_one_sense(cycle.edge_ids)).collect();
            found.sort();
            assert_eq!(found, expected, "seed {}, from {start}", case.seed);
            total += found.len();
        }
    });
    assert!(total > 2000, "{total}");
}

#[test]
fn the_k_shortest_paths_are_the_cheapest_of_all_loopless_ones() {
    let mut total = 0;
    cases(60..90, |case| {
        for source in 0..VERTICES {
            let (target, hops, count) = (case.random.i64(0..VERTICES), case.random.u64(..9), 1 << case.random.u8(..7));
            let is_weighted = case.random.u8(..4) > 0;
            let cost =
                |way: &Vec<Arc>| way.iter().fold(0.0, |cost, arc| cost + if is_weighted { arc.weight } else { 1.0 });
            let mut ways = case.ways(source, hops);
            ways.retain(|way| way.last().map_or(source == target, |arc| arc.to == target && target != source));
            ways.sort_by(|a, b| cost(a).total_cmp(&cost(b)));
            let query = case.graph.k_shortest_paths(source, target, count as u64).direction(case.direction);
            let paths = query.max_hops(hops).weighted(is_weighted).run().unwrap();
            let costs: Vec<f64> = paths.iter().map(|path| path.cost()).collect();
            assert_eq!(costs, ways.iter().take(count).map(cost).collect::<Vec<_>>(), "seed {}", case.seed);
            for path in &paths {
                let edges: Vec<EdgeId> = path.steps().iter().filter_map(|step| step.edge_id).collect();
                let way = ways.remove(ways.iter().position(|way| ids(way) == edges).unwrap());
                assert_eq!(cost(&way), path.cost(), "seed {}", case.seed);
            }
            total += paths.len();
        }
    });
    assert!(total > 1500, "{total}");
}

#[test]
fn a_search_for_more_cycles_than_could_be_listed_ends_when_its_reader_has_had_enough() {
    let dir = Dir::new();
    let database = dir.open();
    database.text("CREATE GRAPH g AS SELECT a.value AS src, b.value AS dst FROM range(40) a, range(40) b");
    assert_eq!(database.text("SELECT count(*) FROM (SELECT * FROM cycles('g', 0, 30) LIMIT 5000)"), "5000");
    let (query, mut seen) = (database.graph("g").unwrap().snapshot().cycles(0, 30), 0);
    assert_eq!([0, 7].map(|count| query.first(count).unwrap().len()), [0, 7]);
    let count = |_| {
        seen += 1;
        if seen < 3000 { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
    };
    query.try_for_each(count).unwrap();
    assert_eq!(seen, 3000);
}

#[test]
fn parallel_edges_give_three_paths_whatever_order_they_came_in() {
    let (dir, edges) = (Dir::new(), ["(1, 2, 9)", "(1, 2, 2)", "(2, 3, 1)", "(1, 3, 4)"]);
    let session = dir.open().session();
    for mut choice in 0..24 {
        let mut left = edges.to_vec();
        let take = |count: usize| {
            let edge = left.remove(choice % count);
            choice /= count;
            edge
        };
        let order: Vec<&str> = (1..=4).rev().map(take).collect();
        session.text(&format!("CREATE GRAPH g AS SELECT * FROM (VALUES {}) AS t (src, dst, weight)", order.join(", ")));
        let cheap = 1 + order.iter().position(|edge| *edge == "(1, 2, 2)").unwrap();
        let paths = "FROM k_shortest_paths('g', 1, 3, 5)";
        assert_eq!(
            session.text(&format!("SELECT path, max(cost) {paths} GROUP BY 1 ORDER BY 1")),
            "1 3.0|2 4.0|3 10.0"
        );
        assert_eq!(session.text(&format!("SELECT edge_id {paths} WHERE path = 1 AND step = 1")), cheap.to_string());
        session.text("DROP GRAPH g");
    }
}
