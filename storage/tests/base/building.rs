//! How the builder numbers vertices, for a new graph and in a compaction.

use std::sync::Arc;

use arrow::array::{ArrayRef, BooleanArray, Decimal128Array, Int64Array, RecordBatch, Scalar};
use arrow::compute::kernels::cmp::eq;
use arrow::compute::{filter_record_batch, not, or};
use fastrand::Rng;
use wendb_storage::{
    Base, Builder, Counters, Edit, GraphSchema, IoMode, KeyType, Side, Snapshot, Version, VertexId, Wants,
};

use crate::sample::{DATABASE, Sample, io, keys, sorted};

#[test]
fn a_compaction_that_keeps_the_order_of_the_vertices_loses_nothing() {
    for (seed, mode, memory) in [(0, IoMode::Mmap, 1 << 26), (2, IoMode::Pread, 700_000)] {
        let mut sample = Sample::new(seed, 30_000, 1 << 26);
        let (before, dir) = (sample.open(mode).unwrap(), tempfile::tempdir().unwrap());

        // Vertex 1 goes with its edges. Every seventh other edge comes back to front, with a weight of a wider coding.
        let doomed = keys(KeyType::Int, &[1]);
        let is_doomed = |column: &ArrayRef| eq(column, &Scalar::new(&doomed)).unwrap();
        let gone = or(&is_doomed(sample.edges.column(1)), &is_doomed(sample.edges.column(2))).unwrap();
        let turned: BooleanArray = (0..30_000).map(|row| Some(row % 7 == 0 && !gone.value(row))).collect();
        let removed = or(&gone, &turned).unwrap();
        let mut added = filter_record_batch(&sample.edges, &turned).unwrap().columns().to_vec();
        added.swap(1, 2);
        added[4] = Arc::new(
            Decimal128Array::from_value(-1 << 40, turned.true_count()).with_precision_and_scale(38, 2).unwrap(),
        );
        let added = RecordBatch::try_new(sample.edges.schema(), added).unwrap();
        let edits = [
            Edit::RemoveEdges(filter_record_batch(&sample.edges, &removed).unwrap().project(&[0, 1, 2]).unwrap()),
            Edit::RemoveVertices(RecordBatch::try_from_iter([("id", doomed.clone())]).unwrap()),
            Edit::AddEdges(added.clone()),
        ];
        let after = edits.iter().fold(before, |snapshot, edit| snapshot.edited(edit, Version(2)).unwrap());

        sample.path = dir.path().join("compacted");
        let builder = Builder::compacting(&io(mode, memory), &after, Version(2), dir.path()).unwrap();
        let built = builder.finish(&sample.path, DATABASE).unwrap();
        let kept = filter_record_batch(&sample.edges, &not(&removed).unwrap()).unwrap();
        (sample.fingerprint, sample.edges) = (built.fingerprint, sorted(&added.schema(), &[kept, added.clone()]));
        sample.vertices =
            filter_record_batch(&sample.vertices, &not(&is_doomed(sample.vertices.column(0))).unwrap()).unwrap();
        let compacted = sample.open(mode).unwrap();
        sample.check_tables(&compacted).and_then(|()| compacted.verify()).unwrap();

        let origins: Vec<VertexId> = built.renumbering.unwrap().origins().collect();
        let numbers: Vec<VertexId> = (0..compacted.vertex_bound() as u32).map(VertexId).collect();
        assert!(after.keys(true).unwrap().of(&origins).unwrap() == compacted.keys(true).unwrap().of(&numbers).unwrap());
    }
}

#[test]
fn a_shuffled_grid_is_numbered_in_compact_regions() {
    const SIDE: i64 = 150;
    let mut names: Vec<i64> = (0..SIDE * SIDE).collect();
    let mut random = Rng::with_seed(9);
    random.shuffle(&mut names);
    let steps = (0..SIDE * SIDE).flat_map(|at| [(at, at + 1), (at, at + SIDE)]);
    let mut ends: Vec<_> = steps.filter(|(at, to)| *to < SIDE * SIDE && (to - at == SIDE || to % SIDE != 0)).collect();
    random.shuffle(&mut ends);
    let column = |end: fn(&(i64, i64)) -> i64| {
        Arc::new(Int64Array::from_iter_values(ends.iter().map(|edge| names[end(edge) as usize])))
    };
    let ids = Arc::new(Int64Array::from_iter_values(1..=ends.len() as i64));
    let (schema, dir, io) = (GraphSchema::new(KeyType::Int), tempfile::tempdir().unwrap(), io(IoMode::Mmap, 1 << 26));
    let mut builder = Builder::new(&io, schema.clone(), Version(1), dir.path()).unwrap();
    builder
        .add_edges(
            &RecordBatch::try_new(schema.edge_table(), vec![ids, column(|edge| edge.0), column(|edge| edge.1)])
                .unwrap(),
        )
        .unwrap();
    let path = dir.path().join("graph");
    let fingerprint = builder.finish(&path, DATABASE).unwrap().fingerprint;

    let counters = Arc::<Counters>::default();
    let snapshot = Snapshot::new(Arc::new(Base::open(&io, &path, DATABASE, fingerprint).unwrap()))
        .counted_in(Arc::clone(&counters));
    let (mut cursor, mut near) = (snapshot.lists(Side::Out).unwrap().cursor(Wants::default()).unwrap(), 0);
    for vertex in (0..snapshot.vertex_bound() as u32).map(VertexId) {
        cursor
            .visit(vertex, |edges| near += edges.neighbors.iter().filter(|to| to.0.abs_diff(vertex.0) < 512).count())
            .unwrap();
    }
    drop(cursor);
    // In the order of the keys, one edge in twenty would be this near.
    assert!(near * 4 > ends.len() * 3, "{near} of {}", ends.len());
    assert_eq!(counters.stats().edges_scanned, ends.len() as u64);
}
