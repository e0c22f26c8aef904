//! Each stated limit can be reached, and what is past it is refused by name.

use fastrand::Rng;
use wendb::ErrorKind;

use crate::support::{Ask, Dir, mentions};

#[test]
fn keys_columns_and_rows() {
    let dir = Dir::new();
    let database = dir.open();
    let import = |contents: String| database.import("g").replace().file(dir.file("in", contents)).run();
    let wide = |columns: usize| {
        format!(
            "src,dst{}\na,b{}\n",
            (2..columns).map(|nth| format!(",c{nth}")).collect::<String>(),
            ",1".repeat(columns - 2)
        )
    };
    import(wide(4096)).unwrap();
    mentions(import(wide(4097)).unwrap_err(), &["limit of 4096"]);
    import(format!("src,dst\na,{}\n", "k".repeat(65_536))).unwrap();
    assert_eq!(database.text("SELECT length(vertex) FROM neighbors('g', 'a')"), "65536");
    mentions(import(format!("src,dst\na,{}\n", "k".repeat(65_537))).unwrap_err(), &["line 2", "limit of 64 KiB"]);
    mentions(
        database.ask("INSERT INTO g.edges VALUES ('a', repeat('k', 65537))").unwrap_err(),
        &["'dst'", "limit of 64 KiB"],
    );
    mentions(
        import(format!("src,dst\na,b\nb,\"{}", "k".repeat(65 << 20))).unwrap_err(),
        &["line 3", "limit of 64 MiB"],
    );
}

#[test]
fn the_depth_of_sql() {
    let dir = Dir::new();
    dir.csv("CREATE GRAPH g AS SELECT 1 AS src, 2 AS dst");
    let run = |sql: String| dir.run(&["sql", "db", "--format", "csv", "-f", dir.file("in.sql", sql).to_str().unwrap()]);
    let chain = |terms: usize| format!("SELECT false{} AS n", " OR true".repeat(terms));
    let nested = |depth: usize| format!("SELECT {}7{} AS n", "(".repeat(depth), ")".repeat(depth));
    let unions =
        |count: usize| format!("SELECT count(*) AS n FROM (SELECT 1, 2{})", " UNION ALL SELECT 1, 2".repeat(count));
    assert_eq!(
        [chain(1000), nested(40), unions(250)].map(|sql| run(sql).success()),
        ["n\ntrue\n", "n\n7\n", "n\n251\n"]
    );
    run(chain(500_000)).failure(&["limit of 1000"]);
    run(nested(500_000)).failure(&["limit of 40"]);
    run(unions(50_000)).failure(&["limit of 250"]);
    run(format!("SELECT * FROM khop_count('g', 1, among => 'true{}')", " OR true".repeat(100_000)))
        .failure(&["limit of 1000"]);
    let values: Vec<String> = (0..5000).map(|nth| format!("(-{nth}, {nth} + 1)")).collect();
    run(format!("INSERT INTO g.edges VALUES {}", values.join(", "))).success();
}

#[test]
fn our_own_statements_and_patterns_survive_fuzzing() {
    const STATEMENTS: [&str; 7] = [
        "CREATE GRAPH IF NOT EXISTS h ( src TEXT , dst TEXT , w DECIMAL ( 18 , 2 ) ) WITH ( weight = 'w' , directed = false )",
        "ALTER GRAPH g SET ( refresh_latency = '50ms' , keep_versions = 1000 )",
        "ALTER TABLE g.edges ADD COLUMN IF NOT EXISTS risky BOOLEAN",
        "VACUUM GRAPH g KEEP 10 VERSIONS",
        "CANCEL JOB - 7",
        "DELETE FROM g.edges WHERE src IN ( SELECT 9 ) ;",
        "SELECT * FROM simulation ( 'g' , ' ( a : \" é \" ) -> ( b ) , ( b ) <- ( a ) ' , labels => 'id' )",
    ];
    let (dir, mut accepted) = (Dir::new(), 0);
    let (session, words) = (dir.open().session(), STATEMENTS.map(|sql| sql.split(' ').collect::<Vec<_>>()));
    session.ask("CREATE GRAPH g AS SELECT 1 AS src, 2 AS dst").unwrap();
    for seed in 0..std::env::var("WENDB_SEEDS").map_or(10, |seeds| seeds.parse().unwrap()) * 100 {
        let (mut random, mut sql) = (Rng::with_seed(seed), words[seed as usize % words.len()].clone());
        for _ in 0..random.usize(1..3) {
            let (start, other) = (random.usize(..sql.len()), &words[random.usize(..words.len())]);
            sql.splice(start..start + random.usize(..2), random.choice(other).copied().filter(|_| random.bool()));
        }
        match session.ask(&sql.join(" ")) {
            Ok(_) => accepted += 1,
            Err(error) => assert_ne!(error.kind(), ErrorKind::Internal, "{sql:?}: {error}"),
        }
    }
    assert!(accepted > 50, "{accepted}");
}
