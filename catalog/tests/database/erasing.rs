//! What a vacuum or a drop has removed is in no file, on each metadata store.

use std::fs;
use std::num::NonZero;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use arrow::array::{ArrayRef, Float64Array, Int64Array, ListBuilder, StringArray, StringViewBuilder};
use arrow::datatypes::{DataType, Field};
use wendb_catalog::{Config, Database, TableKind, Transaction};
use wendb_storage::{GraphSchema, Key, KeyType, Result};

use crate::each_store;

/// No compression finds a repeat in one of these, so a file that holds it has these very bytes.
fn word(seed: u64) -> String {
    let mut random = fastrand::Rng::with_seed(seed);
    (0..24).map(|_| random.alphanumeric()).collect()
}

fn holders(dir: &Path, bytes: &[u8]) -> Vec<PathBuf> {
    let within = |path: PathBuf| match fs::read(&path) {
        Ok(contents) => Vec::from_iter(contents.windows(bytes.len()).any(|window| window == bytes).then_some(path)),
        Err(_) => holders(&path, bytes),
    };
    fs::read_dir(dir).unwrap().flat_map(|entry| within(entry.unwrap().path())).collect()
}

fn commit<T>(database: &Database, change: impl FnOnce(&mut Transaction) -> Result<T>) {
    let mut transaction = database.begin().unwrap();
    change(&mut transaction).and_then(|_| transaction.commit()).unwrap();
}

fn texts(seeds: impl IntoIterator<Item = u64>) -> ArrayRef {
    Arc::new(StringArray::from_iter_values(seeds.into_iter().map(word)))
}

fn weight(seed: u64) -> f64 {
    fastrand::Rng::with_seed(seed).f64()
}

/// For each seed, an edge from its word to the hub. Its weight, memo and tag follow from the seed too.
fn edges(seeds: &[u64]) -> Vec<ArrayRef> {
    let (each, mut tags) = (|| seeds.iter().copied(), ListBuilder::new(StringViewBuilder::new()));
    each().for_each(|seed| tags.append_value([Some(word(seed + 200))]));
    let weights = Arc::new(Float64Array::from_iter_values(each().map(weight)));
    vec![
        texts(each()),
        texts(each().map(|_| 0)),
        weights,
        texts(each().map(|seed| seed + 100)),
        Arc::new(tags.finish()),
    ]
}

fn traces(seed: u64) -> Vec<Vec<u8>> {
    [0, 100, 200].map(|more| word(seed + more).into()).into_iter().chain([weight(seed).to_le_bytes().into()]).collect()
}

/// A graph with a path index, whose base has the edges of `seeds`.
fn create(database: &Database, name: &str, seeds: &[u64]) {
    let columns = edges(&[]).into_iter().skip(2).zip(["weight", "memo", "tags"]);
    let edge_columns = columns.map(|(column, name)| Field::new(name, column.data_type().clone(), true)).collect();
    commit(database, |transaction| {
        transaction
            .create_graph(name, GraphSchema { edge_columns, weight: Some(0), ..GraphSchema::new(KeyType::Text) })?;
        transaction.add_column(name, TableKind::Vertices, Field::new("owner", DataType::Utf8, true))?;
        transaction.insert_edges(name, edges(seeds))
    });
    database.finish_load(name);
}

/// Looks in the open database, in a new backup, and in the database once it is closed. `kept` shows that looking works.
#[track_caller]
fn assert_erased(database: Database, dir: &Path, gone: &[Vec<u8>], kept: &[Vec<u8>]) {
    let look = |name: &str| {
        for (nth, trace) in gone.iter().enumerate() {
            assert_eq!(holders(&dir.join(name), trace), [] as [&Path; 0], "trace {nth}");
        }
        assert!(kept.iter().all(|trace| !holders(&dir.join(name), trace).is_empty()), "{name}");
    };
    look("db");
    database.backup(&dir.join("copy")).unwrap();
    assert!(database.check().unwrap().is_empty());
    drop(database);
    ["copy", "db"].into_iter().for_each(look);
}

#[test]
fn a_vacuum_erases_the_keys_and_values_of_the_versions_that_it_drops() {
    for ((_, config), is_reopened) in each_store().flat_map(|store| [(store.clone(), false), (store, true)]) {
        let dir = tempfile::tempdir().unwrap();
        let open = || Database::open(&dir.path().join("db"), &config).unwrap();
        let mut database = open();
        create(&database, "g", &[1, 2, 3, 4]);
        commit(&database, |transaction| transaction.insert_edges("g", edges(&[5, 6, 7])));
        commit(&database, |transaction| transaction.put_vertices("g", vec![texts([1, 2]), texts([301, 302])]));
        commit(&database, |transaction| transaction.delete_vertices("g", &[1, 5].map(|seed| Key::Text(word(seed)))));
        commit(&database, |transaction| transaction.put_vertices("g", vec![texts([2]), texts([303])]));
        let mut changed = [vec![Arc::new(Int64Array::from(vec![3])) as ArrayRef], edges(&[8])].concat();
        changed[1] = texts([3]);
        commit(&database, |transaction| transaction.update_edges("g", changed));
        // The version before this is kept. Its rows shared their batches with some that are not.
        commit(&database, |transaction| transaction.delete_edges("g", &[4, 6]));
        if is_reopened {
            drop(database);
            database = open();
        }
        database.vacuum("g", NonZero::new(2).unwrap()).unwrap();
        let owners = [301, 302].map(|seed| word(seed).into()).into();
        let gone = [traces(1), traces(5), traces(3)[1..].to_vec(), owners].concat();
        assert_erased(database, dir.path(), &gone, &[traces(2), traces(4), traces(6), traces(7)].concat());
    }
}

#[test]
fn a_drop_erases_its_graph_with_the_copies_that_crashes_have_left() {
    for (kind, config) in each_store() {
        let dir = tempfile::tempdir().unwrap();
        let path = dir.path().join("db");
        let database = Database::open(&path, &config).unwrap();
        create(&database, "g", &[1, 2]);
        create(&database, "h", &[3]);
        commit(&database, |transaction| transaction.insert_edges("g", edges(&[4])));
        commit(&database, |transaction| transaction.delete_edges("g", &[1]));
        fs::create_dir_all(path.join("pins/dead")).unwrap();
        fs::write(path.join("pins/dead/result"), word(1)).unwrap();
        if kind.name() == "rocksdb" {
            fs::write(path.join("catalog/torn-log"), word(4)).unwrap();
        }
        commit(&database, |transaction| transaction.drop_graph("g"));
        assert_erased(database, dir.path(), &[traces(1), traces(2), traces(4)].concat(), &traces(3));
    }
}

#[test]
fn a_vacuum_of_every_graph_erases_what_keep_versions_has_dropped() {
    for (_, config) in each_store() {
        let dir = tempfile::tempdir().unwrap();
        let database = Database::open(&dir.path().join("db"), &config).unwrap();
        create(&database, "g", &[1, 2]);
        create(&database, "h", &[3, 4]);
        commit(&database, |transaction| {
            transaction.settings("g").map(|settings| settings.keep_versions = NonZero::new(1))
        });
        commit(&database, |transaction| transaction.delete_vertices("g", &[Key::Text(word(1))]));
        commit(&database, |transaction| transaction.delete_vertices("h", &[Key::Text(word(3))]));
        database.compact("g").unwrap();
        database.vacuum_all(NonZero::<u64>::MIN).unwrap();
        assert_erased(database, dir.path(), &[traces(1), traces(3)].concat(), &[traces(2), traces(4)].concat());
    }
}

#[test]
fn commits_and_reads_go_on_beside_vacuums() {
    for (_, config) in each_store() {
        let dir = tempfile::tempdir().unwrap();
        let open = || Database::open(dir.path(), &Config { compacts_in_background: false, ..config.clone() }).unwrap();
        let database = open();
        ["g", "h"].iter().for_each(|name| create(&database, name, &[1]));
        std::thread::scope(|scope| {
            let writer = scope.spawn(|| {
                for seed in 2..=60 {
                    commit(&database, |transaction| transaction.insert_edges("h", edges(&[seed])));
                    database.state().unwrap().graph("h").unwrap().versions(|_| Ok(())).unwrap();
                }
            });
            (0..8)
                .take_while(|_| !writer.is_finished())
                .for_each(|_| database.vacuum("g", NonZero::<u64>::MIN).unwrap());
        });
        drop(database);
        let database = open();
        assert_eq!(
            (database.state().unwrap().graph("h").unwrap().edge_count(), database.check().unwrap().len()),
            (60, 0)
        );
    }
}
