//! The algorithms in rounds over parts, and the placement of those parts.

use std::ops::Range;

use wendb_engine::distributed::{self, Packet, Placement, Rounds, Shards, Topology};
use wendb_engine::{RankSettings, View};
use wendb_storage::{Result, Side, VertexId, codec};

use crate::graphs::{cases, small_cases};
use crate::serial;

/// Runs the parts one after another. Packets are encoded, and arrive in the opposite order.
struct InTurn(View, Placement);

impl Shards for InTurn {
    fn placement(&self, _view: &View) -> Result<Placement> {
        Ok(self.1.clone())
    }

    fn run(&self, plan: &Rounds, rounds: Range<u64>, mut packets: Vec<Packet>) -> Result<Vec<Packet>> {
        for round in rounds {
            let sent: Vec<Packet> = codec::decode(&codec::encode(&std::mem::take(&mut packets))?)?;
            for part in 0..plan.parts() {
                let inbox = sent.iter().rev().filter(|packet| packet.to == part).cloned().collect();
                packets.extend(plan.run(&self.0, part, round, inbox)?);
            }
        }
        Ok(packets)
    }
}

fn racks(sizes: &[usize]) -> Topology {
    let rack = |(nth, size): (usize, &usize)| Topology::flat((0..*size).map(|host| format!("{nth}.{host}")));
    Topology { cost: 10.0, hosts: Vec::new(), racks: sizes.iter().enumerate().map(rack).collect() }
}

#[test]
fn rounds_give_the_serial_answers_wherever_the_vertices_are() {
    small_cases(700..724, |case| {
        let (parts, count) = (case.random.u16(1..6), case.view.snapshot.vertex_bound());
        let placement = match case.random.bool() {
            true => Placement::of(parts, (0..count).map(|_| case.random.u16(..parts))),
            false => Placement::fitted(&case.view, &racks(&[parts.into(), 2])).unwrap(),
        };
        let (view, shards) = (case.view.clone(), InTurn(case.view.clone(), placement));
        let bfs = |view, source, most| distributed::bfs(view, &shards, &[source], most);
        let sssp = |view, source, most| distributed::sssp(view, &shards, &[source], most);
        let wcc = |view| distributed::wcc(view, &shards);
        let pagerank = |view, settings| distributed::pagerank(view, &shards, settings);
        let source = case.any_key();
        for limit in [None, Some(2_u8)] {
            let [hops, costs] = [false, case.view.weighted].map(|weighted| {
                let mut all = serial::costs(&case.arcs(weighted), source);
                all.retain(|_, far| limit.is_none_or(|limit| *far <= limit.into()));
                all
            });
            let source = case.vertex(source);
            assert_eq!(case.by_key(&bfs(&view, source, limit.map(u64::from)).unwrap(), f64::from), hops, "{case}");
            assert_eq!(case.by_key(&sssp(&view, source, limit.map(f64::from)).unwrap(), |cost| cost), costs, "{case}");
        }
        let components = case.by_key(&wcc(&view).unwrap(), |vertex| case.key(vertex));
        assert_eq!(components, serial::components(&case.keys, &case.edges), "{case}");
        for (iterations, rounds, tolerance) in [(Some(0), 0, 1e-12), (Some(3), 3, 1e-12), (None, 40, 1e-3)] {
            let found = pagerank(&view, RankSettings { damping: 0.7, tolerance, iterations }).unwrap();
            let found = case.by_key(&found, |score| score);
            let expected = serial::pagerank(&case.keys, &case.arcs(case.view.weighted), 0.7, rounds);
            assert!(found.keys().eq(expected.keys()), "{case}");
            assert!(
                found.values().zip(expected.values()).map(|(a, b)| (a - b).abs()).sum::<f64>() < tolerance,
                "{case}"
            );
        }
    });
}

#[test]
fn a_placement_is_within_a_tenth_of_even_and_keeps_a_chain_together() {
    // Sparse graphs and chains, in which no vertex is heavy enough to rule that out.
    for case in cases(800..816).filter(|case| case.keys.len() >= 3000) {
        let (topology, snapshot) = (racks(&[3, 1, 4]), &case.view.snapshot);
        let (owners, mut loads) = (Placement::fitted(&case.view, &topology).unwrap().owners(), [0.0; 8]);
        let sides = [Side::Out, Side::In].map(|side| snapshot.lists(side).unwrap());
        for (vertex, owner) in (0..).map(VertexId).zip(&owners) {
            loads[usize::from(*owner)] += (1 + sides[0].degree(vertex) + sides[1].degree(vertex)) as f64;
        }
        let mean = loads.iter().sum::<f64>() / 8.0;
        assert!(loads.iter().all(|load| (load / mean - 1.0).abs() <= 0.1), "{case}: {loads:?}");
        if case.keys.len() == 4000 {
            let owner = |key| owners[case.vertex(key).index()];
            let cut = case.edges.iter().filter(|edge| owner(edge.src) != owner(edge.dst)).count();
            assert!(cut < case.edges.len() / 10, "{case}: {cut}");
        }
    }
}
