//! Threads and processes that share a database, on each metadata store.

use std::num::NonZero;
use std::ops::Range;
use std::path::Path;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Barrier};
use std::thread;
use std::time::Duration;

use wendb_catalog::{Access, Config, Database, MetaStore, StoreChange, StoreKind};
use wendb_storage::{ErrorKind, KeyType, Result};

use crate::compare::read;
use crate::each_store;
use crate::model::{Op, Row, random_rows, schema};

fn with_graphs(path: &Path, config: &Config) -> Database {
    let database = Database::open(path, config).unwrap();
    let mut transaction = database.begin().unwrap();
    ["g", "h"].iter().for_each(|name| transaction.create_graph(name, schema(KeyType::Int, true)).unwrap());
    transaction.commit().unwrap();
    database
}

fn edge(src: i64, weight: f64) -> Row {
    Row { src, dst: src + 1, weight, memo: None }
}

fn commit(database: &Database, graph: &str, op: &Op) -> Result<()> {
    let mut transaction = database.begin()?;
    op.run(&mut transaction, graph)?;
    transaction.commit().map(drop)
}

fn graph_files(path: &Path) -> usize {
    std::fs::read_dir(path.join("graphs")).unwrap().count()
}

#[test]
fn transfers_between_graphs_keep_their_total_for_every_reader() {
    for (kind, config) in each_store() {
        let dir = tempfile::tempdir().unwrap();
        let database = with_graphs(dir.path(), &config);
        ["g", "h"].iter().for_each(|graph| commit(&database, graph, &Op::Insert(vec![edge(0, 1000.0)])).unwrap());
        let secondary = kind
            .allows_readers()
            .then(|| Database::open(dir.path(), &Config { access: Access::Read, ..config.clone() }).unwrap());
        let balances = |state: &wendb_catalog::DatabaseState| {
            ["g", "h"].map(|graph| read(state.graph(graph).unwrap()).unwrap().edges[&1].weight)
        };
        let transfer = || {
            let mut transaction = database.begin()?;
            let [from, to] = balances(&*transaction.state()?);
            Op::Update(vec![(1, edge(0, from - 1.0))]).run(&mut transaction, "g")?;
            Op::Update(vec![(1, edge(0, to + 1.0))]).run(&mut transaction, "h")?;
            transaction.commit()
        };
        let is_done = AtomicBool::new(false);
        thread::scope(|scope| {
            for reader in [Some(&database), secondary.as_ref()].into_iter().flatten() {
                scope.spawn(|| {
                    while !is_done.load(Relaxed) {
                        assert_eq!(balances(&reader.state().unwrap()).iter().sum::<f64>(), 2000.0);
                    }
                });
            }
            scope.spawn(|| {
                while !is_done.load(Relaxed) {
                    database.compact("g").unwrap();
                }
            });
            let writer = || {
                (0..40).for_each(|_| {
                    while transfer().inspect_err(|error| assert_eq!(error.kind(), ErrorKind::Conflict)).is_err() {}
                })
            };
            let outcomes = [(); 3].map(|()| scope.spawn(writer)).map(|writer| writer.join());
            is_done.store(true, Relaxed);
            assert!(outcomes.iter().all(std::result::Result::is_ok));
        });
        assert_eq!(balances(&database.state().unwrap()), [880.0, 1120.0]);
    }
}

/// Counts writes, and makes each slow enough for other commits to gather behind it.
#[derive(Debug)]
struct Counting<T>(T, Arc<AtomicUsize>);

impl StoreKind for Counting<Arc<dyn StoreKind>> {
    fn name(&self) -> &'static str {
        self.0.name()
    }

    fn allows_readers(&self) -> bool {
        self.0.allows_readers()
    }

    fn open(&self, dir: &Path, create: bool) -> Result<Box<dyn MetaStore>> {
        Ok(Box::new(Counting(self.0.open(dir, create)?, Arc::clone(&self.1))))
    }
}

impl MetaStore for Counting<Box<dyn MetaStore>> {
    fn get(&self, key: &[u8]) -> Result<Option<Vec<u8>>> {
        self.0.get(key)
    }

    fn scan(&self, keys: &Range<Vec<u8>>, visit: &mut dyn FnMut(&[u8], &[u8]) -> Result<()>) -> Result<()> {
        self.0.scan(keys, visit)
    }

    fn write(&self, changes: &[StoreChange]) -> Result<()> {
        self.1.fetch_add(1, Relaxed);
        thread::sleep(Duration::from_millis(30));
        self.0.write(changes)
    }

    fn catch_up(&self) -> Result<()> {
        self.0.catch_up()
    }

    fn reclaim(&self) -> Result<()> {
        self.0.reclaim()
    }
}

#[test]
fn concurrent_commits_share_a_sync() {
    for (kind, config) in each_store() {
        let (dir, writes, together) = (tempfile::tempdir().unwrap(), Arc::new(AtomicUsize::new(0)), Barrier::new(16));
        let database = with_graphs(
            dir.path(),
            &Config { stores: vec![Arc::new(Counting(kind, Arc::clone(&writes)))], ..config.clone() },
        );
        writes.store(0, Relaxed);
        thread::scope(|scope| {
            for src in 0..16 {
                let (database, together) = (&database, &together);
                scope.spawn(move || {
                    together.wait();
                    (0..4).for_each(|_| commit(database, "g", &Op::Insert(vec![edge(src, 1.0)])).unwrap());
                });
            }
        });
        assert!(writes.load(Relaxed) < 32, "{writes:?} writes for 64 commits");
        drop(database);
        let state =
            Database::open(dir.path(), &config).and_then(|database| read(database.state()?.graph("g")?)).unwrap();
        assert!(state.edges.keys().copied().eq(1..=64));
    }
}

#[test]
fn a_file_stays_until_no_snapshot_holds_it() {
    for (kind, config) in each_store() {
        let (dir, config) = (tempfile::tempdir().unwrap(), Config { compacts_in_background: false, ..config });
        let database = with_graphs(dir.path(), &config);
        commit(&database, "g", &Op::Insert(vec![edge(1, 1.0), edge(2, 1.0)])).unwrap();
        let secondary = kind
            .allows_readers()
            .then(|| Database::open(dir.path(), &Config { access: Access::Read, ..config.clone() }).unwrap());
        let mut holders: Vec<_> = [Some(&database), secondary.as_ref()]
            .into_iter()
            .flatten()
            .map(|database| database.begin().unwrap())
            .collect();
        drop(secondary);
        commit(&database, "g", &Op::Delete(vec![1])).unwrap();
        while let Some(mut holder) = holders.pop() {
            database.vacuum("g", NonZero::<u64>::MIN).unwrap();
            assert_eq!(
                (graph_files(dir.path()), read(holder.state().unwrap().graph("g").unwrap()).unwrap().edges.len()),
                (3, 2)
            );
        }
        database.vacuum("g", NonZero::<u64>::MIN).unwrap();
        assert_eq!(graph_files(dir.path()), 2);
    }
}

#[test]
fn a_secondary_reads_a_state_whose_file_went_before_it_looked() {
    for (_, config) in each_store().filter(|(kind, _)| kind.allows_readers()) {
        let dir = tempfile::tempdir().unwrap();
        let database = with_graphs(dir.path(), &config);
        commit(&database, "g", &Op::Insert(vec![edge(1, 1.0), edge(2, 1.0)])).unwrap();
        let secondary = Database::open(dir.path(), &Config { access: Access::Read, ..config }).unwrap();
        let unopened = secondary.state().unwrap();
        commit(&database, "g", &Op::Delete(vec![1])).unwrap();
        database.compact("g").unwrap();
        assert_eq!((graph_files(dir.path()), read(unopened.graph("g").unwrap()).unwrap().edges.len()), (2, 2));
    }
}

#[test]
fn writers_wait_for_compaction_rather_than_let_the_overlay_grow() {
    for ((_, config), compacts_in_background) in each_store().zip([false, true]).chain(each_store().zip([true, false]))
    {
        let (dir, budget) = (tempfile::tempdir().unwrap(), 6 << 20);
        let database = with_graphs(dir.path(), &Config { memory: Some(budget), compacts_in_background, ..config });
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..100 {
            commit(&database, "g", &Op::Insert(random_rows(&mut random, 1000, 2000))).unwrap();
            let overlay = database.state().unwrap().graph("g").unwrap().snapshot().unwrap().overlay_bytes();
            assert!(overlay < budget / 2, "{overlay}");
        }
        assert_eq!(read(database.state().unwrap().graph("g").unwrap()).unwrap().edges.len(), 100_000);
    }
}

#[test]
fn a_second_opener_is_told_why_it_is_refused() {
    for (kind, config) in each_store() {
        let dir = tempfile::tempdir().unwrap();
        let database = with_graphs(dir.path(), &config);
        assert_eq!(Database::open(dir.path(), &config).err().unwrap().kind(), ErrorKind::Locked);
        match Database::open(dir.path(), &Config { access: Access::Read, ..config.clone() }) {
            Ok(_) => assert!(kind.allows_readers()),
            Err(error) => {
                assert!(!kind.allows_readers() && error.to_string().contains("allows only one process"), "{error}")
            }
        }
        database.backup(&dir.path().join("copy")).unwrap();
        assert_eq!(Database::open(&dir.path().join("copy"), &config).unwrap().state().unwrap().graphs().count(), 2);
        drop(database);

        let others = each_store().map(|(other, _)| other).filter(|other| other.name() != kind.name()).collect();
        let error = Database::open(dir.path(), &Config { stores: others, ..config }).err().unwrap();
        assert!(error.to_string().contains(&format!("build wendb with the feature `{}`", kind.name())), "{error}");
    }
}
