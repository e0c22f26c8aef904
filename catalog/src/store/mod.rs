//! The metadata store: ordered keys and values, changed by batches that are atomic and durable.

mod exported;
mod failure;
#[cfg(feature = "rocksdb")]
mod rocks;
#[cfg(feature = "sled")]
mod sled;
#[cfg(feature = "sled")]
mod sled_files;
#[cfg(feature = "rocksdb")]
mod torn_log;

#[cfg(not(any(feature = "rocksdb", feature = "sled")))]
compile_error!("wendb needs a metadata store: turn on the feature `rocksdb` or `sled`");

use std::fmt::Debug;
use std::ops::Range;
use std::path::Path;
use std::sync::Arc;

use wendb_storage::Result;

pub(crate) use exported::{EXPORT_MAGIC, ExportedRecords, ExportedStore};

/// One change to the store.
#[derive(Clone, Debug)]
pub enum StoreChange {
    /// Sets a key's value.
    Put(Vec<u8>, Vec<u8>),
    /// Removes a key.
    Delete(Vec<u8>),
    /// Removes the keys in a range.
    DeleteRange(Range<Vec<u8>>),
}

/// Takes a key and its value.
pub(crate) type RecordVisitor<'a> = &'a mut dyn FnMut(&[u8], &[u8]) -> Result<()>;

/// An open store.
pub trait MetaStore: Send + Sync {
    /// A key's value.
    fn get(&self, key: &[u8]) -> Result<Option<Vec<u8>>>;

    /// Passes each key in a range, and its value, in order.
    fn scan(&self, keys: &Range<Vec<u8>>, visit: RecordVisitor<'_>) -> Result<()>;

    /// Makes all the changes or none, and returns once they, and all that can be read, are on the disk.
    fn write(&self, changes: &[StoreChange]) -> Result<()>;

    /// In a reader, takes in what the writer has written since.
    fn catch_up(&self) -> Result<()>;

    /// Gives the space of what was removed back to the file system, as far as the store can.
    fn reclaim(&self) -> Result<()>;

    /// Leaves nothing that was removed or replaced in any of the store's files, whatever that costs.
    fn erase(&self) -> Result<()> {
        self.reclaim()
    }
}

/// A kind of store.
pub trait StoreKind: Debug + Send + Sync {
    /// What a database's identity file calls it. For ours, it is also the name of the cargo feature.
    fn name(&self) -> &'static str;

    /// Whether other processes can read while one writes.
    fn allows_readers(&self) -> bool;

    /// Undoes what a crash left half written. Only the holder of the writer's lock may, before it opens the store.
    fn recover(&self, _dir: &Path) -> Result<()> {
        Ok(())
    }

    /// Opens the store in a directory, which exists. With `create`, it need not hold a store yet.
    fn open(&self, dir: &Path, create: bool) -> Result<Box<dyn MetaStore>>;
}

/// The kinds that this build has, the preferred one first.
pub fn built_in_stores() -> Vec<Arc<dyn StoreKind>> {
    vec![
        #[cfg(feature = "rocksdb")]
        Arc::new(rocks::RocksDb),
        #[cfg(feature = "sled")]
        Arc::new(sled::Sled),
    ]
}
