//! One table, saved in every way that people and programs save it, is one graph to import and to ingest.

use std::fs::File;

use crate::support::{Ask, Dir, Outcome, mentions};

const CLEAN: &str = "src,dst,weight,ts\nZoë,bo,1234.5,2024-03-04\nbo,café,0.25,2024-03-14\n";
const SEEN: &str = "1 Zoë bo 1234.5 2024-03-04|2 bo café 0.25 2024-03-14";

/// What each of the two commands makes of a file: the answer to a query, or the error. Then come the notes.
pub(crate) fn both(contents: &[u8], flags: &str, query: &str) -> [(String, String); 2] {
    let dir = Dir::new();
    dir.file("in", contents);
    ["import", "ingest"].map(|command| {
        let outcome = Outcome::of(dir.command([command, command, "g", "in"]).args(flags.split_whitespace()));
        match outcome.status {
            Some(0) => (wendb::Database::open(dir.path(command)).unwrap().text(query), outcome.err),
            _ => (outcome.err, String::new()),
        }
    })
}

#[track_caller]
pub(crate) fn check(contents: impl AsRef<[u8]>, flags: &str, edges: &str) {
    for (found, _) in both(contents.as_ref(), flags, "SELECT * FROM g.edges ORDER BY edge_id") {
        assert_eq!(found, edges, "{}", contents.as_ref().escape_ascii());
    }
}

#[track_caller]
pub(crate) fn refused(contents: impl AsRef<[u8]>, flags: &str, parts: &[&str]) {
    both(contents.as_ref(), flags, "SELECT 'accepted'").into_iter().for_each(|(error, _)| mentions(error, parts));
}

/// Checks the answer to a query after each of the two commands, and that their notes have each of `parts`.
#[track_caller]
pub(crate) fn noted(contents: impl AsRef<[u8]>, flags: &str, (query, answer): (&str, &str), parts: &[&str]) {
    for (found, notes) in both(contents.as_ref(), flags, query) {
        assert_eq!(found, answer, "{}", contents.as_ref().escape_ascii());
        mentions(notes, parts);
    }
}

#[test]
fn no_flag_is_needed_for_an_encoding_or_compression() {
    let utf16 = |text: &str, bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect::<Vec<u8>>();
    let marked = format!("\u{feff}{CLEAN}");
    check(&marked, "", SEEN);
    check(utf16(&marked.replace(',', "\t").replace('\n', "\r\n"), u16::to_le_bytes), "", SEEN);
    check(utf16(&marked, u16::to_be_bytes), "", SEEN);
    check(utf16(CLEAN, u16::to_le_bytes), "", SEEN);
    check(CLEAN.chars().map(|letter| letter as u8).collect::<Vec<_>>(), "", SEEN);
    check(zstd::encode_all(CLEAN.as_bytes(), 0).unwrap(), "", SEEN);
    check(b"src,dst\n\xcc\xee\xf1\xea\xe2\xe0,b\n", "--encoding windows-1251", "1 Москва b");
}

#[test]
fn no_flag_is_needed_for_a_layout() {
    for text in [
        CLEAN.replace('\n', "\r"),
        format!("sep=|\n{}", CLEAN.replace(',', "|")),
        format!("Payments in March,,,\nMade by the bank, all rights reserved\n\n{CLEAN},,,\n\n"),
        CLEAN.replace(',', " , ").replace('\n', ",\n"),
        CLEAN.replace("src,dst", "sourceNodeId,targetNodeId"),
        CLEAN.replace("src,dst", "From Address,To Address"),
        CLEAN.replace("src,dst,weight,ts\n", ""),
        format!("# paid from x to\n{CLEAN}"),
        CLEAN.replace("bo,café", "src,dst,weight,ts\nbo,café"),
        "{\"src\":\"Zoë\",\"dst\":\"bo\",\"weight\":1234.5,\"ts\":\"2024-03-04\"}\n{\"dst\":\"café\",\"src\":\"bo\",\"weight\":0.25,\"ts\":\"2024-03-14\"}".to_owned(),
    ] {
        check(text, "", SEEN);
    }
}

#[test]
fn a_header_may_be_in_a_comment() {
    for contents in ["# Ratings\n# source,target,time,weight\n1,2,1500,5\n", "% from to time weight\n\n1 2 1500 5\n"] {
        let found = both(contents.as_bytes(), "", "SELECT time, CAST(weight AS BIGINT) FROM g.edges");
        assert_eq!(found.map(|(found, _)| found), ["1500 5"; 2]);
    }
}

#[test]
fn no_flag_is_needed_for_numbers_and_dates_that_the_file_settles() {
    for [large, small, first, second] in [
        ["1.234,5", "0,25", "04.03.2024", "14.03.2024"],
        ["1,234.50", ".25", "3/4/2024", "3/14/2024"],
        ["1 234,5", "2,5E-01", "4/3/2024", "14/3/2024"],
        ["1234,5", "0,25", "2024.03.04.", "2024. 3. 14."],
        ["1'234.5", "0.25", "Mar 4, 2024", "14-MAR-2024"],
    ] {
        check(format!("src;dst;weight;ts\nZoë;bo;{large};{first}\nbo;café;{small};{second}\n"), "", SEEN);
    }
}

#[test]
fn amounts_are_numbers_if_they_have_one_currency() {
    let amounts = |first: &str, second: &str| {
        both(
            format!("from|to|amount\na|b|{first}\nb|c|{second}\n").as_bytes(),
            "",
            "SELECT max(amount), min(amount) FROM g.edges",
        )
    };
    for (found, notes) in [amounts("$1,200.50", "($900.25)"), amounts("1.200,50 €", "900,25-")].concat() {
        assert_eq!(found, "1200.5 -900.25");
        mentions(notes, &["'amount' is read with", "without its"]);
    }
    for (found, notes) in amounts("$5.50", "€7.50") {
        assert_eq!(found, "€7.50 $5.50");
        mentions(notes, &["'amount' stays text", "several currencies"]);
    }
}

#[test]
fn a_first_row_that_may_be_no_edge_is_pointed_out() {
    refused("Report,made by a bank\nann,bo,5\nbo,cy,6\n", "", &["line 1", "--skip-lines", "--skip-bad-rows"]);
    check("# x y\n1 2\n2 3\n", "--header --src y --dst x", "1 2 1|2 3 2");
    for (_, notes) in both(b"person,film\nann,Alien\n", "", "SELECT 1") {
        mentions(notes, &["line 1", "--header"]);
    }
}

#[test]
fn what_the_file_cannot_settle_is_never_guessed() {
    let contents = "src;dst;amount;day\na;b;1,234;3/4/2024\n";
    for (found, notes) in both(contents.as_bytes(), "", "SELECT amount, day FROM g.edges") {
        assert_eq!(found, "1,234 3/4/2024");
        mentions(notes, &["'amount' stays text", "--decimal", "'day' stays text", "--date-order"]);
    }
    refused(contents, "--time day", &["column 'day'", "3/4/2024", "--date-order"]);
    refused(contents, "--weight amount", &["column 'amount'", "1,234", "--decimal"]);
    refused("src;dst;weight\na;b;1.500\nb;c;7\n", "", &["column 'weight'", "1.500", "--decimal"]);
    check(contents, "--decimal comma --date-order dmy --time day", "1 a b 1.234 2024-04-03");
    check(contents, "--decimal point --date-order mdy", "1 a b 1234 2024-03-04");
}

#[test]
fn a_late_row_can_settle_what_the_first_ones_leave_open() {
    let (dir, rows) = (Dir::new(), "a;b;1.234;3/4/2024\n".repeat(40_000));
    dir.file("in", format!("src;dst;weight;ts\n{rows}a;b;0,5;3/14/2024\n"));
    dir.run(&["import", "db", "g", "in"]).success();
    assert_eq!(dir.open().text("SELECT weight, ts FROM g.edges WHERE edge_id = 1"), "1234.0 2024-03-04");
}

#[test]
fn flags_overrule_each_guess() {
    check("a;b,c;d\n", "--separator , --no-header", "1 a;b c;d");
    check("1 2\n3 4\n5 6\n", "--skip-lines 2", "1 5 6");
    check("x,y\na,b\n", "--header --src y --dst x", "1 b a");
    check("src,dst,zip,cost,ts\n1,2,1.50,free,soon\n", "--text zip --no-weight --no-time", "1 1 2 1.50 free soon");
    check("2 1\n2\n1\n", "--format metis", "1 1 2");
    refused("a,b,rail\n", "", &["column 'weight'", "no header", "--columns"]);
    refused(CLEAN, "--text zip", &["'zip'", "--text", "src, dst, weight, ts"]);
    refused(CLEAN, "--encoding klingon", &["no encoding 'klingon'"]);
    refused(b"PK\x03\x04....", "", &["workbook", "CSV"]);
}

#[test]
fn a_format_that_says_what_it_holds_is_taken_at_its_word() {
    let query = "SELECT directed, src, dst FROM graphs(), g.edges ORDER BY edge_id";
    for (contents, expected) in [
        ("%%MatrixMarket matrix coordinate pattern symmetric\n%\n3 3 2\n2 1\n3 2\n", "false 2 1|false 3 2"),
        ("%%MatrixMarket matrix coordinate real general\n2 3 1\n1 1 -.5\n", "true left1 right1"),
        ("% sym positive\n% 1 2 2\n1 2 1 99\n", "false 1 2"),
        ("% asym unweighted\n1 2\n", "true 1 2"),
        ("# Undirected graph: a.txt\n# FromNodeId\tToNodeId\n1\t2\n", "false 1 2"),
        ("5 4\n2 3 4\n1 3\n1 2\n1\n\n", "false 1 2|false 1 3|false 1 4|false 2 3"),
    ] {
        assert_eq!(both(contents.as_bytes(), "", query).map(|(found, _)| found), [expected; 2]);
    }
    let dir = Dir::new();
    let import = |name: &str, contents: &str| dir.open().import("g").replace().file(dir.file(name, contents)).run();
    assert_eq!(import("a.graph", "3 1 1\n2 7\n1 7\n\n").unwrap().vertices, 3);
    mentions(import("a.graph", "3 1 1\n2 7\n1 8\n\n").unwrap_err(), &["two ends do not list alike"]);
    mentions(
        import("a.mtx", "%%MatrixMarket matrix coordinate pattern general\n3 3 2\n1 2\n").unwrap_err(),
        &["declares 2 edges and has 1"],
    );
}

#[test]
fn parquet_is_ingested_from_standard_input_and_resumes() {
    let dir = Dir::new();
    dir.csv("COPY (SELECT value AS src, value + 1 AS dst, [value] AS tags FROM generate_series(1, 5)) TO 'in.parquet'");
    for printed in [3, 0] {
        let mut command = dir.command(["ingest", "db", "g", "--stream", "s", "--batch", "2"]);
        assert_eq!(
            Outcome::of(command.stdin(File::open(dir.path("in.parquet")).unwrap())).success().lines().count(),
            printed
        );
    }
    assert_eq!(dir.open().text("SELECT count(*), sum(tags[1]) FROM g.edges"), "5 15");
}

#[test]
fn a_flag_that_could_have_no_effect_is_refused() {
    let dir = Dir::new();
    dir.csv("COPY (SELECT 1 AS src, 2 AS dst) TO 'in.parquet'");
    let parquet = std::fs::read(dir.path("in.parquet")).unwrap();
    for flag in ["--columns a,b", "--format csv", "--skip-lines 1", "--encoding utf-8", "--date-order dmy"] {
        refused(&parquet, flag, &[flag.split(' ').next().unwrap(), "is only for"]);
    }
    refused("{\"src\":1,\"dst\":2}\n", "--no-header", &["is only for CSV"]);
    refused("src,dst\n1,2\n", "--keys int --text src", &["--text names 'src'"]);
    check("{\"src\":1,\"dst\":2}\n", "--format json", "1 1 2");
}
