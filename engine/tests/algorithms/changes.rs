//! Random commits over a case's base, and a way back to an old version.

use arrow::array::RecordBatch;
use wendb_storage::{Edit, Version, Watermark};

use crate::graphs::{Case, edge_rows};
use crate::serial::Edge;

/// Calls `check` before each of some changes, and then at the version before the last two.
pub(crate) fn through_changes(mut case: Case, rounds: u64, mut check: impl FnMut(&mut Case)) {
    let (mut next_id, mut past) = (case.edges.len() as u64 + 1, None);
    for round in 0..=rounds {
        case.view.weighted = case.random.u8(..4) > 0;
        check(&mut case);
        let snapshot = &case.view.snapshot;
        let mark = Watermark {
            version: Version(round + 1),
            next_edge: next_id as i64,
            vertices: snapshot.vertex_count() as u64,
            edges: snapshot.edge_count(),
        };
        past = past.or((round + 1 == rounds).then(|| (mark, case.keys.clone(), case.edges.clone())));
        change(&mut case, &mut next_id, Version(round + 2));
    }
    let (mark, keys, edges) = past.unwrap();
    let now: std::collections::HashMap<u64, f64> = case.edges.iter().map(|edge| (edge.id, edge.weight)).collect();
    let changed: Vec<Edge> = edges.iter().filter(|edge| now.get(&edge.id) != Some(&edge.weight)).copied().collect();
    let schema = case.view.snapshot.schema().clone();
    case.view.snapshot = case
        .view
        .snapshot
        .rewound(mark, &edge_rows(&schema, &changed), &RecordBatch::new_empty(schema.vertex_records()))
        .unwrap();
    (case.keys, case.edges) = (keys, edges);
    check(&mut case);
}

/// Deletes some edges, gives others new weights, and inserts some, to new vertices too.
fn change(case: &mut Case, next_id: &mut u64, version: Version) {
    case.random.shuffle(&mut case.edges);
    let count = case.random.usize(..=case.edges.len().min(40));
    let removed = case.edges.split_off(case.edges.len() - count);
    let reweighed = removed
        .iter()
        .take(case.random.usize(..3))
        .map(|edge| Edge { weight: (edge.weight + f64::from(case.random.i8(-2..3))).max(0.0), ..*edge });
    let mut added: Vec<Edge> = reweighed.collect();
    for _ in 0..case.random.usize(..4) {
        let [src, dst] =
            [(); 2].map(|()| if case.random.u8(..4) == 0 { -2000 - case.random.i64(0..3) } else { case.any_key() });
        added.push(Edge { id: *next_id, src, dst, weight: f64::from(case.random.u16(..4000) >> case.random.u8(..12)) });
        *next_id += 1;
    }
    let schema = case.view.snapshot.schema().clone();
    for edit in [
        Edit::RemoveEdges(edge_rows(&schema, &removed).project(&[0, 1, 2]).unwrap()),
        Edit::AddEdges(edge_rows(&schema, &added)),
    ] {
        case.view.snapshot = case.view.snapshot.edited(&edit, version).unwrap();
    }
    case.keys.extend(added.iter().flat_map(|edge| [edge.src, edge.dst]));
    case.keys.sort_unstable();
    case.keys.dedup();
    case.edges.extend(added);
}
