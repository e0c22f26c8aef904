//! A metadata store on the simulated disk: a log of batches. Like RocksDB, it recovers without writing, so a batch
//! that was never synced can be read, and rewrites what it recovered before its first write.

use std::collections::BTreeMap;
use std::hash::{DefaultHasher, Hasher};
use std::io;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use wendb_catalog::{Config, Listener, MetaStore, StoreChange, StoreKind};
use wendb_storage::{BLOCK_BYTES, Disk, DiskFile, Error, IoContext, Result};

use crate::sim_disk::SimDisk;

type Entries = BTreeMap<Vec<u8>, Vec<u8>>;
/// A key, and its new value if it has one.
type Batch = Vec<(Vec<u8>, Option<Vec<u8>>)>;

/// One thread and no background work, so that the calls come in the same order every time.
pub(crate) fn simulated(disk: &SimDisk) -> Config {
    Config {
        disk: Arc::new(disk.clone()),
        stores: vec![Arc::new(Simulated(disk.clone()))],
        memory: Some(4 << 20),
        buffer_pool: Some(64 * BLOCK_BYTES),
        threads: Some(1),
        compacts_in_background: false,
        listener: Listener::new(|_| {}),
        ..Config::default()
    }
}

#[derive(Debug)]
struct Simulated(SimDisk);

fn checksum(bytes: &[u8]) -> u64 {
    let mut hasher = DefaultHasher::new();
    hasher.write(bytes);
    hasher.finish()
}

fn frame(batch: &Batch) -> Vec<u8> {
    let field = |bytes: Option<&Vec<u8>>| {
        bytes.map_or(vec![u8::MAX; 4], |bytes| [&(bytes.len() as u32).to_le_bytes()[..], bytes].concat())
    };
    let body =
        batch.iter().flat_map(|(key, value)| [field(Some(key)), field(value.as_ref())]).collect::<Vec<_>>().concat();
    [&(body.len() as u64).to_le_bytes()[..], &checksum(&body).to_le_bytes(), &body].concat()
}

fn unframe(mut body: &[u8]) -> Batch {
    let mut field = || {
        let length = u32::from_le_bytes(body.split_off(..4)?.try_into().ok()?);
        body.split_off(..length as usize).map(<[u8]>::to_vec)
    };
    std::iter::from_fn(|| Some((field()?, field()))).collect()
}

fn apply(entries: &mut Entries, batch: Batch) {
    for (key, value) in batch {
        match value {
            Some(value) => entries.insert(key, value),
            None => entries.remove(&key),
        };
    }
}

impl StoreKind for Simulated {
    fn name(&self) -> &'static str {
        "simulated"
    }

    fn allows_readers(&self) -> bool {
        false
    }

    fn open(&self, dir: &Path, create: bool) -> Result<Box<dyn MetaStore>> {
        let path = dir.join("log");
        let read = |file: Box<dyn DiskFile>| {
            let mut bytes = vec![0; file.size()? as usize];
            file.read_at(&mut bytes, 0).map(|()| bytes)
        };
        let log = match self.0.open(&path).and_then(read) {
            Err(error) if error.kind() == io::ErrorKind::NotFound && create => Vec::new(),
            Err(error) if error.kind() == io::ErrorKind::NotFound => {
                return Err(Error::damaged(&path, "it is missing"));
            }
            log => log.doing("read", &path)?,
        };
        let (mut entries, mut rest) = (Entries::new(), &log[..]);
        while let Some(([length, sum], after)) = rest
            .split_first_chunk::<16>()
            .map(|(head, after)| ([0, 1].map(|nth| u64::from_le_bytes(head.as_chunks().0[nth])), after))
            && let Some((body, after)) =
                after.split_at_checked(length as usize).filter(|(body, _)| checksum(body) == sum)
        {
            apply(&mut entries, unframe(body));
            rest = after;
        }
        Ok(Box::new(Store {
            disk: self.0.clone(),
            dir: dir.into(),
            entries: Mutex::new(entries),
            log: Mutex::default(),
        }))
    }
}

struct Store {
    disk: SimDisk,
    dir: PathBuf,
    entries: Mutex<Entries>,
    /// With its length, from the first write on.
    log: Mutex<Option<(Box<dyn DiskFile>, u64)>>,
}

impl Store {
    fn append(&self, entries: &Entries, batch: &Batch) -> io::Result<()> {
        let mut log = self.log.lock().unwrap();
        if log.is_none() {
            let (next, recovered) = (
                self.dir.join("log.next"),
                frame(&entries.iter().map(|(key, value)| (key.clone(), Some(value.clone()))).collect()),
            );
            let file = self.disk.create(&next)?;
            file.write_at(&recovered, 0).and_then(|()| file.sync())?;
            self.disk.rename(&next, &self.dir.join("log")).and_then(|()| self.disk.sync_dir(&self.dir))?;
            *log = Some((file, recovered.len() as u64));
        }
        let ((file, length), frame) = (log.as_mut().unwrap(), frame(batch));
        let offset = std::mem::replace(length, *length + frame.len() as u64);
        file.write_at(&frame, offset).and_then(|()| file.sync())
    }
}

impl MetaStore for Store {
    fn get(&self, key: &[u8]) -> Result<Option<Vec<u8>>> {
        Ok(self.entries.lock().unwrap().get(key).cloned())
    }

    fn scan(&self, keys: &Range<Vec<u8>>, visit: &mut dyn FnMut(&[u8], &[u8]) -> Result<()>) -> Result<()> {
        let found: Vec<_> =
            self.entries.lock().unwrap().range(keys.clone()).map(|(key, value)| (key.clone(), value.clone())).collect();
        found.iter().try_for_each(|(key, value)| visit(key, value))
    }

    fn write(&self, changes: &[StoreChange]) -> Result<()> {
        let (mut entries, mut batch) = (self.entries.lock().unwrap(), Batch::new());
        for change in changes {
            match change {
                StoreChange::Put(key, value) => batch.push((key.clone(), Some(value.clone()))),
                StoreChange::Delete(key) => batch.push((key.clone(), None)),
                StoreChange::DeleteRange(keys) => {
                    let inside =
                        entries.keys().chain(batch.iter().map(|(key, _)| key)).filter(|key| keys.contains(*key));
                    batch.extend(inside.map(|key| (key.clone(), None)).collect::<Vec<_>>());
                }
            }
        }
        self.append(&entries, &batch).doing("write", &self.dir)?;
        apply(&mut entries, batch);
        Ok(())
    }

    fn catch_up(&self) -> Result<()> {
        Ok(())
    }

    fn reclaim(&self) -> Result<()> {
        Ok(())
    }
}
