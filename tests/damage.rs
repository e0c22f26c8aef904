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
    assert_eq!(dir.csv("DROP GRAPH g; SELECT name FROM graphs()"), "name\nh\n");
    dir.run(&["check", "db"]).success();
}

#[test]
fn a_newer_format_is_refused_by_number_and_left_untouched() {
    let dir = Dir::new();
    sample(&dir, 0);
    let mut identity = fs::read(dir.db().join("wendb")).unwrap();
    wendb_storage::restamp(&mut identity, 99);
    fs::write(dir.db().join("wendb"), identity).unwrap();
    let before = contents(&dir.db());
    for command in [&["sql", "db", "-c", "DROP GRAPH g"][..], &["check", "db"], &["ingest", "db", "g"]] {
        dir.run(command).failure(&["has format 99", "up to format 1"]);
    }
    assert!(contents(&dir.db()) == before);
}
