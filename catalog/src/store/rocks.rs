//! The metadata store on RocksDB.
//!
//! It is always opened as a secondary instance first, which changes nothing on the disk. Opening as the primary
//! removes the files that the manifest does not name, so that waits until the catalog has been checked and there is
//! something to write.

use std::path::{Path, PathBuf};

use parking_lot::RwLock;
use rocksdb::{DB, DBRecoveryMode, InfoLogger, LogLevel, Options, ReadOptions, WriteBatch, WriteOptions};
use wendb_storage::{Error, ErrorKind, Result};

use super::{Change, MetaStore};

const MEMTABLE_BYTES: usize = 4 << 20;

pub(crate) struct RocksStore {
    path: PathBuf,
    instance: RwLock<Instance>,
}

struct Instance {
    db: DB,
    is_primary: bool,
}

fn options() -> Options {
    let mut options = Options::default();
    options.set_info_logger(InfoLogger::new_callback_logger(LogLevel::Header, |_, _| {}));
    // A crash may tear the last record. The default would also drop, silently, everything after a damaged one.
    options.set_wal_recovery_mode(DBRecoveryMode::TolerateCorruptedTailRecords);
    // A secondary must hold every table open, since the primary may remove it.
    options.set_max_open_files(-1);
    options.set_max_file_opening_threads(1);
    options.set_write_buffer_size(MEMTABLE_BYTES);
    options.set_manifest_preallocation_size(0);
    options.set_stats_dump_period_sec(0);
    options.set_stats_persist_period_sec(0);
    options
}

impl RocksStore {
    pub(crate) fn create(path: &Path) -> Result<Self> {
        let mut options = options();
        options.create_if_missing(true);
        let db = DB::open(&options, path).map_err(|error| failure(path, &error))?;
        Ok(Self { path: path.into(), instance: RwLock::new(Instance { db, is_primary: true }) })
    }

    pub(crate) fn open(path: &Path) -> Result<Self> {
        // A secondary's own directory holds only its log, and ours has none.
        let db = DB::open_as_secondary(&options(), path, path).map_err(|error| failure(path, &error))?;
        Ok(Self { path: path.into(), instance: RwLock::new(Instance { db, is_primary: false }) })
    }

    fn with<T>(&self, work: impl FnOnce(&DB) -> Result<T, rocksdb::Error>) -> Result<T> {
        work(&self.instance.read().db).map_err(|error| failure(&self.path, &error))
    }

    fn become_primary(&self) -> Result<()> {
        if !self.instance.read().is_primary {
            let mut instance = self.instance.write();
            if !instance.is_primary {
                let db = DB::open(&options(), &self.path).map_err(|error| failure(&self.path, &error))?;
                *instance = Instance { db, is_primary: true };
            }
        }
        Ok(())
    }
}

impl MetaStore for RocksStore {
    fn get(&self, key: &[u8]) -> Result<Option<Vec<u8>>> {
        self.with(|db| db.get(key))
    }

    fn scan(&self, start: &[u8], end: &[u8], visit: &mut dyn FnMut(&[u8], &[u8]) -> Result<()>) -> Result<()> {
        self.with(|db| {
            let mut options = ReadOptions::default();
            options.set_iterate_upper_bound(end);
            options.fill_cache(false);
            let mut entries = db.raw_iterator_opt(options);
            entries.seek(start);
            while let Some((key, value)) = entries.item() {
                if let Err(error) = visit(key, value) {
                    return Ok(Err(error));
                }
                entries.next();
            }
            entries.status().map(Ok)
        })?
    }

    fn write(&self, changes: &[Change]) -> Result<()> {
        self.become_primary()?;
        let (mut batch, mut options) = (WriteBatch::default(), WriteOptions::default());
        for change in changes {
            match change {
                Change::Put(key, value) => batch.put(key, value),
            }
        }
        options.set_sync(true);
        self.with(|db| db.write_opt(batch, &options))
    }

    fn catch_up(&self) -> Result<()> {
        self.with(DB::try_catch_up_with_primary)
    }
}

fn failure(path: &Path, error: &rocksdb::Error) -> Error {
    let is_missing = error.as_ref().contains("No such file");
    match error.kind() {
        rocksdb::ErrorKind::IOError if !is_missing => {
            Error::new(ErrorKind::Io, format!("cannot use the catalog in {}: {error}", path.display()))
        }
        _ => Error::damaged(path, error),
    }
}
