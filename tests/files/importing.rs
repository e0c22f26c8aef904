//! Files become the right graph, or a clear error and no change.

use std::io::Write;
use std::sync::Arc;

use flate2::Compression;
use flate2::write::GzEncoder;
use parquet::arrow::ArrowWriter;
use wendb::arrow::array::{ArrayRef, DictionaryArray, Float32Array, Int32Array, ListArray, RecordBatch, UInt64Array};
use wendb::arrow::datatypes::{Int8Type, Int32Type};
use wendb::{Database, ErrorKind, Import, KeyType, Layout};

use crate::support::{Ask, Dir, mentions};

fn imported(contents: impl AsRef<[u8]>, options: impl FnOnce(Import) -> Import) -> wendb::Result<(Database, Dir)> {
    let dir = Dir::new();
    let database = dir.open();
    let outcome = options(database.import("g").file(dir.file("edges.csv", contents))).run();
    assert_eq!(database.graphs()?.len(), usize::from(outcome.is_ok()));
    outcome.map(|_| (database, dir))
}

#[track_caller]
fn edges(contents: impl AsRef<[u8]>) -> String {
    imported(contents, |import| import).unwrap().0.text("SELECT * FROM g.edges ORDER BY edge_id")
}

#[track_caller]
fn refusal(contents: impl AsRef<[u8]>) -> wendb::Error {
    imported(contents, |import| import).map(drop).unwrap_err()
}

#[test]
fn the_same_edges_in_any_layout_give_the_same_graph() {
    let gzip = |text: &str| {
        let mut encoder = GzEncoder::new(Vec::new(), Compression::fast());
        encoder.write_all(text.as_bytes()).unwrap();
        encoder.finish().unwrap()
    };
    let texts = [
        "src,dst,weight\n1,2,5\n2,3,7\n",
        "1,2,5\n2,3,7",
        "\u{feff} Source ;TARGET; Cost\r\n1; 2 ;5\r\n\r\n;;\r\n2;3;\"7\"\r\n",
        "distance|to|from\r5|2|1\r7|3|2\r",
        "# a comment, with \"commas\n# From\tTo\n1\t2\t5\n# another\n2\t3\t7\n",
        "% a comment\n  1   2 5\n#more\n2 \t3 7\n",
        "c roads\np sp 3 2\nc more\na 1 2 5\na 2 3 7\n",
    ];
    for contents in
        texts.iter().map(|text| text.as_bytes().to_vec()).chain([[gzip("1 2 5\n"), gzip("2 3 7\n")].concat()])
    {
        assert_eq!(edges(&contents), "1 1 2 5|2 2 3 7", "{}", String::from_utf8_lossy(&contents));
    }
}

#[test]
fn quoted_keys_and_keys_that_look_like_nothing_are_kept() {
    assert_eq!(
        edges("src,dst\r\n\"a,b\",\"say \"\"hi\"\"\"\r\n\"two\nlines\",\" x\"\r\n"),
        "1 a,b say \"hi\"|2 two\nlines  x"
    );
    assert_eq!(edges("US,NA\nCA,NA\nUK,EMEA\n"), "1 US NA|2 CA NA|3 UK EMEA");
    assert_eq!(edges("#rust,null\n5'11\",\\N\n"), "1 #rust null|2 5'11\" \\N");
}

#[test]
fn rows_with_line_breaks_survive_the_cuts_between_chunks() {
    let rows: String = (0..30_000).map(|nth| format!("{nth},{},\"a\r\n\"\"b\"\",{nth}\"\r\n", nth + 1)).collect();
    let (database, _dir) = imported(format!("src,dst,memo\r\n{rows}"), |import| import).unwrap();
    let sql =
        "SELECT count(*) FROM g.edges WHERE memo = 'a' || chr(13) || chr(10) || '\"b\",' || src AND edge_id = dst";
    assert_eq!(database.text(sql), "30000");
    mentions(refusal(format!("src,dst,memo\r\n{rows}1,2\r\n")), &["line 60002", "2 cells"]);
}

#[test]
fn a_type_that_turns_out_wrong_far_down_widens() {
    let rows: String = (0..40_000).map(|nth| format!("{nth},{},1,{nth},{nth},\n", nth + 1)).collect();
    let contents = format!("src,dst,weight,code,amount,late\n{rows}007,0,0.5,007,100000000000000000000,12\n");
    let (database, _dir) = imported(contents, |import| import).unwrap();
    assert_eq!(
        database.text("SELECT * FROM g.edges WHERE edge_id IN (8, 40001) ORDER BY 1"),
        "8 7 8 1.0 7 7 NULL|40001 007 0 0.5 007 100000000000000000000 12"
    );
    let (database, _dir) = imported(
        format!("src,dst,a,b,c,d\n{}9223372036854775808,1,x,1,1,1\n", rows.replace(",\n", ",1\n")),
        |import| import,
    )
    .unwrap();
    assert_eq!(database.text("SELECT key_type, vertices FROM graphs()"), "TEXT 40002");
}

#[test]
fn a_bad_row_is_named_and_nothing_is_committed() {
    let error = refusal("src,dst,weight\na,b,1\nb,c,oops\n");
    assert_eq!(error.kind(), ErrorKind::InvalidInput);
    mentions(error, &["edges.csv", "line 3", "column 'weight'", "'oops'"]);
    for weight in ["", "NaN", "inf", "NULL", "1e999"] {
        mentions(refusal(format!("src,dst,weight\na,b,{weight}\n")), &["line 2", "finite number"]);
    }
    mentions(refusal("src,dst\na,b\n,c\n"), &["line 3", "column 'src'", "empty"]);
    mentions(refusal("src,dst\na,b\nb,c,d\n"), &["line 3", "3 cells"]);
    mentions(refusal("src,dst\na,b\nb,\"c\nd,e\n"), &["line 3", "never closed"]);
    mentions(refusal("src,dst,ts\na,b,3/4/2024\n"), &["column 'ts'", "3/4/2024", "--date-order"]);
    mentions(refusal(b"src,dst\na,b\nb,\xcc\xee\xf1\xea\xe2\xe0\n"), &["line 3", "UTF-8", "--encoding"]);
    mentions(refusal("p sp 2 2\na 1 2 5\n"), &["declares 2 edges and has 1"]);
    mentions(refusal(""), &["no rows"]);
    mentions(refusal("PAR1\x15 and then nothing"), &["Parquet"]);
    mentions(refusal([0x1f, 0x8b, 8, 0, 0, 0, 0, 0, 0, 0, 1]), &["cannot read", "edges.csv"]);
    let error =
        imported("1,2\n007,3\n", |import| import.layout(Layout::new().keys(KeyType::Int))).map(drop).unwrap_err();
    mentions(error, &["line 2", "'007'", "BIGINT"]);
}

#[test]
fn a_role_that_is_not_found_lists_the_columns() {
    mentions(refusal("giver,taker,amount\na,b,1\n"), &["--src and --dst", "giver, taker, amount"]);
    let error =
        imported("src,dst,amount\na,b,1\n", |import| import.layout(Layout::new().weight("fee"))).map(drop).unwrap_err();
    mentions(error, &["'fee'", "--weight", "src, dst, amount"]);
}

#[test]
fn roles_are_matched_in_any_case_and_clashing_columns_are_renamed() {
    let contents = "Giver,Taker,Fee,When,edge_id,src,cost\na,b,1.5,2024-03-01,x,y,2\n";
    let (database, _dir) =
        imported(contents, |import| import.layout(Layout::new().src("GIVER").dst("taker").weight("fee").time("when")))
            .unwrap();
    assert_eq!(database.text("SELECT weight_column, time_column FROM graphs()"), "fee when");
    assert_eq!(database.text("SELECT edge_id, src, edge_id_2, src_2, \"when\" FROM g.edges"), "1 a x y 2024-03-01");
    let (database, _dir) =
        imported("a,b,100\n", |import| import.layout(Layout::new().columns(["dst", "src", "ts"]))).unwrap();
    assert_eq!(database.text("SELECT src, weight_column, time_column FROM g.edges, graphs()"), "b NULL ts");
}

#[test]
fn a_vertex_file_adds_vertices_and_their_columns() {
    let dir = Dir::new();
    let (database, edges) = (dir.open(), [dir.file("a", "src,dst\n1,2\n"), dir.file("b", "dst,src\n3,2\n")]);
    let import = |vertices: &str| {
        database.import("g").replace().file(&edges[0]).file(&edges[1]).vertices(dir.file("v", vertices)).run()
    };
    import("account,risky\n2,true\nx9,false\n").unwrap();
    assert_eq!(database.text("SELECT * FROM g.vertices ORDER BY 1"), "1 NULL|2 true|3 NULL|x9 false");
    assert_eq!(database.text("SELECT path_cost('g', '1', '3'), count(DISTINCT component) FROM wcc('g')"), "2.0 2");
    mentions(import("id,n\n2,1\n2,2\n").unwrap_err(), &["vertex 2 has more than one row"]);
    assert_eq!(database.text("SELECT count(*) FROM g.vertices"), "4");
    import("account,kind\nx9,shop\n").unwrap();
    assert_eq!(database.text("SELECT id FROM g.vertices WHERE kind = 'shop'"), "x9");
}

fn parquet(columns: Vec<(&str, ArrayRef)>) -> Vec<u8> {
    let batch = RecordBatch::try_from_iter(columns).unwrap();
    let mut writer = ArrowWriter::try_new(Vec::new(), batch.schema(), None).unwrap();
    writer.write(&batch).unwrap();
    writer.into_inner().unwrap()
}

#[test]
fn parquet_columns_keep_their_types() {
    let file = |dst: Vec<u64>, weights: Vec<Option<f32>>| {
        parquet(vec![
            ("SRC", Arc::new(Int32Array::from(vec![1, 2]))),
            ("dst", Arc::new(UInt64Array::from(dst))),
            ("weight", Arc::new(Float32Array::from(weights))),
            ("kind", Arc::new(DictionaryArray::<Int8Type>::from_iter(["rail", "road"]))),
            ("tags", Arc::new(ListArray::from_iter_primitive::<Int32Type, _, _>([Some([Some(1), None]), None]))),
        ])
    };
    let weights = vec![Some(0.1), Some(2.0)];
    assert_eq!(edges(file(vec![2, 3], weights.clone())), "1 1 2 0.1 rail [1, NULL]|2 2 3 2.0 road NULL");
    let (database, _dir) = imported(file(vec![2, 1 << 63], weights), |import| import).unwrap();
    assert_eq!(database.text("SELECT max(dst), max(arrow_typeof(weight)) FROM g.edges"), "9223372036854775808 Float32");
    mentions(refusal(file(vec![2, 3], vec![Some(1.0), None])), &["row 2", "column 'weight'", "NULL"]);
}

#[test]
fn a_file_is_queried_by_its_path_with_the_types_of_an_import() {
    let dir = Dir::new();
    let path = dir.file("codes.csv", "Code;Amount\n007;100000000000000000000\n7;1\n");
    let sql = format!("SELECT code, amount + 1 FROM '{}'", path.display());
    assert_eq!(dir.open().text(&sql), "007 100000000000000000001|7 2");
    mentions(dir.open().ask("SELECT * FROM 'missing.csv'").unwrap_err(), &["cannot open missing.csv"]);
}

#[test]
fn bad_rows_are_set_aside_once_and_as_they_were_written() {
    let (dir, rows) = (Dir::new(), (0..40_000).map(|nth| format!("{nth},1,1,5\n")).collect::<String>());
    dir.file("in.csv", format!("src,dst,weight,n\nx,y,oops,text\n{rows}1,2\n3,4,5,\"la,te\"\n"));
    let outcome = dir.run(&["import", "db", "g", "in.csv", "--skip-bad-rows", "bad.csv"]);
    mentions(&outcome.err, &["bad.csv: 2", "40001 edges", "BIGINT keys", "n TEXT"]);
    assert_eq!(dir.csv("SELECT line, row FROM 'bad.csv'"), "line,row\n2,\"x,y,oops,text\"\n40003,\"1,2\"\n");

    dir.file("all.csv", "src,dst,weight\na,b,x\n");
    dir.run(&["import", "db", "h", "all.csv", "--skip-bad-rows", "bad.csv"]).failure(&["every row is bad", "line 2"]);
    dir.file(
        "in.parquet",
        parquet(vec![
            ("src", Arc::new(Int32Array::from(vec![Some(1), None]))),
            ("dst", Arc::new(Int32Array::from(vec![2, 3]))),
        ]),
    );
    dir.run(&["import", "db", "h", "in.parquet", "--skip-bad-rows", "bad.csv"]).success();
    assert_eq!(dir.csv("SELECT line, row FROM 'bad.csv' WHERE file = 'in.parquet'"), "line,row\n2,\",3\"\n");
}
