//! The tables come back whole, by scans and by look-ups.

use std::sync::Arc;

use arrow::array::{ArrayRef, AsArray, Int64Array, RecordBatch};
use arrow::compute::filter_record_batch;
use arrow::datatypes::{DataType, Field, Int64Type};
use fastrand::Rng;
use wendb_storage::{
    Base, Builder, Counters, EdgeLookup, GraphSchema, IoMode, Key, KeyType, Partition, Snapshot, Version,
};

use crate::sample::{DATABASE, Sample, collect, io, sorted};

#[test]
fn keys_that_were_kept_for_a_scan_are_given_up_when_memory_is_needed() {
    let sample = Sample::new(3, 30_000, 1 << 26);
    let snapshot = sample.open(IoMode::Pread).unwrap();
    let budget = snapshot.budget();
    snapshot.scan_edges(Partition { nth: 0, of: 1 }, &[0], &mut |_| Ok(())).unwrap();
    let free = budget.free();
    snapshot.scan_edges(Partition { nth: 0, of: 1 }, &[1, 2], &mut |_| Ok(())).unwrap();
    assert!(budget.free() < free);
    drop(budget.reserve(free, "a job").unwrap());
    assert_eq!(budget.free(), free);
    sample.check_tables(&snapshot).unwrap();
}

#[test]
fn the_tables_come_back_whole_from_any_budget() {
    for (seed, edges, memory) in
        [(0, 0, 1 << 26), (1, 1, 1 << 26), (2, 30_000, 1 << 26), (3, 30_000, 500_000), (4, 30_000, 500_000)]
    {
        let sample = Sample::new(seed, edges, memory);
        for mode in [IoMode::Mmap, IoMode::Pread] {
            let snapshot = sample.open(mode).unwrap();
            sample.check_tables(&snapshot).and_then(|()| snapshot.verify()).unwrap();
        }
    }
}

#[test]
fn a_scan_of_a_thousand_columns_does_not_read_a_block_again_for_each_of_its_pages() {
    const ROWS: i64 = 2100;
    let fields = (0..1000).map(|nth| Field::new(format!("c{nth}"), DataType::Int64, true));
    let schema = GraphSchema { edge_columns: fields.collect(), ..GraphSchema::new(KeyType::Int) };
    let column = |nth| Arc::new(Int64Array::from_iter_values((0..ROWS).map(|row| 1 + row + nth))) as ArrayRef;
    let edges = RecordBatch::try_new(schema.edge_table(), (0..1003).map(column).collect()).unwrap();
    let (dir, io, counters) = (tempfile::tempdir().unwrap(), io(IoMode::Pread, 1 << 26), Arc::<Counters>::default());
    let (path, mut builder) = (dir.path().join("graph"), Builder::new(&io, schema, Version(1), dir.path()).unwrap());
    builder.add_edges(&edges).unwrap();
    let fingerprint = builder.finish(&path, DATABASE).unwrap().fingerprint;

    let snapshot = Snapshot::new(Arc::new(Base::open(&io, &path, DATABASE, fingerprint).unwrap()));
    let (snapshot, all) = (snapshot.counted_in(Arc::clone(&counters)), Vec::from_iter(0..1003));
    assert!(collect(&edges.schema(), |emit| snapshot.scan_edges(Partition::WHOLE, &all, emit)).unwrap() == edges);
    let (read, size) = (counters.stats().bytes_read, fingerprint.file_bytes());
    assert!(read < 2 * size, "{read} bytes read of {size}");

    // These start inside pages, and end before their row group does.
    let lookup = EdgeLookup { ids: vec![101..901, 1501..1511], ..EdgeLookup::default() };
    let expected = sorted(&edges.schema(), &[edges.slice(100, 800), edges.slice(1500, 10)]);
    assert!(collect(&edges.schema(), |emit| snapshot.find_edges(&lookup, &all, emit)).unwrap() == expected);
}

#[test]
fn a_lookup_finds_each_matching_edge_once() {
    for seed in 0..4 {
        let (sample, mut random) = (Sample::new(seed, 9000, 1 << 26), Rng::with_seed(seed));
        let snapshot = sample.open(IoMode::Pread).unwrap();
        for round in 1..8 {
            let mut some_keys = |column: usize| -> Vec<Key> {
                let count = if round & (1 << column) == 0 { 0 } else { 3 };
                (0..count).map(|_| Key::in_column(sample.edges.column(column), random.usize(..9000))).collect()
            };
            let ids = if round & 1 == 0 { Vec::new() } else { vec![40..90, 0..9, 60..61, 8990..u64::MAX] };
            let lookup = EdgeLookup { sources: some_keys(1), targets: some_keys(2), ids };
            let matches = |row: usize| {
                let id = sample.edges.column(0).as_primitive::<Int64Type>().value(row) as u64;
                let [src, dst] = [1, 2].map(|column| Key::in_column(sample.edges.column(column), row));
                Some(
                    lookup.sources.contains(&src)
                        || lookup.targets.contains(&dst)
                        || lookup.ids.iter().any(|ids| ids.contains(&id)),
                )
            };
            let expected = filter_record_batch(&sample.edges, &(0..9000).map(matches).collect())
                .unwrap()
                .project(&[0, 5, 3, 1])
                .unwrap();
            let found = collect(&expected.schema(), |emit| snapshot.find_edges(&lookup, &[0, 5, 3, 1], emit));
            assert_eq!(found.unwrap(), expected, "seed {seed}, round {round}");
        }
    }
}
