//! Internal to wendb: the ways to run over a graph's blocks, and the algorithms that use them.
//!
//! Use the crate `wendb` instead. Nothing here is stable.

mod algorithms;
mod guide;
mod latency;
mod scheduler;
mod search;
mod sweep;
mod values;
mod view;
mod workers;

pub use algorithms::bfs::bfs;
pub use algorithms::degrees::{Degrees, degrees};
pub use algorithms::many_pairs::{Pair, PairSearch};
pub use algorithms::nearest::nearest;
pub use algorithms::neighbors::neighbors;
pub use algorithms::pagerank::{PageRank, pagerank};
pub use algorithms::sssp::sssp;
pub use algorithms::wcc::wcc;
pub use guide::{ChunkId, Earlier, Fetch, Guide, Parts, cached_pagerank};
pub use latency::{Clock, Latencies, SystemClock};
pub use search::{Goal, Hop, PathFinder, Route};
pub use values::{Value, Values};
pub use view::{Direction, View};
pub use workers::{Cancel, Workers};
