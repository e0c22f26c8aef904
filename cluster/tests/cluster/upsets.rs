//! Queries while the graph changes, and while executors die.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant};

use crate::support::{Cluster, assert_refused, assert_same, rows};

#[test]
fn a_query_sees_one_version_while_a_writer_commits_compacts_and_vacuums() {
    let (cluster, is_done) = (Cluster::start(), AtomicBool::new(false));
    cluster.alone("CREATE GRAPH g AS SELECT 0 AS src, 1 AS dst");
    // Version n is a star of n edges.
    let sql = "SELECT (SELECT version FROM graphs()) a, (SELECT max(dst) FROM g.edges) b, \
               (SELECT sum(hops) FROM bfs('g', 0)) c, (SELECT max(out_degree) FROM degrees('g')) d";
    let outputs = std::thread::scope(|scope| {
        scope.spawn(|| {
            for version in (2..).take_while(|_| !is_done.load(Relaxed)) {
                cluster.alone(&format!("INSERT INTO g.edges (src, dst) VALUES (0, {version})"));
                if version % 5 == 0 {
                    cluster.alone("COMPACT GRAPH g");
                    cluster.alone("VACUUM GRAPH g");
                }
                std::thread::sleep(Duration::from_millis(20));
            }
        });
        let outputs = [(); 6].map(|()| cluster.ask(sql, &["--partitions=2"]));
        is_done.store(true, Relaxed);
        outputs
    });
    let versions = outputs.map(|output| {
        let cells: Vec<u64> = rows(&output)[0].split(',').map(|cell| cell.parse().unwrap()).collect();
        assert_eq!(cells, [cells[0]; 4]);
        cells[0]
    });
    assert!(versions.is_sorted() && versions[5] > versions[0] + 5, "{versions:?}");
}

#[test]
fn an_executor_that_is_killed_leaves_the_whole_answer_or_an_error_and_the_others_go_on() {
    let mut cluster = Cluster::start();
    cluster.import(10_000, 70_000);
    let join = "SELECT count(*), sum(n) FROM (SELECT a.src, c.kind, count(*) n FROM g.edges a \
                JOIN g.edges b ON a.dst = b.src JOIN g.edges c ON b.edge_id = c.edge_id + 1 GROUP BY 1, 2)";
    let mut errors = 0;
    for sql in [join, "SELECT * FROM pagerank('g', iterations => 4)"] {
        let (expected, started) = (cluster.alone(sql), Instant::now());
        assert_same(rows(&cluster.ask(sql, &["--partitions=6"])), expected.clone(), sql);
        let whole = started.elapsed();
        for share in [0.25, 0.45, 0.65] {
            let client = cluster.client(&cluster.path("root/db"), sql).arg("--partitions=6").spawn().unwrap();
            std::thread::sleep(whole.mul_f64(share));
            cluster.servers.pop();
            let output = client.wait_with_output().unwrap();
            if output.status.success() {
                assert_same(rows(&output), expected.clone(), sql);
            } else {
                assert_refused(&output, "an executor was lost");
                errors += 1;
            }
            // The scheduler may find out only from the next query.
            let count = (0..3)
                .map(|_| cluster.ask("SELECT max(edge_id) FROM g.edges", &[]))
                .find(|output| output.status.success());
            assert_eq!(rows(&count.unwrap()), ["70000"]);
            cluster.add_executor("2");
        }
    }
    assert!(errors > 0, "no kill came in the middle of a query");
}

#[test]
fn a_query_fails_when_no_executor_is_left() {
    let mut cluster = Cluster::start();
    cluster.import(10, 20);
    cluster.servers.truncate(1);
    for _ in 0..2 {
        assert_refused(&cluster.ask("SELECT * FROM g.edges", &[]), "the scheduler has none");
    }
}
