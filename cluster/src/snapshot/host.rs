//! What one process may open, and the pinned states that it has open.

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use wendb_catalog::{Access, Config, Database};
use wendb_cli::Resources;
use wendb_storage::{Error, IoContext, Result};

use super::directory::{STATE, database_of};

/// A state that no task has asked for in this long is closed, since its client may have died.
const IDLE: Duration = Duration::from_secs(30);

#[derive(Debug)]
pub(crate) struct Host {
    pub(crate) root: PathBuf,
    /// Its host's name in the topology.
    pub(crate) name: String,
    config: Config,
    open: Mutex<Opened>,
}

/// By query's directory, with when each was last asked for.
#[derive(Default)]
struct Opened(HashMap<PathBuf, (Database, Instant)>);

impl std::fmt::Debug for Opened {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_set().entries(self.0.keys()).finish()
    }
}

impl Host {
    pub(crate) fn new(root: &Path, name: &str, resources: &Resources) -> Result<Arc<Self>> {
        let (memory, threads) =
            (resources.memory.map(|memory| memory.as_u64() as usize), resources.threads.map(usize::from));
        let config = Config { access: Access::Read, memory, threads, io: resources.io, ..Config::default() };
        Ok(Arc::new(Self {
            root: root.canonicalize().doing("open", root)?,
            name: name.to_owned(),
            config,
            open: Mutex::default(),
        }))
    }

    /// A file in a query's directory, if it is under the root once links are followed. The refusal does not tell
    /// whether there is such a file.
    pub(crate) fn file(&self, directory: &Path, name: &str) -> Result<PathBuf> {
        let inside = |path: &Path| path.canonicalize().ok().filter(|path| path.starts_with(&self.root));
        let database = database_of(directory).and_then(inside);
        database.and_then(|_| inside(&directory.join(name))).ok_or_else(|| {
            Error::invalid(format!(
                "an executor does not find {} under its --root; the database must be there, at the same path on every machine",
                directory.join(name).display()
            ))
        })
    }

    /// The state that a query has pinned.
    pub(crate) fn database(&self, directory: &Path) -> Result<Database> {
        self.close_idle();
        let mut open = self.open.lock();
        let database = match open.0.remove(directory) {
            Some((database, _)) => database,
            None => {
                let config = Config { exported_state: Some(self.file(directory, STATE)?), ..self.config.clone() };
                Database::open(database_of(directory).unwrap_or(directory), &config)?
            }
        };
        open.0.insert(directory.into(), (database.clone(), Instant::now()));
        Ok(database)
    }

    /// Lets go of the states of queries that have ended, so that their files can be removed.
    pub(crate) fn close_idle(&self) {
        self.open.lock().0.retain(|directory, (_, used)| used.elapsed() < IDLE && directory.exists());
    }
}
