//! Transactions from Rust, the batching writer, and changes that are large or many.

use std::path::Path;
use std::time::{Duration, SystemTime};

use wendb::arrow::datatypes::{DataType, TimeUnit};
use wendb::datafusion::common::ScalarValue;
use wendb::{Database, Edge, EdgeId, ErrorKind, GraphSpec, Values, Version};

use crate::support::{Ask, Dir, RUNTIME, cells, files_in, mentions};

#[test]
fn a_transaction_changes_edges_and_vertices_and_reads_its_own_writes() {
    let dir = Dir::new();
    let database = dir.open();
    let spec = GraphSpec::directed().text_keys().weight("amount", DataType::Decimal128(18, 2));
    let spec = spec.time("ts", DataType::Timestamp(TimeUnit::Second, None)).edge_column("memo", DataType::Utf8);
    let pay = database.create_graph("pay", spec.vertex_column("risky", DataType::Boolean)).unwrap();

    let mut transaction = database.begin();
    let first = transaction.add_edge(&pay, Edge::new("ann", "bo").weight(12.1).time("2024-03-04 10:00:00")).unwrap();
    let second = transaction.add_edge(&pay, Edge::new("bo", 7).weight(1).set("memo", "rent")).unwrap();
    for (edge, parts) in
        [(Edge::new("a", "b"), "finite number"), (Edge::new("a", "b").weight(1).set("note", 1), "no column 'note'")]
    {
        mentions(transaction.add_edge(&pay, edge).unwrap_err(), &["from 'a' to 'b'", parts]);
    }
    assert_eq!((first, second), (EdgeId(1), EdgeId(2)));
    transaction.update_edge(&pay, second, Values::new().set("amount", 2)).unwrap();
    transaction.set_vertex(&pay, "bo", Values::new().set("risky", true)).unwrap();
    transaction.set_position("kafka/0", 1042);
    assert_eq!(transaction.snapshot(&pay).shortest_path("ann", "7").run().unwrap().unwrap().cost(), 14.1);
    assert_eq!((pay.snapshot().edge_count().unwrap(), database.position("kafka/0").unwrap()), (0, None));
    assert_eq!(transaction.commit().unwrap().version(&pay), Some(Version(1)));
    assert_eq!(
        database.text("SELECT * FROM pay.edges ORDER BY 1"),
        "1 ann bo 12.10 2024-03-04T10:00:00 NULL|2 bo 7 2.00 NULL rent"
    );
    assert_eq!(database.text("SELECT id, name, position FROM pay.vertices, streams() WHERE risky"), "bo kafka/0 1042");

    let (before, then, mut transaction) = (pay.snapshot(), SystemTime::now(), database.begin());
    assert!(transaction.delete_vertex(&pay, "ann").unwrap() && !transaction.delete_edge(&pay, first).unwrap());
    assert_eq!(transaction.update_edge(&pay, first, Values::new()).unwrap_err().kind(), ErrorKind::NotFound);
    transaction.commit().unwrap();
    assert!(pay.snapshot_as_of(then).contains("ann").unwrap() && !pay.snapshot_at(Version(2)).contains("ann").unwrap());
    pay.vacuum(1).unwrap();
    assert_eq!((pay.versions().unwrap().len(), before.bfs("ann").run().unwrap().get("7").unwrap()), (1, Some(2)));
}

#[test]
fn two_consumers_cannot_both_move_a_stream() {
    let dir = Dir::new();
    let database = dir.open();
    let [first, second] = [1, 2].map(|position| {
        let mut transaction = database.begin();
        transaction.set_position("feed", position);
        transaction
    });
    first.commit().unwrap();
    assert_eq!(
        (second.commit().unwrap_err().kind(), database.position("feed").unwrap()),
        (ErrorKind::Conflict, Some(1))
    );
}

#[test]
fn a_writer_batches_acknowledges_and_passes_over_what_it_has_seen() {
    let dir = Dir::new();
    let database = dir.open();
    let graph = database.create_graph("g", GraphSpec::directed()).unwrap();
    RUNTIME.block_on(async {
        for (end, start) in [(250, None), (400, Some(249))] {
            let writer = graph.writer().stream("feed").batch(100).max_delay(Duration::MAX).start().await.unwrap();
            assert_eq!(writer.start_position(), start);
            assert!(writer.send_at(999, Edge::new("x", 1)).await.is_err());
            for position in 0..end {
                writer.send_at(position, Edge::new(position, position + 1)).await.unwrap();
            }
            assert_eq!(writer.close().await.unwrap(), Version(if end == 250 { 3 } else { 5 }));
        }
        let writer = graph.writer().max_delay(Duration::from_millis(5)).start().await.unwrap();
        assert_eq!(writer.send(Edge::new(-1, -1)).await.unwrap().await.unwrap(), Version(6));
        let rows = database
            .session()
            .sql("SELECT count(*), sum(edge_id - dst), (SELECT position FROM streams()) FROM g.edges")
            .await;
        assert_eq!(cells(&rows.unwrap()), [["401", "402", "399"]]);

        database.session().sql("DROP GRAPH g").await.unwrap();
        mentions(writer.send(Edge::new(1, 1)).await.unwrap().await.unwrap_err(), &["no graph 'g'"]);
        mentions(writer.send(Edge::new(2, 2)).await.unwrap_err(), &["no graph 'g'"]);
        assert!(writer.close().await.is_err());
    });
}

#[test]
fn delete_and_update_touch_exactly_the_rows_that_select_returns() {
    let dir = Dir::new();
    let session = dir.open().session();
    session.text("CREATE GRAPH g AS SELECT value % 5 AS src, value % 3 AS dst, nullif(value % 4, 0) AS n FROM generate_series(1, 30)");
    let file = dir.file("closed.csv", "id\n1\n4\n");
    let conditions = [
        "WHERE src IN (SELECT dst FROM g.edges WHERE n = 1 AND dst > 0)".to_owned(),
        "WHERE n NOT IN (SELECT n FROM g.edges)".to_owned(),
        "WHERE EXISTS (SELECT 1 FROM g.edges o WHERE o.src = e.dst AND o.edge_id = e.edge_id + 1)".to_owned(),
        "WHERE NOT EXISTS (SELECT 1 FROM g.vertices)".to_owned(),
        format!("WHERE src IN (SELECT id FROM '{}')", file.display()),
        "WHERE false".to_owned(),
        "WHERE n = NULL".to_owned(),
        "WHERE n = $1".to_owned(),
        "WHERE reachable('g', dst, src) AND n > coalesce($1, $2)".to_owned(),
        "WHERE src > 0 ORDER BY n, edge_id DESC LIMIT 7".to_owned(),
        String::new(),
    ];
    let run = |sql: String| {
        let values = [ScalarValue::Null, 1.into()];
        RUNTIME.block_on(session.sql_with(&sql, &values[..sql.matches('$').count()])).unwrap()
    };
    for condition in conditions {
        let mut selected = cells(&run(format!("SELECT edge_id FROM g.edges e {condition}")));
        selected.sort_by_key(|row| row[0].parse::<u32>().unwrap());
        let gone = "SELECT edge_id FROM edges('g', version => 1) EXCEPT SELECT edge_id FROM g.edges WHERE n IS DISTINCT FROM 99 ORDER BY 1";
        for change in ["DELETE FROM g.edges e", "UPDATE g.edges e SET n = 99"] {
            session.text("BEGIN");
            assert_eq!(run(format!("{change} {condition}")).changed(), selected.len() as u64, "{change} {condition}");
            assert_eq!(session.cells(gone), selected, "{change} {condition}");
            session.text("ROLLBACK");
        }
    }
}

#[test]
fn old_versions_and_deletes_outlast_compaction_and_reopening() {
    let dir = Dir::new();
    dir.csv("CREATE GRAPH g AS SELECT 0 AS src, value AS dst, value AS weight FROM generate_series(1, 1000)");
    for step in ["DELETE FROM g.edges WHERE dst = 1000", "COMPACT GRAPH g"] {
        dir.csv(step);
        let database = dir.open();
        assert_eq!(database.text("SELECT sum(weight) FROM neighbors('g', 0)"), "499500.0");
        assert_eq!(database.text("SELECT sum(path_cost('g', id, 0, direction => 'in')) FROM g.vertices"), "499500.0");
        assert_eq!(database.text("SELECT sum(cost) FROM sssp('g', 0, version => 1)"), "500500.0");
    }
}

#[test]
fn an_insert_of_more_than_fits_in_memory_is_one_commit() {
    let dir = Dir::new();
    let database = dir.open_with(Database::options().memory(8 << 20));
    let (session, other) = (database.session(), database.session());
    session.text("CREATE GRAPH g (src BIGINT, dst BIGINT, memo TEXT)");
    session.text("INSERT INTO g.edges VALUES (0, 1, 'first')");
    session.text("BEGIN");
    // About 20 MB of rows.
    session.text("INSERT INTO g.edges SELECT value % 1000, value % 997, repeat('x', 50) || value FROM generate_series(1, 250000)");
    session.text("DELETE FROM g.edges WHERE edge_id = 3");
    other.text("INSERT INTO g.edges VALUES (1, 2, 'meanwhile')");
    session.text("COMMIT");
    assert_eq!(other.text("SELECT edges, version FROM graphs()"), "250001 3");
    assert_eq!(
        other.text("SELECT edge_id, ltrim(memo, 'x') FROM g.edges WHERE edge_id <= 5 ORDER BY 1"),
        "1 first|2 meanwhile|3 1|5 3"
    );
    assert_eq!(other.text("SELECT count(*), max(component) FROM wcc('g', version => 2)"), "3 0");
    mentions(session.ask("UPDATE g.edges SET memo = 'y' || memo").unwrap_err(), &["change fewer rows", "--memory"]);
    assert!(database.check().unwrap().is_empty());
}

fn bytes_in(path: &Path) -> u64 {
    files_in(path).iter().map(|file| path.join(file).metadata().map_or(0, |metadata| metadata.len())).sum()
}

#[test]
fn a_vacuum_gives_back_the_space_of_churn() {
    let (dir, fresh) = (Dir::new(), Dir::new());
    let rows = "SELECT value % 1000 AS src, value % 991 AS dst FROM generate_series(1, 50000)";
    let session = dir.open().session();
    session.text(&format!("CREATE GRAPH g AS {rows}"));
    for round in 1..=20 {
        session.text(&format!("INSERT INTO g.edges {rows}"));
        assert_eq!(
            session.ask(&format!("DELETE FROM g.edges WHERE edge_id <= {}", round * 50_000)).unwrap().changed(),
            50_000
        );
    }
    let churned = bytes_in(&dir.db());
    session.text("VACUUM GRAPH g");
    fresh.csv(&format!("CREATE GRAPH g AS {rows}"));
    let (vacuumed, imported) = (bytes_in(&dir.db()), bytes_in(&fresh.db()));
    assert!(vacuumed < 2 * imported && churned > 10 * imported, "{churned}, then {vacuumed}, beside {imported}");
}

#[test]
fn an_import_can_append() {
    let dir = Dir::new();
    dir.csv("CREATE GRAPH g (src TEXT, dst TEXT, amount DECIMAL(9,2), memo TEXT) WITH (weight = 'amount')");
    dir.file("good.csv", "Amount,from,to\n1.5,007,7\n");
    dir.file("fine.csv", "src,dst,amount\n7,8,0.001\n");
    dir.file("other.csv", "src,dst,amount,fee\n7,8,1,1\n");
    dir.run(&["import", "db", "g", "good.csv"]).failure(&["--append or --replace"]);
    dir.run(&["import", "db", "g", "fine.csv", "--append"]).failure(&["line 2", "'0.001'", "DECIMAL(9,2)"]);
    dir.run(&["import", "db", "g", "other.csv", "--append"]).failure(&["no column 'fee'"]);
    dir.run(&["import", "db", "g", "good.csv", "good.csv", "--append"]).success();
    assert_eq!(
        dir.open().text("SELECT version, edge_id, src, amount FROM changes('g', 0, 1) ORDER BY 2"),
        "1 1 007 1.50|1 2 007 1.50"
    );
}
