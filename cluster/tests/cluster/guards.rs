//! What a cluster refuses, and where it listens.

use std::fs;

use crate::support::{Cluster, assert_refused};

#[test]
fn an_executor_opens_nothing_outside_its_root() {
    let cluster = Cluster::start();
    cluster.import(10, 20);
    cluster.database.backup(cluster.path("rooted")).unwrap();
    std::os::unix::fs::symlink("../rooted", cluster.path("root/link")).unwrap();
    for database in ["rooted", "root/../rooted", "root/link"] {
        for sql in ["SELECT * FROM g.edges", "SELECT * FROM wcc('g')", "SELECT path_cost('g', value, 2) FROM range(3)"]
        {
            assert_refused(&cluster.client(&cluster.path(database), sql).output().unwrap(), "--root");
        }
    }
}

#[test]
fn bad_queries_and_topologies_are_errors_that_name_the_cause() {
    let cluster = Cluster::start();
    cluster.import(10, 20);
    for (sql, cause) in [
        ("DELETE FROM g.edges", "read-only"),
        ("SELECT * FROM shortest_path('g', 1, 99)", "99"),
        ("SELECT * FROM bfs('g', 99)", "99"),
        ("SELECT 1 / (src - src) FROM g.edges", "failed: DivideByZero"),
        ("SELECT CAST(kind AS INT) FROM g.edges", "failed: Cannot cast string"),
        (
            "WITH RECURSIVE r AS (SELECT 1 AS v UNION SELECT dst FROM r JOIN g.edges ON v = src) SELECT * FROM r",
            "RECURSIVE",
        ),
    ] {
        assert_refused(&cluster.ask(sql, &[]), cause);
    }
    for (text, cause) in [
        ("cost = 1\nhosts = ['a', 'a']", "twice"),
        ("cost = 0\nhosts = ['a']", "above 0"),
        ("cost = 1\nhost = 'a'", "host"),
    ] {
        fs::write(cluster.path("bad.toml"), text).unwrap();
        assert_refused(&cluster.ask("SELECT 1", &["--topology=bad.toml"]), cause);
    }
    assert_eq!(cluster.alone("SELECT count(*) FROM g.edges"), ["20"]);
}

#[test]
#[cfg(target_os = "linux")]
fn servers_listen_on_loopback_alone() {
    for server in &Cluster::start().servers {
        let process = format!("/proc/{}", server.0.id());
        let links = fs::read_dir(format!("{process}/fd")).unwrap().filter_map(|fd| fs::read_link(fd.ok()?.path()).ok());
        let open: Vec<String> = links.map(|link| link.display().to_string()).collect();
        let table = ["tcp", "tcp6"]
            .map(|name| fs::read_to_string(format!("{process}/net/{name}")).unwrap_or_default())
            .concat();
        let sockets = table.lines().map(|line| line.split_whitespace().collect::<Vec<_>>());
        let listening: Vec<_> =
            sockets.filter(|row| row[3] == "0A" && open.contains(&format!("socket:[{}]", row[9]))).collect();
        assert!(!listening.is_empty() && listening.iter().all(|row| row[1].starts_with("0100007F:")), "{listening:?}");
    }
}
