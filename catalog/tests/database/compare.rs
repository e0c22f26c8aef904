//! Reads a real graph back as a model, and runs the algorithms on both.

use std::collections::BTreeMap;

use arrow::array::{Array, ArrayRef, AsArray, RecordBatch};
use arrow::datatypes::{Float64Type, Int64Type};
use fastrand::Rng;
use wendb_catalog::GraphState;
use wendb_engine::{
    Direction, Goal, PathFinder, PerVertex, RankSettings, Value, View, Workers, bfs, degrees, pagerank, sssp, wcc,
};
use wendb_storage::rows::collect;
use wendb_storage::{EdgeLookup, Key, Partition, Result};

use crate::model::{Model, Row, key, number};
use crate::serial;

pub(crate) fn edge_rows(batch: &RecordBatch) -> impl Iterator<Item = (i64, Row)> {
    (0..batch.num_rows()).map(|row| {
        let [src, dst] = [1, 2].map(|end| number(Key::in_column(batch.column(end), row)));
        let (weight, memos) =
            (batch.column(3).as_primitive::<Float64Type>().value(row), batch.column(4).as_string::<i32>());
        let memo = memos.is_valid(row).then(|| memos.value(row).to_owned());
        (batch.column(0).as_primitive::<Int64Type>().value(row), Row { src, dst, weight, memo })
    })
}

/// Both tables. The model's `last_id` is left at 0.
pub(crate) fn read(graph: &GraphState) -> Result<Model> {
    let (snapshot, halves) = (graph.snapshot()?, [0, 1].map(|nth| Partition { nth, of: 2 }));
    let (edge_table, vertex_table) = (graph.schema().edge_table(), graph.schema().vertex_table());
    let [edge_columns, vertex_columns] =
        [&edge_table, &vertex_table].map(|table| (0..table.fields().len()).collect::<Vec<_>>());
    let edges = collect(&edge_table, |emit| {
        halves.iter().try_for_each(|half| snapshot.scan_edges(*half, &edge_columns, emit))
    })?;
    let vertices = collect(&vertex_table, |emit| {
        halves.iter().try_for_each(|half| snapshot.scan_vertices(*half, &vertex_columns, emit))
    })?;
    let tags = Key::all_in(vertices.column(0)).map(number).zip(vertices.column(1).as_primitive::<Int64Type>());
    let model = Model { edges: edge_rows(&edges).collect(), vertices: tags.collect(), last_id: 0 };
    assert_eq!((model.edges.len(), model.vertices.len()), (edges.num_rows(), vertices.num_rows()), "a row came twice");
    assert_eq!((graph.edge_count(), graph.vertex_count()), (edges.num_rows() as u64, vertices.num_rows() as u64));
    Ok(model)
}

pub(crate) fn has_tables(graph: &GraphState, model: &Model) -> bool {
    let found = read(graph).unwrap();
    found.edges == model.edges && found.vertices == model.vertices
}

fn by_key<T: Value, U>(values: Result<PerVertex<T>>, convert: impl Fn(T) -> U) -> Vec<(i64, U)> {
    let mut rows = Vec::new();
    let keep = |keys: ArrayRef, values: Vec<T>| {
        rows.extend(Key::all_in(&keys).map(number).zip(values.into_iter().map(&convert)));
        Ok(())
    };
    values.unwrap().rows(keep).unwrap();
    rows
}

/// Compares the tables, look-ups and every algorithm.
pub(crate) fn compare(graph: &GraphState, model: &Model, workers: &Workers, random: &mut Rng) {
    assert!(has_tables(graph, model), "the tables differ at version {}", graph.version());
    let (schema, mut view) = (graph.schema(), graph.path_view(workers).unwrap());
    view.view.direction = [Direction::Out, Direction::In, Direction::Both][random.usize(..3)];
    let vertex = |number| view.snapshot.keys(false).unwrap().vertex(key(number, schema.key_type)).unwrap();
    assert!((0..40).all(|number| vertex(number).is_some() == model.vertices.contains_key(&number)));

    let [a, b] = [(); 2].map(|()| random.i64(0..20));
    let ids = random.u64(0..=model.last_id as u64)..model.last_id as u64 + 5;
    let lookup = EdgeLookup {
        sources: vec![key(a, schema.key_type)],
        targets: vec![key(b, schema.key_type)],
        ids: vec![ids.clone()],
    };
    let table = std::sync::Arc::new(schema.edge_table().project(&[0, 1, 2, 3, 4]).unwrap());
    let mut found: Vec<_> =
        edge_rows(&collect(&table, |emit| view.snapshot.find_edges(&lookup, &[0, 1, 2, 3, 4], emit)).unwrap())
            .collect();
    found.sort_by_key(|(id, _)| *id);
    assert!(found.into_iter().eq(
        model.edges.clone().into_iter().filter(|(id, row)| row.src == a || row.dst == b || ids.contains(&(*id as u64)))
    ));

    let keys: Vec<i64> = model.vertices.keys().copied().collect();
    let edges: Vec<_> = model
        .edges
        .iter()
        .map(|(id, row)| serial::Edge { id: *id as u64, src: row.src, dst: row.dst, weight: row.weight })
        .collect();
    let name = |vertex| number(Key::in_column(&view.snapshot.keys(false).unwrap().of(&[vertex]).unwrap(), 0));
    assert_eq!(by_key(wcc(&view), name), Vec::from_iter(serial::components(&keys, &edges)));
    let direction = if schema.directed { view.direction } else { Direction::Both };
    let [hops, weighted] = [false, true].map(|weighted| serial::arcs(&edges, direction, weighted));

    let is_weighted = random.bool();
    let scores = by_key(
        pagerank(
            &View { weighted: is_weighted, ..view.view.clone() },
            RankSettings { iterations: Some(2), ..RankSettings::default() },
        ),
        |score| score,
    );
    let expected = serial::pagerank(&keys, if is_weighted { &weighted } else { &hops }, 0.85, 2);
    assert!(scores.len() == keys.len() && scores.iter().all(|(key, score)| (score - expected[key]).abs() < 1e-12));
    let (counted, mut totals) = (degrees(&view).unwrap(), BTreeMap::<i64, u64>::new());
    edges
        .iter()
        .flat_map(|edge| [edge.src, edge.dst])
        .for_each(|end| *totals.entry(end).or_default() += 1 + u64::from(!schema.directed));
    assert!(
        keys.iter()
            .all(|key| counted.of(vertex(*key).unwrap()).iter().sum::<u64>() == totals.get(key).copied().unwrap_or(0))
    );

    let Some(source) = random.choice(keys.iter().copied().take(10)) else { return };
    let (start, costs) = (vertex(source).unwrap(), serial::costs(&weighted, source));
    assert_eq!(by_key(bfs(&view, &[start], None), f64::from), Vec::from_iter(serial::costs(&hops, source)));
    assert_eq!(by_key(sssp(&view, &[start], None), |cost| cost), Vec::from_iter(costs.clone()));
    let mut finder = PathFinder::new(&view, Goal::Cheapest).unwrap();
    for target in random.choose_multiple(keys.iter().copied(), 4) {
        let path = finder.path(start, vertex(target).unwrap()).unwrap();
        let cost = path.map(|hops| hops.iter().fold(0.0, |cost, hop| cost + model.edges[&(hop.edge.0 as i64)].weight));
        assert_eq!(cost, costs.get(&target).copied());
    }
}
