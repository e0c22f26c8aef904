//! One part's work in one round.
//!
//! For hops, costs and components, a part runs Dijkstra's search over its own vertices from those that its messages have
//! improved. So there are about as many rounds as times that a best path changes parts, however long it is. A round of
//! PageRank is one iteration, pushed along the edges. Either way, a part sends a vertex at most one word.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use serde::{Deserialize, Serialize};
use wendb_storage::{Error, Result, VertexId};

use super::packets::{PACKET_VERTICES, Payload, Words};
use super::{Packet, Placement};
use crate::graph::{Direction, Reader, State, View, check_out_weight};

/// For a vertex's word and its part, and at worst for its place in a queue and in a packet.
const VERTEX_BYTES: usize = 48;
/// The word of a vertex that has not been reached or has no score. As the bits of an `f64`, it is a NaN.
const NOTHING: u64 = u64::MAX;

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(super) enum Kernel {
    /// The word is the hops.
    Hops { most: u64 },
    /// The bits of the cost.
    Costs { most: f64 },
    /// The least number in the component.
    Components,
    /// The bits of the score. It ends early at a round that changes the scores by no more than `least_change`.
    PageRank { vertices: u64, damping: f64, iterations: u64, least_change: Option<f64> },
}

impl Kernel {
    pub(super) fn most_rounds(self) -> Option<u64> {
        if let Self::PageRank { iterations, .. } = self { Some(iterations.saturating_add(1)) } else { None }
    }

    /// A word that need not be sent.
    fn blank(self, vertex: VertexId) -> u64 {
        if let Self::Components = self { vertex.0.into() } else { NOTHING }
    }

    /// The word after one more edge.
    #[inline]
    fn extended(self, word: u64, weight: f64) -> u64 {
        match self {
            Self::Hops { most, .. } if word < most => word + 1,
            Self::Costs { most, .. } if f64::from_bits(word) + weight <= most => {
                (f64::from_bits(word) + weight).to_bits()
            }
            Self::Components => word,
            _ => NOTHING,
        }
    }
}

/// An algorithm, and where the vertices are.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Rounds {
    kernel: Kernel,
    /// Where a search starts.
    sources: Vec<u32>,
    placement: Placement,
}

impl Rounds {
    pub(super) fn new(kernel: Kernel, sources: &[VertexId], placement: Placement) -> Self {
        Self { kernel, sources: sources.iter().map(|source| source.0).collect(), placement }
    }

    /// How many parts there are.
    pub fn parts(&self) -> u16 {
        self.placement.parts()
    }

    /// The packets that a part sends in a round, given those that it was sent in the one before.
    pub fn run(&self, view: &View, part: u16, round: u64, mut inbox: Vec<Packet>) -> Result<Vec<Packet>> {
        if round > 0 && inbox.iter().all(Packet::is_final) {
            return Ok(inbox);
        }
        let view = &match self.kernel {
            Kernel::Components => view.unweighted(Direction::Both),
            Kernel::Hops { .. } => view.unweighted(view.direction),
            _ => view.clone(),
        };
        view.expect_state(VERTEX_BYTES)?;
        let (owners, sides) = (self.placement.owners(), view.forward()?);
        if owners.len() != view.snapshot.vertex_bound() {
            return Err(Error::internal("the parts of a graph disagree on its vertices"));
        }
        // So that sums are the same in whatever order packets came.
        inbox.sort_by_key(|packet| packet.from);
        let (words, reader) = (self.gather(view, &inbox)?, Reader::new(view, &sides, view.wants())?);
        let mut shard = Shard { plan: self, view, part, owners, words, reader, inbox: &inbox, outbox: Vec::new() };
        match self.kernel {
            Kernel::PageRank { vertices, damping, iterations, least_change } => {
                shard.rank(round, (vertices as f64, damping), round == iterations, least_change)?
            }
            _ => shard.spread(round)?,
        }
        let state = shard.words.entries.iter().zip(0..).map(|(word, vertex)| (VertexId(vertex), *word));
        let own =
            state.filter(|(vertex, word)| shard.owners[vertex.index()] == part && *word != self.kernel.blank(*vertex));
        shard.outbox.extend(packed((part, &shard.owners), own, Payload::State));
        Ok(shard.outbox)
    }

    /// The states among some packets.
    pub(super) fn gather(&self, view: &View, packets: &[Packet]) -> Result<State<u64>> {
        let mut words = State::new(view, |vertex| self.kernel.blank(vertex))?;
        for packet in packets {
            if let Payload::State(state) = &packet.body {
                state.iter().for_each(|(vertex, word)| words[vertex] = word);
            }
        }
        Ok(words)
    }
}

/// Packets from a part to the owners of some vertices, which ascend.
fn packed(
    (from, owners): (u16, &[u16]),
    words: impl Iterator<Item = (VertexId, u64)>,
    body: fn(Words) -> Payload,
) -> Vec<Packet> {
    let mut by_owner: Vec<Vec<(VertexId, u64)>> = Vec::new();
    for (vertex, word) in words {
        let owner = usize::from(owners[vertex.index()]);
        by_owner.resize(by_owner.len().max(owner + 1), Vec::new());
        by_owner[owner].push((vertex, word));
    }
    let pieces =
        by_owner.iter().zip(0..).flat_map(|(words, to)| words.chunks(PACKET_VERTICES).map(move |words| (to, words)));
    pieces.map(|(to, words)| Packet { from, to, body: body(Words::new(words)) }).collect()
}

struct Shard<'a> {
    plan: &'a Rounds,
    view: &'a View,
    part: u16,
    owners: Vec<u16>,
    /// The state of its own vertices. In a search, also the best that it has for each of the others.
    words: State<u64>,
    reader: Reader<'a>,
    inbox: &'a [Packet],
    outbox: Vec<Packet>,
}

impl<'a> Shard<'a> {
    fn own_vertices(&self) -> Vec<VertexId> {
        (0..).zip(&self.owners).filter(|(_, owner)| **owner == self.part).map(|(vertex, _)| VertexId(vertex)).collect()
    }

    fn messages(&self) -> impl Iterator<Item = (VertexId, u64)> + use<'a> {
        let messages = self
            .inbox
            .iter()
            .filter_map(|packet| if let Payload::Messages(words) = &packet.body { Some(words) } else { None });
        messages.flat_map(Words::iter)
    }

    fn spread(&mut self, round: u64) -> Result<()> {
        let (kernel, part) = (self.plan.kernel, self.part);
        let mut queue: BinaryHeap<Reverse<(u64, VertexId)>> = match kernel {
            Kernel::Components if round == 0 => {
                self.own_vertices().into_iter().map(|vertex| Reverse((vertex.0.into(), vertex))).collect()
            }
            _ => BinaryHeap::new(),
        };
        let sources = self.plan.sources.iter().map(|source| VertexId(*source)).filter(|_| round == 0);
        let (messages, Self { view, owners, words, reader, .. }) = (self.messages(), &mut *self);
        let offer = |words: &mut State<u64>, queue: &mut BinaryHeap<_>, (vertex, word): (VertexId, u64)| {
            if word < words[vertex] {
                words[vertex] = word;
                queue.extend((owners[vertex.index()] == part).then_some(Reverse((word, vertex))));
            }
        };
        let sources = sources.filter(|source| owners[source.index()] == part).map(|source| (source, 0));
        sources.chain(messages).for_each(|news| offer(words, &mut queue, news));
        while let Some(Reverse((word, vertex))) = queue.pop() {
            if word == words[vertex] {
                view.cancel.check()?;
                reader.edges(vertex, |to, weight| offer(words, &mut queue, (to, kernel.extended(word, weight))))?;
            }
        }
        let others = (0..).map(VertexId).zip(words.entries.iter().copied());
        let news = others.filter(|(vertex, word)| owners[vertex.index()] != part && *word != kernel.blank(*vertex));
        self.outbox = packed((part, owners), news, Payload::Messages);
        Ok(())
    }

    fn rank(
        &mut self,
        round: u64,
        (count, damping): (f64, f64),
        is_last: bool,
        least_change: Option<f64>,
    ) -> Result<()> {
        let tallies = self.inbox.iter().filter_map(|packet| {
            if let Payload::Tally { dangling, change } = packet.body { Some((dangling, change)) } else { None }
        });
        let (dangling, change) = tallies.fold((0.0, 0.0), |sums, tally| (sums.0 + tally.0, sums.1 + tally.1));
        if round > 1 && least_change.is_some_and(|least| change <= least) {
            return Ok(());
        }
        let (mut own, mut flows, mut change) = (self.own_vertices(), State::new(self.view, |_| 0.0)?, 0.0);
        if round == 0 {
            let is_present = self.view.presence()?;
            own.iter()
                .filter(|vertex| is_present[**vertex])
                .for_each(|vertex| self.words[*vertex] = count.recip().to_bits());
        }
        own.retain(|vertex| self.words[*vertex] != NOTHING);
        self.messages().for_each(|(vertex, inflow)| flows[vertex] += f64::from_bits(inflow));
        for vertex in own.iter().take(if round == 0 { 0 } else { usize::MAX }) {
            let score = (1.0 - damping + damping * dangling) / count + damping * std::mem::take(&mut flows[*vertex]);
            change += (score - f64::from_bits(std::mem::replace(&mut self.words[*vertex], score.to_bits()))).abs();
        }
        if is_last {
            return Ok(());
        }
        let mut dangling = 0.0;
        self.reader.each_vertex(&own, |reader, vertex| {
            let (score, mut out_weight) = (f64::from_bits(self.words[vertex]), 0.0);
            reader.edges(vertex, |_, weight| out_weight += weight)?;
            if check_out_weight(out_weight)? == 0.0 {
                dangling += score;
                return Ok(());
            }
            reader.edges(vertex, |to, weight| flows[to] += weight * (score / out_weight))
        })?;
        let flows = (0..).map(VertexId).zip(&flows.entries).filter(|(_, flow)| **flow > 0.0);
        self.outbox =
            packed((self.part, &self.owners), flows.map(|(vertex, flow)| (vertex, flow.to_bits())), Payload::Messages);
        self.outbox.extend((0..self.plan.parts()).map(|to| Packet {
            from: self.part,
            to,
            body: Payload::Tally { dangling, change },
        }));
        Ok(())
    }
}
