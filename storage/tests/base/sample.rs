//! A seeded random graph, as rows and as the base that was built from them.

use std::path::PathBuf;
use std::sync::Arc;

use arrow::array::{
    ArrayRef, BooleanArray, Decimal128Array, Int64Array, RecordBatch, StringArray, TimestampSecondArray, UInt64Array,
};
use arrow::compute::{concat_batches, filter_record_batch, sort_to_indices, take_record_batch};
use arrow::datatypes::{Field, SchemaRef};
use fastrand::Rng;
use tempfile::TempDir;
use wendb_storage::{
    BLOCK_BYTES, Base, Budget, Builder, DatabaseId, EdgeLookup, Emit, Fingerprint, GraphSchema, Io, IoMode, Key,
    KeyType, OsDisk, Partition, Result, Snapshot, Version,
};

pub(crate) const DATABASE: DatabaseId = DatabaseId([7; 16]);

pub(crate) struct Sample {
    pub(crate) edges: RecordBatch,
    /// Every vertex, those that were given no row too.
    pub(crate) vertices: RecordBatch,
    pub(crate) path: PathBuf,
    pub(crate) fingerprint: Fingerprint,
    _dir: TempDir,
}

pub(crate) fn io(mode: IoMode, memory: usize) -> Arc<Io> {
    Io::new(Arc::new(OsDisk), Budget::new(memory), mode, Some(40 * BLOCK_BYTES)).unwrap()
}

pub(crate) fn keys(key_type: KeyType, numbers: &[usize]) -> ArrayRef {
    match key_type {
        KeyType::Int => Arc::new(Int64Array::from_iter_values(
            numbers.iter().map(|n| (*n as i64).wrapping_mul(0x0123_4567_89ab_cdef)),
        )),
        KeyType::Text => {
            Arc::new(StringArray::from_iter_values(numbers.iter().map(|n| format!("{}é{n}", "k".repeat(n * n % 41)))))
        }
    }
}

pub(crate) fn sorted(schema: &SchemaRef, batches: &[RecordBatch]) -> RecordBatch {
    let all = concat_batches(schema, batches).unwrap();
    take_record_batch(&all, &sort_to_indices(all.column(0), None, None).unwrap()).unwrap()
}

pub(crate) fn collect(schema: &SchemaRef, read: impl FnOnce(Emit<'_>) -> Result<()>) -> Result<RecordBatch> {
    let mut batches = Vec::new();
    read(&mut |batch| {
        batches.push(batch);
        Ok(())
    })?;
    Ok(sorted(schema, &batches))
}

impl Sample {
    /// Odd seeds have text keys, ids with gaps, and weights that only Parquet can hold.
    pub(crate) fn new(seed: u64, edge_count: usize, memory: usize) -> Self {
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
        let created_at: ArrayRef = Arc::new(UInt64Array::from_value(1, vertex_count));
        let records =
            RecordBatch::try_new(schema.vertex_records(), [&[created_at], vertices.columns()].concat()).unwrap();
        builder.add_vertices(&filter_record_batch(&records, &has_row).unwrap()).unwrap();
        let path = dir.path().join("graph");
        let fingerprint = builder.finish(&path, DATABASE).unwrap().fingerprint;
        let [edges, vertices] = [edges, vertices].map(|rows| sorted(&rows.schema(), &[rows]));
        Self { edges, vertices, path, fingerprint, _dir: dir }
    }

    pub(crate) fn open(&self, mode: IoMode) -> Result<Snapshot> {
        Ok(Snapshot::new(Arc::new(Base::open(&io(mode, 64 << 20), &self.path, DATABASE, self.fingerprint)?)))
    }

    /// Reads every section of the file, and compares the tables.
    pub(crate) fn check_tables(&self, snapshot: &Snapshot) -> Result<()> {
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
