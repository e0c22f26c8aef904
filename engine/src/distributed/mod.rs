//! Algorithms in rounds over the parts of a graph, for parts that run on different machines.
//!
//! In a round, each part takes its state and its mail, reads only its own vertices' lists, and gives its new state and
//! its mail to the others. A round depends on nothing else, so whoever [runs the parts](Shards) may repeat or move it.

mod packets;
mod placement;
mod round;
mod topology;

use std::ops::Range;

pub use packets::Packet;
pub use placement::Placement;
pub(crate) use round::Algorithm;
pub use round::Rounds;
pub use topology::Topology;
use wendb_storage::Result;

use crate::graph::{State, View};

/// Rounds are asked for this many at a time, at first and at most. Any after the last do nothing.
const ROUNDS_TOGETHER: [u64; 2] = [4, 16];

/// Runs the parts. A [`View`] that has one leaves `bfs`, `sssp`, `wcc` and `pagerank` to it.
pub trait Shards: Send + Sync {
    /// Which part has each vertex.
    fn placement(&self, view: &View) -> Result<Placement>;

    /// [Runs](Rounds::run) every part in each of some rounds, on the packets that the round before sent to it. It starts
    /// from `packets`, and returns those of the last round.
    fn run(&self, plan: &Rounds, rounds: Range<u64>, packets: Vec<Packet>) -> Result<Vec<Packet>>;
}

/// The word that an algorithm leaves with each vertex.
pub(crate) fn run(view: &View, shards: &dyn Shards, algorithm: Algorithm) -> Result<State<u64>> {
    let (plan, mut packets, mut done) = (Rounds::new(algorithm, shards.placement(view)?), Vec::new(), 0);
    while done == 0 || !packets.iter().all(Packet::is_final) {
        view.cancel.check()?;
        let [least, most] = ROUNDS_TOGETHER;
        let count =
            algorithm.most_rounds().map_or(done.clamp(least, most), |all| all.saturating_sub(done).clamp(1, most));
        packets = shards.run(&plan, done..done + count, packets)?;
        done += count;
    }
    plan.gather(view, &packets)
}
