//! A function under filters gives what it gives on a copy that has had the other rows deleted.

use fastrand::Rng;
use wendb::{Database, Direction, ErrorKind, IoMode, Key, Session};

use crate::support::{Ask, Dir, RUNTIME, cells, mentions};

/// Whether each takes `direction`, whether it takes `weight`, and its query. Which of equal paths comes is not compared.
const QUERIES: &[(bool, bool, &str)] = &[
    (true, true, "SELECT max(cost) FROM shortest_path(@, $s, $t #)"),
    (true, true, "SELECT max(cost) FROM shortest_path(@, $s, $t, max_hops => 2 #)"),
    (true, true, "SELECT target, max(cost) FROM shortest_paths(@, (SELECT $s, value FROM range(12)) #) GROUP BY 1"),
    (true, true, "SELECT value, path_cost(@, value, $t #) FROM range(12)"),
    (true, false, "SELECT value, reachable(@, $s, value #) FROM range(12)"),
    (true, true, "SELECT min(width) FROM widest_path(@, $s, $t #)"),
    (true, true, "SELECT path, max(cost) FROM k_shortest_paths(@, $s, $t, 4 #) GROUP BY 1"),
    (true, false, "SELECT last_value(time ORDER BY step) FROM temporal_path(@, $s, $t #)"),
    (true, false, "SELECT * FROM temporal_reach(@, $s, max_hops => 3 #)"),
    (true, false, "SELECT step, vertex, edge_id FROM cycles(@, $t, 2 #)"),
    (true, true, "SELECT * FROM nearest(@, $s, 5 #)"),
    (true, true, "SELECT * FROM neighbors(@, $s #)"),
    (true, false, "SELECT * FROM bfs(@, $s #)"),
    (true, true, "SELECT * FROM sssp(@, $s #)"),
    (true, false, "SELECT * FROM khop_count(@, 2, among => 'coalesce(risky, true)' #)"),
    (true, true, "SELECT * FROM random_walks(@, $s, 3, 5, weighted => true #)"),
    (true, false, "SELECT * FROM simulation(@, '(a:true)->(b), (b)->(a)', labels => 'risky' #)"),
    (false, false, "SELECT * FROM degrees(@ #)"),
    (true, false, "SELECT vertex, round(score, 9) FROM pagerank(@, iterations => 5 #)"),
    (true, true, "SELECT vertex, round(score, 9) FROM pagerank(@, iterations => 3, weighted => true #)"),
    (true, false, "SELECT vertex, round(score + 1e-11, 6) FROM personalized_pagerank(@, $s, iterations => 3 #)"),
    (true, false, "SELECT vertex, round(score + 1e-7, 4) FROM betweenness(@, samples => 4 #)"),
    (false, false, "SELECT * FROM wcc(@ #)"),
    (false, false, "SELECT * FROM scc(@ #)"),
    (false, false, "SELECT * FROM label_propagation(@, iterations => 3 #)"),
    (false, false, "SELECT * FROM core_numbers(@ #)"),
    (false, false, "SELECT * FROM k_core(@, 2 #)"),
    (false, false, "SELECT * FROM triangles(@ #)"),
    (false, false, "SELECT * FROM clustering(@ #)"),
    (false, false, "SELECT * FROM independent_set(@ #)"),
    (false, true, "SELECT * FROM spanning_forest(@ #)"),
];

const EDGE_FILTERS: [&str; 6] = [
    "amount > 3",
    "kind <> 'cash' OR ts < 20",
    "ts BETWEEN 5 AND 40 AND edge_id % 5 > 0",
    "(src + dst) % 3 > 0",
    "fee < 7 AND kind IS NOT NULL",
    "true",
];
const VERTEX_FILTERS: [&str; 3] = ["risky IS NOT TRUE", "id % 7 <> 3", "coalesce(risky, id % 5 > 0)"];

/// Statements that each make a version of graph `@`. Low keys have the most edges.
fn history(random: &mut Rng, edges: usize) -> Vec<String> {
    let vertices = 12 + edges / 40;
    let insert = |random: &mut Rng, count: usize, vertices: usize| {
        let row = |_| {
            let [src, dst] = [(); 2].map(|()| (random.f64().powi(3) * vertices as f64) as usize);
            let ts = if random.u8(..10) == 0 { "NULL".to_owned() } else { random.u8(..50).to_string() };
            let kind = ["'cash'", "'wire'", "'card'", "NULL"][random.usize(..4)];
            format!("({src}, {dst}, {}, {}, {ts}, {kind})", random.u8(..10), random.u8(..10))
        };
        format!(
            "INSERT INTO @.edges (src, dst, amount, fee, ts, kind) VALUES {}",
            (0..count).map(row).collect::<Vec<_>>().join(", ")
        )
    };
    vec![
        format!("INSERT INTO @.vertices SELECT value, nullif(value % 4, 2) = {} FROM range(12)", random.u8(..2)),
        insert(random, edges, vertices),
        insert(random, edges / 4, vertices + 3),
        "DELETE FROM @.edges WHERE edge_id % 9 = 0".to_owned(),
        "UPDATE @.edges SET amount = 9 - amount, kind = 'cash' WHERE edge_id % 7 = 1".to_owned(),
        format!("UPDATE @.vertices SET risky = risky IS NOT TRUE WHERE id % 5 = {}", random.u8(..5)),
        "DELETE FROM @.vertices WHERE id = 11".to_owned(),
        insert(random, 10, 11),
    ]
}

/// Makes a graph by some statements, and compacts it after `compacted` of them.
fn make(session: &Session, (name, weight, directed): (&str, &str, bool), history: &[String], compacted: usize) {
    session.text(&format!(
        "CREATE GRAPH {name} (src BIGINT, dst BIGINT, amount INTEGER, fee DOUBLE, ts BIGINT, kind TEXT) \
         WITH (weight = '{weight}', directed = {directed})"
    ));
    session.text(&format!("ALTER TABLE {name}.vertices ADD COLUMN risky BOOLEAN"));
    for (nth, statement) in history.iter().enumerate() {
        session.text(&statement.replace('@', name));
        if nth + 1 == compacted {
            session.text(&format!("COMPACT GRAPH {name}"));
        }
    }
}

fn sorted(session: &Session, sql: &str) -> wendb::Result<Vec<Vec<String>>> {
    let mut rows = cells(&session.ask(sql)?);
    rows.sort();
    Ok(rows)
}

fn compare_with_a_copy(seed: u64, edges: usize) -> usize {
    let (dir, mut random) = (Dir::new(), Rng::with_seed(seed));
    let io = [IoMode::Mmap, IoMode::Pread][seed as usize % 2];
    let session = dir.open_with(Database::options().io(io).buffer_pool(256 << 10).threads(2)).session();
    let (history, directed, mut rows) = (history(&mut random, edges), !seed.is_multiple_of(5), 0);
    make(&session, ("g", "amount", directed), &history, [2, 5, history.len()][seed as usize % 3]);
    // The second meets what the first has left, and so must not be misled by another version's.
    let edge_filter = Some(EDGE_FILTERS[random.usize(..EDGE_FILTERS.len())]).filter(|_| seed % 4 >= 1);
    let vertex_filter = Some(VERTEX_FILTERS[random.usize(..VERTEX_FILTERS.len())]).filter(|_| seed % 4 < 2);
    for version in [history.len(), random.usize(2..history.len())] {
        let (weight, mut options) = (["amount", "fee"][random.usize(..2)], format!(", version => {version}"));
        make(&session, ("h", weight, directed), &history[..version], version);
        for (table, name, filter) in [("edges", "filter", edge_filter), ("vertices", "vertex_filter", vertex_filter)] {
            if let Some(filter) = filter {
                session.text(&format!("DELETE FROM h.{table} WHERE ({filter}) IS NOT TRUE"));
                options += &format!(", {name} => '{}'", filter.replace('\'', "''"));
            }
        }
        for (is_directed, is_weighed, query) in QUERIES.iter().copied() {
            let direction =
                ["", ", direction => 'in'", ", direction => 'both'"][random.usize(..3) * usize::from(is_directed)];
            let weight = if is_weighed { format!(", weight => '{weight}'") } else { String::new() };
            let query = query.replace("$s", &random.u8(..5).to_string()).replace("$t", &random.u8(5..11).to_string());
            let filtered = query.replace('@', "'g'").replace('#', &format!("{direction}{weight}{options}"));
            let found = sorted(&session, &filtered).unwrap_or_else(|error| panic!("seed {seed}: {filtered}: {error}"));
            match sorted(&session, &query.replace('@', "'h'").replace('#', direction)) {
                Err(error) if error.kind() == ErrorKind::NotFound => {
                    assert!(found.is_empty() || found == [["NULL"]], "seed {seed}: {filtered}: {found:?}")
                }
                expected => assert_eq!(found, expected.unwrap(), "seed {seed}: {filtered}"),
            }
            rows += found.len();
        }
        session.text("DROP GRAPH h");
    }
    rows
}

#[test]
fn every_function_sees_only_what_passes_on_small_multigraphs() {
    assert!((0..12).map(|seed| compare_with_a_copy(seed, 60)).sum::<usize>() > 3000);
}

#[test]
fn and_on_lists_that_span_blocks() {
    assert!((12..15).map(|seed| compare_with_a_copy(seed, 9000)).sum::<usize>() > 10_000);
}

#[test]
fn every_function_that_takes_filters_is_compared() {
    let takers = Dir::new().open().cells("SELECT name FROM functions() WHERE description LIKE '%`vertex_filter`%'");
    let is_compared = |name: &str| QUERIES.iter().any(|(.., query)| query.contains(&format!(" {name}(@")));
    assert!(takers.len() == 29 && takers.iter().all(|name| is_compared(&name[0])), "{takers:?}");
}

/// A chain of 100,000 edges, with a weight and with two columns that are kept in Parquet.
fn with_chain(dir: &Dir) {
    dir.open().text(
        "CREATE GRAPH g AS SELECT value AS src, value + 1 AS dst, value % 9 AS weight, value % 7 AS fee, \
         'k' || (value % 3) AS kind FROM range(100000)",
    );
}

#[test]
fn a_filter_is_tested_only_on_the_blocks_that_a_search_touches_and_only_once() {
    let dir = Dir::new();
    with_chain(&dir);
    let session = dir.open_with(Database::options().io(IoMode::Pread)).session();
    session.text("SET wendb.pruning = false");
    for option in ["filter => 'weight < 9'", "filter => 'kind LIKE ''k%'''"] {
        let scanned = || {
            let rows = session.ask(&format!("SELECT max(step) FROM shortest_path('g', 500, 520, {option})")).unwrap();
            assert_eq!(cells(&rows), [["20"]]);
            rows.stats().edges_scanned
        };
        let (first, second) = (scanned(), scanned());
        assert!((1000..40_000).contains(&first) && second < 100, "{option}: {first}, then {second}");
    }
}

#[test]
fn outcomes_that_do_not_fit_the_budget_are_worked_out_again() {
    let dir = Dir::new();
    with_chain(&dir);
    let sql = "SELECT count(*), max(cost) FROM sssp('g', 99999, direction => 'in', weight => 'fee', max_cost => 9000)";
    let [ample, short] = [256 << 20, 3 << 20].map(|bytes| {
        let database = dir.open_with(Database::options().io(IoMode::Pread).memory(bytes).buffer_pool(256 << 10));

        let [_, again] = [(); 2].map(|()| database.ask(sql).unwrap());
        assert_eq!(cells(&again), [["3002", "9000.0"]]);
        again.stats().edges_scanned
    });
    assert!(ample < short, "{ample} and {short}");
}

#[test]
fn the_builders_take_filters_and_weights() {
    let dir = Dir::new();
    with_chain(&dir);
    let chain = dir.open().graph("g").unwrap().snapshot();
    let cost = |query: wendb::Query<wendb::BestPath>| query.run().unwrap().map(|path| path.cost());
    assert_eq!(cost(chain.shortest_path(6, 9).weight("fee")), Some(7.0));
    assert_eq!(cost(chain.shortest_path(6, 9).filter("kind <> 'k1'")), None);
    assert_eq!(cost(chain.shortest_path(6, 6).vertex_filter("id <> 6")), None);
    let reached = chain.bfs(9).direction(Direction::In).vertex_filter("id > 7").run().unwrap();
    assert_eq!(reached.to_vec().unwrap(), [(Key::Int(8), 1), (Key::Int(9), 0)]);
    assert_eq!(chain.wcc().vertex_filter("id > 7").run().unwrap().get(3).unwrap(), None);
    assert_eq!(chain.program("count", |graph| graph.vertex_count()).vertex_filter("id < 7").run().unwrap(), 7);
    mentions(chain.wcc().filter("knd = 1").run().unwrap_err(), &["filter", "knd", "kind"]);
}

#[test]
fn a_filter_in_a_host_context_may_call_its_functions() {
    use wendb::arrow::datatypes::DataType::{Boolean, Int64};
    use wendb::datafusion::logical_expr::{ColumnarValue, Volatility, create_udf};

    let dir = Dir::new();
    with_chain(&dir);
    let database = dir.open();
    // The same name and text, with another meaning.
    for (verdict, rows) in [(true, 1), (false, 0)] {
        let context = wendb::datafusion::prelude::SessionContext::new();
        wendb::register(&context, &database).unwrap();
        let body = std::sync::Arc::new(move |_: &[ColumnarValue]| Ok(ColumnarValue::Scalar(verdict.into())));
        context.register_udf(create_udf("allowed", vec![Int64], Boolean, Volatility::Immutable, body));
        let count =
            async { context.sql("SELECT * FROM neighbors('g', 5, filter => 'allowed(fee)')").await?.count().await };
        assert_eq!(RUNTIME.block_on(count).unwrap(), rows);
    }
}
