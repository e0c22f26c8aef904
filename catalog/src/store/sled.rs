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
use std::time::Duration;

use parking_lot::Mutex;
use wendb_storage::{Error, ErrorKind, IoContext, Result};

use super::{Change, MetaStore, StoreKind, Visit};

const CACHE_BYTES: u64 = 16 << 20;
/// sled's threads hold its lock for a moment after it is closed. Ours keeps out everyone else.
const LOCK_TRIES: u32 = 500;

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
        if !create && !dir.join("db").exists() {
            return Err(Error::damaged(&dir.join("db"), "it is missing"));
        }
        let open = || sled::Config::new().path(dir).cache_capacity(CACHE_BYTES).flush_every_ms(None).open();
        let mut db = open();
        for _ in 0..LOCK_TRIES {
            if !db.as_ref().is_err_and(|error| error.to_string().contains("could not acquire lock")) {
                break;
            }
            std::thread::sleep(Duration::from_millis(10));
            db = open();
        }
        let db = db.map_err(|error| failure(dir, &error))?;
        let log = File::open(dir.join("db")).doing("open", dir)?;
        Ok(Box::new(SledStore { db, dir: dir.into(), log, synced_blobs: Mutex::default() }))
    }
}

struct SledStore {
    db: sled::Db,
    dir: PathBuf,
    log: File,
    /// `None` until the first write, which syncs the files that opening made.
    synced_blobs: Mutex<Option<HashSet<OsString>>>,
}

impl SledStore {
    fn ours<T>(&self, result: sled::Result<T>) -> Result<T> {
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
}

/// Syncs what is in `dir` and not among `synced`, and if there is any then `dir` too. Returns all the names.
fn sync_files(dir: &Path, synced: &HashSet<OsString>) -> io::Result<HashSet<OsString>> {
    let names = fs::read_dir(dir)?.map(|entry| Ok(entry?.file_name())).collect::<io::Result<HashSet<_>>>()?;
    for name in names.difference(synced) {
        match File::open(dir.join(name)) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => {}
            file => file?.sync_all()?,
        }
    }
    if !names.is_subset(synced) {
        File::open(dir)?.sync_all()?;
    }
    Ok(names)
}

impl MetaStore for SledStore {
    fn get(&self, key: &[u8]) -> Result<Option<Vec<u8>>> {
        Ok(self.ours(self.db.get(key))?.map(|value| value.to_vec()))
    }

    fn scan(&self, keys: &Range<Vec<u8>>, visit: Visit<'_>) -> Result<()> {
        self.db.range(keys.clone()).try_for_each(|entry| self.ours(entry).and_then(|(key, value)| visit(&key, &value)))
    }

    fn write(&self, changes: &[Change]) -> Result<()> {
        let mut batch = sled::Batch::default();
        for (nth, change) in changes.iter().enumerate() {
            match change {
                Change::Put(key, value) => batch.insert(&key[..], &value[..]),
                Change::Delete(key) => batch.remove(&key[..]),
                Change::DeleteRange(keys) => {
                    for key in self.db.range(keys.clone()).keys() {
                        batch.remove(self.ours(key)?);
                    }
                    for earlier in &changes[..nth] {
                        if let Change::Put(key, _) = earlier
                            && keys.contains(key)
                        {
                            batch.remove(&key[..]);
                        }
                    }
                }
            }
        }
        self.ours(self.db.apply_batch(batch))?;
        // The log must not reach the disk before the blobs that it names, and a flush may write more of them.
        self.sync_blobs().doing("sync", &self.dir)?;
        self.ours(self.db.flush())?;
        self.sync_blobs().and_then(|()| self.log.sync_data()).doing("sync", &self.dir)
    }

    fn catch_up(&self) -> Result<()> {
        Ok(())
    }

    /// sled reuses its space, and has no way to be asked to give it back.
    fn reclaim(&self) -> Result<()> {
        Ok(())
    }
}

fn failure(dir: &Path, error: &sled::Error) -> Error {
    match error {
        sled::Error::Io(_) => {
            Error::new(ErrorKind::Io, format!("cannot use the catalog in {}: {error}", dir.display()))
        }
        _ => Error::damaged(dir, error),
    }
}
