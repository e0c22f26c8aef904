//! Random transactions, compactions, vacuums and reopens, compared with a model at every version that is kept.

use std::collections::{BTreeMap, BTreeSet};
use std::num::NonZero;
use std::path::Path;

use arrow::datatypes::{DataType, Field};
use fastrand::Rng;
use wendb_catalog::{Access, ChangeKind, Config, Database, TableKind, Transaction};
use wendb_storage::{BLOCK_BYTES, ErrorKind, IoMode, KeyType, Version};

use crate::compare::{compare, edge_rows, has_tables};
use crate::each_store;
use crate::model::{Model, Op, random_rows, schema};

const GRAPH: &str = "g";
/// With the budget below, an insert of this many rows goes to a builder.
const MANY_ROWS: usize = 8000;

struct World {
    random: Rng,
    keys: i64,
    /// Each version, with the edges that it changed or removed.
    versions: Vec<(Model, BTreeSet<i64>)>,
    oldest: usize,
    keep: Option<usize>,
}

/// A transaction, and what it should see.
struct Pending {
    transaction: Transaction,
    ops: Vec<Op>,
    model: Model,
    start: usize,
}

impl World {
    fn latest(&self) -> &Model {
        &self.versions.last().unwrap().0
    }

    fn begin(&mut self, database: &Database, may_load: bool) -> Pending {
        let (mut transaction, mut model, mut ops) = (database.begin().unwrap(), self.latest().clone(), Vec::new());
        for _ in 0..self.random.usize(1..5) {
            let op = match may_load && self.random.bool() && model.edges.len() < 2 * MANY_ROWS {
                true => Op::Insert(random_rows(&mut self.random, MANY_ROWS, self.keys)),
                false => model.random_op(&mut self.random, self.keys),
            };
            op.run(&mut transaction, GRAPH).unwrap();
            assert!(model.apply(&op, |id| id));
            ops.push(op);
            if self.random.u8(..4) == 0 {
                compare(
                    transaction.state().unwrap().graph(GRAPH).unwrap(),
                    &model,
                    database.workers(),
                    &mut self.random,
                );
            }
        }
        Pending { transaction, ops, model, start: self.versions.len() - 1 }
    }

    /// Commits after `other`, whose ops are those that have been committed since it began. Returns its own if it did.
    fn commit(&mut self, mut pending: Pending, other: &[Op]) -> Vec<Op> {
        if self.random.bool() {
            assert!(
                has_tables(pending.transaction.state().unwrap().graph(GRAPH).unwrap(), &pending.model),
                "isolation"
            );
        }
        let (first_own, mut model) = (self.versions[pending.start].0.last_id + 1, self.latest().clone());
        let shift = model.last_id + 1 - first_own;
        let edges = |ops: &[Op]| ops.iter().flat_map(Op::edges).filter(|id| *id < first_own).collect::<BTreeSet<_>>();
        let vertices = |ops: &[Op]| ops.iter().flat_map(Op::vertices).collect::<BTreeSet<_>>();
        let removed: Vec<i64> =
            other.iter().filter(|op| matches!(op, Op::DeleteVertices(..))).flat_map(Op::vertices).collect();
        let is_free = edges(&pending.ops).is_disjoint(&edges(other))
            && vertices(&pending.ops).is_disjoint(&vertices(other))
            && pending
                .ops
                .iter()
                .flat_map(Op::rows)
                .all(|row| !removed.contains(&row.src) && !removed.contains(&row.dst))
            && pending.ops.iter().all(|op| model.apply(op, |id| if id < first_own { id } else { id + shift }));
        // Rows of vertices that went to a builder are not listed, and so clash with more.
        let is_coarse = |ops: &[Op]| {
            ops.iter().any(|op| op.rows().len() >= MANY_ROWS)
                && ops.iter().any(|op| matches!(op, Op::InsertVertices(_)))
        };
        match pending.transaction.commit() {
            Ok(_) => assert!(is_free, "a conflict went unnoticed"),
            Err(error) => {
                assert!(error.kind() == ErrorKind::Conflict && error.to_string().contains("retry"), "{error}");
                assert!(!is_free || is_coarse(&pending.ops) || is_coarse(other), "{error}");
                return Vec::new();
            }
        }
        if !pending.ops.iter().all(Op::is_empty) {
            self.versions.push((model, edges(&pending.ops)));
            self.trim(self.keep);
        }
        pending.ops
    }

    fn trim(&mut self, keep: Option<usize>) {
        self.oldest = self.oldest.max(keep.map_or(0, |keep| self.versions.len().saturating_sub(keep)));
    }

    fn step(&mut self, database: &Database, may_load: bool) {
        let count = |versions: usize| NonZero::new(versions as u64);
        match self.random.u8(..16) {
            0 => database.compact(GRAPH).unwrap(),
            1 if self.random.bool() => database.compact(GRAPH).unwrap(),
            1 => database.refresh(GRAPH).unwrap(),
            2 => {
                let keep = self.random.usize(1..8);
                database.vacuum(GRAPH, count(keep).unwrap()).unwrap();
                self.trim(Some(keep));
            }
            3 => {
                let mut transaction = database.begin().unwrap();
                self.keep = Some(self.random.usize(1..10)).filter(|_| self.random.bool());
                transaction.settings(GRAPH).unwrap().keep_versions = self.keep.and_then(count);
                let column = Field::new(format!("c{}", self.random.u32(..)), DataType::Boolean, true);
                transaction.add_column(GRAPH, TableKind::ALL[self.random.usize(..2)], column).unwrap();
                transaction.commit().unwrap();
                self.trim(self.keep);
            }
            4..9 => {
                let (second, first) = (self.begin(database, may_load), self.begin(database, may_load));
                let other = self.commit(first, &[]);
                if self.random.u8(..3) == 0 {
                    database.compact(GRAPH).unwrap();
                }
                self.commit(second, &other);
            }
            _ => {
                let pending = self.begin(database, may_load);
                self.commit(pending, &[]);
            }
        }
    }

    fn compare_all(&mut self, database: &Database) {
        let (state, mut listed) = (database.state().unwrap(), Vec::new());
        let (graph, latest) = (state.graph(GRAPH).unwrap(), self.versions.len() - 1);
        let list = |versions: &[_]| {
            listed.extend_from_slice(versions);
            Ok(())
        };
        graph.versions(list).unwrap();
        assert!(listed.iter().map(|info| info.version.0 as usize).eq(self.oldest..=latest));
        for (info, (model, _)) in listed.iter().zip(&self.versions[self.oldest..]) {
            assert_eq!(graph.as_of(info.committed_at_micros).unwrap().version(), info.version);
            compare(&graph.at(info.version).unwrap(), model, database.workers(), &mut self.random);
        }
        for gone in [self.oldest.checked_sub(1), Some(latest + 1)].into_iter().flatten() {
            assert_eq!(graph.at(Version(gone as u64)).err().unwrap().kind(), ErrorKind::NotFound);
        }

        let (from, mut found, mut expected) =
            (self.random.usize(self.oldest..=latest), BTreeMap::new(), BTreeMap::new());
        let to = self.random.usize(from..=latest);
        let keep = |version: Version, kind, rows| {
            edge_rows(&rows).for_each(|(id, row)| {
                assert!(found.insert((version.0 as usize, kind == ChangeKind::Insert, id), row).is_none())
            });
            Ok(())
        };
        graph.changes((Version(from as u64), Version(to as u64)), |snapshot| snapshot, keep).unwrap();
        for version in from + 1..=to {
            let ((before, _), (after, changed)) = (&self.versions[version - 1], &self.versions[version]);
            let gone = changed.iter().map(|id| ((version, false, *id), before.edges[id].clone()));
            let come = after.edges.iter().filter(|(id, _)| **id > before.last_id || changed.contains(id));
            let info = listed[version - self.oldest];
            assert_eq!((info.edges_added, info.edges_removed), (come.clone().count() as u64, changed.len() as u64));
            expected.extend(gone.chain(come.map(|(id, row)| ((version, true, *id), row.clone()))));
        }
        assert!(found == expected, "the changes from {from} to {to} differ");
        assert!(database.check().unwrap().is_empty());
    }
}

fn run(seed: u64, path: &Path, config: &Config, has_readers: bool) {
    let (mut random, may_load) = (Rng::with_seed(seed), seed % 6 == 5);
    let config = Config {
        memory: Some(if may_load { 8 << 20 } else { 64 << 20 }),
        io: [IoMode::Mmap, IoMode::Pread][seed as usize / 2 % 2],
        buffer_pool: Some(32 * BLOCK_BYTES),
        compacts_in_background: random.bool(),
        ..config.clone()
    };
    let mut database = Database::open(path, &config).unwrap();
    let mut transaction = database.begin().unwrap();
    transaction
        .create_graph(GRAPH, schema(if random.bool() { KeyType::Int } else { KeyType::Text }, random.u8(..4) > 0))
        .unwrap();
    transaction.commit().unwrap();
    let reader = has_readers.then(|| Database::open(path, &Config { access: Access::Read, ..config.clone() }).unwrap());

    let keys = [12, 60, 3000][seed as usize % 3];
    let mut world = World { random, keys, versions: vec![Default::default()], oldest: 0, keep: None };
    for round in 0..if may_load { 2 } else { 4 } {
        let (held, then) = (database.state().unwrap(), world.latest().clone());
        for _ in 0..if may_load { 5 } else { 10 } {
            world.step(&database, may_load);
            assert!(
                reader.iter().all(|reader| has_tables(reader.state().unwrap().graph(GRAPH).unwrap(), world.latest()))
            );
        }
        assert!(has_tables(held.graph(GRAPH).unwrap(), &then), "a state changed while it was held");
        world.compare_all(reader.as_ref().filter(|_| round == 1).unwrap_or(&database));
        drop((held, database));
        database = Database::open(path, &config).unwrap();
    }
    world.compare_all(&database);
}

#[test]
fn every_kept_version_matches_the_model() {
    let seeds = std::env::var("WENDB_SEEDS").map_or(12, |seeds| seeds.parse().unwrap());
    for (kind, config) in each_store() {
        for seed in 0..seeds {
            println!("seed {seed} on {}", kind.name());
            run(seed, &tempfile::tempdir().unwrap().path().join("db"), &config, kind.allows_readers());
        }
    }
}
