//! The analytics that wendb ships. `docs/functions.md` defines each, under the same name.

mod ranks;
mod reach;
mod structure;

pub use ranks::{Betweenness, PageRank};
pub use reach::{Bfs, KhopCount, RandomWalks, Simulation, Sssp};
pub use structure::ForestEdge;
