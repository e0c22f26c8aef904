//! No write is lost in silence, nothing that was erased stays, and no failure goes untold.

use std::io::{BufRead, BufReader};
use std::path::Path;
use std::process::Stdio;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::mpsc::channel;
use std::time::Duration;

use wendb::{Database, Edge, ErrorKind, Graph, GraphSpec, Writer, WriterOptions};

use crate::support::{Ask, Dir, Outcome, RUNTIME, files_in, mentions};

fn create(database: &Database, name: &str) -> Graph {
    database.create_graph(name, GraphSpec::directed().no_weight()).unwrap()
}

fn start(options: WriterOptions) -> Writer {
    RUNTIME.block_on(options.start()).unwrap()
}

/// Sends an edge from each position. Gives, for each, whether it was late or why it was refused.
fn send(writer: &Writer, positions: impl IntoIterator<Item = i64>) -> Vec<wendb::Result<bool>> {
    let send = |position| RUNTIME.block_on(writer.send_at(position, Edge::new(position, 0)));
    positions.into_iter().map(|position| send(position).map(|receipt| receipt.is_late())).collect()
}

/// The same through a writer of the stream `s`. Gives the numbers of edges that were refused, and that were late.
fn feed(graph: &Graph, positions: impl IntoIterator<Item = i64>) -> (usize, u64) {
    let writer = start(graph.writer().stream("s"));
    let outcome = (send(&writer, positions).iter().filter(|outcome| outcome.is_err()).count(), writer.late_edges());
    RUNTIME.block_on(writer.close()).unwrap();
    outcome
}

/// Commits 100 edges with positions that name no graph, as a transaction does, and the first release's writer did.
fn feed_by_hand(database: &Database, graph: &Graph) {
    for last in [25, 50, 75, 100] {
        let mut transaction = database.begin();
        (last - 24..=last).for_each(|src| _ = transaction.add_edge(graph, Edge::new(src, 0)).unwrap());
        transaction.set_position("s", last);
        transaction.commit().unwrap();
    }
}

fn edges(graph: &Graph) -> u64 {
    graph.snapshot().edge_count().unwrap()
}

#[test]
fn a_stream_starts_again_when_its_graph_does() {
    let dir = Dir::new();
    let database = dir.open();
    feed(&create(&database, "g"), 1..=100);
    database.text("DROP GRAPH g");
    let graph = create(&database, "g");
    assert_eq!((feed(&graph, 1..=100), edges(&graph)), ((0, 0), 100));
    database.import("g").replace().file(dir.file("in.csv", "src,dst\n7,8\n")).run().unwrap();
    assert_eq!((feed(&graph, 1..=100), feed(&graph, 1..=100), edges(&graph)), ((0, 0), (0, 0), 101));
}

#[test]
fn another_graph_may_carry_a_stream_on_but_passes_over_nothing() {
    let dir = Dir::new();
    let database = dir.open();
    let [monday, tuesday] = ["monday", "tuesday"].map(|name| create(&database, name));
    feed(&monday, 1..=100);
    let refusal = send(&start(tuesday.writer().stream("s")), [1]).remove(0).unwrap_err();
    mentions(refusal, &["position 1 of stream 's' is not stored", "reached 100 in another graph", "name a new stream"]);
    assert_eq!((feed(&tuesday, 1..=130), edges(&tuesday)), ((100, 0), 30));
    database.text("DROP GRAPH monday");
    assert_eq!((feed(&tuesday, 101..=140), edges(&tuesday)), ((0, 0), 40));
}

#[test]
fn a_running_writer_passes_over_nothing_once_its_graph_is_replaced() {
    let dir = Dir::new();
    let database = dir.open();
    let writer = start(create(&database, "g").writer().stream("s").batch(1));
    RUNTIME.block_on(async { writer.send_at(1, Edge::new(1, 0)).await?.await }).unwrap();
    database.text("DROP GRAPH g");
    let graph = create(&database, "g");
    let outcomes = send(&writer, [1, 2, 3]);
    mentions(outcomes[0].as_ref().unwrap_err(), &["graph 'g' has been replaced", "start a new one"]);
    RUNTIME.block_on(writer.close()).unwrap();
    assert_eq!((edges(&graph), database.position("s").unwrap()), (2, Some(3)));
}

#[test]
fn a_position_that_names_no_graph_counts_only_where_its_edges_can_have_gone() {
    let [insert, other] =
        ["INSERT INTO g.edges (src, dst) VALUES (0, 0)", "INSERT INTO h.edges (src, dst) VALUES (0, 0)"];
    let [drop, again] = ["DROP GRAPH g", "CREATE GRAPH g (src BIGINT, dst BIGINT)"];
    let cases: [(&[&str], &str, (usize, u64)); 9] = [
        (&[], "g", (0, 0)),
        (&["COMPACT GRAPH g"], "g", (0, 0)),
        (&["VACUUM GRAPH g"], "g", (0, 0)),
        (&[other, other, other, insert], "g", (0, 0)),
        (&[], "h", (100, 0)),
        (&[drop, again], "g", (100, 0)),
        (&[drop, "CREATE GRAPH g AS SELECT 1 AS src, 2 AS dst"], "g", (100, 0)),
        (&[drop, again, "VACUUM GRAPH g"], "g", (100, 0)),
        (&[drop, again, insert], "g", (0, 100)),
    ];
    for (statements, fed, expected) in cases {
        let dir = Dir::new();
        let database = dir.open();
        database.text("CREATE GRAPH h AS SELECT 1 AS src, 2 AS dst");
        feed_by_hand(&database, &create(&database, "g"));
        statements.iter().for_each(|sql| _ = database.text(sql));
        let graph = database.graph(fed).unwrap();
        let before = edges(&graph);
        assert_eq!((feed(&graph, 1..=100), edges(&graph)), (expected, before), "{statements:?} {fed}");

        let mut transaction = database.begin();
        transaction.set_position("s", 100);
        transaction.commit().unwrap();
        assert_eq!((feed(&graph, 1..=105), edges(&graph)), ((0, 0), before + 5), "{statements:?} {fed}");
        database.text(&format!("DROP GRAPH {fed}"));
        assert_eq!(database.position("s").unwrap(), None);
    }
}

#[test]
fn a_writer_can_take_over_from_an_ingest_and_not_the_reverse() {
    let dir = Dir::new();
    let (database, file) = (dir.open(), dir.file("in.csv", "src,dst\n1,0\n2,0\n"));
    let ingest = || database.ingest("g", &file).stream("s").start().map(Iterator::count);
    ingest().unwrap();
    let graph = database.graph("g").unwrap();
    feed(&graph, 1..=2);
    assert_eq!((ingest().unwrap(), feed(&graph, 1..=5), edges(&graph)), (0, (0, 0), 5));
    assert_eq!(ingest().unwrap_err().kind(), ErrorKind::InvalidInput);
}

#[test]
fn a_late_edge_is_told_from_a_repeat() {
    let dir = Dir::new();
    let graph = create(&dir.open(), "g");
    let writer = start(graph.writer().stream("s"));
    let late: Vec<bool> = send(&writer, [1, 2, 4, 3, 5, 4, 2, 3, 0]).into_iter().map(Result::unwrap).collect();
    assert_eq!(late, [false, false, false, true, false, false, false, true, true]);
    assert_eq!((writer.late_edges(), RUNTIME.block_on(writer.close()).map(|_| edges(&graph)).unwrap()), (3, 4));

    let writer = start(graph.writer().stream("s").strict(true));
    let outcomes = send(&writer, [5, 7, 6, 7, 8]);
    assert_eq!(outcomes.iter().map(Result::is_ok).collect::<Vec<_>>(), [true, true, false, true, true]);
    mentions(outcomes[2].as_ref().unwrap_err(), &["position 6 of stream 's' is not stored", "late", "7 came first"]);
    assert_eq!((writer.late_edges(), RUNTIME.block_on(writer.close()).map(|_| edges(&graph)).unwrap()), (1, 6));
}

#[test]
fn a_writer_that_has_seen_very_many_gaps_still_knows_the_first() {
    let dir = Dir::new();
    let writer = start(create(&dir.open(), "g").writer().stream("s").batch(100_000));
    send(&writer, (0..270_000).map(|nth| 2 * nth));
    let late: Vec<bool> = send(&writer, [1, 539_997, 539_996]).into_iter().map(Result::unwrap).collect();
    assert_eq!(late, [true, true, false]);
    RUNTIME.block_on(writer.close()).unwrap();
}

#[test]
fn a_writer_outlasts_the_deletion_of_a_vertex_that_it_sends_edges_from() {
    let dir = Dir::new();
    let (database, is_done) = (dir.open(), AtomicBool::new(false));
    let graph = create(&database, "g");
    let writer = start(graph.writer().stream("s").batch(1));
    std::thread::scope(|scope| {
        scope.spawn(|| {
            while !is_done.load(Relaxed) {
                let mut transaction = database.begin();
                transaction.delete_vertex(&graph, 0).unwrap();
                assert!(transaction.commit().err().is_none_or(|error| error.kind() == ErrorKind::Conflict));
            }
        });
        let outcomes =
            (1..=300).map(|nth| RUNTIME.block_on(async { writer.send_at(nth, Edge::new(0, nth)).await?.await }));
        let failure = outcomes.filter_map(Result::err).next();
        is_done.store(true, Relaxed);
        assert!(failure.is_none(), "{failure:?}");
    });
    assert_eq!(database.text("SELECT sum(edges_added) FROM versions('g')"), "300");
}

fn holders(dir: &Path, text: &str) -> Vec<std::path::PathBuf> {
    let has_text = |bytes: Vec<u8>| bytes.windows(text.len()).any(|window| window == text.as_bytes());
    files_in(dir).into_iter().filter(|file| has_text(std::fs::read(dir.join(file)).unwrap())).collect()
}

#[test]
fn a_vacuum_leaves_a_deleted_key_in_no_file_and_no_new_backup() {
    let dir = Dir::new();
    dir.file("in.csv", "src,dst\nIBAN1,ann\nann,bo\n");
    dir.run(&["import", "db", "g", "in.csv"]).success();
    dir.csv("DELETE FROM g.vertices WHERE id = 'IBAN1'");
    assert!(!holders(&dir.db(), "IBAN1").is_empty());
    let vacuum = dir.run(&["sql", "db", "-c", "VACUUM"]);
    assert_eq!((vacuum.status, vacuum.err.as_str()), (Some(0), ""));
    dir.run(&["backup", "db", "copy"]).success();
    assert_eq!([dir.db(), dir.path("copy")].map(|dir| holders(&dir, "IBAN1")), [[], []] as [[&Path; 0]; 2]);
    assert_eq!(dir.csv("SELECT src, dst FROM g.edges"), "src,dst\nann,bo\n");
}

#[test]
fn a_vacuum_says_when_a_reader_keeps_an_old_file() {
    let dir = Dir::new();
    dir.csv("CREATE GRAPH g AS SELECT 'IBAN1' AS src, 'ann' AS dst");
    let reader = dir.open_with(Database::options().read_only(true));
    assert_eq!(reader.text("SELECT src FROM g.edges"), "IBAN1");
    let vacuum = dir.run(&["sql", "db", "-c", "DELETE FROM g.vertices WHERE id = 'IBAN1'; VACUUM"]);
    mentions(&vacuum.err, &["warning: ", ".graph has old rows", "a reader still has it open"]);
    vacuum.success();
}

#[test]
fn statements_still_run_once_nobody_reads_the_output() {
    let dir = Dir::new();
    dir.csv("CREATE GRAPH g AS SELECT 1 AS src, 2 AS dst");
    let many = "SELECT * FROM generate_series(1, 1000000000000)";
    for (format, last, status) in [("csv", "COMMIT", 0), ("table", "COMMIT; SELECT nothing", 1), ("json", many, 1)] {
        let script = format!("{many}; BEGIN; INSERT INTO g.edges VALUES (2, 3); {many}; {last}");
        let mut command = dir.command(["sql", "db", "--format", format, "-c", &script]);
        let mut child = command.stdout(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap();
        BufReader::new(child.stdout.take().unwrap()).read_line(&mut String::new()).unwrap();
        assert_eq!(child.wait().unwrap().code(), Some(status), "{script}");
    }
    assert_eq!(dir.csv("SELECT count(*) AS n FROM g.edges"), "n\n3\n");
}

/// Makes `g` due for a compaction.
const MANY_EDGES: &str = "INSERT INTO g.edges SELECT value, -value FROM generate_series(1, 70000)";

#[test]
fn a_compaction_that_fails_in_the_background_is_reported_once_and_done_when_it_can_be() {
    let (dir, (sender, failures)) = (Dir::new(), channel());
    dir.csv("CREATE GRAPH g AS SELECT 1 AS src, 2 AS dst");
    let options = Database::options().on_background_error(move |error| sender.send(error.clone()).unwrap());
    let (database, graphs) = (dir.open_with(options), dir.db().join("graphs"));
    database.text("SELECT * FROM g.edges");
    std::fs::rename(&graphs, dir.path("aside")).unwrap();
    database.text(MANY_EDGES);
    let failure = failures.recv_timeout(Duration::from_secs(120)).unwrap();
    mentions(failure, &["compacting graph 'g' failed in the background", graphs.to_str().unwrap()]);
    assert!(failures.recv_timeout(Duration::from_millis(1500)).is_err());
    std::fs::rename(dir.path("aside"), &graphs).unwrap();
    let old = files_in(&graphs);
    while files_in(&graphs) == old {
        std::thread::sleep(Duration::from_millis(20));
    }
    assert_eq!(database.text("SELECT count(*) FROM g.edges"), "70001");
}

#[test]
fn a_writer_that_is_dropped_reports_the_edges_that_it_could_not_store() {
    let (dir, (sender, failures)) = (Dir::new(), channel());
    let database = dir.open_with(Database::options().on_background_error(move |error| _ = sender.send(error.clone())));
    let writer = start(create(&database, "g").writer().max_delay(Duration::MAX));
    database.text("DROP GRAPH g");
    RUNTIME.block_on(async move { writer.send(Edge::new(1, 2)).await.map(drop) }).unwrap();
    mentions(
        failures.recv_timeout(Duration::from_secs(120)).unwrap(),
        &["dropped with edges unstored", "no graph 'g'"],
    );
}

#[test]
fn the_command_warns_of_a_failure_in_the_background_and_logs_if_asked() {
    let dir = Dir::new();
    dir.csv("CREATE GRAPH g AS SELECT 1 AS src, 2 AS dst");
    // The commit fits under this limit on the size of a file, and the compaction's files do not.
    let limited = "trap '' XFSZ; ulimit -f 4000; exec \"$@\"";
    let mut command = std::process::Command::new("sh");
    command.args(["-c", limited, "sh", env!("CARGO_BIN_EXE_wendb"), "sql"]).arg(dir.db()).args(["-c", MANY_EDGES]);
    let outcome = Outcome::of(&mut command);
    mentions(&outcome.err, &["warning: compacting graph 'g' failed in the background", "File too large"]);
    outcome.success();

    let logged = |level: &str| Outcome::of(dir.command(["sql", "db", "-c", "VACUUM"]).env("WENDB_LOG", level));
    mentions(
        logged("info").err,
        &["INFO opened the database", "finished compacting graph 'g'", "dropped old versions"],
    );
    assert_eq!([logged("warn").err, logged("").err], ["", ""]);
    logged("loud").failure(&["WENDB_LOG is 'loud'", "info"]);
}
