//! When a graph is refreshed, by a clock that makes each query take as long as the test says.

use std::path::Path;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use tempfile::TempDir;
use wendb_catalog::{Access, Config, Database, Settings, SketchStatus};
use wendb_engine::{Clock, Goal, PathFinder};
use wendb_storage::{KeyType, Version};

use crate::each_store;
use crate::model::{Op, Row, schema};

/// The time, and how far each look at the clock moves it on.
#[derive(Debug, Default)]
struct Ticking(Mutex<(Duration, Duration)>);

impl Clock for Ticking {
    fn now(&self) -> Duration {
        let (now, step) = &mut *self.0.lock().unwrap();
        *now += *step;
        *now
    }
}

struct Bench {
    database: Database,
    clock: Arc<Ticking>,
    config: Config,
    dir: TempDir,
}

fn ring(vertices: i64) -> Op {
    Op::Insert((0..vertices).map(|src| Row { src, dst: (src + 1) % vertices, weight: 1.0, memo: None }).collect())
}

impl Bench {
    /// A graph whose baseline is 10 ms.
    fn new(settings: Settings) -> Self {
        let (dir, clock) = (tempfile::tempdir().unwrap(), Arc::<Ticking>::default());
        let config = Config { clock: clock.clone(), compacts_in_background: false, ..each_store().next().unwrap().1 };
        let bench = Self { database: Database::open(dir.path(), &config).unwrap(), clock, config, dir };
        let mut transaction = bench.database.begin().unwrap();
        transaction.create_graph("g", schema(KeyType::Int, true)).unwrap();
        *transaction.settings("g").unwrap() = settings;
        ring(100).run(&mut transaction, "g").unwrap();
        transaction.commit().unwrap();
        bench.queries_take(10);
        bench.database.finish_load("g");
        bench
    }

    fn queries_take(&self, millis: u64) {
        self.clock.0.lock().unwrap().1 = Duration::from_millis(millis);
    }

    fn change(&self) {
        let mut transaction = self.database.begin().unwrap();
        ring(2).run(&mut transaction, "g").unwrap();
        transaction.commit().unwrap();
    }

    /// Runs queries of the writer's own that take this long, and leaves the calibration searches at the baseline.
    fn query(&self, count: usize, millis: u64) {
        let state = self.database.state().unwrap();
        let view = state.graph("g").unwrap().path_view(self.database.workers()).unwrap();
        let vertex = view.snapshot.keys(false).unwrap().vertex(0.into()).unwrap().unwrap();
        self.queries_take(millis);
        (0..count).for_each(|_| drop(PathFinder::new(&view, Goal::Cheapest).unwrap().route(vertex, vertex).unwrap()));
        self.queries_take(10);
    }

    /// Lets a day pass, and the background look. Returns the number of refreshes so far.
    fn tend(&self) -> u64 {
        self.clock.0.lock().unwrap().0 += Duration::from_secs(86_400);
        self.database.run_maintenance(true).unwrap();
        status(&self.database).refreshes
    }
}

fn status(database: &Database) -> SketchStatus {
    database.state().unwrap().graph("g").unwrap().sketch_status()
}

fn limit(millis: u64) -> Settings {
    Settings { refresh_latency: Some(Duration::from_millis(millis)), ..Settings::default() }
}

#[test]
fn nothing_is_refreshed_without_a_change_or_under_the_threshold() {
    let bench = Bench::new(limit(50));
    bench.query(10, 900);
    bench.queries_take(900);
    assert_eq!((bench.tend(), status(&bench.database).baseline), (0, Some(Duration::from_millis(10))));

    bench.query(20, 10);
    for millis in [10, 5, 11] {
        bench.change();
        bench.queries_take(millis);
        assert_eq!((bench.tend(), status(&bench.database).recent), (0, Some(Duration::from_millis(millis))));
    }
    assert_eq!(status(&bench.database).built_at_version, Some(Version(1)));
}

#[test]
fn a_slowdown_brings_exactly_one_refresh() {
    for (refresh_slowdown, millis, refreshes) in
        [(Some(0.2), 13, 1), (Some(0.5), 13, 0), (Some(0.5), 16, 1), (None, 900, 0)]
    {
        let bench = Bench::new(Settings { refresh_slowdown, ..Settings::default() });
        bench.queries_take(millis);
        for _ in 0..4 {
            bench.change();
            assert_eq!(bench.tend(), refreshes);
        }
        let status = status(&bench.database);
        assert_eq!((status.built_at_version, status.refresh_due), (Some(Version(1 + refreshes)), false));
    }
}

#[test]
fn a_limit_that_no_refresh_can_meet_brings_exactly_one() {
    let bench = Bench::new(limit(5));
    for _ in 0..4 {
        bench.change();
        assert_eq!(bench.tend(), 1);
    }
}

#[test]
fn an_outlier_brings_no_refresh_and_a_run_of_hard_queries_only_one() {
    let bench = Bench::new(limit(50));
    bench.change();
    bench.query(1, 9000);
    assert_eq!(bench.tend(), 0);
    bench.query(9, 10);
    assert_eq!(bench.tend(), 0);
    for _ in 0..4 {
        bench.change();
        bench.query(100, 80);
        assert_eq!(bench.tend(), 1);
    }
}

#[test]
fn a_graph_that_is_mostly_new_is_refreshed_though_its_calibration_searches_are_as_quick() {
    let bench = Bench::new(Settings::default());
    for (edges, refreshes) in [(900, 0), (2000, 1), (2000, 1), (1000, 2)] {
        let mut transaction = bench.database.begin().unwrap();
        ring(edges).run(&mut transaction, "g").unwrap();
        transaction.commit().unwrap();
        assert_eq!(bench.tend(), refreshes);
    }
}

#[test]
fn a_graph_cools_down_after_a_refresh() {
    let bench = Bench::new(Settings::default());
    for millis in [20, 40] {
        bench.change();
        bench.queries_take(millis);
        bench.database.run_maintenance(true).unwrap();
        assert_eq!(status(&bench.database).refreshes, 1);
    }
    assert_eq!(bench.tend(), 2);
}

#[test]
fn a_process_that_closes_leaves_the_refresh_to_the_next_writer() {
    let bench = Bench::new(Settings::default());
    bench.queries_take(20);
    bench.change();
    bench.database.run_maintenance(false).unwrap();
    let Bench { database, config, dir, .. } = bench;
    drop(database);
    let after = |path: &Path, access| {
        drop(Database::open(path, &Config { access, compacts_in_background: true, ..config.clone() }).unwrap());
        let status = status(&Database::open(path, &Config { access: Access::Read, ..config.clone() }).unwrap());
        (status.refresh_due, status.refreshes)
    };
    assert_eq!(after(dir.path(), Access::Read), (true, 0));
    assert_eq!(after(dir.path(), Access::Write), (false, 1));
    assert_eq!(after(dir.path(), Access::Write), (false, 1));
}

#[test]
fn a_compaction_keeps_the_scores_and_a_held_state_outlives_its_path_index() {
    let bench = Bench::new(Settings::default());
    let state = bench.database.state().unwrap();
    let view = state.graph("g").unwrap().path_view(bench.database.workers()).unwrap();
    bench.change();
    bench.database.compact("g").unwrap();
    assert_eq!((status(&bench.database).built_at_version, status(&bench.database).refreshes), (Some(Version(1)), 0));

    let all = wendb_engine::Parts { sketch: true, quotient: true, landmarks: true };
    let view =
        wendb_engine::PathView { path_index: Some(Arc::new(view.path_index.as_ref().unwrap().using(all))), ..view };
    let [source, target] = [1, 0].map(|key| view.snapshot.keys(false).unwrap().vertex(key.into()).unwrap().unwrap());
    assert_eq!(PathFinder::new(&view, Goal::Cheapest).unwrap().route(source, target).unwrap().unwrap().cost(), 99.0);
    assert!((wendb_engine::cached_pagerank(&view).unwrap().get(source).unwrap() - 0.01).abs() < 1e-6);
}
