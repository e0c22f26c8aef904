//! The Rust API, and wendb inside a host's own DataFusion.

use futures::TryStreamExt;
use wendb::arrow::util::pretty::pretty_format_batches;
use wendb::datafusion::common::ScalarValue;
use wendb::datafusion::prelude::SessionContext;
use wendb::{Database, Direction, EdgeId, ErrorKind, IoMode, Key, Version};

use crate::support::{Ask, Dir, RUNTIME, cells, checkout, io_modes, mentions};

fn payments(dir: &Dir) -> Database {
    let database = dir.open();
    database
        .import("pay")
        .file(checkout().join("examples/payments.csv"))
        .layout(wendb::Layout::new().weight("fee"))
        .run()
        .unwrap();
    database
}

fn chain(dir: &Dir, edges: usize) {
    let rows: String = (0..edges).map(|nth| format!("{nth},{},note {nth}\n", nth + 1)).collect();
    dir.open().import("chain").file(dir.file("chain", format!("src,dst,memo\n{rows}"))).run().unwrap();
}

#[test]
fn queries_from_rust_give_typed_answers() {
    let dir = Dir::new();
    let pay = payments(&dir).graph("PAY").unwrap().snapshot();
    assert_eq!((pay.version().unwrap(), pay.vertex_count().unwrap(), pay.edge_count().unwrap()), (Version(1), 10, 14));
    assert!(pay.contains("ann").unwrap() && !pay.contains(7).unwrap());

    let path = pay.shortest_path("ann", "di").run().unwrap().unwrap();
    let steps: Vec<_> = path.steps().iter().map(|step| (step.vertex.clone(), step.edge_id)).collect();
    assert_eq!(steps, [("ann".into(), None), ("bo".into(), Some(EdgeId(1))), ("di".into(), Some(EdgeId(3)))]);
    assert_eq!(path.cost(), 0.4 + 0.3);
    assert_eq!(pay.shortest_path("ann", "hal").weighted(false).run().unwrap().unwrap().cost(), 1.0);
    assert!(pay.shortest_path("jo", "ivy").run().unwrap().is_none());
    assert_eq!(pay.shortest_path("ann", "zed").run().unwrap_err().kind(), ErrorKind::NotFound);

    assert_eq!(pay.neighbors("jo").direction(Direction::In).run().unwrap()[0].vertex, Key::from("ivy"));
    assert_eq!(
        pay.bfs("flo").max_hops(2).run().unwrap().to_vec().unwrap(),
        [("ann".into(), 2), ("flo".into(), 0), ("hal".into(), 1)]
    );
    assert_eq!(pay.sssp("ivy").run().unwrap().get("jo").unwrap(), Some(0.3));
    assert_eq!(pay.wcc().run().unwrap().get("jo").unwrap(), Some("ivy".into()));
    let total: f64 = pay.pagerank().run().unwrap().to_vec().unwrap().iter().map(|(_, score)| score).sum();
    assert!((total - 1.0).abs() < 1e-12);
}

#[test]
fn parameters_stand_wherever_a_value_does() {
    let dir = Dir::new();
    chain(&dir, 3);
    let session = payments(&dir).session();
    let sql =
        "SELECT vertex, path_cost($1, $2, vertex, weighted => $4) FROM bfs($1, $2, max_hops => $3) WHERE vertex <> $2";
    let ask = |parameters: [ScalarValue; 4]| RUNTIME.block_on(session.sql_with(sql, &parameters));
    assert_eq!(cells(&ask(["pay".into(), "ivy".into(), 1.into(), true.into()]).unwrap()), [["jo", "0.3"]]);
    assert_eq!(cells(&ask(["chain".into(), 1.into(), 1.into(), false.into()]).unwrap()), [["2", "1.0"]]);
    mentions(ask(["pay".into(), "x' OR '1".into(), 1.into(), true.into()]).unwrap_err(), &["no vertex 'x'' OR ''1'"]);
    for (sql, spare) in [("SELECT $1", "$2"), ("SELECT '$1', $2", "$1"), ("COMPACT", "$1")] {
        let error = RUNTIME.block_on(session.sql_with(sql, &[1.into(), 2.into()])).unwrap_err();
        mentions(error, &[&format!("a value was given for {spare}")]);
    }
}

#[test]
fn a_host_keeps_its_tables_and_gains_ours() {
    let (dir, context) = (Dir::new(), SessionContext::new());
    let database = payments(&dir);
    let ask = |sql: &str, parameters: Vec<ScalarValue>| {
        let rows = RUNTIME.block_on(async { context.sql(sql).await?.with_param_values(parameters)?.collect().await });
        pretty_format_batches(&rows.unwrap()).unwrap().to_string()
    };
    ask("CREATE TABLE people AS VALUES ('bo', 'Bo Berg'), ('jo', 'Jo Jones')", vec![]);
    let planner = std::sync::Arc::clone(context.state().query_planner());
    wendb::register(&context, &database).unwrap();
    assert!(std::sync::Arc::ptr_eq(&planner, context.state().query_planner()));

    let sql = "SELECT column2, memo, path_cost('pay', vertex, 'ann', direction => 'in') AS back
               FROM shortest_path('pay', $1, 'di') JOIN people ON column1 = vertex JOIN pay.edges USING (edge_id)";
    mentions(ask(sql, vec!["ann".into()]), &["| Bo Berg | rent share | 0.4  |"]);
    database.import("later").file(dir.file("later", "1 2\n")).run().unwrap();
    mentions(ask("SELECT dst * 21 FROM later.edges", vec![]), &["42"]);
    mentions(ask("EXPLAIN ANALYZE SELECT * FROM bfs('later', 1)", vec![]), &["edges_scanned=1"]);
    mentions(wendb::register(&context, &database).unwrap_err(), &["already has"]);
}

#[test]
fn a_long_chain_comes_back_in_order() {
    let dir = Dir::new();
    chain(&dir, 20_000);
    for target in [5000, 20_000] {
        let rows = dir
            .open()
            .cells(&format!("SELECT step, vertex + 0 FROM shortest_path('chain', 0, {target}) WHERE cost >= 0"));
        assert!(rows.into_iter().eq((0..=target).map(|step| vec![step.to_string(); 2])));
    }
    // Threads that shared the rows could finish in any order.
    let session = dir.open_with(Database::options().threads(2)).session();
    let plan = session.text("EXPLAIN SELECT step + 0 FROM shortest_path('chain', 0, 20000) WHERE cost >= 0");
    assert!(plan.contains("FilterExec") && !plan.contains("RepartitionExec"), "{plan}");
}

#[test]
fn a_condition_on_a_key_or_an_id_reads_only_its_rows() {
    let dir = Dir::new();
    chain(&dir, 100_000);
    let session = dir.open_with(Database::options().io(IoMode::Pread).threads(2)).session();
    let scan = session.ask("SELECT max(memo), sum(dst) FROM chain.edges").unwrap();
    assert_eq!((cells(&scan)[0][1].as_str(), scan.stats().edges_scanned), ("5000050000", 100_000));
    mentions(session.text("EXPLAIN SELECT dst FROM chain.edges"), &["scan of chain.edges, partitions=2"]);
    session.text("SELECT src FROM chain.edges WHERE dst = 1");
    for (condition, rows) in
        [("src = 70000", 1), ("dst IN (5, 50000, 6, 7)", 4), ("edge_id = 99", 1), ("edge_id BETWEEN 10 AND 19", 10)]
    {
        let found = session.ask(&format!("SELECT * FROM chain.edges WHERE {condition}")).unwrap();
        assert_eq!((found.len(), found.stats().edges_scanned), (rows, rows as u64), "{condition}");
        assert!(
            found.stats().blocks_read * 8 < scan.stats().blocks_read,
            "{condition}: {:?} and {:?}",
            found.stats(),
            scan.stats()
        );
    }
}

#[test]
fn a_table_streams_and_stops_when_it_is_dropped() {
    let dir = Dir::new();
    chain(&dir, 300_000);
    let session = dir.open_with(Database::options().threads(1)).session();
    let mut rows = RUNTIME.block_on(session.stream("SELECT dst FROM chain.edges", &[])).unwrap();
    assert!(RUNTIME.block_on(rows.try_next()).unwrap().is_some());
    assert!(rows.stats().edges_scanned < 100_000);
}

#[test]
fn explain_analyze_shows_the_counters() {
    let dir = Dir::new();
    chain(&dir, 10);
    for mode in io_modes() {
        let plan = dir.open_with(Database::options().io(mode)).text("EXPLAIN ANALYZE SELECT * FROM bfs('chain', 4)");
        let totals =
            format!("Totals mode={}, io={mode}, blocks_read=", if mode == IoMode::Mmap { "resident" } else { "paged" });
        // A paged search does not open the last vertex's list, which is empty.
        let expanded = if mode == IoMode::Mmap { "vertices_expanded=7" } else { "vertices_expanded=6" };
        mentions(plan, &["WendbExec: bfs(chain)", "bytes_read=", expanded, "edges_scanned=6", &totals]);
    }
}

#[test]
fn a_budget_that_is_too_small_says_what_would_do() {
    let dir = Dir::new();
    chain(&dir, 200_000);
    let database = dir.open_with(Database::options().memory(5 << 20));
    let error = database.ask("SELECT count(*) FROM pagerank('chain')").unwrap_err();
    assert_eq!(error.kind(), ErrorKind::OutOfMemory);
    mentions(&error, &["5.0 MiB is too small", "--memory"]);
    assert_eq!(database.text("SELECT path_cost('chain', 5, 8)"), "3.0");
    let error_of_import = database.import("again").file(dir.path("chain")).run().unwrap_err();
    mentions(error_of_import, &["the state of the vertices", "--memory"]);
    assert_eq!(std::fs::read_dir(dir.db().join("graphs")).unwrap().count(), 1);
    drop(database);

    let advice: usize = error.to_string().rsplit("--memory ").next().unwrap().trim_end_matches("MiB").parse().unwrap();
    assert_eq!(
        dir.open_with(Database::options().memory(advice << 20))
            .text("SELECT count(*) FROM pagerank('chain', iterations => 1)"),
        "200001"
    );
}

#[test]
fn there_is_one_writer_and_readers_follow_it() {
    let dir = Dir::new();
    let writer = payments(&dir);
    assert_eq!(Database::open(dir.db()).unwrap_err().kind(), ErrorKind::Locked);
    let reader = dir.open_with(Database::options().read_only(true));
    let before = reader.graph("pay").unwrap().snapshot();
    assert!(before.contains("ann").unwrap());

    let file = dir.file("other", "1 2\n");
    assert_eq!(reader.import("other").file(&file).run().unwrap_err().kind(), ErrorKind::ReadOnly);
    assert_eq!(writer.import("Pay").file(&file).run().unwrap_err().kind(), ErrorKind::AlreadyExists);
    writer.import("pay").file(&file).replace().run().unwrap();
    assert_eq!(reader.text("SELECT src, dst FROM pay.edges"), "1 2");
    assert!(before.shortest_path("ann", "hal").run().unwrap().is_some());
    drop(writer);
    assert_eq!(dir.open().graphs().unwrap().len(), 1);
}
