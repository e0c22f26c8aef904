//! How a database is to be opened.

mod cgroup;

use std::num::NonZero;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use sysinfo::{MemoryRefreshKind, RefreshKind, System};
use wendb_engine::{Clock, SystemClock, Workers};
use wendb_storage::{Budget, Disk, Error, Io, IoMode, OsDisk, Result};

use crate::failures::Listener;
use crate::store::{StoreKind, built_in_stores};

/// More threads than this is a mistake, and would take minutes to start.
const MAX_THREADS: usize = 1024;

/// What the process may do to the database.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Access {
    /// Write, and create the database at once if there is none.
    #[default]
    Write,
    /// Write, but create the database only when something is first written.
    WriteLazily,
    /// Read beside a writer in another process.
    Read,
}

/// The settings of an open database. None is stored in it.
#[derive(Clone, Debug)]
pub struct Config {
    /// What the process may do.
    pub access: Access,
    /// For a reader, the file of an [exported state](crate::DatabaseState::export), which it reads in place of the catalog.
    pub exported_state: Option<PathBuf>,
    /// The memory budget in bytes; by default half of the machine's memory, or of its control group's limit.
    pub memory: Option<usize>,
    /// The part of the budget that is the buffer pool; by default a quarter.
    pub buffer_pool: Option<usize>,
    /// The threads that compute; by default one for each core.
    pub threads: Option<usize>,
    /// How graph files are read.
    pub io: IoMode,
    /// The file system.
    pub disk: Arc<dyn Disk>,
    /// The kinds of metadata store that can be opened. A new database gets the first.
    pub stores: Vec<Arc<dyn StoreKind>>,
    /// What path queries are timed by.
    pub clock: Arc<dyn Clock>,
    /// Whether a thread compacts and refreshes graphs when they are due. If not, a writer that needs room compacts.
    pub compacts_in_background: bool,
    /// Who is told of failures in the background.
    pub listener: Listener,
}

impl Default for Config {
    fn default() -> Self {
        let (access, io) = Default::default();
        Self {
            access,
            exported_state: None,
            memory: None,
            buffer_pool: None,
            threads: None,
            io,
            disk: Arc::new(OsDisk),
            stores: built_in_stores(),
            clock: Arc::new(SystemClock),
            compacts_in_background: true,
            listener: Listener::default(),
        }
    }
}

impl Config {
    pub(crate) fn start_io(&self) -> Result<Arc<Io>> {
        let budget = Budget::new(self.memory.unwrap_or_else(default_memory));
        Io::new(Arc::clone(&self.disk), budget, self.io, self.buffer_pool)
    }

    pub(crate) fn start_workers(&self) -> Result<Workers> {
        match self.threads.unwrap_or_else(|| std::thread::available_parallelism().map_or(1, NonZero::get)) {
            threads @ 1..=MAX_THREADS => Workers::new(threads),
            threads => {
                Err(Error::invalid(format!("the number of threads must be from 1 to {MAX_THREADS}, not {threads}")))
            }
        }
    }
}

fn default_memory() -> usize {
    const IF_UNKNOWN: u64 = 2 << 30;
    let system =
        System::new_with_specifics(RefreshKind::nothing().with_memory(MemoryRefreshKind::nothing().with_ram()));
    let limits = [Some(system.total_memory()), cgroup::memory_limit(Path::new("/"))];
    (limits.into_iter().flatten().filter(|bytes| *bytes > 0).min().unwrap_or(IF_UNKNOWN) / 2) as usize
}
