//! A query's directory, `DB/pins/ID`: the state that it reads, and any rows that the client has for the executors.
//!
//! Its client holds a lock in it, so one that was left behind can be told from one in use.

use std::fs::{self, File};
use std::io::{BufReader, BufWriter};
use std::path::{Path, PathBuf};

use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::datatypes::Schema;
use datafusion::arrow::ipc::reader::FileReader;
use datafusion::arrow::ipc::writer::FileWriter;
use wendb_catalog::{DatabaseState, ExportedGraph, LEASE_LOCK, LEASES, remove_abandoned_leases};
use wendb_storage::{Error, IoContext, OsDisk, Result};

pub(crate) const STATE: &str = "state";

pub(crate) struct LeaseDirectory {
    pub(crate) path: PathBuf,
    _bases: Option<wendb_catalog::SnapshotLease>,
    _lock: File,
}

impl LeaseDirectory {
    /// A name for one, which is not yet made.
    pub(crate) fn new_path(database: &Path) -> PathBuf {
        database.join(LEASES).join(uuid::Uuid::new_v4().simple().to_string())
    }

    pub(crate) fn create(path: PathBuf, state: &DatabaseState, wanted: &[ExportedGraph]) -> Result<Self> {
        let pins = path.parent().unwrap_or(&path);
        fs::create_dir_all(pins).doing("create", pins)?;
        // They may be another user's, and do this query no harm.
        let _ = remove_abandoned_leases(&OsDisk, pins.parent().unwrap_or(pins));
        // Without this lock, another client could find the directory before its own lock is in it.
        let turn =
            File::create(pins.join(LEASE_LOCK)).and_then(|turn| turn.lock().map(|()| turn)).doing("lock", pins)?;
        fs::create_dir(&path).doing("create", &path)?;
        let _lock =
            File::create(path.join(LEASE_LOCK)).and_then(|lock| lock.lock().map(|()| lock)).doing("lock", &path)?;
        drop(turn);
        let mut directory = Self { path, _bases: None, _lock };
        directory._bases = Some(state.export(wanted, &directory.path.join(STATE))?);
        Ok(directory)
    }
}

/// Whatever cannot be removed now, the next query's client tries again.
impl Drop for LeaseDirectory {
    fn drop(&mut self) {
        let _ = fs::remove_dir_all(&self.path);
    }
}

/// The database that a query's directory is in.
pub(crate) fn database_of(directory: &Path) -> Option<&Path> {
    directory.parent().filter(|pins| pins.ends_with(LEASES))?.parent()
}

/// Writes a file of rows.
pub(crate) struct RowWriter(FileWriter<BufWriter<File>>, PathBuf);

impl RowWriter {
    pub(crate) fn create(path: PathBuf, schema: &Schema) -> Result<Self> {
        Ok(Self(FileWriter::try_new_buffered(File::create(&path).doing("create", &path)?, schema)?, path))
    }

    pub(crate) fn write(&mut self, rows: &RecordBatch) -> Result<()> {
        self.0.write(rows).map_err(|cause| failed("write", &self.1, cause))
    }

    pub(crate) fn finish(mut self) -> Result<()> {
        self.0.finish().map_err(|cause| failed("write", &self.1, cause))
    }
}

/// The file ends with an index, so one that is cut short is an error.
pub(crate) fn read_rows(path: PathBuf) -> Result<impl Iterator<Item = Result<RecordBatch>> + Send> {
    let reader = FileReader::try_new(BufReader::new(File::open(&path).doing("open", &path)?), None);
    Ok(reader
        .map_err(|cause| failed("read", &path, cause))?
        .map(move |rows| rows.map_err(|cause| failed("read", &path, cause))))
}

fn failed(action: &str, path: &Path, cause: impl std::error::Error + Send + Sync + 'static) -> Error {
    Error::io(action, path, &std::io::Error::other(cause))
}
