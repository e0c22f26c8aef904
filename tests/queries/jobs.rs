//! Analytics as jobs: watched, cancelled, sharing the budget, and out of the way of everything else.

use std::sync::mpsc::channel;
use std::sync::{Arc, Barrier, Mutex};
use std::time::Duration;

use futures::TryStreamExt;
use wendb::program::{AsyncProgram, Context, VertexId};
use wendb::{Database, Edge, ErrorKind, Job, JobState, Key, Snapshot};

use crate::support::{Ask, Dir, RUNTIME, mentions};

const VERTICES: usize = 20_000;
const BUDGET: usize = 32 << 20;

/// A ring, with an edge back along every other link.
fn with_ring(dir: &Dir) -> (Database, Snapshot) {
    let database = dir.open_with(Database::options().memory(BUDGET).threads(2));
    database.text(&format!(
        "CREATE GRAPH g AS SELECT value AS src, (value + 1) % {VERTICES} AS dst FROM range({VERTICES})
         UNION ALL SELECT value + 1, value FROM range(0, {VERTICES}, 2)"
    ));
    let snapshot = database.graph("g").unwrap().snapshot();
    (database, snapshot)
}

#[track_caller]
fn until(mut holds: impl FnMut() -> bool) {
    assert!((0..6000).any(|_| holds() || {
        std::thread::sleep(Duration::from_millis(10));
        false
    }));
}

fn state<T>(job: &Job<T>) -> JobState {
    job.info().unwrap().state
}

/// Takes 20 MB, which two cannot at once.
fn take_most(graph: &Context<'_>) -> wendb::Result<impl Sized> {
    graph.state(|_| [0_u8; 1000])
}

/// Keeps every thread that it is given busy for ever.
struct Endless;

impl AsyncProgram for Endless {
    type Message = ();
    const WEIGHTED: bool = false;

    fn apply(&self, _: VertexId) {}

    fn propagate(&self, (): (), _: VertexId, _: f64) -> Option<u32> {
        Some(0)
    }
}

#[test]
fn everything_else_goes_on_beside_an_endless_job_until_it_is_cancelled() {
    let dir = Dir::new();
    let (database, snapshot) = with_ring(&dir);
    let job = snapshot
        .program("endless", |graph| take_most(graph).and_then(|_held| graph.run_async(&Endless, [graph.vertex(0)?])))
        .spawn();
    let (graph, mut transaction) = (database.graph("g").unwrap(), database.begin());
    transaction.add_edge(&graph, Edge::new(0, 500)).unwrap();
    transaction.commit().unwrap();
    assert_eq!(database.text("SELECT sum(path_cost('g', value, 500 + value)) FROM range(2)"), "4.0");
    assert_eq!(RUNTIME.block_on(snapshot.bfs(0).spawn()).unwrap().get(500).unwrap(), Some(500));
    assert_eq!(
        database.text("SELECT job, graph, function, state, progress FROM jobs()"),
        "1 g endless running 0.0|2 g bfs done 1.0"
    );

    database.text(&format!("CANCEL JOB {}", job.id()));
    assert_eq!(job.wait().unwrap_err().kind(), ErrorKind::Cancelled);
    assert_eq!(database.jobs()[0].state, JobState::Cancelled);
    snapshot.program("after", |graph| take_most(graph).map(drop)).run().unwrap();
    mentions(database.ask("CANCEL JOB 99").unwrap_err(), &["no job 99"]);
}

#[test]
fn dropping_a_handle_or_a_query_stops_its_job() {
    let dir = Dir::new();
    let (database, snapshot) = with_ring(&dir);
    let (handle, session) = (snapshot.pagerank().iterations(u64::MAX).spawn(), database.session());
    let mut rows =
        RUNTIME.block_on(session.stream("SELECT * FROM pagerank('g', iterations => 1000000000000)", &[])).unwrap();
    assert!(
        RUNTIME.block_on(async { tokio::time::timeout(Duration::from_millis(10), rows.try_next()).await }).is_err()
    );
    until(|| database.jobs().iter().filter(|job| job.progress > 0.0).count() == 2);
    drop((handle, rows));
    until(|| database.jobs().iter().all(|job| job.state == JobState::Cancelled));
}

#[test]
fn a_job_waits_for_memory_that_another_holds_and_one_that_can_never_fit_is_refused() {
    let dir = Dir::new();
    let (_database, snapshot) = with_ring(&dir);
    let ((release, released), holds) = (channel::<()>(), Arc::new(Barrier::new(2)));
    let (released, has_it) = (Mutex::new(released), Arc::clone(&holds));
    let first = snapshot.program("first", move |graph| {
        let _held = take_most(graph)?;
        has_it.wait();
        Ok(released.lock().unwrap().recv().is_ok())
    });
    let first = first.spawn();
    holds.wait();
    let [second, third, given_up] =
        [(); 3].map(|()| snapshot.program("later", |graph| take_most(graph).map(drop)).spawn());
    until(|| [&second, &third, &given_up].iter().all(|job| state(job) == JobState::Waiting));
    given_up.cancel();
    assert_eq!(given_up.wait().unwrap_err().kind(), ErrorKind::Cancelled);

    let error = snapshot.program("huge", |graph| graph.state(|_| [0_u8; 2000]).map(drop)).run().unwrap_err();
    mentions(error, &["32.0 MiB is too small", "needs 38.1 MiB"]);
    release.send(()).unwrap();
    assert!(first.wait().unwrap() && second.wait().is_ok() && third.wait().is_ok());
}

#[test]
fn a_panic_fails_only_its_own_job() {
    let dir = Dir::new();
    let (database, snapshot) = with_ring(&dir);
    let broken = snapshot.program("broken", |graph| {
        let (mut state, bad) = (graph.state(|_| [0_u8; 1000])?, graph.vertex(77)?);
        graph.lockstep()?.edges(&mut state, |_, _| {}, |edge, _| edge.src != bad || panic!("no luck"))
    });
    mentions(broken.run().unwrap_err(), &["panicked", "no luck"]);
    assert_eq!(database.jobs()[0].state, JobState::Failed);
    snapshot.program("after", |graph| take_most(graph).map(drop)).run().unwrap();
}

#[test]
fn a_long_chain_of_components_takes_no_deep_stack_and_few_passes() {
    let dir = Dir::new();
    let (database, _) = with_ring(&dir);
    database.text("DELETE FROM g.edges WHERE dst = 0 AND src > 1");
    let chain = database.graph("g").unwrap().snapshot();
    let components = chain.scc().run().unwrap();
    assert!(
        components
            .to_vec()
            .unwrap()
            .into_iter()
            .eq((0..VERTICES as i64).map(|key| (Key::Int(key), Key::Int(key / 2 * 2))))
    );
    assert!(components.stats().edges_scanned < 200 * VERTICES as u64, "{:?}", components.stats());
    assert_eq!((chain.k_core(2).run().unwrap().len(), chain.spanning_forest().run().unwrap().len()), (0, VERTICES - 1));
    assert_eq!(chain.random_walks(0, 2, 70_000).run().unwrap().iter().map(Vec::len).collect::<Vec<_>>(), [70_001; 2]);
    assert_eq!(
        chain.khop_count(u64::MAX).among(format!("id = {}", VERTICES - 1)).run().unwrap().get(0).unwrap(),
        Some(1)
    );
    let near = chain.personalized_pagerank([0]).run().unwrap();
    assert!(near.stats().edges_scanned < VERTICES as u64 && near.get(5000).unwrap().is_none(), "{:?}", near.stats());
    let nearest = chain.nearest(0, 2).weighted(false).run().unwrap().into_iter().map(|near| (near.vertex, near.cost));
    assert_eq!(nearest.collect::<Vec<_>>(), [(1.into(), 1.0), (2.into(), 2.0)]);
    let matches = chain.simulation("(a)->(b:\"7\")").labels("id").run().unwrap();
    assert_eq!(
        matches.into_iter().map(|matches| (matches.node, matches.vertices)).collect::<Vec<_>>(),
        [("a".into(), vec![6.into()]), ("b".into(), vec![7.into()])]
    );
}

#[test]
fn a_job_waits_for_one_of_its_own_statement_whose_rows_are_being_read() {
    let dir = Dir::new();
    drop(with_ring(&dir));
    let forests =
        "SELECT count(*) FROM (SELECT * FROM spanning_forest('g') UNION ALL SELECT * FROM spanning_forest('g'))";
    let open = |quarters: usize| dir.open_with(Database::options().read_only(true).memory(quarters << 18).threads(2));
    let least = (16..64).find(|quarters| open(*quarters).ask("SELECT count(*) FROM spanning_forest('g')").is_ok());
    assert_eq!(open(least.unwrap() + 1).text(forests), (2 * (VERTICES - 1)).to_string());
}

#[test]
fn betweenness_counts_more_paths_than_a_float_holds() {
    // Two ways around each of 1,200 diamonds in a row.
    let dir = Dir::new();
    let database = dir.open();
    database.text(
        "CREATE GRAPH g AS WITH sides AS (SELECT value / 2 * 3 AS first, value / 2 * 3 + 1 + value % 2 AS side FROM range(2400))
         SELECT first AS src, side AS dst FROM sides UNION ALL SELECT side, first + 3 FROM sides",
    );
    let scores = database.text("SELECT round(score) FROM betweenness('g') WHERE vertex IN (1, 1800) ORDER BY vertex");
    assert_eq!(scores, format!("{}.0|{}.0", 3598 / 2, 1800 * 1800));
}
