//! What placing vertices by the topology saves over hashing them, on a modelled tree of 16 hosts.
//!
//! The parts run one after another in this process. Their packets are real, and the network is not.

use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};

use clap::Args;
use fastrand::Rng;
use wendb::{Database, Graph};
use wendb_catalog::{Access, Config};
use wendb_engine::distributed::{self, Packet, Placement, Rounds, Shards, Topology};
use wendb_engine::{PerVertex, RankSettings, View, pagerank};
use wendb_storage::{Side, VertexId, Wants, codec};

use crate::roads::Roads;
use crate::timing::timed;
use crate::{Result, verdict};

const HOSTS: u16 = 16;
const MOST_UNEVEN: f64 = 0.1;

#[derive(Args)]
pub(crate) struct Placing {
    #[command(flatten)]
    roads: Roads,
    /// A social graph, such as SNAP's Gowalla
    #[arg(long, value_name = "FILE")]
    social: Option<PathBuf>,
}

/// Two rows of two racks of four hosts. A link costs 1 within a rack, 4 within a row, and 16 between rows.
fn tree() -> Topology {
    let rack = |nth: u16| Topology::flat((4 * nth..4 * nth + 4).map(|host| host.to_string()));
    let above = |cost, racks: [Topology; 2]| Topology { cost, hosts: Vec::new(), racks: racks.into() };
    above(16.0, [0, 2].map(|first| above(4.0, [first, first + 1].map(rack))))
}

impl Placing {
    pub(crate) fn run(&self, dir: &Path) -> Result<bool> {
        print!("| Graph | Placed by | ms to place | Load, furthest from even | Edges cut ");
        println!("| Mean cost of an edge | MB exchanged | MB by cost |\n|---|---|---:|---:|---:|---:|---:|---:|");
        let mut is_met = measure("road", dir, |database| self.roads.import(database, dir))?;
        if let Some(file) = &self.social {
            is_met &= measure("social", dir, |database| Ok(database.import("g").file(file).run()?.graph))?;
        }
        println!("\nLoads within 10% of even, at less cost than hashing: {}.", verdict(is_met));
        Ok(is_met)
    }
}

fn measure(name: &str, dir: &Path, import: impl FnOnce(&Database) -> Result<Graph>) -> Result<bool> {
    import(&Database::open(dir.join(name))?)?;
    let database =
        wendb_catalog::Database::open(&dir.join(name), &Config { access: Access::Read, ..Config::default() })?;
    let view = View { weighted: false, ..database.state()?.graph("g")?.view(database.workers())? };
    let (settings, mut random) = (RankSettings { iterations: Some(10), ..RankSettings::default() }, Rng::with_seed(1));
    let hashed = Placement::of(HOSTS, (0..view.snapshot.vertex_bound()).map(|_| random.u16(..HOSTS)));
    let (expected, mut figures) = (scores(&pagerank(&view, settings)?)?, Vec::new());
    let fitted = timed(|| Placement::fitted(&view, &tree()))?;
    for (label, (seconds, placement)) in [("hash", (0.0, hashed)), ("topology", fitted)] {
        let [uneven, cut, cost] = judge(&view, &placement.owners())?;
        let parts = Metered { view: view.clone(), placement, bytes: Mutex::default() };
        let found = scores(&distributed::pagerank(&view, &parts, settings)?)?;
        if found.len() != expected.len() || found.iter().zip(&expected).any(|(a, b)| (a - b).abs() > 1e-12) {
            return Err(format!("placed by {label}, PageRank on {name} is different").into());
        }
        let [plain, weighted] = parts.bytes.lock().unwrap_or_else(PoisonError::into_inner).map(|bytes| bytes / 1e6);
        let (millis, percent, cut) = (seconds * 1e3, uneven * 100.0, cut * 100.0);
        println!(
            "| {name} | {label} | {millis:.0} | {percent:.1}% | {cut:.1}% | {cost:.2} | {plain:.1} | {weighted:.1} |"
        );
        figures.push((uneven, cost, weighted));
    }
    Ok(figures[1].0 <= MOST_UNEVEN && figures[1].1 < figures[0].1 && figures[1].2 < figures[0].2)
}

fn scores(values: &PerVertex<f64>) -> Result<Vec<f64>> {
    let mut all = Vec::new();
    values.rows(|_, scores| {
        all.extend(scores);
        Ok(())
    })?;
    Ok(all)
}

/// The share by which a host's load is furthest from the mean, the share of edges between hosts, and an edge's mean cost.
fn judge(view: &View, owners: &[u16]) -> Result<[f64; 3]> {
    let (costs, mut loads, mut cut, mut cost) = (tree().costs(), [0.0; HOSTS as usize], 0.0, 0.0);
    let host = |vertex: VertexId| usize::from(owners[vertex.index()]);
    owners.iter().for_each(|owner| loads[usize::from(*owner)] += 1.0);
    view.snapshot.lists(Side::Out)?.cursor(Wants::default())?.visit_all(0..owners.len() as u32, |vertex, edges| {
        for [from, to] in edges.neighbors.iter().map(|to| [host(vertex), host(*to)]) {
            loads[from] += 1.0;
            loads[to] += 1.0;
            cut += f64::from(u8::from(from != to));
            cost += costs[from][to];
        }
    })?;
    let (mean, edges) = (loads.iter().sum::<f64>() / f64::from(HOSTS), view.snapshot.edge_count() as f64);
    Ok([loads.iter().map(|load| (load / mean - 1.0).abs()).fold(0.0, f64::max), cut / edges, cost / edges])
}

/// Counts the bytes that go between hosts, as they are and by the cost of their links.
struct Metered {
    view: View,
    placement: Placement,
    bytes: Mutex<[f64; 2]>,
}

impl Shards for Metered {
    fn placement(&self, _view: &View) -> wendb::Result<Placement> {
        Ok(self.placement.clone())
    }

    fn run(&self, plan: &Rounds, rounds: Range<u64>, mut packets: Vec<Packet>) -> wendb::Result<Vec<Packet>> {
        let (costs, mut total) = (tree().costs(), self.bytes.lock().unwrap_or_else(PoisonError::into_inner));
        for round in rounds {
            let mut inboxes = vec![Vec::new(); plan.parts().into()];
            packets.drain(..).for_each(|packet| inboxes[usize::from(packet.to)].push(packet));
            for (part, inbox) in (0..).zip(inboxes) {
                packets.extend(plan.run(&self.view, part, round, inbox)?);
            }
            for packet in packets.iter().filter(|packet| packet.from != packet.to) {
                let bytes = codec::encode(packet)?.len() as f64;
                *total = [total[0] + bytes, total[1] + bytes * costs[usize::from(packet.from)][usize::from(packet.to)]];
            }
        }
        Ok(packets)
    }
}
