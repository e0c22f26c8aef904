//! Real processes, killed and traced.

use std::process::Command;
use std::thread::sleep;
use std::time::{Duration, Instant};

use fastrand::Rng;
use serde_json::Value;
use wendb::Database;

use crate::support::{Ask, Dir, Outcome, Running, skip};

/// How many processes each test kills. `WENDB_KILLS` gives the total for a longer run.
fn kills_each() -> usize {
    std::env::var("WENDB_KILLS").map_or(36, |kills| kills.parse::<usize>().unwrap()).div_ceil(3)
}

/// Starts the command, and kills it after a random part of `longest`.
fn kill_during(command: &mut Command, longest: Duration, random: &mut Rng) -> (bool, Vec<String>) {
    let child = Running::start(command);
    sleep(longest.mul_f64(random.f64()));
    child.kill()
}

fn timed(command: &mut Command) -> Duration {
    let started = Instant::now();
    Outcome::of(command).success();
    started.elapsed()
}

fn sound(dir: &Dir) -> Database {
    let database = dir.open();
    assert_eq!(database.check().unwrap().iter().map(ToString::to_string).collect::<Vec<_>>(), [""; 0]);
    database
}

#[test]
fn a_killed_ingest_loses_and_repeats_nothing() {
    const ROWS: u64 = 60_000;
    // Every tenth row deletes the edge of the row five before it. The budget is small, so it also compacts.
    let row = |n: u64| {
        if n.is_multiple_of(10) {
            format!("delete,{},{},{}\n", (n - 5) % 97, (n - 5) % 89, n - 5)
        } else {
            format!("insert,{},{},{n}\n", n % 97, n % 89)
        }
    };
    let (source, mut random, mut kills) = (Dir::new(), Rng::with_seed(1), 0);
    let file = source.file("in", format!("op,src,dst,n\n{}", (1..=ROWS).map(row).collect::<String>()));
    let command = |dir: &Dir| {
        let mut command =
            dir.command(["ingest", "db", "g", "--stream", "s", "--op", "op", "--batch", "200", "--memory", "4MiB"]);
        command.arg(&file);
        command
    };
    let longest = timed(&mut command(&source)) / 3;
    while kills < kills_each() {
        let (dir, mut position) = (Dir::new(), 0);
        while position < ROWS {
            let (was_running, lines) = kill_during(&mut command(&dir), longest, &mut random);
            kills += usize::from(was_running);
            let told = lines
                .last()
                .map_or(position, |line| serde_json::from_str::<Value>(line).unwrap()["position"].as_u64().unwrap());
            let database = sound(&dir);
            position = database.position("s").unwrap().unwrap_or(0) as u64;
            assert!((told..=told + 200).contains(&position), "told {told}, and it has {position}");
            if position > 0 {
                let kept = (1..=position).filter(|n| n % 5 != 0);
                let expected =
                    format!("{0} {0} {1} {2}", kept.clone().count(), kept.sum::<u64>(), position - position / 10);
                assert_eq!(
                    database.text("SELECT count(*), count(DISTINCT n), sum(n), max(edge_id) FROM g.edges"),
                    expected
                );
            }
        }
    }
}

#[test]
fn a_killed_import_leaves_all_of_it_or_none() {
    let (source, mut random, mut kills) = (Dir::new(), Rng::with_seed(2), 0);
    let file = source.file("in", (0..100_000).map(|n| format!("{} {}\n", n % 5003, n % 4999)).collect::<String>());
    // With the smaller budget it builds a new base, and with the larger it goes through the log.
    let prepared = |dir: &Dir, nth: usize| {
        dir.open().text("CREATE GRAPH g AS SELECT 1 AS src, 2 AS dst");
        let mut command = dir.command(["import", "db", "g", "--append", "--memory", ["16MiB", "1GiB"][nth % 2]]);
        command.arg(&file);
        command
    };
    let longest = timed(&mut prepared(&source, 1));
    while kills < kills_each() {
        let dir = Dir::new();
        kills += usize::from(kill_during(&mut prepared(&dir, kills), longest, &mut random).0);
        let found = sound(&dir).text("SELECT count(dst + 1), max(edge_id) FROM g.edges");
        assert!(["1 1", "100001 100001"].contains(&found.as_str()), "{found}");
    }
}

#[test]
fn a_killed_compaction_or_vacuum_changes_no_answer() {
    let (dir, mut random, mut kills) = (Dir::new(), Rng::with_seed(3), 0);
    dir.csv("CREATE GRAPH g AS SELECT value % 1009 AS src, value % 997 AS dst, 0 AS n FROM generate_series(1, 50000)");
    let command = || dir.command(["sql", "db", "-c", "COMPACT GRAPH g; VACUUM GRAPH g KEEP 2 VERSIONS"]);
    let change = |database: &Database| drop(database.text("UPDATE g.edges SET n = n + 1 WHERE edge_id <= 10"));
    change(&dir.open());
    let longest = timed(&mut command());
    for round in 2.. {
        change(&dir.open());
        kills += usize::from(kill_during(&mut command(), longest, &mut random).0);
        let sql = format!(
            "SELECT count(*), sum(n), (SELECT sum(n) FROM edges('g', version => {round})) AS before FROM g.edges"
        );
        assert_eq!(sound(&dir).text(&sql), format!("50000 {} {}", round * 10, round * 10 - 10));
        if kills == kills_each() {
            break;
        }
    }
}

#[test]
fn what_a_process_committed_is_seen_beside_it_and_after_its_death() {
    let dir = Dir::new();
    let mut writer = Running::start(&mut dir.command(["sql", "db", "--format", "json"]));
    let mut run = |sql: &str| {
        writer.send(&format!("{sql}; SELECT 1 AS done;\n"));
        writer.line();
    };
    run(
        "CREATE GRAPH g (src INT, dst INT); INSERT INTO g.edges VALUES (1, 2); BEGIN; INSERT INTO g.edges VALUES (2, 3)",
    );
    let reader = dir.open_with(Database::options().read_only(true)).session();
    assert_eq!(reader.text("SELECT count(*) FROM bfs('g', 1)"), "2");
    run("COMMIT");
    assert_eq!(reader.text("SELECT count(*) FROM bfs('g', 1)"), "3");
    run("INSERT INTO g.edges VALUES (3, 4); COMPACT GRAPH g");
    assert_eq!(reader.text("SELECT count(*) FROM bfs('g', 1)"), "4");
    dir.run(&["sql", "db", "-c", "DELETE FROM g.edges"]).failure(&["another process is writing", "read-only"]);
    dir.run(&["backup", "db", "copy"]).success();
    dir.run(&["backup", "db", "copy"]).failure(&["already exists"]);
    run(
        "UPDATE g.edges SET dst = 9 WHERE src = 3; ALTER TABLE g.vertices ADD n INT; INSERT INTO g.vertices VALUES (7, 7)",
    );
    run("DELETE FROM g.vertices WHERE id = 1; CREATE GRAPH h AS SELECT src, dst FROM g.edges; BEGIN; DROP GRAPH g");
    dir.run(&["check", "db"]).success();
    assert!(writer.kill().0);

    let database = sound(&dir);
    database.text("INSERT INTO h.edges VALUES (9, 9)");
    assert_eq!(database.text("SELECT sum(dst), (SELECT sum(n) FROM g.vertices) AS n FROM h.edges"), "21 7");
    assert_eq!(
        Database::open(dir.path("copy"))
            .unwrap()
            .text("SELECT sum(dst), path_cost('g', 1, 3, version => 2) FROM g.edges"),
        "9 2.0"
    );
}

/// The metadata store is simulated in the tests of the catalog, so this shows that the real ones sync.
#[test]
fn every_write_to_the_database_is_synced_before_a_commit_is_acknowledged() {
    if !Command::new("strace").args(["-o", "/dev/null", "true"]).status().is_ok_and(|status| status.success()) {
        return skip("strace is missing, or may not trace here");
    }
    for kind in wendb_catalog::built_in_stores() {
        let dir = Dir::new();
        let config = wendb_catalog::Config { stores: vec![kind.clone()], ..Default::default() };
        drop(wendb_catalog::Database::open(&dir.db(), &config).unwrap());
        // The long row goes to one of sled's blobs.
        dir.file("in", format!("src,dst,memo\n1,2,a\n2,3,b\n3,4,{}\n4,5,d\n", "c".repeat(500_000)));
        let mut strace = Command::new("strace");
        strace.args([
            "-f",
            "-y",
            "-o",
            "trace",
            "-e",
            "trace=write,pwrite64,writev,pwritev,fsync,fdatasync",
            env!("CARGO_BIN_EXE_wendb"),
        ]);
        Outcome::of(strace.args(["ingest", "db", "g", "in", "--batch", "1"]).current_dir(dir.path(""))).success();

        let (mut unsynced, mut wrote, mut acknowledged) = (Vec::<String>::new(), false, 0);
        for line in std::fs::read_to_string(dir.path("trace")).unwrap().lines() {
            let Some((call, file)) =
                line.split_once('<').and_then(|(call, rest)| Some((call, rest.split_once('>')?.0)))
            else {
                continue;
            };
            if line.contains("\\\"version\\\"") {
                assert!(wrote && unsynced.is_empty(), "{} had not synced {unsynced:?}", kind.name());
                (wrote, acknowledged) = (false, acknowledged + 1);
            } else if call.contains("sync(") {
                unsynced.retain(|written| written != file);
            } else if file.contains("/db/") && !line.contains("(deleted)") {
                unsynced.push(file.to_owned());
                wrote |= file.contains("/catalog/");
            }
        }
        assert_eq!(acknowledged, 4);
    }
}
