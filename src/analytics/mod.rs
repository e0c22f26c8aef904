//! The analytics that wendb ships. `docs/functions.md` defines each, under the same name.

mod density;
mod parts;
mod ranks;
mod reach;

pub use density::{Clustering, CoreNumbers, IndependentSet, KCore, Triangles};
pub use parts::{ForestEdge, LabelPropagation, Scc, SpanningForest, Wcc};
pub use ranks::{Betweenness, PageRank};
pub use reach::{Bfs, KhopCount, Matches, RandomWalks, Simulation, Sssp};
