//! Runs rounds until they have settled.

use std::ops::Range;

use wendb_storage::{Result, VertexId};

use super::packets::Packet;
use super::placement::Placement;
use super::round::{Kernel, Rounds};
use crate::graph::{State, View};

/// Rounds are asked for this many at a time, at first and at most. Any after the last do nothing.
const ROUNDS_TOGETHER: [u64; 2] = [4, 16];

/// Runs the parts.
pub trait Shards: Send + Sync {
    /// Which part has each vertex.
    fn placement(&self, view: &View) -> Result<Placement>;

    /// [Runs](Rounds::run) every part in each of some rounds, on the packets that the round before sent to it. It starts
    /// from `packets`, and returns those of the last round.
    fn run(&self, plan: &Rounds, rounds: Range<u64>, packets: Vec<Packet>) -> Result<Vec<Packet>>;
}

/// The word that an algorithm leaves with each vertex. A search starts from `sources`.
pub(super) fn run(view: &View, shards: &dyn Shards, kernel: Kernel, sources: &[VertexId]) -> Result<State<u64>> {
    let (plan, mut packets, mut done) = (Rounds::new(kernel, sources, shards.placement(view)?), Vec::new(), 0);
    while done == 0 || !packets.iter().all(Packet::is_final) {
        view.cancel.check()?;
        let [least, most] = ROUNDS_TOGETHER;
        let count = kernel.most_rounds().map_or(done.clamp(least, most), |all| all.saturating_sub(done).clamp(1, most));
        packets = shards.run(&plan, done..done + count, packets)?;
        done += count;
    }
    plan.gather(view, &packets)
}
