//! One file for each algorithm.

pub(crate) mod paths {
    pub(crate) mod cycles;
    pub(crate) mod k_shortest_paths;
    pub(crate) mod many_pairs;
    pub(crate) mod nearest;
    pub(crate) mod neighbors;
    pub(crate) mod temporal;
}
pub(crate) mod traversal {
    pub(crate) mod bfs;
    pub(crate) mod khop_count;
    pub(crate) mod random_walks;
    pub(crate) mod simulation;
    pub(crate) mod sssp;
}
pub(crate) mod centrality {
    pub(crate) mod betweenness;
    pub(crate) mod degrees;
    pub(crate) mod pagerank;
    pub(crate) mod personalized_pagerank;
}
pub(crate) mod components {
    pub(crate) mod scc;
    pub(crate) mod spanning_forest;
    pub(crate) mod wcc;
}
pub(crate) mod communities {
    pub(crate) mod cores;
    pub(crate) mod independent_set;
    pub(crate) mod label_propagation;
    pub(crate) mod triangles;
}
