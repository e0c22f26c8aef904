//! One file for each algorithm. Each is checked against a plain serial version in `tests/`.

pub(crate) mod bfs;
pub(crate) mod degrees;
pub(crate) mod many_pairs;
pub(crate) mod nearest;
pub(crate) mod neighbors;
pub(crate) mod pagerank;

pub(crate) mod sssp;
pub(crate) mod wcc;
