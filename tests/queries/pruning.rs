//! The sketch and bounds of real databases: what they save, and that they change no answer.

use fastrand::Rng;
use wendb::{Database, IoMode, Session};

use crate::support::{Ask, Dir, Running, cells};

const SIDE: i64 = 90;

/// Streets in a grid, each both ways.
fn with_grid(dir: &Dir) -> Database {
    let (database, mut random) = (dir.open(), Rng::with_seed(1));
    let ends = (0..SIDE * SIDE).flat_map(|from| [(from, from + 1), (from, from + SIDE)]);
    let streets = ends.filter(|(from, to)| *to < SIDE * SIDE && (to - from == SIDE || to % SIDE > 0));
    let rows = streets
        .map(|(from, to)| (from, to, random.u32(50..150)))
        .map(|(from, to, length)| format!("{from} {to} {length}\n{to} {from} {length}\n"));
    database.import("g").file(dir.file("grid", rows.collect::<String>())).run().unwrap();
    database
}

/// The answer, which must not depend on pruning, and the vertices expanded without it and with it.
fn both_ways(session: &Session, sql: &str) -> (Vec<Vec<String>>, [u64; 2]) {
    let [plain, pruned] = [false, true].map(|pruning| {
        session.text(&format!("SET wendb.pruning = {pruning}"));
        session.ask(sql).unwrap()
    });
    assert_eq!(cells(&plain), cells(&pruned), "{sql}");
    (cells(&plain), [plain, pruned].map(|rows| rows.stats().vertices_expanded))
}

fn trips(options: &str) -> String {
    format!("SELECT path_cost('g', value * 997 % 8100, value * 4999 % 8100{options}) FROM generate_series(1, 12)")
}

#[test]
fn an_import_stores_bounds_that_later_processes_use() {
    let dir = Dir::new();
    drop(with_grid(&dir));
    for io in [IoMode::Mmap, IoMode::Pread] {
        let session = dir.open_with(Database::options().read_only(true).io(io)).session();
        let (_, [plain, pruned]) = both_ways(&session, &trips(""));
        assert!(pruned * 4 < plain, "{pruned} and {plain}");
        assert_eq!(
            session.text(
                "SELECT built_at_version, refreshes, refresh_due, sketch_edges > 0, bytes > 0 FROM sketch_status('g')"
            ),
            "1 0 false true true"
        );
    }
}

#[test]
fn answers_stay_exact_as_short_cuts_open_and_close_and_a_refresh_restores_the_bounds() {
    let dir = Dir::new();
    let (session, mut random) = (with_grid(&dir).session(), Rng::with_seed(2));
    session.text("ALTER GRAPH g SET (refresh_slowdown = NULL)");
    let mut answers = vec![both_ways(&session, &trips("")).0];
    for round in 0..9 {
        let (from, to) = (random.i64(0..SIDE * SIDE), random.i64(0..SIDE * SIDE));
        session.text(&match round % 3 {
            0 => format!("UPDATE g.edges SET weight = weight / 2 WHERE src BETWEEN {from} AND {from} + 20"),
            1 => format!("DELETE FROM g.edges WHERE dst % 50 = {}", to % 50),
            _ => format!("INSERT INTO g.edges VALUES ({from}, -{round}, 300), (-{round}, {to}, 300)"),
        });
        answers.push(both_ways(&session, &trips("")).0);
        both_ways(&session, &trips(", direction => 'both'"));
        both_ways(&session, &trips(", direction => 'in', weighted => false"));
    }
    // With the short cuts, two searches meet too soon for a bound to pay.
    session.text("DELETE FROM g.vertices WHERE id < 0");
    session.text("REFRESH GRAPH g");
    let (_, [plain, pruned]) = both_ways(&session, &trips(""));
    assert!(pruned * 3 < plain * 2 && answers[0] != answers[9], "{pruned} and {plain}");
    for (version, answer) in (1..).zip(answers) {
        assert_eq!(both_ways(&session, &trips(&format!(", version => {version}"))).0, answer);
    }
}

#[test]
fn the_long_lists_of_hubs_stay_unread() {
    let dir = Dir::new();
    let session = dir.open().session();
    // 60 hubs, all joined, each with 500 vertices of its own that are joined to it both ways.
    session.text(
        "CREATE GRAPH g AS WITH spokes AS (SELECT value % 60 AS hub, value AS leaf, 5 + value * 7919 % 250 AS weight FROM generate_series(60, 30059))
         SELECT hub AS src, leaf AS dst, weight FROM spokes UNION ALL SELECT leaf, hub, weight FROM spokes
         UNION ALL SELECT value / 60, value % 60, 1 + value * 4999 % 97 FROM generate_series(0, 3599)",
    );
    let scanned = [false, true].map(|pruning| {
        session.text(&format!("SET wendb.pruning = {pruning}"));
        let rows = session.ask("SELECT sum(path_cost('g', value, 59 - value)) FROM generate_series(0, 29)").unwrap();
        (cells(&rows), rows.stats().edges_scanned)
    });
    assert!(scanned[0].0 == scanned[1].0 && scanned[1].1 * 3 < scanned[0].1, "{scanned:?}");
}

#[test]
fn ten_thousand_pairs_that_share_an_end_cost_about_one_search() {
    let dir = Dir::new();
    let session = dir.open().session();
    session.text("CREATE GRAPH g AS SELECT value % 10007 AS src, value * value % 10009 AS dst, 1 + value % 9 AS weight FROM generate_series(1, 60000)");
    session.text("CREATE TABLE ends AS SELECT value AS vertex FROM generate_series(1, 10000)");
    for (direction, pair) in [("out", "5, vertex"), ("in", "vertex, 5")] {
        let whole = session
            .ask(&format!("SELECT sum(cost) FROM sssp('g', 5, direction => '{direction}') JOIN ends USING (vertex)"))
            .unwrap();
        let rows = session.ask(&format!("SELECT sum(path_cost('g', {pair})) FROM ends")).unwrap();
        assert!(cells(&rows) == cells(&whole) && rows.stats().vertices_expanded < 12_000, "{:?}", rows.stats());
        let last = if direction == "out" { "target" } else { "5" };
        let rows = session
            .ask(&format!("SELECT sum(cost) FROM shortest_paths('g', (SELECT {pair} FROM ends)) WHERE vertex = {last}"))
            .unwrap();
        assert!(cells(&rows) == cells(&whole) && rows.stats().vertices_expanded < 12_000, "{:?}", rows.stats());
    }
}

#[test]
fn the_cheaper_parallel_edge_is_named_in_every_order_of_insertion() {
    let (dir, edges) = (Dir::new(), ["(1, 2, 9)", "(1, 2, 2)", "(2, 3, 1)", "(1, 3, 4)"]);
    let session = dir.open().session();
    for order in (0..256)
        .map(|code| [0, 2, 4, 6].map(|shift| code >> shift & 3))
        .filter(|order| (0..4).all(|nth| order.contains(&nth)))
    {
        session.text(&format!(
            "CREATE GRAPH g AS SELECT * FROM (VALUES {}) AS t(src, dst, weight)",
            order.map(|nth| edges[nth]).join(", ")
        ));
        let (rows, _) = both_ways(
            &session,
            "SELECT e.weight, cost FROM shortest_path('g', 1, 3) JOIN g.edges e USING (edge_id) ORDER BY step",
        );
        assert_eq!(rows, [["2", "2.0"], ["1", "3.0"]], "{order:?}");
        session.text("DROP GRAPH g");
    }
}

#[test]
fn an_ingest_refreshes_for_readers_in_other_processes() {
    let dir = Dir::new();
    with_grid(&dir).text("ALTER GRAPH g SET (refresh_latency = '1ns')");
    let mut writer = Running::start(&mut dir.command(["ingest", "db", "g", "--max-delay", "1ms"]));
    writer.send("src,dst,weight\n0,8099,1\n");
    writer.line();
    let reader = dir.open_with(Database::options().read_only(true)).session();
    let is_refreshed = |_: &u32| {
        assert_eq!(reader.text("SELECT path_cost('g', 0, 8099)"), "1.0");
        std::thread::sleep(std::time::Duration::from_millis(100));
        reader.text("SELECT built_at_version, refreshes FROM sketch_status('g')") == "2 1"
    };
    assert!((0..1200).find(is_refreshed).is_some());
}
