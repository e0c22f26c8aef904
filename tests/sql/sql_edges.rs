//! SQL at the edges of the database: over files that change, over wide rows, and in statements that must say something.

use parquet::basic::LogicalType;
use parquet::file::reader::{FileReader, SerializedFileReader};
use wendb::{Database, ErrorKind};

use crate::support::{Ask, Dir, mentions};

#[test]
fn a_view_over_a_file_reads_it_as_it_is_now() {
    let dir = Dir::new();
    let (session, path) = (dir.open().session(), dir.file("pay.csv", "src,dst,fee,memo\n1,2,30,a\n"));
    session.ask(&format!("CREATE VIEW pay AS SELECT * FROM '{}'", path.display())).unwrap();
    assert_eq!(session.text("SELECT * FROM pay"), "1 2 30 a");

    dir.file("pay.csv", "fee,memo,dst,src\n40,b,6,5\n");
    assert_eq!(session.text("SELECT * FROM pay"), "5 6 40 b");
    dir.file("pay.csv", "src,dst\n7,8\n");
    assert_eq!(session.text("SELECT dst FROM pay"), "8");
    mentions(
        session.ask("SELECT * FROM pay").unwrap_err(),
        &["pay.csv has changed", "no column 'fee'", "create the view"],
    );
    dir.file("pay.csv", "src,dst,fee,memo\n1,2,0.5,a\n");
    mentions(session.ask("SELECT fee FROM pay").unwrap_err(), &["column 'fee'", "0.5", "BIGINT"]);
}

#[test]
fn an_external_table_sees_new_and_rewritten_files() {
    let dir = Dir::new();
    std::fs::create_dir(dir.path("days")).unwrap();
    let (session, days) = (dir.open().session(), dir.path("days").display().to_string());
    session.ask(&format!("COPY (SELECT 1 AS a, 10 AS b) TO '{days}/1.parquet'")).unwrap();
    session.ask(&format!("CREATE EXTERNAL TABLE days STORED AS PARQUET LOCATION '{days}/'")).unwrap();
    assert_eq!(session.text("SELECT count(*), max(a) FROM days"), "1 1");

    session.ask(&format!("COPY (SELECT 2 AS a, 20 AS b) TO '{days}/2.parquet'")).unwrap();
    assert_eq!(session.text("SELECT count(*), max(a) FROM days"), "2 2");
    session.ask(&format!("COPY (SELECT 30 AS b, 3 AS a) TO '{days}/1.parquet'")).unwrap();
    assert_eq!(session.text("SELECT a, b FROM days WHERE a > 1 ORDER BY a"), "2 20|3 30");
}

#[test]
fn an_external_table_refuses_a_csv_file_whose_columns_have_moved() {
    let dir = Dir::new();
    std::fs::create_dir(dir.path("days")).unwrap();
    let (session, days) = (dir.open().session(), dir.path("days").display().to_string());
    std::fs::write(dir.path("days/1.csv"), "a,b\n1,10\n").unwrap();
    for table in ["named", "placed (b INT, a INT)"] {
        session.ask(&format!("CREATE EXTERNAL TABLE {table} STORED AS CSV LOCATION '{days}/'")).unwrap();
    }
    assert_eq!(session.text("SELECT a, b FROM named"), "1 10");

    std::fs::write(dir.path("days/2.csv"), "b,a\n20,2\n").unwrap();
    let refusal = session.ask("SELECT a FROM named").unwrap_err().to_string();
    assert!(refusal.contains("2.csv has column 'b' where its table has 'a'"), "{refusal}");
    assert_eq!(session.text("SELECT b FROM placed ORDER BY b"), "1|20");
}

#[test]
fn copy_writes_a_time_in_seconds_as_a_time() {
    let dir = Dir::new();
    dir.csv("COPY (SELECT CAST('2024-03-01 10:00:00' AS TIMESTAMP(0)) AS sent) TO 'sent.parquet'");
    let file = SerializedFileReader::new(std::fs::File::open(dir.path("sent.parquet")).unwrap()).unwrap();
    let column = file.metadata().file_metadata().schema_descr().column(0);
    assert!(matches!(column.logical_type_ref(), Some(LogicalType::Timestamp { .. })), "{column:?}");
    assert_eq!(dir.csv("SELECT sent = TIMESTAMP '2024-03-01 10:00:00' AS same FROM 'sent.parquet'"), "same\ntrue\n");
}

#[test]
fn wide_rows_are_sorted_within_the_budget() {
    let dir = Dir::new();
    let session = dir.open_with(Database::options().memory(64 << 20).threads(2)).session();
    let rows = "SELECT value AS src, 0 AS dst, repeat(lpad(CAST(value * 7919 % 20000 AS TEXT), 5, '0'), 2000) AS memo";
    session.ask(&format!("CREATE GRAPH g AS {rows} FROM range(20000)")).unwrap();
    // Stored, and made by the query itself.
    for table in ["g.edges".to_owned(), format!("({rows} FROM range(20000))")] {
        let found = session.cells(&format!("SELECT left(memo, 5), length(memo) FROM {table} ORDER BY memo"));
        let wanted: Vec<_> = (0..20_000).map(|nth| [format!("{nth:05}"), "10000".to_owned()]).collect();
        assert!(found == wanted, "{table}");
    }
}

#[test]
fn with_parts_that_multiply_are_refused_at_once() {
    let dir = Dir::new();
    let database = dir.open();
    let doubling = |parts: usize| {
        let part = |nth| format!(", p{nth} AS (SELECT a.x FROM p{0} a JOIN p{0} b USING (x))", nth - 1);
        format!(
            "WITH p0 AS (SELECT value AS x FROM range(3)){} SELECT sum(x) FROM p{parts}",
            (1..=parts).map(part).collect::<String>()
        )
    };
    assert_eq!(database.text(&doubling(4)), "3");
    mentions(database.ask(&doubling(16)).unwrap_err(), &["limit of 5000", "CREATE TABLE"]);
    // The same through views, which the text of the statement does not show.
    let session = database.session();
    session.ask("CREATE VIEW p0 AS SELECT value AS x FROM range(3)").unwrap();
    let view = |nth| {
        session.ask(&format!(
            "CREATE VIEW p{nth} AS {}",
            vec![format!("SELECT x FROM p{}", nth - 1); 20].join(" UNION ALL ")
        ))
    };
    mentions((1..=3).find_map(|nth| view(nth).err()).unwrap(), &["limit of 5000", "CREATE TABLE"]);
}

#[test]
fn a_statement_that_is_not_supported_names_itself_and_another_way() {
    let dir = Dir::new();
    let database = dir.open();
    database.ask("CREATE GRAPH g AS SELECT 1 AS src, 2 AS dst").unwrap();
    for (sql, parts) in [
        (
            "MERGE INTO g.edges e USING g.vertices v ON e.src = v.id WHEN MATCHED THEN DELETE",
            ["MERGE is not", "UPDATE"],
        ),
        ("TRUNCATE g.edges", ["TRUNCATE is not", "DELETE"]),
        ("EXPLAIN DELETE FROM g.edges", ["cannot be explained", "SELECT"]),
    ] {
        let error = database.ask(sql).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Unsupported, "{sql}");
        mentions(error, &parts);
    }
    assert_eq!(database.text("SELECT count(*) FROM g.edges"), "1");
}

#[test]
fn a_graph_made_from_a_query_says_which_roles_it_lacks() {
    let dir = Dir::new();
    let database = dir.open();
    let notes = |sql: &str| database.ask(sql).unwrap().notes().to_vec();
    let pay = "SELECT 1 AS src, 2 AS dst, 5 AS fee, now() AS sent";
    assert_eq!(notes(&format!("CREATE GRAPH pay WITH (weight = 'fee', time = 'sent') AS {pay}")), [""; 0]);
    let [weight, time] = &notes("CREATE GRAPH copy AS SELECT * FROM pay.edges")[..] else { panic!("two notes") };
    mentions(weight, &["'copy' has no weight role", "weighs 1", "(fee)", "WITH (weight = "]);
    mentions(time, &["no time role", "(sent)"]);
    assert_eq!(notes("CREATE GRAPH bare WITH (weight = NULL) AS SELECT src, dst, fee FROM pay.edges"), [""; 0]);
    drop(database);
    mentions(
        dir.run(&["sql", "db", "-c", "CREATE GRAPH again AS SELECT * FROM pay.edges"]).err,
        &["note: ", "no weight role"],
    );
}
