//! What queries give, and which way they go.

use serde_json::Value;

use crate::support::{Cluster, assert_same, command, rows};

const PAIRS: &str = "(SELECT src AS s, (dst + 7) % 300 AS t FROM g.edges WHERE edge_id <= 60)";
const FEW: &str = "(SELECT id FROM g.vertices WHERE id IN (1, 2, 3, 4, 6, 7, 8))";
const GROUPS: &str = "(SELECT DISTINCT src % 6 AS x FROM g.edges)";

/// Version 1 is the base, and the later ones are in the overlay.
fn changed(vertices: u32, edges: u32) -> Cluster {
    let cluster = Cluster::start();
    cluster.import(vertices, edges);
    for statement in [
        "ALTER TABLE g.vertices ADD COLUMN risky BOOLEAN",
        "UPDATE g.vertices SET risky = id % 3 = 0 WHERE id % 7 = 0 AND id < 300",
        "INSERT INTO g.edges (src, dst, weight, kind) VALUES (1, -1, 2, 'new'), (-1, -2, 3, NULL), (-7, -8, 1, NULL)",
        "DELETE FROM g.edges WHERE edge_id % 11 = 0 AND edge_id < 800",
        "DELETE FROM g.vertices WHERE id = 5",
    ] {
        cluster.alone(statement);
    }
    cluster
}

#[test]
fn scans_joins_and_aggregates_are_those_of_one_machine() {
    let cluster = changed(20_000, 100_000);
    std::fs::write(cluster.path("names.csv"), "id,name\n1,ann\n2,bo\n-99,nobody\n").unwrap();
    for sql in [
        "SELECT * FROM g.edges",
        "SELECT count(*), min(id) FROM g.vertices",
        "SELECT kind, count(*), sum(weight), count(DISTINCT src) FROM g.edges GROUP BY kind",
        "SELECT edge_id, weight FROM g.edges ORDER BY weight DESC, edge_id LIMIT 7 OFFSET 3",
        "SELECT count(*) FROM (SELECT * FROM g.edges WHERE weight > 3 LIMIT 100)",
        "SELECT dst FROM g.edges WHERE src IN (1, -1)",
        "SELECT count(*), sum(b.weight) FROM g.edges a JOIN g.edges b ON a.dst = b.src WHERE a.weight < 5",
        "SELECT id, count(edge_id) FROM g.vertices LEFT JOIN g.edges ON id = src GROUP BY id",
        "SELECT count(*), count(id), count(src) FROM (SELECT id FROM g.vertices WHERE risky) FULL JOIN g.edges ON id = src",
        "SELECT id FROM g.vertices WHERE id NOT IN (SELECT src FROM g.edges)",
        "SELECT count(*) FROM g.vertices WHERE id NOT IN (SELECT ts FROM g.edges)",
        "SELECT count(*) FROM g.edges WHERE weight > (SELECT avg(weight) FROM g.edges)",
        "SELECT count(*) FROM g.vertices WHERE id NOT IN (SELECT nullif(src, 9) FROM g.edges) OR id < 4",
        "SELECT -id, id IN (SELECT dst FROM g.edges WHERE src < 9) FROM g.vertices",
        "SELECT src * 2 - 1, sum(dst + 1) FROM g.edges GROUP BY src * 2 - 1",
        "SELECT count(*), max(edge_id) FROM edges('g', version => 1)",
        "SELECT max(n) FROM (SELECT row_number() OVER (PARTITION BY src) n FROM g.edges) UNION ALL SELECT 1",
        &format!("SELECT name, dst FROM '{}' LEFT JOIN g.edges ON id = src", cluster.path("names.csv").display()),
        &format!("SELECT id, x FROM {FEW} LEFT JOIN {GROUPS} ON x > id"),
        &format!("SELECT id, x FROM {GROUPS} FULL JOIN {FEW} ON x > id"),
        &format!("SELECT id FROM {FEW} WHERE NOT EXISTS (SELECT 1 FROM {GROUPS} WHERE x > id)"),
        &format!("SELECT id FROM {FEW} WHERE EXISTS (SELECT 1 FROM g.edges)"),
        &format!("SELECT count(*) FROM {FEW} WHERE id NOT IN (SELECT x FROM {GROUPS})"),
        &format!("SELECT id FROM {FEW} UNION ALL SELECT src FROM g.edges WHERE ts = 1 UNION ALL SELECT 77"),
        "SELECT max(src) FROM g.edges UNION ALL SELECT count(*) FROM g.edges",
        "SELECT array_length(array_agg(src)) FROM g.edges",
        "SELECT a.src, count(*) FROM (SELECT src FROM g.edges ORDER BY edge_id LIMIT 100) a
         JOIN (SELECT id FROM g.vertices ORDER BY id LIMIT 5000) b ON a.src = b.id GROUP BY a.src ORDER BY 1",
        "SELECT x, count(*) FROM (SELECT min(src) AS x FROM g.edges) JOIN (SELECT min(id) AS y FROM g.vertices) ON x >= y
         GROUP BY x",
        "SELECT x, count(*) FROM (VALUES (1), (2), (2)) a(x) JOIN (VALUES (1), (2)) b(y) ON x = y GROUP BY x
         UNION ALL SELECT max(src), 0 FROM g.edges",
        "SELECT name, edges FROM graphs()",
    ] {
        cluster.agrees(sql);
    }
}

#[test]
fn graph_functions_are_those_of_one_machine() {
    let cluster = changed(300, 900);
    for sql in [
        "SELECT * FROM bfs('g', 1)",
        "SELECT * FROM bfs('g', 1, max_hops => 2, direction => 'in', version => 1)",
        "SELECT * FROM sssp('g', 1, filter => 'kind <> ''k1''', vertex_filter => 'risky IS NOT TRUE')",
        "SELECT * FROM bfs('g', [1, 7], max_hops => 2)",
        "SELECT * FROM sssp('g', [1, 7], weight => 'weight + 1')",
        "SELECT * FROM wcc('g', filter => 'weight < 15')",
        "SELECT * FROM pagerank('g', iterations => 5, weighted => true)",
        "SELECT * FROM pagerank('g', damping => 0.2) JOIN degrees('g') USING (vertex)",
        "SELECT * FROM scc('g')",
        "SELECT max(cost) FROM shortest_path('g', 2, -2)",
        &format!("SELECT source, target, max(cost) FROM shortest_paths('g', {PAIRS}) GROUP BY 1, 2"),
        &format!("SELECT s, t, path_cost('g', s, t), reachable('g', t, s, filter => 'weight < 20') FROM {PAIRS}"),
        &format!(
            "SELECT count(*) FROM (SELECT vertex FROM shortest_paths('g', {PAIRS}) WHERE step > 0 LIMIT 5)
             JOIN g.vertices ON id = vertex"
        ),
        "SELECT value FROM generate_series(1, 299) WHERE value <> 5 AND reachable('g', 1, value) ORDER BY value LIMIT 5",
        "SELECT path_cost('g', 1, -2), path_cost('g', 1, -2, version => 1)",
    ] {
        cluster.agrees(sql);
    }
    let prepared = "PREPARE light AS SELECT * FROM wcc('g', filter => 'weight < $1'); EXECUTE light(10)";
    let expected = cluster.alone("SELECT * FROM wcc('g', filter => 'weight < 10')");
    assert_same(rows(&cluster.ask(prepared, &["--partitions=3"])), expected, prepared);
}

#[test]
fn explain_says_which_way_a_query_goes() {
    let cluster = changed(20_000, 100_000);
    for (sql, way) in [
        ("SELECT * FROM g.edges", "scan of g.edges at version 5, spread over 2 tasks"),
        ("SELECT * FROM wcc('g')", "wcc(g) at version 5, in rounds of 2 tasks"),
        ("SELECT * FROM scc('g')", "scc(g) at version 5, whole on one executor"),
        (&format!("SELECT * FROM shortest_paths('g', {PAIRS})"), "with its pairs spread over 2 tasks"),
        ("SELECT * FROM graphs()", "On the client"),
    ] {
        let plan = rows(&cluster.ask(&format!("EXPLAIN {sql}"), &["--partitions=2"])).concat();
        assert!(plan.contains(way), "{plan}");
    }
}

#[test]
fn a_part_runs_on_its_own_host_and_reads_its_own_blocks() {
    let cluster = Cluster::start();
    cluster.import(2000, 200_000);
    std::fs::write(cluster.path("two.toml"), "cost = 5\nhosts = ['2']\n[[rack]]\ncost = 1\nhosts = ['1']\n").unwrap();
    let [one, two] = ["--partitions=1", "--topology=two.toml"].map(|flag| {
        let output = cluster.ask("SELECT * FROM pagerank('g', iterations => 1)", &["--stats", flag]);
        assert_eq!(rows(&output).len(), 2000);
        serde_json::from_str::<Value>(String::from_utf8_lossy(&output.stderr).lines().last().unwrap()).unwrap()
    });
    assert!(two["tasks_in_rounds"] == 4 && two["tasks_at_home"] == 4, "{two}");
    assert!(one["bytes_exchanged"] == 0 && two["bytes_exchanged"] != 0, "{one} {two}");
    let blocks = [one, two].map(|stats| stats["blocks_read_in_rounds"].as_f64().unwrap());
    // On a graph so small, many blocks have lists of both parts. If each part read all, it would be twice as many.
    assert!(blocks[0] > 190.0 && blocks[1] < 1.5 * blocks[0], "{blocks:?}");
}

#[test]
fn a_local_cluster_needs_no_servers_and_leaves_nothing_behind() {
    let (cluster, sql) = (changed(300, 900), "SELECT * FROM wcc('g')");
    let output = command(&["sql", "--local=2", "--format=csv", "-c", sql]).arg(cluster.path("root/db")).output();
    assert_same(rows(&output.unwrap()), cluster.alone(sql), sql);
    assert!(std::fs::read_dir(cluster.path("root/db/pins")).unwrap().all(|entry| !entry.unwrap().path().is_dir()));
}
