//! Internal to wendb: the ways to run over a graph's blocks, and the algorithms that use them.
//!
//! Use the crate `wendb` instead. Nothing here is stable.

mod algorithms;
mod scheduler;
mod sweep;
mod values;
mod view;
mod workers;

pub use algorithms::bfs::bfs;
pub use algorithms::degrees::{Degrees, degrees};
pub use algorithms::neighbors::neighbors;
pub use algorithms::pagerank::{PageRank, pagerank};
pub use algorithms::shortest_path::{Hop, PathFinder};
pub use algorithms::sssp::sssp;
pub use algorithms::wcc::wcc;
pub use values::{Value, Values};
pub use view::{Direction, View};
pub use workers::{Cancel, Workers};
