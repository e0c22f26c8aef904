//! Internal to wendb: the ways to run over a graph's blocks, and the algorithms that use them.
//!
//! Use the crate `wendb` instead. Nothing here is stable.

mod algorithms;
mod collections;
mod distributed;
mod graph;
mod indexing;
mod models;
mod paths;
mod runtime;

pub use algorithms::centrality::betweenness::betweenness;
pub use algorithms::centrality::degrees::{Degrees, degrees};
pub use algorithms::centrality::pagerank::{PageRank, cached_pagerank, pagerank};
pub use algorithms::centrality::personalized_pagerank::personalized_pagerank;
pub use algorithms::communities::cores::{core_numbers, k_core};
pub use algorithms::communities::independent_set::independent_set;
pub use algorithms::communities::label_propagation::label_propagation;
pub use algorithms::communities::triangles::{clustering, triangles};
pub use algorithms::components::scc::scc;
pub use algorithms::components::spanning_forest::{SpanningForest, spanning_forest};
pub use algorithms::components::wcc::wcc;
pub use algorithms::paths::cycles::cycles;
pub use algorithms::paths::k_shortest_paths::k_shortest_paths;
pub use algorithms::paths::many_pairs::{Pair, PairSearch};
pub use algorithms::paths::nearest::nearest;
pub use algorithms::paths::neighbors::neighbors;
pub use algorithms::paths::temporal::{temporal_path, temporal_reach};
pub use algorithms::traversal::bfs::bfs;
pub use algorithms::traversal::khop_count::khop_count;
pub use algorithms::traversal::random_walks::{WalkRow, random_walks};
pub use algorithms::traversal::simulation::simulation;
pub use algorithms::traversal::sssp::sssp;
pub use collections::Writes;
pub use distributed::{Packet, Placement, Rounds, Shards, Topology};
pub use graph::{Direction, Hop, Pattern, State, Value, Values, View, key_batches};
pub use indexing::Earlier;
pub use models::{AsyncProgram, Fragment, FragmentProgram, Link, Lockstep, run_async, run_fragments};
pub use paths::PathView;
pub use paths::index::{ChunkId, Fetch, Parts, PathIndex};
pub use paths::search::{Goal, PathFinder, Route};
pub use paths::temporal::{TimedHop, Window};
pub use runtime::{Clock, Latencies, Progress, SystemClock, Workers};
pub use wendb_storage::Cancel;
