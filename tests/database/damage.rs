//! A damaged database gives the right answer, or an error that names the damage. It is never made worse.

use std::fs;
use std::path::{Path, PathBuf};

use wendb::{Database, ErrorKind};

use crate::support::{Ask, Dir, copy_tree, files_in, mentions};

/// Its catalog has both tables and a log, and its graphs have both history and recent commits.
fn sample(dir: &Dir, offset: u32) {
    dir.csv(&format!(
        "CREATE GRAPH g AS SELECT value % 50 AS src, value % 47 AS dst, value + {offset} AS weight, 'm' || value AS memo FROM generate_series(1, 2000);
         DELETE FROM g.edges WHERE src = 3; COMPACT GRAPH g; CREATE GRAPH h AS SELECT 'a' AS src, 'b' AS dst"
    ));
    dir.csv("INSERT INTO g.edges VALUES (3, 4, 1, 'late'); UPDATE g.edges SET weight = 7 WHERE edge_id = 1");
    dir.csv("INSERT INTO h.edges VALUES ('b', 'c'); INSERT INTO h.edges VALUES ('c', 'd')");
}

/// Reads everything, and then writes, which is when a damaged store could sweep files away.
fn answers(path: &Path) -> wendb::Result<Vec<String>> {
    let database = Database::open(path)?;
    let session = database.session();
    let statements = [
        "SELECT name, version, edges FROM graphs()",
        "SELECT sum(weight), max(memo), (SELECT sum(weight) FROM edges('g', version => 1)) AS old FROM g.edges",
        "SELECT sum(cost), (SELECT count(*) FROM versions('g')) AS versions FROM sssp('g', 1, direction => 'both')",
        "INSERT INTO h.edges VALUES ('d', 'e')",
        "SELECT * FROM bfs('h', 'a')",
    ];
    statements.iter().map(|sql| session.ask(sql).map(|rows| rows.to_string())).collect()
}

fn contents(dir: &Path) -> Vec<(PathBuf, Vec<u8>)> {
    files_in(dir).into_iter().map(|file| (file.clone(), fs::read(dir.join(file)).unwrap())).collect()
}

#[test]
fn no_damage_to_any_file_gives_a_wrong_answer() {
    let (dir, other) = (Dir::new(), Dir::new());
    sample(&dir, 0);
    sample(&other, 1);
    copy_tree(&dir.db(), &dir.path("whole"));
    let (expected, mut refused) = (answers(&dir.path("whole")).unwrap(), 0);
    for (file, good) in contents(&dir.db()).into_iter().filter(|(_, bytes)| !bytes.is_empty()) {
        let flipped = |at: usize| Some([&good[..at], &[good[at] ^ 0x20], &good[at + 1..]].concat());
        let others =
            [Some(good[..good.len().saturating_sub(100)].to_vec()), None, fs::read(other.db().join(&file)).ok()];
        for (nth, damaged) in (0..7).map(|part| flipped((good.len() - 1) * part / 6)).chain(others).enumerate() {
            let copy = Dir::new();
            copy_tree(&dir.db(), &copy.db());
            damaged
                .map_or_else(|| fs::remove_file(copy.db().join(&file)), |bytes| fs::write(copy.db().join(&file), bytes))
                .unwrap();
            let before = contents(&copy.db());
            match answers(&copy.db()) {
                Ok(found) => assert_eq!(found, expected, "damage {nth} to {file:?}"),
                Err(error) => {
                    assert_eq!(error.kind(), ErrorKind::Damaged, "damage {nth} to {file:?}: {error}");
                    mentions(&error, &[file.iter().next().unwrap().to_str().unwrap()]);
                    let kept = |(name, _): &&(PathBuf, Vec<u8>)| {
                        name.starts_with("graphs") || name.extension().is_some_and(|ending| ending == "sst")
                    };
                    let after = contents(&copy.db());
                    assert!(
                        before.iter().filter(kept).all(|file| after.contains(file)),
                        "damage {nth} to {file:?} cost a file"
                    );
                    refused += 1;
                }
            }
        }
    }
    assert!(refused > 40, "{refused}");
}

#[test]
fn check_names_damage_that_no_query_has_met() {
    let dir = Dir::new();
    sample(&dir, 0);
    dir.run(&["check", "db"]).success();
    let file = dir.db().join("graphs").join(&files_in(&dir.db().join("graphs"))[0]);
    let mut bytes = fs::read(&file).unwrap();
    bytes[5 * 4096 + 4000] ^= 1;
    fs::write(&file, bytes).unwrap();
    dir.run(&["check", "db"]).failure(&["graph 'g'", file.file_name().unwrap().to_str().unwrap(), "block 5"]);
    dir.run(&["backup", "db", "copy"]).failure(&["block 5"]);
    assert_eq!(fs::read_dir(dir.path("")).unwrap().count(), 1);
    fs::create_dir(dir.path("empty")).unwrap();
    dir.run(&["backup", "db", "empty"]).failure(&["block 5"]);
    assert_eq!(fs::read_dir(dir.path("empty")).unwrap().count(), 0);
    assert_eq!(dir.csv("DROP GRAPH g; SELECT name FROM graphs()"), "name\nh\n");
    dir.run(&["check", "db"]).success();
}

#[test]
fn a_newer_format_is_refused_by_number_and_left_untouched() {
    let dir = Dir::new();
    sample(&dir, 0);
    let mut identity = fs::read(dir.db().join("wendb")).unwrap();
    wendb_storage::set_header_format(&mut identity, 99);
    fs::write(dir.db().join("wendb"), identity).unwrap();
    let before = contents(&dir.db());
    for command in [&["sql", "db", "-c", "DROP GRAPH g"][..], &["check", "db"], &["ingest", "db", "g"]] {
        dir.run(command).failure(&["has format 99", "up to format 1"]);
    }
    assert!(contents(&dir.db()) == before);
}

/// A copy of an open database whose last two commits each added a long row, its log, and the log's lengths.
fn cut_off(memo_bytes: usize) -> (Dir, PathBuf, [usize; 3]) {
    let (dir, copy) = (Dir::new(), Dir::new());
    let database = Database::open(dir.db()).unwrap();
    let (session, catalog) = (database.session(), dir.db().join("catalog"));
    session.ask("CREATE GRAPH g AS SELECT 1 AS src, 2 AS dst, 'm' AS memo").unwrap();
    let insert = format!("INSERT INTO g.edges (src, dst, memo) VALUES (2, 3, repeat('x', {memo_bytes}))");
    let log = || files_in(&catalog).into_iter().filter(|file| file.extension() == Some("log".as_ref())).max().unwrap();
    let lengths = [(); 3].map(|()| {
        session.ask(&insert).unwrap();
        fs::metadata(catalog.join(log())).unwrap().len() as usize
    });
    copy_tree(&dir.db(), &copy.db());
    let log = copy.db().join("catalog").join(log());
    (copy, log, lengths)
}

fn blank(file: &Path, range: std::ops::Range<usize>) {
    let mut bytes = fs::read(file).unwrap();
    bytes[range].fill(0);
    fs::write(file, bytes).unwrap();
}

#[test]
fn a_commit_that_lost_sectors_in_a_power_cut_is_undone() {
    for (memo_bytes, hole) in [2000, 100_000].into_iter().flat_map(|bytes| (0..4).map(move |hole| (bytes, hole))) {
        let (dir, log, [_, start, end]) = cut_off(memo_bytes);
        let (second, middle) = (start / 512 * 512 + 512, (start + end) / 1024 * 512);
        blank(&log, [start..second, middle..middle + 512, (end - 1) / 512 * 512..end, start..end][hole].clone());
        match Database::options().read_only(true).open(dir.db()) {
            Ok(reader) => assert_eq!(reader.graph("g").unwrap().snapshot().edge_count().unwrap(), 3),
            Err(error) => mentions(&error, &["open the database for writing once"]),
        }
        let sql = "INSERT INTO g.edges (src, dst) VALUES (8, 9); SELECT count(*) AS edges FROM g.edges";
        assert_eq!(dir.csv(sql), "edges\n4\n", "hole {hole} in {memo_bytes} bytes");
        dir.run(&["check", "db"]).success();
    }
}

#[test]
fn a_lost_sector_with_a_commit_after_it_is_damage() {
    for (memo_bytes, hole) in [(2000, 0), (2000, 1), (2000, 2), (100_000, 0), (100_000, 1)] {
        let (dir, log, [start, end, last]) = cut_off(memo_bytes);
        let middle = (start + end) / 1024 * 512;
        blank(&log, [middle..middle + 512, start..start + 512, middle..last][hole].clone());
        let before = fs::read(&log).unwrap();
        for read_only in [true, false] {
            let error = Database::options().read_only(read_only).open(dir.db()).unwrap_err();
            assert_eq!(error.kind(), ErrorKind::Damaged, "hole {hole} in {memo_bytes} bytes");
        }
        assert!(fs::read(&log).unwrap() == before);
    }
}

#[test]
fn a_backup_fills_an_empty_directory_behind_a_link() {
    let dir = Dir::new();
    sample(&dir, 0);
    fs::create_dir_all(dir.path("disk/lost+found")).unwrap();
    std::os::unix::fs::symlink(dir.path("disk"), dir.path("link")).unwrap();
    dir.run(&["backup", "db", "link"]).success();
    dir.run(&["backup", "db", "link"]).failure(&["already exists"]);
    assert_eq!(answers(&dir.path("disk")).unwrap(), answers(&dir.db()).unwrap());
}
