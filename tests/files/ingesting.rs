//! `wendb ingest`.

use std::fs::{self, OpenOptions};
use std::io::Write;

use crate::support::{Ask, Dir, Outcome, Running, mentions};

fn ingest(dir: &Dir, contents: impl AsRef<[u8]>, flags: &str) -> Outcome {
    dir.file("in", contents);
    Outcome::of(dir.command(["ingest", "db", "g", "in"]).args(flags.split_whitespace()))
}

fn edges(dir: &Dir) -> String {
    dir.open().text("SELECT * FROM g.edges ORDER BY 1")
}

fn acks(commits: &[(u32, u32)]) -> String {
    commits.iter().map(|(version, position)| format!("{{\"version\":{version},\"position\":{position}}}\n")).collect()
}

#[test]
fn a_stream_resumes_where_it_stopped_and_only_on_the_same_rows() {
    let (dir, start) = (Dir::new(), "src,dst,weight\na,b,1\nb,c,2\nc,d,3\n");
    assert_eq!(ingest(&dir, start, "--stream s --batch 2").success(), acks(&[(1, 2), (2, 3)]));
    assert_eq!(ingest(&dir, start, "--stream s --batch 2").success(), "");
    for other in ["src,dst,weight\na,X,1\nb,c,2\nc,d,3\nd,e,4\n", "src,dst,weight\na,b,1\n", ""] {
        ingest(&dir, other, "--stream s").failure(&["stream 's' is at position 3", "not the ones that it stored"]);
    }
    ingest(&dir, start, "--stream s --position weight").failure(&["stored without --position"]);
    dir.run(&["ingest", "db", "other", "in", "--stream", "s"]).failure(&["not ingested into graph 'other'"]);
    assert_eq!(ingest(&dir, format!("{start}d,e,0.5"), "--stream s").success(), acks(&[(3, 4)]));
    assert_eq!(edges(&dir), "1 a b 1.0|2 b c 2.0|3 c d 3.0|4 d e 0.5");

    dir.run(&["import", "db", "g", "in", "--replace"]).success();
    assert_eq!(dir.csv("SELECT * FROM streams()"), "name,position\n");
}

#[test]
fn with_a_position_column_the_input_may_start_anywhere() {
    let (dir, flags) = (Dir::new(), "--stream s --position Seq");
    assert_eq!(ingest(&dir, "seq,src,dst\n10,1,2\n20,2,3\n", flags).success(), acks(&[(1, 20)]));
    assert_eq!(ingest(&dir, "seq,src,dst\n20,2,3\n30,3,4\n", flags).success(), acks(&[(2, 30)]));
    assert_eq!(ingest(&dir, "seq,src,dst\n45,4,5\n", flags).success(), acks(&[(3, 45)]));
    ingest(&dir, "seq,src,dst\n45,4,9\n50,5,6\n", flags).failure(&["not the ones that it stored"]);
    ingest(&dir, "seq,src,dst\n10,1,9\n20,2,3\n30,3,4\n45,4,5\n50,5,6\n", flags)
        .failure(&["not the ones that it stored"]);
    ingest(&dir, "seq,src,dst\n50,5,6\n50,6,7\n", flags).failure(&["line 3", "must rise above 50"]);
    assert_eq!(edges(&dir), "1 1 2 10|2 2 3 20|3 3 4 30|4 4 5 45|5 5 6 50");
}

#[test]
fn a_delete_takes_the_oldest_match_that_came_before_it() {
    let rows = "op,src,dst,weight,memo\ninsert,a,b,1,x\ninsert,a,b,2,y\ninsert,a,b,2,z\ndelete,a,b,2,\ndelete,a,c,,\ninsert,a,c,1,\n\
                DELETE,,b,,\ninsert,d,d,1,w\ndelete,,,,w\nupsert,a,b,1,\ndelete,,,,\n";
    for batch in [1, 3, 100] {
        let dir = Dir::new();
        ingest(&dir, rows, &format!("--op op --skip-bad-rows bad --batch {batch}")).success();
        assert_eq!(edges(&dir), "3 a b 2.0 z|4 a c 1.0 NULL");
        let rejects = "file,line,cause,row\n\"in\",6,\"no edge matches the delete\",\"delete,a,c,,\"\n\
                       \"in\",11,\"the op is 'upsert', and must be insert or delete\",\"upsert,a,b,1,\"\n\
                       \"in\",12,\"the delete has no cell to match an edge by\",\"delete,,,,\"\n";
        assert_eq!(fs::read_to_string(dir.path("bad")).unwrap(), rejects);
    }
}

#[test]
fn a_bad_row_stops_the_stream_just_before_itself() {
    let dir = Dir::new();
    let outcome = ingest(&dir, "src,dst\n1,2\n2,3\n3,4\nx,5\n5,6\n", "--stream s --batch 2");
    assert_eq!(outcome.out, acks(&[(1, 2), (2, 3)]));
    outcome.failure(&["in, line 5", "column 'src'", "'x'", "BIGINT"]);
    let outcome = ingest(&dir, b"src,dst\n1,2\n2,3\n3,4\nx,5\n5,6\n6\n\x81,7\n7,8\n", "--stream s --skip-bad-rows bad");
    assert_eq!(outcome.success(), acks(&[(3, 8)]));
    assert_eq!(edges(&dir), "1 1 2|2 2 3|3 3 4|4 5 6|5 7 8");
    assert!(fs::read(dir.path("bad")).unwrap().ends_with(b"--encoding\",\"\x81,7\"\n"));
    ingest(&dir, "1,2\n", "--skip-bad-rows in").failure(&["not a file of rejects"]);
}

#[test]
fn json_lines_keep_their_types_and_digits() {
    let dir = Dir::new();
    let rows = r#"{"From": "7", "to": "a\"b", "n": 100000000000000000001, "code": "12", "ts": "2024-03-04T10:00:00"}

{"to": "7", "from": "c", "tags": [1, 2], "n": null}
"#;
    ingest(&dir, rows, "").success();
    ingest(&dir, "{\"src\": 1, \"dst\": 2}\n{\"src\": 1, \"dst\": 2, \"code\": \"x\"}\n{\"src\": 1\n", "")
        .failure(&["line 3", "not a JSON object"]);
    let expected = "1 7 a\"b 100000000000000000001 12 2024-03-04T10:00:00 NULL|2 c 7 NULL NULL NULL [1, 2]|3 1 2 NULL NULL NULL NULL|4 1 2 NULL x NULL NULL";
    assert_eq!(edges(&dir), expected);
}

#[test]
fn a_slow_pipe_is_committed_after_the_delay_and_read_from_outside() {
    let dir = Dir::new();
    let mut child = Running::start(&mut dir.command(["ingest", "db", "g", "--max-delay", "10ms"]));
    child.send("src,dst\n");
    for (position, rest) in [(1, "1,2\n2,"), (2, "3\n")] {
        child.send(rest);
        assert_eq!(child.line(), acks(&[(position, position)]).trim_end());
        assert_eq!(dir.csv("SELECT max(dst) - 1 AS n FROM g.edges"), format!("n\n{position}\n"));
    }
}

#[test]
fn a_growing_file_is_followed_until_it_is_cut_short() {
    let dir = Dir::new();
    let mut file = OpenOptions::new().append(true).open(dir.file("in", "1 2\n2")).unwrap();
    let mut child = Running::start(&mut dir.command(["ingest", "db", "g", "in", "--follow", "--max-delay", "10ms"]));
    assert_eq!(child.line(), acks(&[(1, 1)]).trim_end());
    file.write_all(b"2 3\n").unwrap();
    assert_eq!(child.line(), acks(&[(2, 2)]).trim_end());
    file.set_len(0).unwrap();
    mentions(child.finish(), &["cut short"]);
    assert_eq!(edges(&dir), "1 1 2|2 22 3");
}

#[test]
fn a_followed_file_that_is_written_over_gives_no_row() {
    let dir = Dir::new();
    let mut file = OpenOptions::new().write(true).open(dir.file("in", "1 2\n")).unwrap();
    let mut child = Running::start(&mut dir.command(["ingest", "db", "g", "in", "--follow", "--max-delay", "10ms"]));
    assert_eq!(child.line(), acks(&[(1, 1)]).trim_end());
    file.write_all(b"500001 7\n").unwrap();
    mentions(child.finish(), &["written over"]);
    assert_eq!(edges(&dir), "1 1 2");
}

#[test]
fn a_null_that_a_delete_spells_out_matches_only_null() {
    let dir = Dir::new();
    let rows = "op,src,dst,n,memo\ninsert,a,b,1,x\ninsert,a,b,,y\ninsert,a,b,3,\ndelete,a,b,NA,\ndelete,a,b,,\\N\ndelete,a,b,NA,\n";
    ingest(&dir, rows, "--op op").failure(&["line 7", "no edge matches"]);
    assert_eq!(edges(&dir), "1 a b 1 x");
}

#[test]
fn a_quote_that_is_never_closed_costs_only_its_own_row() {
    let dir = Dir::new();
    ingest(&dir, "src,dst\na,b\nb,\"c\nd,e\n", "--skip-bad-rows bad").success();
    assert_eq!(edges(&dir), "1 a b|2 d e");
    ingest(&dir, "src,dst\nb,\"c\nd,e\nf,\"g\"\n", "").failure(&["line 2", "runs to line 4"]);
}

#[test]
fn the_first_batch_of_a_stream_does_not_fix_its_stored_pagerank() {
    let dir = Dir::new();
    ingest(&dir, "1,2\n3,4\n5,4\n6,4\n", "--batch 1").success();
    assert_eq!(dir.csv("SELECT vertex FROM pagerank('g', cached => true) ORDER BY score DESC LIMIT 1"), "vertex\n4\n");
}

#[test]
fn a_file_is_read_ahead_for_its_types() {
    let rows = "a,b,1.00000000000000001\n".repeat(60_000);
    let contents = format!("src,dst,amount\n{rows}b,c,1.000000000000000001\n");
    let (dir, sum) = (Dir::new(), "60001.000000000000600001");
    ingest(&dir, &contents, "--batch 20000").success();
    assert_eq!(dir.open().text("SELECT sum(amount) FROM g.edges"), sum);
    let mut command = dir.command(["ingest", "db", "redirected", "--batch", "20000"]);
    Outcome::of(command.stdin(fs::File::open(dir.path("in")).unwrap())).success();
    assert_eq!(dir.open().text("SELECT sum(amount) FROM redirected.edges"), sum);

    // The last row of a growing file may be only the start of one.
    dir.file("in", contents + "c,d,-");
    let child = Running::start(&mut dir.command(["ingest", "db", "followed", "in", "--follow", "--batch", "20000"]));
    while !child.line().ends_with(":60001}") {}
    drop(child);
    assert_eq!(dir.open().text("SELECT sum(amount) FROM followed.edges"), sum);
}

#[test]
fn an_input_with_nothing_new_says_so() {
    let dir = Dir::new();
    for contents in ["", "src,dst\n", "# nothing yet\n", "<graphml><graph/></graphml>", "[]"] {
        let outcome = ingest(&dir, contents, "");
        mentions(&outcome.err, &["in has no rows, so graph 'g' is not created"]);
        assert_eq!(outcome.success(), "");
    }
    ingest(&dir, "1 2\n2 3\n", "--stream s").success();
    mentions(ingest(&dir, "1 2\n2 3\n", "--stream s").err, &["an earlier run has stored, which are passed over: 2"]);
}

#[test]
fn a_late_row_and_a_repeat_have_different_causes() {
    let (dir, flags) = (Dir::new(), "--stream s --position seq --ignore seq --skip-bad-rows bad");
    let rows = |positions: &[u32]| {
        positions.iter().fold("seq,src,dst\n".to_owned(), |rows, seq| rows + &format!("{seq},{seq},0\n"))
    };
    ingest(&dir, rows(&[1, 2, 4, 3, 4, 2, 5]), flags).success();
    ingest(&dir, rows(&[8, 6, 5, 3]), flags).success();
    assert_eq!(edges(&dir), "1 1 0|2 2 0|3 4 0|4 5 0|5 8 0");
    let sql = "SELECT row, regexp_match(cause, 'late|repeat|remembers')[1] AS cause FROM './bad'";
    let expected =
        "\"3,3,0\",late \"4,4,0\",repeat \"2,2,0\",repeat \"6,6,0\",late \"5,5,0\",repeat \"3,3,0\",remembers";
    assert_eq!(dir.csv(sql).lines().skip(1).collect::<Vec<_>>().join(" "), expected);
}

#[test]
fn long_rows_are_committed_by_their_bytes() {
    let (dir, key) = (Dir::new(), "k".repeat(60_000));
    let rows: String = (0..400).map(|nth| format!("{key}{nth},b\n")).collect();
    assert_eq!(ingest(&dir, &rows, "--memory 64MiB").success().lines().count(), 3);
    // Commits of this size stay in memory until a compaction.
    ingest(&dir, rows.replace('k', "j"), "--memory 64MiB --batch 22").success();
    assert_eq!(dir.open().text("SELECT count(DISTINCT src) FROM g.edges"), "800");
}
