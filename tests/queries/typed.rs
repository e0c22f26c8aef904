//! The Rust queries of functions whose SQL takes another way to its rows.

use wendb::{Database, Direction, Graph, Layout};

use crate::support::Dir;

fn imported(dir: &Dir, database: &Database) -> Graph {
    let edges = dir.file("edges.csv", "src,dst,fee\na,b,1\na,b,5\nb,c,2\nc,c,1\nd,a,4\n");
    database.import("g").file(edges).layout(Layout::new().weight("fee")).run().unwrap().graph
}

#[test]
fn degrees_count_parallel_edges_and_loops_under_a_filter() {
    let dir = Dir::new();
    let now = imported(&dir, &dir.open()).snapshot();
    let shown = |query: wendb::Query<wendb::Degrees>| {
        let all = query.run().unwrap().to_vec().unwrap();
        all.into_iter().map(|(_, degree)| (degree.out_degree, degree.in_degree)).collect::<Vec<_>>()
    };
    assert_eq!(shown(now.degrees()), [(2, 1), (1, 2), (1, 2), (1, 0)]);
    assert_eq!(shown(now.degrees().filter("fee < 4")), [(1, 0), (1, 1), (1, 2), (0, 0)]);
    assert_eq!(now.degrees().run().unwrap().get("nobody").unwrap(), None);
}

#[test]
fn one_pair_has_a_cost_and_is_reachable_or_not() {
    let dir = Dir::new();
    let now = imported(&dir, &dir.open()).snapshot();
    assert_eq!(now.path_cost("d", "c").run().unwrap(), Some(7.0));
    assert_eq!(now.path_cost("d", "c").weighted(false).run().unwrap(), Some(3.0));
    assert_eq!(now.path_cost("c", "d").run().unwrap(), None);

    assert!(now.reachable("d", "c").run().unwrap());
    assert!(!now.reachable("d", "c").max_hops(2).run().unwrap());
    assert!(!now.reachable("c", "d").run().unwrap());
    assert!(now.reachable("c", "d").direction(Direction::In).run().unwrap());
    assert!(!now.reachable("nobody", "d").run().unwrap());
}

#[test]
fn a_search_takes_several_sources_and_an_expression_as_its_weight() {
    let dir = Dir::new();
    let database = dir.open();
    let graph = imported(&dir, &database);
    let now = graph.snapshot();
    assert_eq!(now.bfs_from(["d", "b"]).run().unwrap().get("c").unwrap(), Some(1));
    assert_eq!(now.sssp_from(["d", "a"]).weight("10 - fee").run().unwrap().get("c").unwrap(), Some(13.0));

    // An edge that is not yet in the graph's file is weighed too.
    let mut transaction = database.begin();
    transaction.add_edge(&graph, wendb::Edge::new("a", "c").weight(9)).unwrap();
    transaction.commit().unwrap();
    assert_eq!(graph.snapshot().path_cost("a", "c").weight("10 - fee").run().unwrap(), Some(1.0));
    assert_eq!(now.path_cost("a", "c").weight("10 - fee").run().unwrap(), Some(13.0));
}
