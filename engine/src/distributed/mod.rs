//! Algorithms in rounds over the parts of a graph, for parts that run on different machines.
//!
//! In a round, each part takes its state and its messages, reads only its own vertices' lists, and gives its new state and
//! its messages to the others. A round depends on nothing else, so whoever [runs the parts](Shards) may repeat or move it.

mod algorithms;
mod driver;
mod packets;
mod placement;
mod round;
mod topology;

pub use algorithms::{InRounds, bfs, find, pagerank, sssp, wcc};
pub use driver::Shards;
pub use packets::Packet;
pub use placement::Placement;
pub use round::Rounds;
pub use topology::Topology;
