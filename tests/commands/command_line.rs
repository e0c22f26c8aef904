//! The binary: its streams, formats and exit statuses.

use std::fs::{self, File};
use std::io::{BufRead, BufReader};
use std::process::Stdio;

use serde_json::Value;

use crate::support::{Dir, Outcome, mentions};

fn with_graph() -> Dir {
    let dir = Dir::new();
    dir.file("pay.csv", "Src,Dst,Weight,Memo\nann,bo,1.5,\"a, \"\"b\"\"\"\nbo,cy,2,\ncy,di,1,\"\"\n");
    let outcome = dir.run(&["import", "db", "pay", "pay.csv"]);
    mentions(&outcome.err, &["TEXT keys", "weight: 'weight'", "3 edges", "4 vertices"]);
    assert_eq!(outcome.success(), "");
    dir
}

#[test]
fn each_format_carries_only_rows() {
    let dir = with_graph();
    let print = |format: &str, sql: &str| dir.run(&["sql", "db", "--format", format, "-c", sql]).success();
    let sql = "CREATE VIEW v AS SELECT dst, memo FROM pay.edges; SELECT * FROM v ORDER BY 1";
    assert_eq!(print("csv", sql), "dst,memo\nbo,\"a, \"\"b\"\"\"\ncy,\ndi,\"\"\n");
    assert_eq!(
        print("json", sql),
        "{\"dst\":\"bo\",\"memo\":\"a, \\\"b\\\"\"}\n{\"dst\":\"cy\",\"memo\":null}\n{\"dst\":\"di\",\"memo\":\"\"}\n"
    );
    assert_eq!(print("table", "SELECT 1 AS n"), "+---+\n| n |\n+---+\n| 1 |\n+---+\n");
    assert_eq!(print("csv", "SELECT vertex FROM shortest_path('pay', 'di', 'ann')"), "vertex\n");
}

#[test]
fn a_script_stops_at_its_first_failed_statement() {
    let dir = with_graph();
    let script = dir.file("script.sql", "\u{feff}SELECT ';' AS a;\n-- then;\nSELEC 2;\nSELECT 3 AS c");
    let from_input = Outcome::of(dir.command(["sql", "db", "--format", "csv"]).stdin(File::open(script).unwrap()));
    for outcome in [from_input, dir.run(&["sql", "db", "--format", "csv", "-f", "script.sql"])] {
        assert_eq!(outcome.out, "a\n;\n");
        outcome.failure(&["SELEC"]);
    }
}

#[test]
fn a_script_that_never_commits_fails_and_changes_nothing() {
    let dir = with_graph();
    dir.run(&["sql", "db", "-c", "BEGIN; DROP GRAPH pay"]).failure(&["never committed"]);
    assert_eq!(dir.csv("SELECT name FROM graphs()"), "name\npay\n");
}

#[test]
fn stats_are_one_line_of_json_for_each_statement() {
    let dir = with_graph();
    let outcome =
        dir.run(&["sql", "db", "--io", "pread", "--stats", "-c", "SELECT * FROM sssp('pay', 'ann'); SELECT 1"]);
    let lines: Vec<Value> = outcome.err.lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    assert_eq!((lines.len(), &lines[0]["mode"], &lines[0]["io"]), (2, &"paged".into(), &"pread".into()));
    assert_eq!((&lines[0]["edges_scanned"], &lines[1]["edges_scanned"]), (&3.into(), &0.into()));
    assert_eq!(lines[0]["bytes_read"], lines[0]["blocks_read"].as_u64().filter(|blocks| *blocks > 0).unwrap() * 4096);
}

#[test]
fn bad_input_fails_with_status_1_and_changes_nothing() {
    let dir = Dir::new();
    dir.file("bad.csv", "src,dst,weight\na,b,oops\n");
    dir.run(&["import", "db", "g", "missing.csv"]).failure(&["cannot open missing.csv"]);
    dir.run(&["import", "db", "g", "bad.csv"]).failure(&["bad.csv, line 2"]);
    dir.run(&["sql", "db", "-c", "SELECT * FROM wcc('g')"]).failure(&["no graph 'g'"]);
    dir.run(&["sql", "db", "--read-only", "-c", "SELECT 1"]).failure(&["no database at", "/db"]);
    dir.run(&["sql", "db", "-f", "missing.sql"]).failure(&["cannot read missing.sql"]);
    dir.run(&["sql", "bad.csv", "-c", "SELECT 1"]).failure(&["not a wendb database"]);
    dir.run(&["sql", ".", "-c", "SELECT 1"]).failure(&["not a wendb database", "bad.csv"]);
    assert_eq!(dir.csv("SELECT weight FROM 'bad.csv'"), "weight\noops\n");
    assert_eq!(fs::read_dir(dir.path("")).unwrap().count(), 1);
}

#[test]
fn wrong_usage_exits_with_status_2() {
    let dir = Dir::new();
    for arguments in [
        &["import", "db", "g"][..],
        &["sql", "db", "--memory", "lots"],
        &["sql", "db", "--io", "fast"],
        &["sql", "db", "--threads", "0"],
        &[],
    ] {
        assert_eq!(dir.run(arguments).status, Some(2), "{arguments:?}");
    }
}

#[test]
fn beside_a_writer_import_is_refused_and_sql_reads() {
    let dir = with_graph();
    let _writer = dir.open();
    dir.run(&["import", "db", "other", "pay.csv"]).failure(&["already open for writing"]);
    let outcome = dir.run(&["sql", "db", "--format", "csv", "-c", "SELECT count(*) AS n FROM pay.edges"]);
    mentions(&outcome.err, &["read-only"]);
    assert_eq!(outcome.success(), "n\n3\n");
}

#[test]
fn import_reads_standard_input() {
    let dir = Dir::new();
    let input = File::open(dir.file("edges", "1 2\n2 3\n")).unwrap();
    Outcome::of(dir.command(["import", "db", "g", "-", "--undirected", "--keys", "text"]).stdin(input)).success();
    assert_eq!(dir.csv("SELECT directed, key_type, edges FROM graphs()"), "directed,key_type,edges\nfalse,TEXT,2\n");
}

#[test]
fn a_closed_pipe_ends_quietly() {
    let dir = Dir::new();
    let mut command =
        dir.command(["sql", "db", "--format", "csv", "-c", "SELECT * FROM generate_series(1, 100000000)"]);
    let mut child = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    assert_eq!(BufReader::new(child.stdout.take().unwrap()).lines().nth(1).unwrap().unwrap(), "1");
    let output = child.wait_with_output().unwrap();
    assert_eq!((output.status.code(), output.stderr), (Some(0), Vec::new()));
}

/// Many containers refuse io_uring with a seccomp filter. This puts the same filter on our own child.
#[cfg(target_os = "linux")]
#[test]
#[expect(unsafe_code, reason = "system calls between fork and exec")]
fn where_io_uring_is_refused_pread_takes_over() {
    use std::os::unix::process::CommandExt;

    fn refuse_io_uring() -> std::io::Result<()> {
        let step = |code: u32, k: u32, jf: u8| libc::sock_filter { code: code as u16, jt: 0, jf, k };
        let mut filter = [
            step(libc::BPF_LD | libc::BPF_W | libc::BPF_ABS, 0, 0),
            step(libc::BPF_JMP | libc::BPF_JEQ | libc::BPF_K, libc::SYS_io_uring_setup as u32, 1),
            step(libc::BPF_RET | libc::BPF_K, libc::SECCOMP_RET_ERRNO | libc::EPERM as u32, 0),
            step(libc::BPF_RET | libc::BPF_K, libc::SECCOMP_RET_ALLOW, 0),
        ];
        let program = libc::sock_fprog { len: filter.len() as u16, filter: filter.as_mut_ptr() };
        // SAFETY: the program outlives the call, which copies it.
        let failed = unsafe {
            libc::prctl(libc::PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) != 0
                || libc::prctl(libc::PR_SET_SECCOMP, libc::SECCOMP_MODE_FILTER, &raw const program) != 0
        };
        if failed { Err(std::io::Error::last_os_error()) } else { Ok(()) }
    }

    let dir = Dir::new();
    dir.file("edges", (0..100_000).map(|nth| format!("{} {}\n", nth % 1000, nth % 997)).collect::<String>());
    dir.run(&["import", "db", "g", "edges"]).success();
    let run = |io: &str| {
        let mut command = dir.command([
            "sql",
            "db",
            "--memory",
            "2MiB",
            "--stats",
            "--io",
            io,
            "-c",
            "SELECT count(*) FROM bfs('g', 0)",
        ]);
        // SAFETY: the function allocates nothing and takes no lock.
        Outcome::of(unsafe { command.pre_exec(refuse_io_uring) })
    };
    let outcome = run("auto");
    mentions(&outcome.err, &["\"io\":\"pread\""]);
    mentions(outcome.success(), &["997"]);
    run("uring").failure(&["io_uring is not available", "--io pread"]);
}

#[test]
fn a_few_huge_weights_do_not_make_sssp_follow_edges_again_and_again() {
    const SIDE: usize = 120;
    let (dir, mut random) = (Dir::new(), fastrand::Rng::with_seed(1));
    let roads = (0..SIDE * SIDE).flat_map(|at| [(at, at + 1), (at + 1, at), (at, at + SIDE), (at + SIDE, at)]);
    let mut weight = || if random.u8(..10) == 0 { 1_000_000_000 } else { random.u32(1..100) };
    dir.file("in", roads.map(|(src, dst)| format!("{src},{dst},{}\n", weight())).collect::<String>());
    dir.run(&["import", "db", "g", "in"]).success();
    let scanned = dir.open().graph("g").unwrap().snapshot().sssp(0).run().unwrap().stats().edges_scanned as usize;
    assert!((4 * SIDE * SIDE..12 * SIDE * SIDE).contains(&scanned), "{scanned}");
}

#[test]
fn json_has_a_field_for_each_of_two_columns_with_one_name() {
    let sql = "SELECT a.n, b.n, 3 AS n_2 FROM (SELECT 1 AS n) a, (SELECT 2 AS n) b";
    assert_eq!(
        Dir::new().run(&["sql", "db", "--format", "json", "-c", sql]).success(),
        "{\"n\":1,\"n_3\":2,\"n_2\":3}\n"
    );
}
