//! Files that are easy to misread: each is read rightly, with a count of what was skipped or guessed, or the message
//! names the cause.

use std::io::Write;
use std::sync::Arc;

use flate2::Compression;
use flate2::write::GzEncoder;
use parquet::arrow::ArrowWriter;
use parquet::data_type::{Int64Type, Int96, Int96Type};
use parquet::file::writer::SerializedFileWriter;
use parquet::schema::parser::parse_message_type;
use wendb::arrow::array::{ArrayRef, Int64Array, RecordBatch, RecordBatchIterator};
use wendb::{EpochUnit, Layout};

use super::saved_files::{check, noted, refused};
use crate::support::{Ask, Dir, Outcome, mentions};

const EDGES: &str = "SELECT * FROM g.edges ORDER BY edge_id";
const SHAPE: &str = "SELECT directed, key_type, vertices, edges FROM graphs()";
/// 2^256 - 1, which has 78 digits.
const LARGEST: &str = "115792089237316195423570985008687907853269984665640564039457584007913129639935";

/// Makes a graph `g` with `create`, and adds the rows to it with each command. Returns the answer and the notes.
fn appended(create: &str, contents: &str, flags: &str, query: &str) -> [(String, String); 2] {
    [&["import", "db", "g", "in", "--append"][..], &["ingest", "db", "g", "in"]].map(|command| {
        let dir = Dir::new();
        dir.open().ask(create).unwrap();
        dir.file("in", contents);
        let outcome = Outcome::of(dir.command(command).args(flags.split_whitespace()));
        (if outcome.status == Some(0) { dir.open().text(query) } else { "refused".to_owned() }, outcome.err)
    })
}

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

fn numbers(columns: &[(&str, i64)]) -> RecordBatch {
    RecordBatch::try_from_iter(
        columns.iter().map(|(name, value)| (name, Arc::new(Int64Array::from(vec![*value])) as ArrayRef)),
    )
    .unwrap()
}

fn parquet(rows: &RecordBatch) -> Vec<u8> {
    let mut writer = ArrowWriter::try_new(Vec::new(), rows.schema(), None).unwrap();
    writer.write(rows).unwrap();
    writer.into_inner().unwrap()
}

#[test]
fn a_key_that_was_written_as_a_float_is_its_integer() {
    let contents = "source,target\n1,2.0\n2,3.0\n";
    noted(contents, "", (SHAPE, "true BIGINT 3 2"), &["column 'target'", "--keys text keeps them): 2"]);
    noted(contents, "--keys text", (SHAPE, "true TEXT 4 2"), &[]);
    check("1.000000000000000000e+00 1e+05\n", "", "1 1 100000");
    check("{\"src\": 1, \"dst\": 2.0}\n", "", "1 1 2");
    check("source,target\n1,2.0\n2,2.5\n", "", "1 1 2.0|2 2 2.5");
    check("source,target\n1,9007199254740992.0\n", "", "1 1 9007199254740992.0");
    for (keys, expected) in [("TEXT", "1 1 2.0|2 2 3.0"), ("BIGINT", "1 1 2|2 2 3")] {
        let found = appended(&format!("CREATE GRAPH g (src {keys}, dst {keys})"), contents, "", EDGES);
        assert_eq!(found.map(|(found, _)| found), [expected; 2]);
    }
}

#[test]
fn a_table_keeps_rows_that_start_with_a_mark_and_an_edge_list_counts_its_comments() {
    let rows = "ann #go\n#rust #go\n#go bo\n";
    noted(format!("source target\n{rows}"), "", (EDGES, "1 ann #go|2 #rust #go|3 #go bo"), &["are kept: 2"]);
    noted(rows, "", (EDGES, "1 ann #go"), &["comments among the rows that are passed over: 2"]);
    noted(format!("source target\n{rows}"), "--format edge-list", (EDGES, "1 ann #go"), &["passed over: 2"]);
    noted("source target\n1 2\n#2 3\n# a note\n", "", (EDGES, "1 1 2"), &["passed over: 2"]);
    noted("#ann bo\ncy di\n", "", (EDGES, "1 cy di"), &["comments above the rows: 1"]);
    noted("src\tdst\n#\ta\n%\tb\n# a note\nc\td\n", "", (EDGES, "1 # a|2 % b|3 c d"), &["kept: 2", "passed over: 1"]);
    check("#\ta\nb\tc\n%\td\n", "", "1 # a|2 b c|3 % d");
    check("#\tsrc\tdst\n1\ta\tb\n", "", "1 a b 1");
    check("#\tsrc\tdst\n1\t2\n", "", "1 1 2");
}

#[test]
fn gephi_says_in_a_column_which_edges_are_undirected() {
    let table = |last: &str| format!("Source,Target,Type,Id,Weight\na,b,Undirected,0,1\nb,c,{last},1,1\n");
    noted(table("Undirected"), "", (SHAPE, "false TEXT 3 2"), &["undirected edges from"]);
    noted(table("Directed"), "", (SHAPE, "true TEXT 3 2"), &["undirected edges", "since the graph is directed: 1"]);
    noted(table("Undirected"), "--ignore type", (SHAPE, "true TEXT 3 2"), &["left out: type"]);
    let long = table("Undirected") + &"a,c,Undirected,2,1\n".repeat(70_000) + "c,d,Directed,3,1\n";
    noted(long, "--ignore id", (SHAPE, "true TEXT 4 70003"), &["since the graph is directed: 70002"]);
    let create = "CREATE GRAPH g (src TEXT, dst TEXT, type TEXT, id BIGINT, weight BIGINT)";
    for (found, notes) in appended(create, &table("Undirected"), "", SHAPE) {
        assert_eq!(found, "true TEXT 3 2");
        mentions(notes, &["since the graph is directed: 2"]);
    }
}

#[test]
fn what_stands_above_lines_of_json_is_no_edge() {
    let rows = "{\"src\": 1, \"dst\": 2}\n{\"src\": 2, \"dst\": 3}\n";
    noted(format!("# export\n{rows}"), "", (EDGES, "1 1 2|2 2 3"), &["JSON Lines", "comments above the rows: 1"]);
    noted(format!("// export\n\n{rows}# the end\n"), "", (EDGES, "1 1 2|2 2 3"), &["passed over: 1"]);
    refused(format!("My export\n{rows}"), "", &["line 1", "not a JSON object", "--skip-lines"]);
}

#[test]
fn the_start_and_end_of_a_period_are_not_the_ends_of_an_edge() {
    let query = ("SELECT src, dst FROM g.edges", "27 91");
    noted(
        "TXN_ID,ACCOUNT_ID,COUNTER_PARTY_ACCOUNT_NUM,AMOUNT,start,end\n1,27,91,9.5,3,3\n",
        "",
        query,
        &["'account_id'"],
    );
    noted("id,start,end\n1,27,91\n", "", query, &[]);
    refused("buyer_id,seller_id,start,end\n27,91,3,4\n", "", &["--src and --dst"]);
    refused("who,whom,n,start,end\na,b,1,2024-03-04,2024-03-05\n", "", &["--src and --dst"]);
    let create = "CREATE GRAPH g (src BIGINT, dst BIGINT, account_id BIGINT, counterparty BIGINT)";
    let found = appended(create, "account_id,counterparty,start,end\n1,2,27,91\n", "", query.0);
    assert_eq!(found.map(|(found, _)| found), [query.1; 2]);
}

#[test]
fn a_removal_in_konect_takes_its_edge_away() {
    let rows = "% sym dynamic\n1 2 +1 10\n2 3 +1 11\n2 1 -1 12\n1 2 +1 13\n";
    let query = "SELECT src, dst, ts FROM g.edges ORDER BY ts";
    noted(rows, "", (query, "2 3 11|1 2 13"), &[]);
    noted("% asym signed\n1 2 -1\n", "", ("SELECT count(*) FROM g.edges WHERE weight = -1", "1"), &[]);
    let dir = Dir::new();
    dir.file("in", "% asym dynamic\n1 2 -1 20\n1 2 +1 10\n3 4 -1 5\n3 4 +1 6\n");
    mentions(dir.run(&["import", "db", "g", "in"]).err, &["each removed an edge: 1", "match no edge", "graph): 1"]);
    assert_eq!(dir.open().text(query), "3 4 6");
}

#[test]
fn keys_that_look_alike_stay_apart_with_a_note() {
    for (one, other) in [("0xAbC1", "0xabc1"), ("0xAbC1", "0xABC1"), ("caf\u{e9}", "cafe\u{301}")] {
        noted(format!("src,dst\n{one},b\nb,{other}\n"), "", (SHAPE, "true TEXT 3 2"), &[one, other, "of their own: 1"]);
    }
    for (_, notes) in appended("CREATE GRAPH g AS SELECT '0xAB' AS src, 'Bo' AS dst", "src,dst\n0xab,Cy\n", "", SHAPE) {
        mentions(notes, &["'0xAB'", "of their own: 1"]);
    }
}

#[test]
fn a_time_of_spark_keeps_its_year() {
    let file = |day: u32, nanos: u32| {
        let schema = parse_message_type("message m { required int64 src; required int64 dst; required int96 ts; }");
        let mut writer = SerializedFileWriter::new(Vec::new(), Arc::new(schema.unwrap()), Arc::default()).unwrap();
        let mut group = writer.next_row_group().unwrap();
        for nth in 0..3 {
            let mut column = group.next_column().unwrap().unwrap();
            match nth {
                2 => column.typed::<Int96Type>().write_batch(&[Int96::from(vec![nanos, 0, day])], None, None),
                _ => column.typed::<Int64Type>().write_batch(&[nth], None, None),
            }
            .unwrap();
            column.close().unwrap();
        }
        group.close().unwrap();
        writer.into_inner().unwrap()
    };
    // These are Julian days.
    check(file(5_373_484, 0), "", "1 0 1 9999-12-31T00:00:00");
    noted(file(1_721_426, 1001), "", (EDGES, "1 0 1 0001-01-01T00:00:00.000001"), &["cut to microseconds"]);
    check(file(2_440_589, 7), "", "1 0 1 1970-01-02T00:00:00.000000007");
}

#[test]
fn a_page_of_parquet_with_a_bad_checksum_is_refused() {
    // One edge from 0x41414141 to 2. Our own writer puts no checksums on pages, so pyarrow wrote it.
    const FILE: &str = "\
        50415231150015081508159ddc97cf0c1c15021500150615061c0000004141414115001508150815d1a197cb0e1c1502150015061506\
        1c000000020000001504193c35001806736368656d6115040015022500180373726300150225001803647374001602191c192c26001c\
        15021925060019180373726315001602163a163a2608491c15001500150200000026001c15021925060019180364737415001602163a\
        163a2642491c1500150015020000001674160226081674002820706172717565742d6370702d6172726f772076657273696f6e203236\
        2e302e31192c1c00001c000000a700000050415231";
    let mut bytes: Vec<u8> =
        (0..FILE.len()).step_by(2).map(|at| u8::from_str_radix(&FILE[at..at + 2], 16).unwrap()).collect();
    check(&bytes, "", "1 1094795585 2");
    let value = bytes.windows(4).position(|window| window == b"AAAA").unwrap();
    bytes[value] += 1;
    refused(&bytes, "", &["not a readable Parquet file", "checksum"]);
}

#[test]
fn whole_amounts_of_up_to_76_digits_are_exact_and_a_longer_one_is_named() {
    let table = |amount: &str| format!("src,dst,amount\na,b,1500000000000000001\nb,c,{amount}\nc,d,900\n");
    let sorted = "SELECT amount FROM g.edges ORDER BY amount";
    let longest = "9".repeat(76);
    for flags in ["", "--weight amount"] {
        noted(table(&longest), flags, (sorted, &format!("900|1500000000000000001|{longest}")), &["DECIMAL(76,0)"]);
    }
    refused(table(LARGEST), "--weight amount", &["line 3", "more than 76 digits"]);
    noted(table(LARGEST), "--weight amount --skip-bad-rows bad", (sorted, "900|1500000000000000001"), &["bad: 1"]);
    noted(
        table(LARGEST),
        "",
        ("SELECT amount FROM g.edges WHERE src = 'b'", LARGEST),
        &["'amount' stays text", "76 digits"],
    );
    // No type has both of these exactly, and neither is at fault.
    noted(table("1e-7"), "--weight amount", (sorted, "1e-7|900.0|1.5e18"), &["are rounded: 1"]);
}

#[test]
fn a_type_that_hangs_on_a_few_cells_is_pointed_out() {
    let contents = "src,dst,fee\n1,2,5\n2,3,about 7\nn/a,4,8\n";
    noted(
        contents,
        "",
        (SHAPE, "true TEXT 5 3"),
        &["'src' has mostly numbers, but 'n/a'", "'about 7'", "'fee': cells that make it text: 1"],
    );
    noted("src,dst,fee\n1,2,1.200\n2,3,5\n", "", (EDGES, "1 1 2 1.2|2 2 3 5.0"), &["'1.200'", "--decimal comma"]);
    refused("src,dst,n,weight\na,b,-,-\nb,c,1,2\n", "", &["line 2", "column 'weight'"]);
    refused("```csv\nsrc,dst\n1,2\n```\n", "", &["line 4", "Markdown"]);
    check("```json\n{\"src\": 1, \"dst\": 2}\n```\n", "", "1 1 2");
    refused("{\"src\": 1, \"dst\": 2}\n{\"src\": 1, \"dst\": NaN}\n", "", &["line 2", "no NaN"]);
}

#[test]
fn names_of_ends_that_could_be_keys_are_a_header_if_no_other_row_has_them() {
    for contents in [
        "head,tail,relation\nann,bo,knows\n",
        "head\trelation\ttail\nann\tknows\tbo\n",
        "subject,predicate,object\nann,knows,bo\n",
    ] {
        check(contents, "", "1 ann bo knows");
    }
    check("caller,callee\nann,bo\n", "", "1 ann bo");
    check("head,tail\ntail,wing\n", "", "1 head tail|2 tail wing");
    // Beside numbers, they are the words of graph theory.
    noted("head,tail,n\n1,2,3\n", "", (EDGES, "1 2 1 3"), &["--src head --dst tail"]);
}

#[test]
fn short_rows_are_padded_only_if_that_is_asked() {
    let contents = "giver,taker,n,memo,day\na,b,1\nb,c,2\n";
    refused(contents, "--src giver --dst taker", &["line 2", "3 cells", "5 columns", "--pad-rows"]);
    noted(contents, "--src giver --dst taker --pad-rows", (EDGES, "1 a b 1 NULL NULL|2 b c 2 NULL NULL"), &["NULL: 2"]);
    check("1 2\n2 3 4 5\n3 4 6\n", "--pad-rows --no-weight", "1 1 2 NULL NULL|2 2 3 4 5|3 3 4 6 NULL");
    check("1,2\n", "--pad-rows --columns src,dst,memo", "1 1 2 NULL");
    refused("src,dst\na,b\nb,c,d\n", "--pad-rows", &["line 3", "3 cells"]);
    refused("src,dst,n\na,b\nb\n", "--pad-rows", &["line 3", "column 'dst'", "empty"]);
    refused("{\"src\":1,\"dst\":2}\n", "--pad-rows", &["--pad-rows is only for"]);
}

#[test]
fn an_adjacency_matrix_is_called_one() {
    let large: String = (0..300)
        .map(|row| Vec::from_iter((0..300).map(|column| if row == column { "0" } else { "2" })).join(" ") + "\n")
        .collect();
    for contents in [
        ",a,b,c\na,0,1,0\nb,1,0,2\nc,0,2,0\n",
        ",0,1\n0,0.0,1.0\n1,1.0,0.0\n",
        "\"a\" \"b\"\n\"a\" 0 1\n\"b\" 1 1\n",
        "a,b,c\n0,1,0\n1,0,1\n0,1,0\n",
        "0 1 0 0\n1 1 1 0\n0 1 0 1\n0 0 1 0\n",
        &large,
    ] {
        refused(contents, "", &["adjacency matrix", "one edge on each row"]);
    }
    noted("0 1 5\n1 0 5\n1 2 0\n", "--no-header", (SHAPE, "true BIGINT 3 3"), &[]);
    noted("0 1 5\n1 2 5\n2 0 5\n", "", (SHAPE, "true BIGINT 3 3"), &[]);
}

#[test]
fn a_graph_in_another_format_is_not_taken_for_a_table() {
    for (contents, format) in [
        ("{\"source\":{\"0\":1,\"1\":2},\"target\":{\"0\":2,\"1\":3}}", "object of columns"),
        ("{\n \"source\": [1, 2],\n \"target\": [2, 3]\n}", "object of columns"),
        ("{\"directed\": true, \"nodes\": [], \"links\": []}", "nodes and links"),
        ("digraph G {\na -> b\n}\n", "DOT"),
        ("#graph.py\n# GMT Mon Mar  4 10:30:00 2024\n# \n1 2 3\n2 3 1\n3 1 2\n", "adjacency list"),
        ("ann:bo\nbo:cy\n", "--separator"),
    ] {
        refused(contents, "", &[format]);
    }
}

#[test]
fn the_rarer_forms_of_dimacs_and_metis_are_read() {
    let ends = "SELECT directed, src, dst FROM graphs(), g.edges ORDER BY edge_id";
    noted(
        "p max 3 2\nn 1 s\nn 3 t\na 1 2 5\na 2 3 7\n",
        "",
        (ends, "true 1 2|true 2 3"),
        &["about vertices", "over: 2"],
    );
    noted("p edge 2 1\nn 1 9\ne 1 2\n", "", (ends, "false 1 2"), &["over: 1"]);
    noted("p min 2 1\nn 1 4\na 1 2 0 8 3\n", "", ("SELECT low, capacity FROM g.edges", "0 8"), &["weight: 'cost'"]);
    noted("3 2 10 0\n7 2\n8 1 3\n9 2\n", "--format metis", (ends, "false 1 2|false 2 3"), &[]);
    noted("3 2 0 0\n2\n1 3\n2\n", "--format metis", (ends, "false 1 2|false 2 3"), &[]);
}

#[test]
fn any_way_of_compressing_a_file_is_undone() {
    let mut long = zstd::Encoder::new(Vec::new(), 0).unwrap();
    long.window_log(31).and_then(|()| long.write_all(b"1 2\n2 3\n")).and_then(|()| long.flush()).unwrap();
    check(long.finish().unwrap(), "", "1 1 2|2 2 3");
    check([gzip(b"1 2\n"), vec![0; 500], gzip(b"2 3\n"), vec![0; 70_000]].concat(), "", "1 1 2|2 2 3");
    refused([gzip(b"1 2\n"), b"\0\0and then something else".to_vec()].concat(), "", &["cannot read in"]);
    let file = parquet(&numbers(&[("src", 1), ("dst", 2)]));
    check(gzip(&file), "", "1 1 2");
    check(zstd::encode_all(&file[..], 0).unwrap(), "", "1 1 2");
}

#[test]
fn a_column_that_is_ignored_has_no_say() {
    noted("src,dst,Weight,memo\n1,2,heavy,x\n", "--ignore weight", (EDGES, "1 1 2 x"), &["left out: weight"]);
    check("n,src,x,dst\n9,1,8,2\n", "--ignore N,x", "1 1 2");
    check("{\"src\":1,\"dst\":2,\"tags\":[]}\n", "--ignore tags", "1 1 2");
    check(parquet(&numbers(&[("x", 9), ("src", 1), ("dst", 2)])), "--ignore x", "1 1 2");
    refused("src,dst,memo\n1,2,x\n", "--ignore meno", &["no column 'meno' for --ignore", "src, dst, memo"]);
    refused("src,dst,fee\n1,2,3\n", "--ignore fee --weight fee", &["--weight and --ignore"]);
    let create = "CREATE GRAPH g (src BIGINT, dst BIGINT)";
    for (_, error) in appended(create, "src,dst,memo\n1,2,x\n", "", EDGES) {
        mentions(error, &["no column 'memo'", "--ignore"]);
    }
    assert_eq!(appended(create, "src,dst,memo\n1,2,x\n", "--ignore memo", EDGES).map(|(found, _)| found), ["1 1 2"; 2]);

    let dir = Dir::new();
    let (database, layout) = (dir.open(), Layout::new().ignore("id").ignore("pin"));
    let import = database.import("g").file(dir.file("a", "id,src,dst\n7,1,2\n")).file(dir.file("b", "src,dst\n2,3\n"));
    import.vertices(dir.file("v", "id,age,pin\n1,30,1234\n")).layout(layout).run().unwrap();
    assert_eq!(database.text(EDGES), "1 1 2|2 2 3");
    assert_eq!(database.text("SELECT * FROM g.vertices WHERE id = 1"), "1 30");
}

#[test]
fn numbers_are_times_in_the_unit_that_is_given() {
    for (unit, number, time) in [
        ("s", "1709548200", "2024-03-04T10:30:00"),
        ("s", "-0.25", "1969-12-31T23:59:59.750"),
        ("ms", "1709548200001", "2024-03-04T10:30:00.001"),
        ("us", "1709548200000001", "2024-03-04T10:30:00.000001"),
        ("ns", "1709548200000000001", "2024-03-04T10:30:00.000000001"),
    ] {
        let (contents, expected) =
            (format!("src,dst,ts,n\n1,2,{number},5\n2,3,,6\n"), format!("1 1 2 {time} 5|2 2 3 NULL 6"));
        noted(contents, &format!("--epoch {unit}"), (EDGES, &expected), &["ts TIMESTAMP", "since 1970"]);
    }
    check(parquet(&numbers(&[("src", 1), ("dst", 2), ("ts", 86_400)])), "--epoch s", "1 1 2 1970-01-02T00:00:00");
    refused("src,dst,ts\n1,2,1709548200001\n", "--epoch s", &["line 2", "1709548200001", "unit of --epoch"]);
    refused("src,dst,at\n1,2,3\n", "--epoch s", &["--epoch is only for", "--time"]);

    let (create, rows) =
        ("CREATE GRAPH g (src INT, dst INT, seen TIMESTAMP, n INT)", "src,dst,seen,n\n1,2,1500,5\n2,3,2024-03-04,6\n");
    for (found, _) in appended(create, rows, "--epoch ms", EDGES) {
        assert_eq!(found, "1 1 2 1970-01-01T00:00:01.500 5|2 2 3 2024-03-04T00:00:00 6");
    }
    appended(create, rows, "", EDGES)
        .into_iter()
        .for_each(|(_, error)| mentions(error, &["line 2", "'1500'", "--epoch"]));

    let (dir, rows) = (Dir::new(), numbers(&[("src", 1), ("dst", 2), ("ts", 60_000)]));
    let (database, batches) = (dir.open(), RecordBatchIterator::new([Ok(rows.clone())], rows.schema()));
    database.import("g").batches(batches).layout(Layout::new().epoch(EpochUnit::Milliseconds)).run().unwrap();
    assert_eq!(database.text(EDGES), "1 1 2 1970-01-01T00:01:00");
}

#[test]
fn a_message_offers_only_what_its_caller_can_do() {
    let dir = Dir::new();
    let database = dir.open();
    for contents in [
        &b"a,b,c\n1,2,3\n4,5\n"[..],
        b"a,b,\n1,2,\n3,4,\n5,6,7\n8,9\n",
        b"a,b\n1,2\n3,\xcc\xee\xf1\xea\xe2\xe0\n",
        b"1,2\n3,4\nsrc,dst\n5,6\n",
        b"Report,made by a bank\nann,bo,5\nbo,cy,6\n",
        b"5 4\n2 3 4\n1 3\n1 2 9\n1\n\n",
        b"graph [ node [ id \xcc\xee\xf1\xea\xe2\xe0 ] ]",
    ] {
        let error = database.ask(&format!("SELECT * FROM '{}'", dir.file("x.csv", contents).display())).unwrap_err();
        assert!(error.to_string().contains("line ") && !error.to_string().contains("--"), "{error}");
    }
    let import = database.import("g").file(dir.file("e", "1 2\n"));
    let error = import.clone().vertices(dir.file("v", "Accounts\n1,2,3\n2,3,4\n3,4\n")).run().unwrap_err().to_string();
    assert!(error.contains("--pad-rows") && !error.contains("--skip-lines"), "{error}");
    let graph = import.run().unwrap().graph;
    for rows in [numbers(&[("giver", 1), ("taker", 2)]), numbers(&[("src", 1), ("dst", 2), ("memo", 3)])] {
        let batches = RecordBatchIterator::new([Ok(rows.clone())], rows.schema());
        let error = database.begin().add_edges(&graph, batches).unwrap_err().to_string();
        assert!(error.contains("column") && !error.contains("--"), "{error}");
    }
}
