//! The file that a state is exported to, as a store.

use std::collections::BTreeMap;
use std::ops::Range;
use std::path::Path;

use wendb_storage::{Disk, Error, ErrorKind, FileHeader, IoContext, Result};

use super::{MetaStore, RecordVisitor, StoreChange};

pub(crate) const EXPORT_MAGIC: &[u8; 8] = b"wendbpin";

pub(crate) type ExportedRecords = BTreeMap<Vec<u8>, Vec<u8>>;

/// It can only be read.
pub(crate) struct ExportedStore(ExportedRecords);

impl ExportedStore {
    pub(crate) fn open(disk: &dyn Disk, path: &Path) -> Result<Self> {
        let file = disk.open(path).doing("open", path)?;
        let mut bytes = vec![0; file.size().doing("read", path)? as usize];
        file.read_at(&mut bytes, 0).doing("read", path)?;
        Ok(Self(FileHeader::decode(&bytes, EXPORT_MAGIC, path)?.record))
    }
}

impl MetaStore for ExportedStore {
    fn get(&self, key: &[u8]) -> Result<Option<Vec<u8>>> {
        Ok(self.0.get(key).cloned())
    }

    fn scan(&self, keys: &Range<Vec<u8>>, visit: RecordVisitor<'_>) -> Result<()> {
        self.0.range(keys.clone()).try_for_each(|(key, value)| visit(key, value))
    }

    fn write(&self, _changes: &[StoreChange]) -> Result<()> {
        Err(Error::new(ErrorKind::ReadOnly, "a pinned state cannot change"))
    }

    fn catch_up(&self) -> Result<()> {
        Ok(())
    }

    fn reclaim(&self) -> Result<()> {
        Ok(())
    }
}
