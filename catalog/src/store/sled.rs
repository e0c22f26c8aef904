//! The metadata store on sled, for builds with no C++ toolchain.
//!
//! On Linux, sled's `flush` hands its writes to the device but is not an fsync. So its files are synced here: the
//! log, and the "blobs" in which it keeps large pages.

use std::collections::HashSet;
use std::ffi::OsString;
use std::fs::{self, File};
use std::io;
use std::ops::Range;
use std::path::{Path, PathBuf};

use parking_lot::{Mutex, RwLock};
use wendb_storage::{Error, IoContext, Result};

use super::failure::{require, suspect, unusable};
use super::sled_files::{self, LOG, UNFINISHED, sync_files};
use super::{MetaStore, RecordVisitor, StoreChange, StoreKind};

const CACHE_BYTES: u64 = 16 << 20;
/// A store is copied in pieces of about this size.
const COPY_BYTES: usize = 4 << 20;

#[derive(Debug)]
pub(super) struct Sled;

impl StoreKind for Sled {
    fn name(&self) -> &'static str {
        "sled"
    }

    fn allows_readers(&self) -> bool {
        false
    }

    fn open(&self, dir: &Path, create: bool) -> Result<Box<dyn MetaStore>> {
        let open = RwLock::new(Ok(OpenSled::new(dir, create)?));
        Ok(Box::new(SledStore { dir: dir.into(), open, writing: Mutex::default() }))
    }
}

/// sled leaves old pages in its log until it happens to reuse their space. So to erase them, the store is replaced.
struct SledStore {
    dir: PathBuf,
    /// Or why it could not be opened again after that.
    open: RwLock<Result<OpenSled>>,
    /// Keeps writes out while it is copied.
    writing: Mutex<()>,
}

impl SledStore {
    fn with<T>(&self, work: impl FnOnce(&OpenSled) -> Result<T>) -> Result<T> {
        work(self.open.read_recursive().as_ref().map_err(Clone::clone)?)
    }
}

impl MetaStore for SledStore {
    fn get(&self, key: &[u8]) -> Result<Option<Vec<u8>>> {
        self.with(|open| Ok(open.to_wendb(open.db.get(key))?.map(|value| value.to_vec())))
    }

    fn scan(&self, keys: &Range<Vec<u8>>, visit: RecordVisitor<'_>) -> Result<()> {
        self.with(|open| {
            open.db
                .range(keys.clone())
                .try_for_each(|entry| open.to_wendb(entry).and_then(|(key, value)| visit(&key, &value)))
        })
    }

    fn write(&self, changes: &[StoreChange]) -> Result<()> {
        let _writing = self.writing.lock();
        self.with(|open| open.write(changes))
    }

    fn catch_up(&self) -> Result<()> {
        Ok(())
    }

    /// sled reuses its space, and has no way to be asked to give it back.
    fn reclaim(&self) -> Result<()> {
        Ok(())
    }

    fn erase(&self) -> Result<()> {
        let (_writing, dir) = (self.writing.lock(), &self.dir);
        let copied = self.with(|open| open.copy_to(&dir.join(UNFINISHED)));
        copied.inspect_err(|_| drop(sled_files::abandon_exchange(dir)))?;
        let mut open = self.open.write();
        *open = Err(Error::internal("the catalog is being replaced"));
        let committed =
            sled_files::await_close(dir).and_then(|_| sled_files::commit_exchange(dir)).doing("replace", dir);
        *open = OpenSled::new(dir, false).map_err(|error| error.at("reopen the database"));
        committed.and(open.as_ref().map(drop).map_err(Clone::clone))
    }
}

struct OpenSled {
    db: sled::Db,
    dir: PathBuf,
    log: File,
    /// `None` until the first write, which syncs the files that opening made.
    synced_blobs: Mutex<Option<HashSet<OsString>>>,
}

impl OpenSled {
    fn new(dir: &Path, create: bool) -> Result<Self> {
        require(dir, fs::Metadata::is_dir)?;
        sled_files::prepare(dir).doing("open", dir)?;
        if !create {
            require(&dir.join(LOG), fs::Metadata::is_file)?;
        }
        let db = sled::Config::new().path(dir).cache_capacity(CACHE_BYTES).flush_every_ms(None).open();
        let db = db.map_err(|error| failure(dir, &error))?;
        let log = File::open(dir.join(LOG)).doing("open", dir)?;
        Ok(Self { db, dir: dir.into(), log, synced_blobs: Mutex::default() })
    }

    /// Writes a new store that has only the current records, and closes it.
    fn copy_to(&self, dir: &Path) -> Result<()> {
        sled_files::abandon_exchange(&self.dir).and_then(|()| fs::create_dir(dir)).doing("create", dir)?;
        let (copy, mut bytes) = (Self::new(dir, true)?, 0);
        for entry in self.db.iter() {
            let (key, value) = self.to_wendb(entry)?;
            bytes += key.len() + value.len();
            copy.to_wendb(copy.db.insert(key, value))?;
            if bytes >= COPY_BYTES {
                bytes = copy.to_wendb(copy.db.flush()).map(|_| 0)?;
            }
        }
        copy.to_wendb(copy.db.flush())?;
        drop(copy);
        sled_files::await_close(dir).map(drop).doing("close", dir)
    }

    fn to_wendb<T>(&self, result: sled::Result<T>) -> Result<T> {
        result.map_err(|error| failure(&self.dir, &error))
    }

    fn sync_blobs(&self) -> io::Result<()> {
        let (mut synced, blobs) = (self.synced_blobs.lock(), self.dir.join("blobs"));
        if synced.is_none() {
            sync_files(&self.dir, &HashSet::new())?;
        }
        *synced = Some(sync_files(&blobs, &synced.take().unwrap_or_default())?);
        Ok(())
    }

    fn write(&self, changes: &[StoreChange]) -> Result<()> {
        let mut batch = sled::Batch::default();
        for (nth, change) in changes.iter().enumerate() {
            match change {
                StoreChange::Put(key, value) => batch.insert(&key[..], &value[..]),
                StoreChange::Delete(key) => batch.remove(&key[..]),
                StoreChange::DeleteRange(keys) => {
                    for key in self.db.range(keys.clone()).keys() {
                        batch.remove(self.to_wendb(key)?);
                    }
                    for earlier in &changes[..nth] {
                        if let StoreChange::Put(key, _) = earlier
                            && keys.contains(key)
                        {
                            batch.remove(&key[..]);
                        }
                    }
                }
            }
        }
        self.to_wendb(self.db.apply_batch(batch))?;
        // The log must not reach the disk before the blobs that it names, and a flush may write more of them.
        self.sync_blobs().doing("sync", &self.dir)?;
        self.to_wendb(self.db.flush())?;
        self.sync_blobs().and_then(|()| self.log.sync_data()).doing("sync", &self.dir)
    }
}

fn failure(dir: &Path, error: &sled::Error) -> Error {
    match error {
        sled::Error::Io(_) => unusable(dir, error),
        _ => suspect(dir, error),
    }
}
