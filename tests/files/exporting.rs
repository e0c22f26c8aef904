//! What is exported imports back, and users' text stays text.

use std::fs::{File, Permissions, read_to_string};
use std::os::unix::fs::PermissionsExt;
use std::process::Command;

use parquet::arrow::arrow_reader::{ArrowReaderOptions, ParquetRecordBatchReaderBuilder};
use wendb::arrow::util::display::array_value_to_string;

use crate::support::{Ask, Dir, Outcome, mentions, skip};

const AWKWARD: &str = "\u{feff}src,dst,fee,wei,zip,ts,memo,score\r\n\
    \"a,b\",\"say \"\"hi\"\"\",0.1,100000000000000000001,007,2024-03-04 10:30:00.5,\"\",NaN\r\n\
    \"two\nlines\",NA,-2,,12,,\" <b>&\",1e-7\r\n\
    =1+1,\"a,b\",3,0,,2024-03-05 00:00:00,,\r\n";

fn with_graph() -> Dir {
    let dir = Dir::new();
    dir.file("in.csv", AWKWARD);
    dir.file("v.csv", "id,risky\nNA,true\nalone,false\n");
    dir.run(&["import", "db", "g", "in.csv", "--weight", "fee", "--vertices", "v.csv"]).success();
    dir
}

#[test]
fn each_format_imports_back_to_the_same_rows() {
    let dir = with_graph();
    let tables = |graph: &str| {
        let (database, tables) = (dir.open(), [("edges", "edge_id"), ("vertices", "id")]);
        tables.map(|(table, order)| {
            let rows = database.ask(&format!("SELECT * FROM {graph}.{table} ORDER BY {order}")).unwrap();
            (rows.schema().clone(), crate::support::cells(&rows))
        })
    };
    let original = tables("g");
    assert_eq!([&original[0].1[0][1], &original[0].1[0][2], &original[0].1[1][1]], ["a,b", "say \"hi\"", "two\nlines"]);
    for ending in ["csv", "parquet", "jsonl", "csv.gz", "jsonl.zst"] {
        let [edges, vertices] = ["e", "v"].map(|name| format!("{name}.{ending}"));
        assert_eq!(dir.run(&["export", "db", "g", &edges, "--vertices", &vertices]).success(), "");
        dir.run(&["import", "db", "back", &edges, "--weight", "fee", "--vertices", &vertices, "--replace"]).success();
        assert_eq!(tables("back"), original, "{ending}");
    }
    assert!(read_to_string(dir.path("e.csv")).unwrap().starts_with("src,dst,fee,"));
}

#[test]
fn an_old_version_is_exported_beside_a_writer_and_a_failure_leaves_the_file() {
    let dir = with_graph();
    let writer = dir.open();
    writer.ask("DELETE FROM g.edges").unwrap();
    mentions(dir.run(&["export", "db", "g", "e.jsonl", "--version", "1"]).err, &["3 edges"]);
    dir.run(&["export", "db", "g", "e.jsonl", "--version", "9"]).failure(&["9"]);
    assert_eq!(read_to_string(dir.path("e.jsonl")).unwrap().lines().count(), 3);
    dir.run(&["export", "db", "g", "e.xlsx"]).failure(&[".csv, .parquet, .jsonl or .graphml"]);
    dir.run(&["export", "db", "g", "nowhere/e.csv"]).failure(&["cannot write nowhere/e.csv"]);
}

#[test]
fn graphml_is_xml_with_every_vertex_and_value() {
    let dir = with_graph();
    dir.csv("INSERT INTO g.vertices (id) VALUES ('bell' || chr(7))");
    mentions(dir.run(&["export", "db", "g", "g.graphml"]).err, &["control codes", "3 edges"]);
    let text = read_to_string(dir.path("g.graphml")).unwrap();
    let document = roxmltree::Document::parse(&text).unwrap();
    let all = |tag: &'static str| document.descendants().filter(move |node| node.has_tag_name(tag));
    let keys: Vec<_> = all("node").filter_map(|node| node.attribute("id")).collect();
    assert_eq!(keys, ["=1+1", "NA", "a,b", "alone", "bell␇", "say \"hi\"", "two\nlines"]);
    let edge = all("edge").nth(1).unwrap();
    assert_eq!((edge.attribute("source"), edge.attribute("target")), (Some("two\nlines"), Some("NA")));
    let memo = all("key").find(|key| key.attribute("attr.name") == Some("memo")).unwrap().attribute("id");
    assert_eq!(edge.children().find(|data| data.attribute("key") == memo).unwrap().text(), Some(" <b>&"));
}

#[test]
fn a_formula_is_exact_by_default_and_text_for_a_spreadsheet() {
    let dir = with_graph();
    let sql = "SELECT '=1+1' AS \"@a\", -2 AS b, '-2' AS c, 'x;=y' AS d";
    assert_eq!(dir.csv(sql), "@a,b,c,d\n=1+1,-2,-2,x;=y\n");
    let guarded = Outcome::of(&mut dir.command(["sql", "db", "--format", "csv", "--for-spreadsheet", "-c", sql]));
    assert_eq!(guarded.success(), "'@a,b,c,d\n'=1+1,-2,'-2,\"x;=y\"\n");
    dir.run(&["export", "db", "g", "e.csv", "--for-spreadsheet"]).success();
    mentions(read_to_string(dir.path("e.csv")).unwrap(), &["\n'=1+1,", ",-2.0,"]);
}

#[test]
fn graphml_imports_back_to_the_same_graph_with_no_flags() {
    let dir = with_graph();
    dir.csv(
        "CREATE GRAPH h (src TEXT, dst TEXT, weight TEXT, fee DECIMAL(10,2), n INT, x REAL, day DATE, ts BIGINT,
                         at TIMESTAMP(0), zoned TIMESTAMP WITH TIME ZONE, clock TIME, ok BOOLEAN, id TEXT, unused DOUBLE)
           WITH (weight = 'fee', time = 'at', directed = false);
         INSERT INTO h.edges VALUES
           ('1', '2', '5', 1.10, 7, 0.1, '2024-03-04', 9, '2024-03-04 10:30:00', '2024-03-04 10:30:00Z', '10:30:00', true, '2024-03-04', NULL),
           ('2', '2', NULL, 2, NULL, '-inf', NULL, NULL, NULL, NULL, NULL, NULL, 'a' || chr(13) || chr(10), NULL);
         CREATE GRAPH empty (src BIGINT, dst BIGINT, ts TEXT)",
    );
    let whole = |graph: &str| {
        let database = dir.open();
        let tables = ["edges", "vertices"].map(|table| {
            let rows = database.ask(&format!("SELECT * FROM {graph}.{table} ORDER BY 1")).unwrap();
            (rows.schema().clone(), crate::support::cells(&rows))
        });
        (
            tables,
            database.text(&format!(
                "SELECT directed, key_type, weight_column, time_column FROM graphs() WHERE name = '{graph}'"
            )),
        )
    };
    for graph in ["g", "h", "empty"] {
        dir.run(&["export", "db", graph, "out.graphml.gz"]).success();
        dir.run(&["import", "db", "back", "out.graphml.gz", "--replace"]).success();
        assert_eq!(whole("back"), whole(graph));
    }
}

#[test]
fn other_programs_understand_times_in_parquet_and_infinity_in_graphml() {
    let dir = Dir::new();
    dir.csv(
        "CREATE GRAPH g AS SELECT 1 AS src, 2 AS dst, at, [at] AS ats, CAST('inf' AS DOUBLE) AS x, CAST('-inf' AS REAL) AS y,
         'inf' AS word FROM (SELECT CAST('2024-03-04 10:30:00' AS TIMESTAMP(0)) AS at)",
    );
    dir.run(&["export", "db", "g", "g.parquet"]).success();
    // Only Arrow's own readers look at the schema that it leaves in the file.
    let (file, options) =
        (File::open(dir.path("g.parquet")).unwrap(), ArrowReaderOptions::new().with_skip_arrow_metadata(true));
    let rows = ParquetRecordBatchReaderBuilder::try_new_with_options(file, options)
        .unwrap()
        .build()
        .unwrap()
        .next()
        .unwrap()
        .unwrap();
    assert_eq!(
        [2, 3].map(|column| array_value_to_string(rows.column(column), 0).unwrap()),
        ["2024-03-04T10:30:00", "[2024-03-04T10:30:00]"]
    );
    dir.run(&["export", "db", "g", "g.graphml"]).success();
    mentions(
        read_to_string(dir.path("g.graphml")).unwrap(),
        &["edge2\">Infinity<", "edge3\">-Infinity<", "edge4\">inf<"],
    );
}

#[test]
fn a_replaced_file_keeps_its_mode_and_its_directory_is_synced() {
    let dir = with_graph();
    for mode in [0o600, 0o666] {
        std::fs::set_permissions(dir.file("e.csv", "old"), Permissions::from_mode(mode)).unwrap();
        dir.run(&["export", "db", "g", "e.csv"]).success();
        assert_eq!(dir.path("e.csv").metadata().unwrap().permissions().mode() & 0o777, mode);
    }
    if !Command::new("strace").args(["-o", "/dev/null", "true"]).status().is_ok_and(|status| status.success()) {
        return skip("strace is missing, or may not trace here");
    }
    std::fs::create_dir(dir.path("out")).unwrap();
    let mut strace = Command::new("strace");
    strace.args(["-f", "-y", "-o", "trace", "-e", "trace=/sync|rename", env!("CARGO_BIN_EXE_wendb")]);
    Outcome::of(strace.args(["export", "db", "g", "out/e.csv"]).current_dir(dir.path(""))).success();
    let trace = read_to_string(dir.path("trace")).unwrap();
    let mut after = trace.lines().skip_while(|call| !call.contains("out/e.csv"));
    assert!(after.any(|call| call.contains("sync(") && call.contains("/out>")), "{trace}");
}
