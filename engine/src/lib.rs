//! Internal to wendb: the ways to run over a graph's blocks, and the algorithms that use them.
//!
//! Use the crate `wendb` instead. Nothing here is stable.

mod algorithms;
mod buckets;
mod crew;
mod fixed_lists;
mod fragments;
mod guide;
mod latency;
mod lockstep;
mod mailbox;
mod pattern;
mod picks;
mod reader;
mod scheduler;
mod search;
mod seeded;
mod sweep;
mod tracing;
mod values;
mod view;
mod workers;

pub use algorithms::betweenness::betweenness;
pub use algorithms::bfs::bfs;
pub use algorithms::cores::{core_numbers, k_core};
pub use algorithms::cycles::cycles;
pub use algorithms::degrees::{Degrees, degrees};
pub use algorithms::independent_set::independent_set;
pub use algorithms::k_shortest_paths::k_shortest_paths;
pub use algorithms::khop_count::khop_count;
pub use algorithms::label_propagation::label_propagation;
pub use algorithms::many_pairs::{Pair, PairSearch};
pub use algorithms::nearest::nearest;
pub use algorithms::neighbors::neighbors;
pub use algorithms::pagerank::{PageRank, pagerank};
pub use algorithms::personalized_pagerank::personalized_pagerank;
pub use algorithms::random_walks::{WalkRow, random_walks};
pub use algorithms::scc::scc;
pub use algorithms::simulation::simulation;
pub use algorithms::spanning_forest::{SpanningForest, spanning_forest};
pub use algorithms::sssp::sssp;
pub use algorithms::temporal::{temporal_path, temporal_reach};
pub use algorithms::triangles::{clustering, triangles};
pub use algorithms::wcc::wcc;
pub use fragments::{Fragment, FragmentProgram, run_fragments};
pub use guide::{ChunkId, Earlier, Fetch, Guide, Parts, cached_pagerank};
pub use latency::{Clock, Latencies, SystemClock};
pub use lockstep::{Link, Lockstep};
pub use mailbox::Writes;
pub use pattern::Pattern;
pub use scheduler::{AsyncProgram, run_async};
pub use search::{Goal, Hop, PathFinder, Route};
pub use tracing::{Leg, Window};
pub use values::{State, Value, Values};
pub use view::{Direction, View};
pub use workers::{Cancel, Progress, Workers};
