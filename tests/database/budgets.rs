//! The budget holds whatever the width of rows and keys, and graphs need no descriptor each.

use std::process::Command;
use std::sync::Arc;

use futures::TryStreamExt;
use wendb::arrow::array::{
    Array, ArrayRef, Int64Array, ListBuilder, RecordBatch, RecordBatchIterator, StringViewBuilder, StructArray,
};
use wendb::arrow::datatypes::{DataType, Field};
use wendb::{Database, Edge, ErrorKind, GraphSpec, Values};
use wendb_storage::rows::batch_bytes;

use crate::support::{Ask, Dir, Outcome, RUNTIME, files_in};

const BUDGET: usize = 64 << 20;
/// Twice what batches are cut to.
const BATCH_BYTES: usize = 4 << 20;

/// A text of 60 KB that sorts by its number.
fn wide(number: usize) -> String {
    format!("{number:05}").repeat(12_000)
}

/// The rows that a query gives. None of its batches may be large.
#[track_caller]
fn count_in_small_batches(database: &Database, sql: &str) -> usize {
    let sizes: Vec<(usize, usize)> = RUNTIME
        .block_on(async {
            let rows = database.session().stream(sql, &[]).await?;
            rows.map_ok(|batch| (batch.num_rows(), batch_bytes(&batch))).try_collect().await
        })
        .unwrap();
    assert!(
        sizes.iter().all(|(_, bytes)| *bytes <= BATCH_BYTES),
        "{sql}: {:?}",
        sizes.iter().max_by_key(|size| size.1)
    );
    sizes.iter().map(|(rows, _)| rows).sum()
}

/// Runs a command in the budget, and checks that it needs no more than the 128 MiB beside that which are allowed.
#[track_caller]
fn run_in_budget(dir: &Dir, arguments: &[&str]) {
    let mut command = dir.command(arguments);
    let mut child =
        command.args(["--memory=64MiB", "--threads=2"]).stdout(std::process::Stdio::null()).spawn().unwrap();
    let (status, mut peak) = (format!("/proc/{}/status", child.id()), 0);
    while child.try_wait().unwrap().is_none() {
        // The code of a build that is not optimised would take most of that by itself, so only data counts.
        let text = std::fs::read_to_string(&status).unwrap_or_default();
        let kibibytes =
            text.lines().find_map(|line| line.strip_prefix("RssAnon:")?.trim().strip_suffix(" kB")?.parse().ok());
        peak = peak.max(kibibytes.unwrap_or(0_usize) << 10);
        std::thread::sleep(std::time::Duration::from_millis(2));
    }
    assert!(child.wait().unwrap().success(), "{arguments:?}");
    assert!(peak < BUDGET + (64 << 20), "{arguments:?} took {} MiB", peak >> 20);
}

#[test]
fn three_thousand_keys_of_60_kb_stay_within_the_budget() {
    let dir = Dir::new();
    let database = dir.open_with(Database::options().memory(BUDGET));
    let graph = database.create_graph("g", GraphSpec::directed().no_weight().text_keys()).unwrap();
    let mut transaction = database.begin();
    (1..3000).for_each(|nth| _ = transaction.add_edge(&graph, Edge::new("hub", wide(nth))).unwrap());
    transaction.commit().unwrap();
    drop((graph, database));
    let sql = |script| run_in_budget(&dir, &["sql", "db", "--format=csv", "-c", script]);
    sql("INSERT INTO g.edges (src, dst) VALUES ('a', 'hub'); COMPACT GRAPH g");
    sql("SELECT * FROM g.edges; SELECT * FROM g.vertices");
    sql("SELECT * FROM pagerank('g'); SELECT * FROM wcc('g'); SELECT * FROM nearest('g', 'hub', 3)");
    run_in_budget(&dir, &["sql", "db", "-c", "SELECT * FROM neighbors('g', 'hub')"]);
    run_in_budget(&dir, &["check", "db"]);
}

#[test]
fn a_stream_of_wide_keys_waits_for_compactions_and_is_not_refused() {
    let dir = Dir::new();
    let rows: String = (0..800).map(|nth| format!("{},{}\n", wide(nth), wide(nth + 1))).collect();
    dir.file("in.csv", format!("src,dst\n{rows}"));
    dir.run(&["ingest", "db", "g", "in.csv", "--memory=64MiB"]).success();
    assert_eq!(dir.csv("SELECT vertices, edges FROM graphs()"), "vertices,edges\n801,800\n");
}

/// A mean width says nothing here: a few wide keys and values lie among many narrow ones, and one key is in many rows.
#[test]
fn every_result_is_cut_by_bytes_where_only_some_rows_are_wide() {
    let dir = Dir::new();
    let database = dir.open();
    let spec =
        GraphSpec::directed().no_weight().text_keys().time("ts", DataType::Int64).edge_column("memo", DataType::Utf8);
    let graph = database.create_graph("g", spec.vertex_column("note", DataType::Utf8)).unwrap();
    let (mut transaction, hub) = (database.begin(), wide(0));
    for nth in 1..=200 {
        transaction.add_edge(&graph, Edge::new(&*hub, wide(nth)).time(1).set("memo", wide(nth))).unwrap();
        transaction.add_edge(&graph, Edge::new(wide(nth), &*hub).time(2)).unwrap();
    }
    (0..20_000).for_each(|nth| _ = transaction.add_edge(&graph, Edge::new(nth, nth + 1).time(1)).unwrap());
    (0..200).for_each(|nth| transaction.set_vertex(&graph, 1000 + nth, Values::new().set("note", wide(0))).unwrap());
    transaction.commit().unwrap();
    let hub = "repeat('0', 60000)";
    for is_compacted in [false, true] {
        for (query, rows) in [
            ("SELECT * FROM g.edges".to_owned(), 20_400),
            ("SELECT memo FROM g.edges".to_owned(), 20_400),
            ("SELECT * FROM g.vertices".to_owned(), 20_202),
            ("SELECT note FROM g.vertices".to_owned(), 20_202),
            ("SELECT * FROM changes('g', 0, 1)".to_owned(), 20_400),
            ("SELECT * FROM degrees('g')".to_owned(), 20_202),
            ("SELECT * FROM wcc('g')".to_owned(), 20_202),
            ("SELECT * FROM spanning_forest('g')".to_owned(), 20_200),
            (format!("SELECT * FROM neighbors('g', {hub})"), 200),
            (format!("SELECT * FROM bfs('g', {hub}, filter => 'memo < dst OR memo = dst')"), 201),
            (format!("SELECT * FROM temporal_reach('g', {hub})"), 200),
            (format!("SELECT * FROM cycles('g', {hub}, 2)"), 600),
            (format!("SELECT * FROM random_walks('g', {hub}, 100, 3)"), 400),
        ] {
            assert_eq!(count_in_small_batches(&database, &query), rows, "{query}, {is_compacted}");
        }
        let sound = "SELECT count(*) FROM g.edges WHERE memo = dst AND memo = repeat(lpad(CAST((edge_id + 1) / 2 AS TEXT), 5, '0'), 12000)";
        assert_eq!(database.text(sound), "200");
        graph.compact().unwrap();
    }
    assert!(database.check().unwrap().is_empty());
}

#[test]
fn a_writer_cuts_its_commits_by_bytes() {
    let dir = Dir::new();
    let database = dir.open_with(Database::options().memory(BUDGET));
    let graph =
        database.create_graph("g", GraphSpec::directed().no_weight().edge_column("memo", DataType::Utf8)).unwrap();
    let version = RUNTIME.block_on(async {
        let writer = graph.writer().max_delay(std::time::Duration::MAX).start().await?;
        for nth in 0..400 {
            writer.send(Edge::new(nth as i64, 0).set("memo", wide(nth))).await?;
        }
        writer.close().await
    });
    assert!(version.unwrap().0 > 20);
    database.text("DELETE FROM g.edges WHERE src < 100");
    assert_eq!(database.text("SELECT count(*), sum(length(memo)) FROM g.edges"), "300 18000000");
}

#[test]
fn a_transaction_takes_a_table_that_is_larger_than_the_budget_whole_or_not_at_all() {
    let dir = Dir::new();
    let database = dir.open_with(Database::options().memory(16 << 20));
    let graph =
        database.create_graph("g", GraphSpec::directed().no_weight().edge_column("memo", DataType::Utf8)).unwrap();
    let table = |last_src: Option<i64>| {
        let batch = move |nth: usize| {
            let src = Int64Array::from(vec![if nth == 399 { last_src } else { Some(nth as i64) }]);
            let (src, memo) =
                (Arc::new(src) as ArrayRef, Arc::new(wendb::arrow::array::StringArray::from(vec![wide(nth)])));
            RecordBatch::try_from_iter_with_nullable([
                ("src", src.clone(), true),
                ("dst", src, true),
                ("memo", memo, true),
            ])
        };
        RecordBatchIterator::new((0..400).map(batch), batch(0).unwrap().schema())
    };
    let mut transaction = database.begin();
    assert_eq!(transaction.add_edges(&graph, table(None)).unwrap_err().kind(), ErrorKind::InvalidInput);
    assert_eq!(transaction.add_edges(&graph, table(Some(399))).unwrap(), 400);
    transaction.commit().unwrap();
    let in_order =
        "SELECT count(*), count(*) FILTER (WHERE edge_id = src + 1 AND CAST(left(memo, 5) AS INT) = src) FROM g.edges";
    assert_eq!(database.text(in_order), "400 400");
}

/// What this thread has written, to any file.
fn bytes_written() -> Option<u64> {
    std::fs::read_to_string("/proc/thread-self/io")
        .ok()?
        .lines()
        .find_map(|line| line.strip_prefix("wchar: ")?.parse().ok())
}

#[test]
fn views_in_a_list_or_a_struct_are_stored_with_only_their_own_text() {
    const ROWS: i64 = 100_000;
    let (mut tags, mut names) = (ListBuilder::new(StringViewBuilder::new()), StringViewBuilder::new());
    for row in 0..ROWS {
        tags.append_value([Some(format!("a tag that is too long to lie in its view: {row}"))]);
        names.append_value(format!("a name that is too long to lie in its view: {row}"));
    }
    let (ids, names): (ArrayRef, ArrayRef) =
        (Arc::new(Int64Array::from_iter_values(0..ROWS)), Arc::new(names.finish()));
    let party = Arc::new(StructArray::from(vec![(Arc::new(Field::new("name", DataType::Utf8View, true)), names)]));
    let tags = Arc::new(tags.finish());
    let spec = GraphSpec::directed()
        .no_weight()
        .edge_column("tags", tags.data_type().clone())
        .edge_column("party", party.data_type().clone());
    let rows =
        RecordBatch::try_from_iter([("src", ids.clone()), ("dst", ids), ("tags", tags), ("party", party)]).unwrap();

    let dir = Dir::new();
    let database = dir.open();
    let graph = database.create_graph("g", spec).unwrap();
    let add = |rows: RecordBatch| {
        let mut transaction = database.begin();
        transaction.add_edges(&graph, RecordBatchIterator::new([Ok(rows.clone())], rows.schema())).unwrap();
        transaction.commit().unwrap();
    };
    (0..10).for_each(|row| add(rows.slice(row, 1)));
    database.text("DELETE FROM g.edges WHERE src = 3");
    let stored: u64 = files_in(&dir.db()).iter().map(|file| dir.db().join(file).metadata().unwrap().len()).sum();
    assert!(stored < 200_000, "{stored} bytes for 10 rows");

    // A builder's sorts run on its caller's thread if that is the only one.
    let (disk, before) = (Arc::new(wendb_storage::OsDisk), bytes_written());
    let io = wendb_storage::Io::new(disk, wendb_storage::Budget::new(BUDGET), wendb::IoMode::Auto, None).unwrap();
    let edge_columns =
        rows.schema().fields()[2..].iter().map(|field| field.as_ref().clone().with_nullable(true)).collect();
    let schema = wendb_storage::GraphSchema { edge_columns, ..wendb_storage::GraphSchema::new(wendb::KeyType::Int) };
    let ids = Arc::new(Int64Array::from_iter_values(1..=ROWS)) as ArrayRef;
    let edges = RecordBatch::try_new(schema.edge_table(), [&[ids], rows.columns()].concat()).unwrap();
    let mut builder = wendb_storage::Builder::new(&io, schema, wendb::Version(1), &dir.path("")).unwrap();
    builder.add_edges(&edges).unwrap();
    builder.finish(&dir.path("base"), wendb_storage::DatabaseId([0; 16])).unwrap();
    let written = bytes_written().zip(before).map_or(0, |(after, before)| after - before);
    assert!(written < 4 * batch_bytes(&edges) as u64, "{written} bytes written for {}", batch_bytes(&edges));

    add(rows.slice(10, ROWS as usize - 10));
    graph.compact().unwrap();
    let sound =
        "SELECT count(*) FROM g.edges WHERE ends_with(tags[1], ': ' || src) AND ends_with(party['name'], ': ' || src)";
    assert_eq!(database.text(sound), "99999");
}

#[test]
fn four_thousand_columns_take_ten_times_the_space_of_four_hundred_and_fit_the_same_budget() {
    let [few, many] = [400, 4000].map(|columns| {
        let dir = Dir::new();
        let line = |first: String, cell: &dyn Fn(usize) -> String| {
            (0..columns).fold(first, |line, nth| line + "," + &cell(nth)) + "\n"
        };
        let row = |row: usize| line(format!("{row},{}", row * 7 % 1000), &|nth| ((row * 31 + nth) % 1000).to_string());
        dir.file(
            "in.csv",
            line("src,dst".to_owned(), &|nth| format!("c{nth}")) + &(0..1000).map(row).collect::<String>(),
        );
        dir.run(&["import", "db", "g", "in.csv", "--memory=64MiB"]).success();
        run_in_budget(&dir, &["sql", "db", "-c", "DELETE FROM g.edges WHERE src = 0; COMPACT GRAPH g"]);
        run_in_budget(&dir, &["check", "db"]);
        assert_eq!(dir.csv("SELECT sum(c399) AS n FROM g.edges WHERE c399 = (src * 31 + 399) % 1000"), "n\n499101\n");
        dir.open().text("SELECT bytes FROM graphs()").parse::<u64>().unwrap()
    });
    assert!(many < 12 * few, "{few} and {many} bytes");
}

/// The command, with at most so many open files.
fn with_descriptors(dir: &Dir, limit: usize, arguments: &[&str]) -> Outcome {
    let mut command = Command::new("sh");
    command.args(["-c", &format!("ulimit -n {limit}; exec \"$@\""), "sh", env!("CARGO_BIN_EXE_wendb")]);
    Outcome::of(command.args(arguments).current_dir(dir.path("")))
}

#[test]
fn more_graphs_than_descriptors_can_be_made_read_changed_checked_and_copied() {
    const GRAPHS: usize = 1100;
    let dir = Dir::new();
    let run = |arguments: &[&str]| with_descriptors(&dir, 1024, arguments).success();
    let script = |name: &str, each: &dyn Fn(usize) -> String| dir.file(name, (0..GRAPHS).map(each).collect::<String>());
    script("create.sql", &|nth| {
        format!("CREATE GRAPH g{nth} (src BIGINT, dst BIGINT); INSERT INTO g{nth}.edges VALUES (0, {nth});")
    });
    script("read.sql", &|nth| format!("SELECT dst FROM g{nth}.edges;"));
    let expected: String = (0..GRAPHS).map(|nth| format!("dst\n{nth}\n")).collect();
    run(&["sql", "db", "-f", "create.sql"]);
    run(&["sql", "db", "-c", "VACUUM", "--io=pread"]);
    for (io, copy) in [("--io=auto", "mapped"), ("--io=pread", "paged")] {
        run(&["check", "db", io]);
        run(&["backup", "db", copy, io]);
        assert!(run(&["sql", copy, "--format=csv", "-f", "read.sql", io]) == expected);
    }
    run(&["export", "db", "g1099", "out.csv"]);
    assert_eq!(files_in(&dir.db().join("graphs")).len(), GRAPHS);
}

#[test]
fn running_out_of_descriptors_is_never_called_damage() {
    let dir = Dir::new();
    (0..3).for_each(|nth| _ = dir.csv(&format!("CREATE GRAPH g{nth} AS SELECT 1 AS src, 2 AS dst")));
    let (mut refusals, mut inserts) = (0, 1);
    for limit in (4..30).chain([100]) {
        let copy = format!("copy{limit}");
        let write = ["sql", "db", "-c", "INSERT INTO g0.edges VALUES (2, 3)"];
        for arguments in [&["check", "db"][..], &["backup", "db", &copy], &write, &["sql", "db", "-c", "VACUUM"]] {
            let outcome = with_descriptors(&dir, limit, arguments);
            inserts += usize::from(outcome.status == Some(0) && arguments == write);
            if outcome.status != Some(0) {
                assert!(limit < 100 && !outcome.err.contains("damaged"), "{limit} {arguments:?}: {outcome:?}");
                outcome.failure(&["Too many open files"]);
                refusals += 1;
            }
        }
    }
    assert!(refusals > 10, "{refusals}");
    dir.run(&["check", "db"]).success();
    assert_eq!(dir.csv("SELECT count(*) AS n FROM g0.edges"), format!("n\n{inserts}\n"));
}
