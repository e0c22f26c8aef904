//! A database in each format, as the release that had that format wrote it, still opens whole.

use std::path::PathBuf;

use wendb::{Database, Key, Version};

use crate::support::{Ask, Dir, checkout, copy_tree, io_modes};

const FEED: &str = "src,dst,amount\ncy,di,4.00\ndi,ed,6.00\n";
const INGEST: [&str; 6] = ["ingest", "db", "pay", "feed.csv", "--stream", "feed"];

fn sample(name: &str) -> PathBuf {
    checkout().join("migrations/samples").join(name)
}

/// What today's code makes of the same statements.
fn made_afresh() -> Dir {
    let dir = Dir::new();
    dir.run(&["sql", "db", "-f", sample("v1.sql").to_str().unwrap()]).success();
    dir.file("feed.csv", FEED);
    dir.run(&INGEST).success();
    dir
}

fn copy_of(name: &str) -> Dir {
    let dir = Dir::new();
    copy_tree(&sample(name), &dir.db());
    dir
}

#[test]
fn the_current_format_has_a_sample() {
    let path = sample(&format!("v{}", wendb_storage::FORMAT_VERSION));
    if !path.exists() && std::env::var_os("WENDB_REWRITE").is_some() {
        copy_tree(&made_afresh().db(), &path);
    }
    assert!(path.exists(), "run with WENDB_REWRITE=1 to write {}", path.display());
}

#[test]
fn format_1_gives_the_answers_that_follow_from_its_statements() {
    for mode in io_modes() {
        let dir = copy_of("v1");
        let database = dir.open_with(Database::options().io(mode));
        assert!(database.check().unwrap().is_empty());
        let session = database.session();
        for (query, answer) in [
            (
                "SELECT name, directed, vertices, edges, version FROM graphs() ORDER BY 1",
                "friends false 4 3 2|grid true 401 1860 3|pay true 7 6 8",
            ),
            (
                "SELECT path_cost('grid', 0, 399, version => 1), path_cost('grid', 0, 399), reachable('grid', 0, 19)",
                "95.0 12.0 false",
            ),
            ("SELECT count(*), sum(weight) FROM neighbors('grid', -1)", "1100 1704450.0"),
            ("SELECT built_at_version, sketch_edges > 0 FROM sketch_status('grid')", "1 true"),
            (
                "SELECT vertex, cost FROM shortest_path('pay', 'ann', 'ed')",
                "ann 0.0|bo 13.0|zoë 13.25|cy 18.25|di 22.25|ed 28.25",
            ),
            ("SELECT max(time) FROM temporal_path('pay', 'ann', 'cy')", "2024-03-05T09:00:00"),
            (
                "SELECT amount, memo, rate, due FROM edges('pay', version => 2) WHERE edge_id = 1",
                "12.50 rent 0.1 2024-04-01",
            ),
            ("SELECT id FROM pay.vertices WHERE risky ORDER BY 1", "alone|bo"),
            ("SELECT version, edge_id FROM changes('pay', 0, 8) WHERE op = 'delete' ORDER BY 1", "3 1|4 3|7 4"),
            ("SELECT path_cost('friends', 1, 9223372036854775807), min(version) FROM versions('friends')", "2.6 2"),
            ("SELECT * FROM streams()", "feed 2"),
        ] {
            assert_eq!(session.text(query), answer, "{query}");
        }
        let pay = database.graph("pay").unwrap();
        let then = pay.snapshot_as_of(pay.versions().unwrap()[4].committed_at());
        assert_eq!((then.version().unwrap(), then.contains(Key::from("007")).unwrap()), (Version(4), true));
    }
}

/// Every row of every version.
fn contents(database: &Database) -> Vec<String> {
    let (session, mut all) = (database.session(), Vec::new());
    for graph in database.graphs().unwrap() {
        for version in graph.versions().unwrap().iter().map(|info| info.version) {
            let rows = |table| format!("SELECT * FROM {table}('{}', version => {version}) ORDER BY 1", graph.name());
            all.extend(["edges", "vertices"].map(|table| session.text(&rows(table))));
        }
    }
    all
}

#[test]
fn format_1_holds_and_takes_what_a_new_database_does() {
    let [old, new] = [copy_of("v1"), made_afresh()].map(|dir| {
        let before = contents(&dir.open_with(Database::options().read_only(true)));
        dir.file("feed.csv", format!("{FEED}ed,ann,1.00\n"));
        assert_eq!(dir.run(&INGEST).success(), "{\"version\":9,\"position\":3}\n");
        dir.csv("DELETE FROM grid.vertices WHERE id = 21; COMPACT; REFRESH");
        dir.run(&["check", "db"]).success();
        [before, contents(&dir.open())]
    });
    assert_eq!(old, new);
}
