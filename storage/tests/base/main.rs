//! What goes into the builder comes out of the base, in any budget and any I/O mode, or damage is named.
#![expect(clippy::unwrap_used, reason = "test helpers")]

use std::fs;
use std::path::PathBuf;
use std::sync::Arc;

use arrow::array::{
    ArrayRef, AsArray, BooleanArray, Decimal128Array, Int64Array, RecordBatch, Scalar, StringArray,
    TimestampSecondArray, UInt64Array,
};
use arrow::compute::kernels::cmp::eq;
use arrow::compute::{concat_batches, filter_record_batch, not, or, sort_to_indices, take_record_batch};
use arrow::datatypes::{DataType, Field, Int64Type, SchemaRef};
use fastrand::Rng;
use tempfile::TempDir;
use wendb_storage::{
    BLOCK_BYTES, Base, Budget, Builder, Counters, DatabaseId, EdgeLookup, Edit, Emit, ErrorKind, Fingerprint,
    GraphSchema, Io, IoMode, Key, KeyType, OsDisk, Partition, Result, Side, Snapshot, Version, VertexId, Wants,
};

const DATABASE: DatabaseId = DatabaseId([7; 16]);

struct Sample {
    edges: RecordBatch,
    /// Every vertex, those that were given no row too.
    vertices: RecordBatch,
    path: PathBuf,
    fingerprint: Fingerprint,
    _dir: TempDir,
}

fn io(mode: IoMode, memory: usize) -> Arc<Io> {
    Io::new(Arc::new(OsDisk), Budget::new(memory), mode, Some(40 * BLOCK_BYTES)).unwrap()
}

fn keys(key_type: KeyType, numbers: &[usize]) -> ArrayRef {
    match key_type {
        KeyType::Int => Arc::new(Int64Array::from_iter_values(
            numbers.iter().map(|n| (*n as i64).wrapping_mul(0x0123_4567_89ab_cdef)),
        )),
        KeyType::Text => {
            Arc::new(StringArray::from_iter_values(numbers.iter().map(|n| format!("{}é{n}", "k".repeat(n * n % 41)))))
        }
    }
}

fn sorted(schema: &SchemaRef, batches: &[RecordBatch]) -> RecordBatch {
    let all = concat_batches(schema, batches).unwrap();
    take_record_batch(&all, &sort_to_indices(all.column(0), None, None).unwrap()).unwrap()
}

fn collect(schema: &SchemaRef, read: impl FnOnce(Emit<'_>) -> Result<()>) -> Result<RecordBatch> {
    let mut batches = Vec::new();
    read(&mut |batch| {
        batches.push(batch);
        Ok(())
    })?;
    Ok(sorted(schema, &batches))
}

impl Sample {
    /// Odd seeds have text keys, ids with gaps, and weights that only Parquet can hold.
    fn new(seed: u64, edge_count: usize, memory: usize) -> Self {
        let (mut random, is_odd, vertex_count) = (Rng::with_seed(seed), seed % 2 == 1, edge_count / 3 + 1);
        let key_type = if is_odd { KeyType::Text } else { KeyType::Int };
        let mut ends =
            || (0..edge_count).map(|_| random.usize(..vertex_count) >> (4 * random.u8(..4))).collect::<Vec<_>>();
        let (src, dst) = (ends(), ends());
        let mut ids: Vec<i64> = (0..edge_count as i64).map(|nth| if is_odd { 5 + 3 * nth } else { 1 + nth }).collect();
        random.shuffle(&mut ids);
        let amounts = ids.iter().map(|id| i128::from(*id) << if is_odd { 70 } else { 0 });
        let columns: [(&str, ArrayRef); 3] = [
            (
                "memo",
                Arc::new(ids.iter().map(|id| (id % 5 != 0).then(|| format!("memo {id}"))).collect::<StringArray>()),
            ),
            ("amount", Arc::new(Decimal128Array::from_iter_values(amounts).with_precision_and_scale(38, 2).unwrap())),
            ("ts", Arc::new(ids.iter().map(|id| (id % 7 != 0).then_some(id * 1000)).collect::<TimestampSecondArray>())),
        ];
        let numbers: Vec<usize> = (0..vertex_count).collect();
        let has_row: BooleanArray =
            numbers.iter().map(|n| Some(n % 2 == 0 || !(src[..edge_count.min(50)].contains(n)))).collect();
        let ages: ArrayRef =
            Arc::new(numbers.iter().zip(&has_row).map(|(n, has)| has?.then_some(*n as i64)).collect::<Int64Array>());
        let field = |name: &str, values: &ArrayRef| Field::new(name, values.data_type().clone(), true);
        let schema = GraphSchema {
            edge_columns: columns.iter().map(|(name, values)| field(name, values)).collect(),
            vertex_columns: vec![field("age", &ages)].into(),
            weight: Some(1),
            time: Some(2),
            ..GraphSchema::new(key_type)
        };
        let ours: [ArrayRef; 3] = [Arc::new(Int64Array::from(ids)), keys(key_type, &src), keys(key_type, &dst)];
        let edges = RecordBatch::try_new(
            schema.edge_table(),
            ours.into_iter().chain(columns.map(|(_, values)| values)).collect(),
        )
        .unwrap();
        let vertices = RecordBatch::try_new(schema.vertex_table(), vec![keys(key_type, &numbers), ages]).unwrap();

        let dir = tempfile::tempdir().unwrap();
        let mut builder = Builder::new(&io(IoMode::Mmap, memory), schema.clone(), Version(1), dir.path()).unwrap();
        (0..edge_count)
            .step_by(1000)
            .for_each(|start| builder.add_edges(&edges.slice(start, 1000.min(edge_count - start))).unwrap());
        let born: ArrayRef = Arc::new(UInt64Array::from_value(1, vertex_count));
        let records = RecordBatch::try_new(schema.vertex_records(), [&[born], vertices.columns()].concat()).unwrap();
        builder.add_vertices(&filter_record_batch(&records, &has_row).unwrap()).unwrap();
        let path = dir.path().join("graph");
        let fingerprint = builder.finish(&path, DATABASE).unwrap().fingerprint;
        let [edges, vertices] = [edges, vertices].map(|rows| sorted(&rows.schema(), &[rows]));
        Self { edges, vertices, path, fingerprint, _dir: dir }
    }

    fn open(&self, mode: IoMode) -> Result<Snapshot> {
        Ok(Snapshot::new(Arc::new(Base::open(&io(mode, 64 << 20), &self.path, DATABASE, self.fingerprint)?)))
    }

    /// Reads every section of the file, and compares the tables.
    fn check_tables(&self, snapshot: &Snapshot) -> Result<()> {
        let (partitions, all) = ((0..3).map(|nth| Partition { nth, of: 3 }), [0, 1, 2, 3, 4, 5]);
        let schema = self.edges.schema();
        let scan = |emit: Emit<'_>| partitions.clone().try_for_each(|part| snapshot.scan_edges(part, &all, emit));
        assert_eq!(collect(&schema, scan)?, self.edges);
        let scan = |emit: Emit<'_>| partitions.clone().try_for_each(|part| snapshot.scan_vertices(part, &[0, 1], emit));
        assert_eq!(collect(&self.vertices.schema(), scan)?, self.vertices);
        let targets = (0..self.vertices.num_rows()).map(|row| Key::in_column(self.vertices.column(0), row)).collect();
        let lookup = EdgeLookup { targets, ..EdgeLookup::default() };
        assert_eq!(collect(&schema, |emit| snapshot.find_edges(&lookup, &all, emit))?, self.edges);
        Ok(())
    }
}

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

#[test]
fn a_flipped_byte_in_any_block_is_never_read_and_always_found() {
    let sample = Sample::new(5, 600, 1 << 26);
    let good = fs::read(&sample.path).unwrap();
    for (nth, block) in (0..good.len()).step_by(BLOCK_BYTES).enumerate() {
        let (mut bytes, mode) = (good.clone(), [IoMode::Mmap, IoMode::Pread][nth % 2]);
        bytes[block + nth * 311 % BLOCK_BYTES] ^= 0x10;
        fs::write(&sample.path, bytes).unwrap();
        let read = sample.open(mode).and_then(|snapshot| sample.check_tables(&snapshot));
        let verified = sample.open(mode).and_then(|snapshot| snapshot.verify()).unwrap_err();
        for error in read.err().into_iter().chain([verified]) {
            assert!(error.kind() == ErrorKind::Damaged && error.to_string().contains("graph"), "{error}");
        }
    }
}

#[test]
fn a_short_missing_or_foreign_file_is_refused() {
    let sample = Sample::new(6, 100, 1 << 26);
    let refusal = |database| {
        Base::open(&io(IoMode::Auto, 1 << 26), &sample.path, database, sample.fingerprint).err().unwrap().to_string()
    };
    assert!(refusal(DatabaseId([8; 16])).contains("belongs to another database"));
    fs::copy(&Sample::new(8, 100, 1 << 26).path, &sample.path).unwrap();
    assert!(refusal(DATABASE).contains("not the file that the catalog names"));
    fs::File::options().write(true).open(&sample.path).unwrap().set_len(sample.fingerprint.file_bytes() - 100).unwrap();
    assert!(refusal(DATABASE).contains("should have"));
    fs::remove_file(&sample.path).unwrap();
    assert!(refusal(DATABASE).contains("it is missing"));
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

#[test]
fn a_file_that_is_scrambled_at_random_is_read_rightly_or_refused() {
    let sample = Sample::new(7, 600, 1 << 26);
    let (good, mut refused) = (fs::read(&sample.path).unwrap(), 0);
    let rounds = std::env::var("WENDB_SEEDS").map_or(10, |seeds| seeds.parse().unwrap()) * 20;
    for seed in 0..rounds {
        let (mut bytes, mut random) = (good.clone(), Rng::with_seed(seed));
        let (length, step) = [(8, 1), (600, 1), (BLOCK_BYTES, BLOCK_BYTES)][random.usize(..3)];
        let [from, to] = [(); 2].map(|()| (random.usize(..good.len() - length) >> (4 * random.u8(..4))) / step * step);
        match random.u8(..4) {
            0 => bytes.copy_within(from..from + length, to),
            1 => bytes[to..to + length].fill(0),
            2 => random.fill(&mut bytes[to..to + length]),
            _ => drop(bytes.drain(to..to + length)),
        }
        fs::write(&sample.path, bytes).unwrap();
        let mode = [IoMode::Mmap, IoMode::Pread][seed as usize % 2];
        if let Err(error) = sample.open(mode).and_then(|snapshot| sample.check_tables(&snapshot)) {
            assert_eq!(error.kind(), ErrorKind::Damaged, "seed {seed}: {error}");
            refused += 1;
        }
    }
    assert!(refused > rounds / 4, "{refused}");
}
