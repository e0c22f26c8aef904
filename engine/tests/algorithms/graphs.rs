//! Random multigraphs, built into real files.

use std::collections::BTreeMap;
use std::fmt;
use std::ops::Range;
use std::sync::Arc;

use arrow::array::{ArrayRef, AsArray, Float64Array, Int64Array, RecordBatch, UInt64Array};
use arrow::datatypes::{DataType, Field, Int64Type};
use fastrand::Rng;
use tempfile::TempDir;
use wendb_engine::{Direction, PerVertex, Value, View, Workers};
use wendb_storage::{
    BLOCK_BYTES, Base, Budget, Builder, DatabaseId, GraphSchema, Io, IoMode, KeyType, OsDisk, Snapshot, Version,
    VertexId,
};

use crate::serial::{self, Arcs, Edge};

pub(crate) struct Case {
    seed: u64,
    pub(crate) random: Rng,
    pub(crate) keys: Vec<i64>,
    pub(crate) edges: Vec<Edge>,
    pub(crate) directed: bool,
    pub(crate) view: View,
    _dir: TempDir,
}

pub(crate) fn cases(seeds: Range<u64>) -> impl Iterator<Item = Case> {
    seeds.map(|seed| Case::new(seed, 1))
}

/// Cases of a tenth of the size, for algorithms whose plain versions are slow. Each is checked as it changes.
pub(crate) fn small_cases(seeds: Range<u64>, mut check: impl FnMut(&mut Case)) {
    seeds.for_each(|seed| crate::changes::through_changes(Case::new(seed, 10), 1, &mut check));
}

/// Tiny and dense, sparse and in pieces, a long chain with shortcuts, or hubs whose lists span many blocks.
fn random_edges(shape: u64, shrink: usize, random: &mut Rng) -> (Vec<i64>, Vec<Edge>) {
    let (vertices, edges) = [
        (random.usize(1..8), random.usize(1..30)),
        (3000 / shrink, 3500 / shrink),
        (4000 / shrink, 9000 / shrink),
        (1500 / shrink, 16_000 / shrink.min(4)),
    ][shape as usize];
    let mut keys: Vec<i64> = (0..vertices as i64).map(|nth| nth * 7919 - 1000).collect();
    random.shuffle(&mut keys);
    // Every sum of these is exact, so costs can be compared for equality. They take codes of 1, 4 and 8 bytes.
    let unit = [1.0, 0.25, 1.0 + 0.5_f64.powi(30)][random.usize(..3)];
    let edge = |nth: usize| {
        let (any, other) = (random.usize(..vertices), random.usize(..vertices));
        let (src, dst) = match (shape, random.u8(..6)) {
            (2, _) => (nth % vertices, (nth + random.usize(1..4)) % vertices),
            (3, 0 | 1) => (0, any),
            (3, 2) => (any, random.usize(..2)),
            _ => (any, other),
        };
        Edge { id: nth as u64 + 1, src: keys[src], dst: keys[dst], weight: f64::from(random.u8(..6)) * unit }
    };
    let mut edges: Vec<Edge> = (0..edges).map(edge).collect();
    // Some have each edge both ways, as roads do.
    if random.u8(..4) == 0 {
        let twins: Vec<Edge> = edges
            .iter()
            .map(|edge| Edge { id: edge.id + edges.len() as u64, src: edge.dst, dst: edge.src, ..*edge })
            .collect();
        edges.extend(twins);
    }
    (keys, edges)
}

impl Case {
    fn new(seed: u64, shrink: usize) -> Self {
        let (mut random, dir) = (Rng::with_seed(seed), tempfile::tempdir().unwrap());
        let (keys, edges) = random_edges(seed % 4, shrink, &mut random);
        let directed = random.u8(..4) > 0;
        let schema = GraphSchema {
            directed,
            edge_columns: vec![Field::new("weight", DataType::Float64, true)].into(),
            weight: Some(0),
            ..GraphSchema::new(KeyType::Int)
        };
        // `Uring` is refused in some containers, and the tests of the binary say so. Here threads stand in.
        let pool = Some([1, 3, 16, 1000][random.usize(..4)] * BLOCK_BYTES);
        let start = |mode| Io::new(Arc::new(OsDisk), Budget::new(64 << 20), mode, pool);
        let io = start([IoMode::Mmap, IoMode::Uring, IoMode::Pread][seed as usize % 3])
            .or_else(|_| start(IoMode::Pread))
            .unwrap();

        let mut builder = Builder::new(&io, schema.clone(), Version(1), dir.path()).unwrap();
        let records: Vec<ArrayRef> =
            vec![Arc::new(UInt64Array::from_value(1, keys.len())), Arc::new(Int64Array::from(keys.clone()))];
        builder.add_vertices(&RecordBatch::try_new(schema.vertex_records(), records).unwrap()).unwrap();
        builder.add_edges(&edge_rows(&schema, &edges)).unwrap();
        let (path, database) = (dir.path().join("graph"), DatabaseId([1; 16]));
        let built = builder.finish(&path, database).unwrap();
        let snapshot = Snapshot::new(Arc::new(Base::open(&io, &path, database, built.fingerprint).unwrap()));

        let mut view = View::new(snapshot, Workers::new(random.usize(1..5)).unwrap());
        view.direction = [Direction::Out, Direction::Out, Direction::In, Direction::Both][random.usize(..4)];
        Self { seed, random, keys, edges, directed, view, _dir: dir }
    }

    pub(crate) fn any_key(&mut self) -> i64 {
        self.keys[self.random.usize(..self.keys.len())]
    }

    pub(crate) fn vertex(&self, key: i64) -> VertexId {
        self.view.snapshot.keys(false).unwrap().vertex(key.into()).unwrap().unwrap()
    }

    pub(crate) fn key(&self, vertex: VertexId) -> i64 {
        self.view.snapshot.keys(false).unwrap().of(&[vertex]).unwrap().as_primitive::<Int64Type>().value(0)
    }

    /// The edges in the view's direction.
    pub(crate) fn arcs(&self, weighted: bool) -> Arcs {
        serial::arcs(&self.edges, if self.directed { self.view.direction } else { Direction::Both }, weighted)
    }

    pub(crate) fn by_key<T: Value, U>(&self, values: &PerVertex<T>, convert: impl Fn(T) -> U) -> BTreeMap<i64, U> {
        let mut rows = Vec::new();
        let keep = |keys: ArrayRef, values: Vec<T>| {
            rows.extend(keys.as_primitive::<Int64Type>().values().iter().copied().zip(values));
            Ok(())
        };
        values.rows(keep).unwrap();
        assert!(rows.is_sorted_by(|a, b| a.0 < b.0), "{self}");
        rows.into_iter().map(|(key, value)| (key, convert(value))).collect()
    }
}

pub(crate) fn edge_rows(schema: &GraphSchema, edges: &[Edge]) -> RecordBatch {
    let ints = |field: fn(&Edge) -> i64| Arc::new(Int64Array::from_iter_values(edges.iter().map(field))) as ArrayRef;
    let weights = Arc::new(Float64Array::from_iter_values(edges.iter().map(|edge| edge.weight)));
    let columns = vec![ints(|edge| edge.id as i64), ints(|edge| edge.src), ints(|edge| edge.dst), weights];
    RecordBatch::try_new(schema.edge_table(), columns).unwrap()
}

impl fmt::Display for Case {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "seed {}", self.seed)
    }
}
