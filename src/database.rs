//! Opening a database.

use std::fmt;
use std::path::Path;

use wendb_catalog::{Access, Config, Listener};

use crate::{Activity, Error, IoMode, JobInfo, Result};

/// A directory of named graphs. Clones share it, and it closes when the last handle to it or into it is dropped.
///
/// One process writes, and any number of others may read at the same time. Closing waits for a compaction or a
/// refresh that is under way.
#[derive(Clone)]
pub struct Database(pub(crate) wendb_catalog::Database);

impl Database {
    /// Opens a database for writing, and creates it if there is none.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        Self::options().open(path)
    }

    /// Starts from the default settings for opening a database.
    pub fn options() -> Options {
        Options::default()
    }

    /// The position that was last committed for a stream.
    pub fn position(&self, stream: &str) -> Result<Option<i64>> {
        Ok(self.0.state()?.streams().get(stream).map(|stream| stream.position))
    }

    /// Verifies every checksum and invariant. Returns the damage that it finds, which is none in a sound database.
    pub fn check(&self) -> Result<Vec<Error>> {
        self.0.check()
    }

    /// Copies the latest commit, with its history, to a new or empty directory. Writers may go on meanwhile.
    pub fn backup(&self, target: impl AsRef<Path>) -> Result<()> {
        self.0.backup(target.as_ref())
    }

    /// This process's analytics that are running or waiting, and the last 100 that have ended.
    pub fn jobs(&self) -> Vec<JobInfo> {
        self.0.jobs().list()
    }

    /// How far this process's imports, compactions and refreshes have come.
    pub fn activities(&self) -> Vec<Activity> {
        self.0.io().activities().list()
    }
}

impl fmt::Debug for Database {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Database").finish_non_exhaustive()
    }
}

/// How to open a [`Database`]. Nothing here is stored in it.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Options {
    config: Config,
    read_only: bool,
    create_lazily: bool,
}

impl Options {
    /// The memory budget in bytes. The default is half of the machine's memory, or of its container's or service's limit.
    pub fn memory(mut self, bytes: usize) -> Self {
        self.config.memory = Some(bytes);
        self
    }

    /// How much of the budget caches the blocks of paged graphs. The default is a quarter.
    pub fn buffer_pool(mut self, bytes: usize) -> Self {
        self.config.buffer_pool = Some(bytes);
        self
    }

    /// The number of threads that compute. The default is one for each core.
    pub fn threads(mut self, threads: usize) -> Self {
        self.config.threads = Some(threads);
        self
    }

    /// How graph files are read.
    pub fn io(mut self, mode: IoMode) -> Self {
        self.config.io = mode;
        self
    }

    /// Whether to only read, which any number of processes may do beside the writer.
    pub fn read_only(mut self, read_only: bool) -> Self {
        self.read_only = read_only;
        self
    }

    /// Whether a database that does not exist is created by the first write, rather than at once.
    pub fn create_lazily(mut self, lazily: bool) -> Self {
        self.create_lazily = lazily;
        self
    }

    /// Passes `callback` each failure that no call can return, such as that of a compaction on a full disk. Without
    /// one, they go to standard error. Work that keeps failing is reported once, until it has succeeded again.
    ///
    /// It runs on any thread, and must not use the database. It is also given an error of the kind
    /// [`Locked`](crate::ErrorKind::Locked) when a vacuum has to leave an old file that a reader has open.
    pub fn on_background_error(mut self, callback: impl Fn(&Error) + Send + Sync + 'static) -> Self {
        self.config.listener = Listener::new(callback);
        self
    }

    /// Opens the database in a directory.
    pub fn open(&self, path: impl AsRef<Path>) -> Result<Database> {
        let access = match self {
            Self { read_only: true, .. } => Access::Read,
            Self { create_lazily: true, .. } => Access::WriteLazily,
            _ => Access::Write,
        };
        wendb_catalog::Database::open(path.as_ref(), &Config { access, ..self.config.clone() }).map(Database)
    }
}
