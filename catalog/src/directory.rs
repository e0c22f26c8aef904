//! A database's directory: the names in it, the file that identifies it, and the writer's lock.

use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use serde::{Deserialize, Serialize};
use wendb_storage::{DatabaseId, Disk, DiskLock, Error, ErrorKind, FORMAT_VERSION, IoContext, Result, Stamp};

const MAGIC: &[u8; 8] = b"wendbDIR";
const IDENTITY: &str = "wendb";
const NEXT_IDENTITY: &str = "wendb.next";
const LOCK: &str = "lock";
const CATALOG: &str = "catalog";
const GRAPHS: &str = "graphs";
const GRAPH_ENDING: &str = ".graph";

/// Names a base's file.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) struct FileNumber(pub(crate) u64);

/// What the identity file holds beside the format version and the database's id.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum Progress {
    /// The catalog is being set up, and holds nothing.
    Creating,
    /// The catalog has at least this many commits. It can lose some without noticing, so a clean close notes them.
    Committed(u64),
}

pub(crate) type Identity = Stamp<Progress>;

#[derive(Clone, Debug)]
pub(crate) struct Directory {
    path: PathBuf,
    disk: Arc<dyn Disk>,
}

impl Directory {
    pub(crate) fn new(path: &Path, disk: &Arc<dyn Disk>) -> Self {
        Self { path: path.into(), disk: Arc::clone(disk) }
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

    /// The identity, or `None` if a database could be created here.
    pub(crate) fn identity(&self) -> Result<Option<Identity>> {
        let names = match self.disk.list(&self.path) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(None),
            Err(error) if error.kind() == io::ErrorKind::NotADirectory => {
                return Err(self.not_a_database("it is a file"));
            }
            names => names.doing("list", &self.path)?,
        };
        let (has, path) = (|wanted: &str| names.iter().any(|name| name == wanted), self.path.join(IDENTITY));
        if !has(IDENTITY) {
            return match names.iter().find(|name| ![LOCK, NEXT_IDENTITY, "lost+found"].contains(&name.as_str())) {
                Some(_) if has(CATALOG) && has(GRAPHS) => Err(Error::damaged(&path, "it is missing")),
                Some(name) => Err(self.not_a_database(&format!("it holds other files, such as {name}"))),
                None => Ok(None),
            };
        }
        let file = self.disk.open(&path).doing("open", &path)?;
        let mut bytes = vec![0; file.size().doing("read", &path)?.min(1 << 20) as usize];
        file.read_at(&mut bytes, 0).doing("read", &path)?;
        Stamp::decode(&bytes, MAGIC, &path, |format| wendb_migrations::check_format(&self.path, format)).map(Some)
    }

    fn not_a_database(&self, reason: &str) -> Error {
        let path = self.path.display();
        Error::invalid(format!(
            "{path} is not a wendb database: {reason}; name a database, or a new or empty directory"
        ))
    }

    /// Replaces the identity file, atomically and durably.
    pub(crate) fn write_identity(&self, database: DatabaseId, progress: Progress) -> Result<()> {
        let (next, bytes) = (
            self.path.join(NEXT_IDENTITY),
            Stamp { format: FORMAT_VERSION, database, record: progress }.encode(MAGIC)?,
        );
        let file = self.disk.create(&next).doing("create", &next)?;
        file.write_at(&bytes, 0).and_then(|()| file.sync()).doing("write", &next)?;
        self.disk.rename(&next, &self.path.join(IDENTITY)).doing("rename", &next)?;
        self.sync(&self.path)
    }

    /// Creates the directory if need be, and takes the writer's lock.
    pub(crate) fn lock(&self) -> Result<DiskLock> {
        self.disk.create_dir(&self.path).doing("create", &self.path)?;
        let path = self.path.join(LOCK);
        self.disk.try_lock(&path).doing("lock", &path)?.ok_or_else(|| {
            let path = self.path.display();
            let message = format!("{path} is already open for writing; close the other writer, or open it read-only");
            Error::new(ErrorKind::Locked, message)
        })
    }

    /// Makes the names of a new database durable, its own among them.
    pub(crate) fn create_subdirectories(&self) -> Result<()> {
        for path in [self.catalog(), self.graphs()] {
            self.disk.create_dir(&path).doing("create", &path)?;
        }
        self.sync(&self.path)?;
        self.sync(self.path.parent().filter(|parent| *parent != Path::new("")).unwrap_or(Path::new(".")))
    }

    pub(crate) fn sync(&self, dir: &Path) -> Result<()> {
        self.disk.sync_dir(dir).doing("sync", dir)
    }

    pub(crate) fn graph_files(&self) -> Result<Vec<FileNumber>> {
        let names = self.disk.list(&self.graphs()).doing("list", &self.graphs())?;
        Ok(names.iter().filter_map(|name| name.strip_suffix(GRAPH_ENDING)?.parse().ok().map(FileNumber)).collect())
    }

    /// Removes a file that the catalog does not name. If that fails, the next writer tries again.
    pub(crate) fn discard(&self, file: FileNumber) {
        let _ = self.disk.remove(&self.graph_file(file));
    }
}
