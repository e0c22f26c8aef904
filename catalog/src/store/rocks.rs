//! The metadata store on RocksDB.
//!
//! It is always opened as a secondary instance first, which changes nothing on the disk. Opening as the primary
//! removes the files that the manifest does not name, so that waits until the catalog has been checked and there is
//! something to write.
//!
//! A secondary that catches up across a flush is not to be trusted: it keeps its old memtable, which hides newer
//! values in the tables, and it skips a log that the primary has just removed. Each of those follows a change to the
//! manifest. So a secondary is used only while the manifest stays as it was, and is opened again when it does not.

use std::collections::HashSet;
use std::fs;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};

use arc_swap::ArcSwap;
use parking_lot::Mutex;
use rocksdb::{
    BlockBasedOptions, BottommostLevelCompaction, CompactOptions, DB, DBCompressionType, DBRecoveryMode, InfoLogger,
    LogLevel, Options, ReadOptions, WaitForCompactOptions, WriteBatch, WriteOptions,
};
use wendb_storage::{Error, ErrorKind, IoContext, Result};

use super::failure::{is_absence, require, suspect, unusable};
use super::torn_log::{self, LogDamage};
use super::{MetaStore, RecordVisitor, StoreChange, StoreKind};

const TABLE_FORMAT: i32 = 7;
const MEMTABLE_BYTES: usize = 4 << 20;
/// How often a secondary is opened before it gives up on finding the manifest at rest.
const OPEN_TRIES: usize = 1000;

#[derive(Debug)]
pub(super) struct RocksDb;

struct RocksStore {
    path: PathBuf,
    db: ArcSwap<DB>,
    /// Held while `db` is replaced or catches up.
    role: Mutex<Role>,
}

#[derive(PartialEq)]
enum Role {
    Primary,
    Secondary(ManifestPosition),
}

/// The name of the current manifest and its length, if there is one.
type ManifestPosition = Option<(String, u64)>;

fn manifest(dir: &Path) -> Result<ManifestPosition> {
    let name = fs::read_to_string(dir.join("CURRENT"));
    match name.and_then(|name| Ok((name.clone(), fs::metadata(dir.join(name.trim_end()))?.len()))) {
        Err(error) if error.raw_os_error().is_none() || is_absence(&error) => Ok(None),
        manifest => manifest.map(Some).doing("read", dir),
    }
}

/// RocksDB's threads belong to the process that first used it. In a fork of that, a writer would wait for them forever.
fn has_threads() -> bool {
    static OWNER: OnceLock<u32> = OnceLock::new();
    *OWNER.get_or_init(std::process::id) == std::process::id()
}

fn refuse_fork() -> Result<()> {
    let message = "a fork of a process that has used wendb can only read; open the database read-only, or start the \
                   process afresh (in Python, with 'spawn')";
    if has_threads() { Ok(()) } else { Err(Error::new(ErrorKind::Unsupported, message)) }
}

fn options() -> Options {
    // Any instance starts the threads.
    has_threads();
    let mut options = Options::default();
    options.set_info_logger(InfoLogger::new_callback_logger(LogLevel::Header, |_, _| {}));
    // A crash may tear the last record. The default would also drop, silently, everything after a damaged one.
    options.set_wal_recovery_mode(DBRecoveryMode::TolerateCorruptedTailRecords);
    // A secondary must hold every table open, since the primary may remove it.
    options.set_max_open_files(-1);
    options.set_max_file_opening_threads(1);
    // Both are part of our format. Their defaults change with RocksDB's version, and with the features of a host's build.
    let mut tables = BlockBasedOptions::default();
    tables.set_format_version(TABLE_FORMAT);
    options.set_block_based_table_factory(&tables);
    options.set_compression_type(DBCompressionType::None);
    options.set_write_buffer_size(MEMTABLE_BYTES);
    options.set_manifest_preallocation_size(0);
    options.set_stats_dump_period_sec(0);
    options.set_stats_persist_period_sec(0);
    options
}

fn open_primary(dir: &Path, create: bool) -> Result<(DB, Role)> {
    refuse_fork()?;
    let mut options = options();
    options.create_if_missing(create);
    Ok((DB::open(&options, dir).map_err(|error| failure(dir, &error))?, Role::Primary))
}

fn open_secondary(dir: &Path) -> Result<(DB, Role)> {
    // RocksDB would create it.
    require(dir, fs::Metadata::is_dir)?;
    let is_torn = match torn_log::find_flaw(dir)? {
        Some((log, LogDamage::Gap)) => return Err(Error::damaged(&log, "a commit in the middle of it cannot be read")),
        damage => damage.is_some(),
    };
    let refusal = |error| match failure(dir, &error) {
        error if is_torn && error.kind() == ErrorKind::Damaged => Error::new(
            ErrorKind::ReadOnly,
            format!("a crash cut off a commit to {}; open the database for writing once, to undo it", dir.display()),
        ),
        error => error,
    };
    for _ in 0..OPEN_TRIES {
        // A secondary's own directory holds only its log, and ours has none.
        let (before, db) = (manifest(dir)?, DB::open_as_secondary(&options(), dir, dir));
        if manifest(dir)? == before {
            return Ok((db.map_err(refusal)?, Role::Secondary(before)));
        }
    }
    Err(Error::new(ErrorKind::Conflict, format!("the writer keeps changing {}; retry", dir.display())))
}

impl StoreKind for RocksDb {
    fn name(&self) -> &'static str {
        "rocksdb"
    }

    fn allows_readers(&self) -> bool {
        true
    }

    fn recover(&self, dir: &Path) -> Result<()> {
        refuse_fork()?;
        match torn_log::find_flaw(dir)? {
            Some((log, LogDamage::Torn(length))) => {
                tracing::warn!(log = %log.display(), "undoing a commit that a crash cut off");
                torn_log::cut(&log, length).doing("recover", &log)
            }
            _ => Ok(()),
        }
    }

    fn open(&self, dir: &Path, create: bool) -> Result<Box<dyn MetaStore>> {
        let (db, role) = if create { open_primary(dir, true) } else { open_secondary(dir) }?;
        Ok(Box::new(RocksStore { path: dir.into(), db: ArcSwap::from_pointee(db), role: Mutex::new(role) }))
    }
}

impl RocksStore {
    fn with<T>(&self, work: impl FnOnce(&DB) -> Result<T, rocksdb::Error>) -> Result<T> {
        work(&self.db.load_full()).map_err(|error| failure(&self.path, &error))
    }

    fn replace(&self, role: &mut Role, (db, new_role): (DB, Role)) {
        self.db.store(Arc::new(db));
        *role = new_role;
    }

    fn become_primary(&self) -> Result<()> {
        let mut role = self.role.lock();
        if *role != Role::Primary {
            self.replace(&mut role, open_primary(&self.path, false)?);
        }
        Ok(())
    }
}

impl MetaStore for RocksStore {
    fn get(&self, key: &[u8]) -> Result<Option<Vec<u8>>> {
        self.with(|db| db.get(key))
    }

    fn scan(&self, keys: &Range<Vec<u8>>, visit: RecordVisitor<'_>) -> Result<()> {
        self.with(|db| {
            let mut options = ReadOptions::default();
            options.set_iterate_upper_bound(keys.end.clone());
            options.fill_cache(false);
            let mut entries = db.raw_iterator_opt(options);
            entries.seek(&keys.start);
            while let Some((key, value)) = entries.item() {
                if let Err(error) = visit(key, value) {
                    return Ok(Err(error));
                }
                entries.next();
            }
            entries.status().map(Ok)
        })?
    }

    fn write(&self, changes: &[StoreChange]) -> Result<()> {
        self.become_primary()?;
        let (mut batch, mut options) = (WriteBatch::default(), WriteOptions::default());
        for change in changes {
            match change {
                StoreChange::Put(key, value) => batch.put(key, value),
                StoreChange::Delete(key) => batch.delete(key),
                StoreChange::DeleteRange(keys) => batch.delete_range(&keys.start, &keys.end),
            }
        }
        options.set_sync(true);
        self.with(|db| db.write_opt(batch, &options))?;
        // There the crate builds RocksDB with a plain fsync, which leaves the data in the drive's cache.
        if cfg!(target_vendor = "apple") {
            fs::File::open(&self.path).and_then(|dir| dir.sync_all()).doing("sync", &self.path)?;
        }
        Ok(())
    }

    fn catch_up(&self) -> Result<()> {
        let mut role = self.role.lock();
        let is_current = |role: &Role| manifest(&self.path).map(|now| *role == Role::Secondary(now));
        if *role != Role::Primary
            && !(is_current(&role)? && self.with(DB::try_catch_up_with_primary).is_ok() && is_current(&role)?)
        {
            self.replace(&mut role, open_secondary(&self.path)?);
        }
        Ok(())
    }

    fn reclaim(&self) -> Result<()> {
        self.become_primary()?;
        self.with(|db| db.flush().map(|()| db.compact_range(None::<&[u8]>, None::<&[u8]>)))
    }

    fn erase(&self) -> Result<()> {
        self.become_primary()?;
        let tables = || self.with(|db| Ok(db.live_files()?.into_iter().map(|file| file.name).collect::<HashSet<_>>()));
        let old = self.with(DB::flush).and_then(|()| tables())?;
        self.with(|db| {
            // By default a table with nothing over it is left as it is, or just moved down.
            let mut options = CompactOptions::default();
            options.set_bottommost_level_compaction(BottommostLevelCompaction::ForceOptimized);
            db.compact_range_opt(None::<&[u8]>, None::<&[u8]>, &options);
            // Its threads remove the old tables and logs only after they have told of their success.
            db.wait_for_compact(&WaitForCompactOptions::default())
        })?;
        // The crate does not pass on a compaction's error.
        if !tables()?.is_disjoint(&old) {
            return Err(unusable(&self.path, "its old tables could not be rewritten; is the disk full?"));
        }
        torn_log::remove_kept(&self.path).doing("erase", &self.path)
    }
}

fn failure(path: &Path, error: &rocksdb::Error) -> Error {
    use rocksdb::ErrorKind::{Corruption, IOError, InvalidArgument, NotFound, NotSupported, TryAgain};
    match error.kind() {
        // The last is how a secondary tells of a manifest that is missing.
        Corruption | InvalidArgument | NotFound | NotSupported | TryAgain => suspect(path, error),
        IOError if error.as_ref().contains("No such file") => suspect(path, error),
        _ => unusable(path, error),
    }
}
