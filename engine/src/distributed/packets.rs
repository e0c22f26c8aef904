//! What one part sends to another, or to itself, between rounds.

use serde::{Deserialize, Serialize};
use wendb_storage::VertexId;

/// The most vertices in a packet.
pub(super) const PACKET_VERTICES: usize = 1 << 17;

/// A piece of a part's state, or of its messages.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Packet {
    /// The part that sent it.
    pub from: u16,
    /// The part that is to have it in the next round.
    pub to: u16,
    pub(super) body: Payload,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) enum Payload {
    State(Words),
    Messages(Words),
    /// PageRank's sums over the sender's vertices.
    Tally {
        dangling: f64,
        change: f64,
    },
}

/// A word for each of some vertices. Those ascend, and each is kept as its distance from the last, which encodes short.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Words(Vec<(u32, u64)>);

impl Words {
    pub(super) fn new(words: &[(VertexId, u64)]) -> Self {
        let mut last = 0;
        Self(words.iter().map(|(vertex, word)| (vertex.0 - std::mem::replace(&mut last, vertex.0), *word)).collect())
    }

    pub(super) fn iter(&self) -> impl Iterator<Item = (VertexId, u64)> {
        self.0.iter().scan(0, |vertex, (gap, word)| {
            *vertex += gap;
            Some((VertexId(*vertex), *word))
        })
    }
}

impl Packet {
    /// An algorithm has ended once its parts send nothing but their states.
    pub(super) fn is_final(&self) -> bool {
        matches!(self.body, Payload::State(_))
    }
}
