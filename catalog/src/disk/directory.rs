//! A database's directory: the names in it, the file that identifies it, and the writer's lock.

use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use serde::{Deserialize, Serialize};
use wendb_migrations::{IDENTITY, IDENTITY_MAGIC};
use wendb_storage::{
    DatabaseId, Disk, DiskLock, Error, ErrorKind, FORMAT_VERSION, FileHeader, IoContext, Result, directory_of,
    read_file, replace_file,
};

const LOCK: &str = "lock";
const NEXT_IDENTITY: &str = "wendb.next";
const CATALOG: &str = "catalog";
const GRAPHS: &str = "graphs";
const GRAPH_ENDING: &str = ".graph";
/// Holds a directory for each query that a cluster is running.
pub const LEASES: &str = "pins";
/// In such a directory, its query holds a lock on this file. In [`LEASES`] itself, so does whoever adds or removes one.
pub const LEASE_LOCK: &str = "lock";
/// What a directory may hold and still become a database.
const HARMLESS: [&str; 3] = [LOCK, NEXT_IDENTITY, "lost+found"];

/// Names a base's file.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) struct FileNumber(pub(crate) u64);

/// What the identity file holds beside the format version and the database's id.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Identity {
    /// The name of the kind of metadata store.
    pub(crate) store: String,
    /// The store has at least this many commits. It can lose some without noticing, so a clean close notes them.
    /// `None` while the store is being set up.
    pub(crate) commits: Option<u64>,
}

#[derive(Clone, Debug)]
pub(crate) struct Directory {
    path: PathBuf,
    disk: Arc<dyn Disk>,
    /// Whether the directory was there before we were.
    existed: bool,
}

impl Directory {
    pub(crate) fn new(path: &Path, disk: &Arc<dyn Disk>) -> Self {
        Self { path: path.into(), disk: Arc::clone(disk), existed: disk.list(path).is_ok() }
    }

    pub(crate) fn path(&self) -> &Path {
        &self.path
    }

    pub(crate) fn catalog(&self) -> PathBuf {
        self.path.join(CATALOG)
    }

    pub(crate) fn graphs(&self) -> PathBuf {
        self.path.join(GRAPHS)
    }

    pub(crate) fn graph_file(&self, file: FileNumber) -> PathBuf {
        self.graphs().join(format!("{:06}{GRAPH_ENDING}", file.0))
    }

    /// Whether there is a database here. If not, one could be created.
    pub(crate) fn has_database(&self) -> Result<bool> {
        let refuse = |reason: &str| {
            let path = self.path.display();
            Err(Error::invalid(format!(
                "{path} is not a wendb database: {reason}; name a database, or a new or empty directory"
            )))
        };
        let names = match self.disk.list(&self.path) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(false),
            Err(error) if error.kind() == io::ErrorKind::NotADirectory => return refuse("it is a file"),
            names => names.doing("list", &self.path)?,
        };
        let has = |wanted: &str| names.iter().any(|name| name == wanted);
        match names.iter().find(|name| !HARMLESS.contains(&name.as_str())) {
            None => Ok(false),
            Some(_) if has(IDENTITY) => Ok(true),
            Some(_) if has(CATALOG) && has(GRAPHS) => Err(Error::damaged(&self.path.join(IDENTITY), "it is missing")),
            Some(name) => refuse(&format!("it holds other files, such as {name}")),
        }
    }

    pub(crate) fn identity(&self) -> Result<FileHeader<Identity>> {
        let path = self.path.join(IDENTITY);
        FileHeader::decode(&read_file(self.disk.as_ref(), &path)?, IDENTITY_MAGIC, &path)
    }

    pub(crate) fn write_identity(&self, database: DatabaseId, store: &str, commits: Option<u64>) -> Result<()> {
        let header =
            FileHeader { format: FORMAT_VERSION, database, record: Identity { store: store.to_owned(), commits } };
        replace_file(self.disk.as_ref(), &self.path, IDENTITY, &header.encode(IDENTITY_MAGIC)?)
    }

    /// Creates the directory if need be, and takes the writer's lock. `None` if another has it.
    pub(crate) fn try_lock(&self) -> Result<Option<DiskLock>> {
        self.create_dir(&self.path)?;
        self.disk.try_lock(&self.path.join(LOCK)).doing("lock", &self.path)
    }

    pub(crate) fn locked(&self, advice: &str) -> Error {
        Error::new(ErrorKind::Locked, format!("{} is already open {advice}", self.path.display()))
    }

    pub(crate) fn create_subdirectories(&self) -> Result<()> {
        self.create_dir(&self.catalog())?;
        self.create_dir(&self.graphs())?;
        self.sync(&self.path)
    }

    /// Undoes the creation of a database that holds nothing. At every point it could still be set up again.
    pub(crate) fn remove_empty(&self, database: DatabaseId, store: &str) -> Result<()> {
        self.write_identity(database, store, None)?;
        [self.catalog(), self.graphs()].iter().try_for_each(|dir| self.disk.remove_tree(dir).doing("remove", dir))?;
        self.sync(&self.path)?;
        [IDENTITY, LOCK]
            .iter()
            .try_for_each(|name| self.disk.remove(&self.path.join(name)).doing("remove", &self.path))?;
        if self.existed { Ok(()) } else { self.disk.remove(&self.path).doing("remove", &self.path) }
    }

    /// Removes, as far as it can, a copy that could not be finished.
    pub(crate) fn discard_copy(&self) {
        let _ = self.disk.remove(&self.path.join(IDENTITY));
        let _ = [self.catalog(), self.graphs()].map(|dir| self.disk.remove_tree(&dir));
        let _ = [NEXT_IDENTITY, LOCK].map(|name| self.disk.remove(&self.path.join(name)));
    }

    pub(crate) fn create_dir(&self, path: &Path) -> Result<()> {
        self.disk.create_dir(path).doing("create", path)
    }

    pub(crate) fn sync(&self, dir: &Path) -> Result<()> {
        self.disk.sync_dir(dir).doing("sync", dir)
    }

    /// Makes the directory's own name durable.
    pub(crate) fn sync_parent(&self) -> Result<()> {
        let parent = directory_of(&self.path);
        match self.disk.sync_dir(parent) {
            // A service may be given a directory inside one that it cannot read.
            Err(error) if self.existed && error.kind() == io::ErrorKind::PermissionDenied => Ok(()),
            outcome => outcome.doing("sync", parent),
        }
    }

    pub(crate) fn graph_files(&self) -> Result<Vec<FileNumber>> {
        let names = self.disk.list(&self.graphs()).doing("list", &self.graphs())?;
        Ok(names.iter().filter_map(|name| name.strip_suffix(GRAPH_ENDING)?.parse().ok().map(FileNumber)).collect())
    }

    /// Removes a file that the catalog has never named. If that fails, the next writer does it.
    pub(crate) fn discard(&self, file: FileNumber) {
        let _ = self.disk.remove(&self.graph_file(file));
    }

    /// Removes a file that the catalog no longer names, unless a snapshot in any process holds it. True if it is gone.
    pub(crate) fn retire(&self, file: FileNumber) -> Result<bool> {
        let path = self.graph_file(file);
        let Some(_lock) = self.disk.try_lock(&path).doing("lock", &path)? else { return Ok(false) };
        self.disk.remove(&path).doing("remove", &path).map(|()| true)
    }
}

/// Removes the directories in [`LEASES`] whose queries have died, unless another process is at work there.
pub fn remove_abandoned_leases(disk: &dyn Disk, database: &Path) -> Result<()> {
    let leases = database.join(LEASES);
    let names = match disk.list(&leases) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(()),
        names => names.doing("list", &leases)?,
    };
    let Some(_turn) = disk.try_lock(&leases.join(LEASE_LOCK)).doing("lock", &leases)? else { return Ok(()) };
    for lease in names.iter().filter(|name| *name != LEASE_LOCK).map(|name| leases.join(name)) {
        match disk
            .try_lock(&lease.join(LEASE_LOCK))
            .and_then(|lock| lock.map_or(Ok(()), |_lock| disk.remove_tree(&lease)))
        {
            // Its query has just ended, or it is not ours.
            Err(error) if matches!(error.kind(), io::ErrorKind::NotFound | io::ErrorKind::NotADirectory) => {}
            outcome => outcome.doing("remove", &lease)?,
        }
    }
    Ok(())
}
