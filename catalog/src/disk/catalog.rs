//! The records and files of an open database, which its states share and load from.

use std::ops::Range;
use std::sync::Arc;

use parking_lot::RwLock;
use serde::de::DeserializeOwned;
use wendb_engine::Clock;
use wendb_storage::{Base, DatabaseId, Error, ErrorKind, Io, Result, Snapshot, codec};

use super::directory::Directory;
use super::open_indexes::OpenIndexes;
use super::records::BaseRecord;
use crate::failures::FailureReporter;
use crate::store::{MetaStore, StoreKind};

/// How often a reader catches up again, when what it read does not fit together.
const READ_TRIES: u32 = 8;

pub(crate) struct Catalog {
    pub(crate) id: DatabaseId,
    pub(crate) directory: Directory,
    pub(crate) io: Arc<Io>,
    pub(crate) kind: Arc<dyn StoreKind>,
    pub(crate) clock: Arc<dyn Clock>,
    pub(crate) failures: FailureReporter,
    pub(crate) open_indexes: OpenIndexes,
    /// Whether this is a secondary: a reader beside which another process may be writing.
    pub(crate) is_secondary: bool,
    /// `None` once the database is closed, which does not wait for every state to be dropped.
    pub(crate) store: RwLock<Option<Box<dyn MetaStore>>>,
}

impl Catalog {
    pub(crate) fn with_store<T>(&self, work: impl FnOnce(&dyn MetaStore) -> Result<T>) -> Result<T> {
        work(self.store.read_recursive().as_deref().ok_or_else(|| Error::invalid("the database has been closed"))?)
    }

    pub(crate) fn get<T: DeserializeOwned>(&self, key: &[u8]) -> Result<Option<T>> {
        self.with_store(|store| store.get(key))?.map(|value| self.decode(&value)).transpose()
    }

    /// Passes each record in a range, with its key.
    pub(crate) fn scan<T: DeserializeOwned>(
        &self,
        keys: &Range<Vec<u8>>,
        mut visit: impl FnMut(&[u8], T) -> Result<()>,
    ) -> Result<()> {
        self.with_store(|store| store.scan(keys, &mut |key, value| visit(key, self.decode(value)?)))
    }

    fn decode<T: DeserializeOwned>(&self, value: &[u8]) -> Result<T> {
        codec::decode(value).map_err(|error| error.at(self.directory.catalog().display()))
    }

    pub(crate) fn damaged(&self, problem: impl std::fmt::Display) -> Error {
        Error::damaged(&self.directory.catalog(), problem)
    }

    /// Runs `read`, which checks what it finds. A secondary may find a file gone that the writer has since replaced,
    /// or have another thread catch up in the middle of a read. That looks like damage, and passes.
    pub(crate) fn consistently<T>(&self, mut read: impl FnMut() -> Result<T>) -> Result<T> {
        let mut outcome = read();
        for tries in 0..READ_TRIES {
            if !self.is_secondary || !outcome.as_ref().is_err_and(|error| error.kind() == ErrorKind::Damaged) {
                break;
            }
            std::thread::sleep(std::time::Duration::from_millis(tries.into()));
            outcome = self.with_store(|store| store.catch_up()).and_then(|()| read());
        }
        outcome
    }

    pub(crate) fn open_base(&self, base: &BaseRecord) -> Result<Snapshot> {
        Ok(Snapshot::new(Arc::new(Base::open(
            &self.io,
            &self.directory.graph_file(base.file),
            self.id,
            base.fingerprint,
        )?)))
    }
}
