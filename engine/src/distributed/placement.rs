//! Gives vertices to hosts so that heavy traffic stays low in their tree (after GraphService).
//!
//! What is placed are **units**: runs of vertices whose lists lie together, so that a host reads its own blocks and few
//! others. From the top of the tree down, each rack or host takes the busiest unit that is left as a hub, and then the
//! units most tied to what it has, until it has its share. Last, single units move to wherever they cost less.

use serde::{Deserialize, Serialize};
use wendb_storage::{BLOCK_SLOTS, Reservation, Result, Side, VertexId, Wants};

use super::Topology;
use crate::graph::View;

/// The traffic between all units is a square table.
const MOST_UNITS: u64 = 2048;
/// A unit has about 16 blocks on each side, of which it shares those at its ends with its neighbours.
const UNIT_LOAD: u64 = 32 * BLOCK_SLOTS;
/// A graph with too few blocks is cut finer, so that each host can have this many units.
const UNITS_PER_HOST: u64 = 64;
/// A unit's traffic is estimated from about this many of its edges, so that a large graph need not be read.
const SAMPLED_EDGES: u64 = 4096;
/// Moves keep a host's load within this share of the mean.
const SLACK: f64 = 0.09;
const MOST_PASSES: usize = 32;

/// Which part has each vertex.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Placement {
    parts: u16,
    /// Each run of vertices: where it ends, and its part.
    runs: Vec<(u32, u16)>,
}

impl Placement {
    /// From each vertex's part.
    pub fn of(parts: u16, owners: impl IntoIterator<Item = u16>) -> Self {
        Self { parts, runs: (1..).zip(owners).collect() }
    }

    /// Fits a graph to a tree of hosts. A vertex's load is 1, and 1 for each end of an edge that it has.
    pub fn fitted(view: &View, topology: &Topology) -> Result<Self> {
        let costs = topology.costs();
        let units = Units::of(view, costs.len() as u64)?;
        let mut hosts = vec![0; units.loads.len()];
        units.share_out(topology, 0, (0..hosts.len()).collect(), &mut hosts);
        units.improve(&costs, &mut hosts);
        Ok(Self {
            parts: costs.len() as u16,
            runs: units.ends.into_iter().zip(hosts.into_iter().map(|host| host as u16)).collect(),
        })
    }

    /// How many parts there are. Some may have no vertex.
    pub fn parts(&self) -> u16 {
        self.parts
    }

    /// The part of each vertex.
    pub fn owners(&self) -> Vec<u16> {
        let mut owners = Vec::new();
        self.runs.iter().for_each(|(end, part)| owners.resize(*end as usize, *part));
        owners
    }
}

struct Units {
    ends: Vec<u32>,
    loads: Vec<f64>,
    /// The edges between each and each other, either way.
    traffic: Vec<Vec<f32>>,
    _memory: Reservation,
}

impl Units {
    fn of(view: &View, hosts: u64) -> Result<Self> {
        let (count, sides) =
            (view.snapshot.vertex_bound() as u32, [view.snapshot.lists(Side::Out)?, view.snapshot.lists(Side::In)?]);
        let load = |vertex: u32| 1 + sides.iter().map(|lists| lists.degree(VertexId(vertex))).sum::<u64>();
        let total: u64 = (0..count).map(load).sum();
        let size = total.div_ceil(MOST_UNITS).max(UNIT_LOAD.min(total / (hosts * UNITS_PER_HOST)));
        let (mut ends, mut loads, mut filled) = (Vec::new(), Vec::new(), 0);
        for vertex in 0..count {
            filled += load(vertex);
            if filled >= size || vertex + 1 == count {
                ends.push(vertex + 1);
                loads.push(std::mem::take(&mut filled) as f64);
            }
        }
        let _memory = view.snapshot.budget().reserve(size_of::<f32>() * ends.len().pow(2), "placing a graph")?;
        let (mut traffic, mut cursor) = (vec![vec![0.0; ends.len()]; ends.len()], sides[0].cursor(Wants::default())?);
        for (unit, start) in std::iter::once(0).chain(ends.iter().copied()).take(ends.len()).enumerate() {
            view.cancel.check()?;
            let step = (loads[unit] as u64 / 2 / SAMPLED_EDGES).clamp(1, (ends[unit] - start).into());
            for vertex in (start..ends[unit]).step_by(step as usize).map(VertexId) {
                cursor.visit(vertex, |edges| {
                    for other in edges
                        .neighbors
                        .iter()
                        .map(|to| ends.partition_point(|end| *end <= to.0))
                        .filter(|other| *other != unit)
                    {
                        traffic[unit][other] += step as f32;
                        traffic[other][unit] += step as f32;
                    }
                })?;
            }
        }
        Ok(Self { ends, loads, traffic, _memory })
    }

    /// Gives some units to the hosts of a rack, which are numbered from `first`.
    fn share_out(&self, rack: &Topology, mut first: usize, mut left: Vec<usize>, hosts: &mut [usize]) {
        let end = first + rack.all_hosts().len();
        for inner in rack.hosts.iter().map(|_| None).chain(rack.racks.iter().map(Some)) {
            let count = inner.map_or(1, |inner| inner.all_hosts().len());
            let share = left.iter().map(|unit| self.loads[*unit]).sum::<f64>() * count as f64 / (end - first) as f64;
            let taken = if first + count == end { std::mem::take(&mut left) } else { self.cluster(&mut left, share) };
            match inner {
                Some(inner) => self.share_out(inner, first, taken, hosts),
                None => taken.into_iter().for_each(|unit| hosts[unit] = first),
            }
            first += count;
        }
    }

    /// Takes about `share` of load out of the units that are `left`.
    fn cluster(&self, left: &mut Vec<usize>, mut share: f64) -> Vec<usize> {
        let (mut taken, mut ties) = (Vec::new(), vec![0.0; self.loads.len()]);
        let busy: Vec<f32> = self.traffic.iter().map(|row| left.iter().map(|other| row[*other]).sum()).collect();
        loop {
            let appeal = |place: &usize| (ties[left[*place]] / busy[left[*place]].max(1.0), busy[left[*place]]);
            let fitting = (0..left.len()).filter(|place| self.loads[left[*place]] <= 2.0 * share);
            let best = fitting.max_by(|a, b| appeal(a).partial_cmp(&appeal(b)).unwrap_or(std::cmp::Ordering::Equal));
            let Some(unit) = best.map(|place| left.remove(place)) else { return taken };
            ties.iter_mut().zip(&self.traffic[unit]).for_each(|(ties, edges)| *ties += edges);
            share -= self.loads[unit];
            taken.push(unit);
        }
    }

    /// Moves each unit that would cost less elsewhere, or whose move evens out loads that are too far apart.
    fn improve(&self, costs: &[Vec<f64>], hosts: &mut [usize]) {
        let (mean, mut loads) = (self.loads.iter().sum::<f64>() / costs.len() as f64, vec![0.0; costs.len()]);
        hosts.iter().zip(&self.loads).for_each(|(host, load)| loads[*host] += load);
        let excess = |load: f64| ((load - mean).abs() - SLACK * mean).max(0.0);
        for _ in 0..MOST_PASSES {
            let mut has_moved = false;
            for unit in 0..hosts.len() {
                let (from, load, mut edges) = (hosts[unit], self.loads[unit], vec![0.0; costs.len()]);
                self.traffic[unit].iter().zip(&*hosts).for_each(|(traffic, host)| edges[*host] += f64::from(*traffic));
                let outcome = |to: usize| {
                    let after = excess(loads[from] - load) + excess(loads[to] + load);
                    let unevenness = if to == from { 0.0 } else { after - excess(loads[from]) - excess(loads[to]) };
                    (unevenness.round(), costs[to].iter().zip(&edges).map(|(cost, edges)| cost * edges).sum::<f64>())
                };
                let outcomes: Vec<(f64, f64)> = (0..costs.len()).map(outcome).collect();
                let to = (0..costs.len()).fold(from, |best, to| if outcomes[to] < outcomes[best] { to } else { best });
                loads[from] -= load;
                loads[to] += load;
                (hosts[unit], has_moved) = (to, has_moved || to != from);
            }
            if !has_moved {
                break;
            }
        }
    }
}
