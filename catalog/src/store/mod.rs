//! The metadata store: ordered keys and values, changed by batches that are atomic and durable.

mod rocks;

pub(crate) use rocks::RocksStore;
use wendb_storage::Result;

/// One change to the store.
#[derive(Clone, Debug)]
pub(crate) enum Change {
    Put(Vec<u8>, Vec<u8>),
}

pub(crate) trait MetaStore: Send + Sync {
    fn get(&self, key: &[u8]) -> Result<Option<Vec<u8>>>;

    /// Passes each key from `start` up to `end`, and its value, in order.
    fn scan(&self, start: &[u8], end: &[u8], visit: &mut dyn FnMut(&[u8], &[u8]) -> Result<()>) -> Result<()>;

    /// Makes all the changes or none, and returns once they are on the disk.
    fn write(&self, changes: &[Change]) -> Result<()>;

    /// In a reader, takes in what the writer has written since.
    fn catch_up(&self) -> Result<()>;
}
