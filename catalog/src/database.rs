//! An open database.

use std::num::NonZero;
use std::path::Path;
use std::sync::Arc;

use once_cell::sync::OnceCell;
use wendb_engine::Workers;
use wendb_storage::{Error, ErrorKind, Io, IoContext, Result};

use crate::compaction::Purpose;
use crate::compactor::Compactor;
use crate::directory::Directory;
use crate::ledger::Ledger;
use crate::{Access, Config, Jobs, Listener, State, Transaction};

/// An open database. Clones share it, and it closes when the last is dropped.
#[derive(Clone)]
pub struct Database(Arc<Inner>);

struct Inner {
    directory: Directory,
    config: Config,
    io: Arc<Io>,
    workers: Workers,
    jobs: Arc<Jobs>,
    /// Started when there is first work for it. It stops before the ledger closes.
    compactor: OnceCell<Compactor>,
    /// Empty until a lazy writer first writes.
    ledger: OnceCell<Arc<Ledger>>,
}

impl Database {
    /// Opens the database in a directory.
    pub fn open(path: &Path, config: &Config) -> Result<Self> {
        // The process may change its directory later, and the same path would then be another database's.
        let path = &std::path::absolute(path).doing("open", path)?;
        let (io, workers) = (config.start_io()?, config.start_workers()?);
        let database = Self(Arc::new(Inner {
            directory: Directory::new(path, &config.disk),
            config: config.clone(),
            jobs: Arc::new(Jobs::new(workers.count(), io.budget().limit())),
            io,
            workers,
            compactor: OnceCell::default(),
            ledger: OnceCell::default(),
        }));
        if config.access != Access::WriteLazily || database.0.directory.has_database()? {
            database.ledger()?;
            if config.access != Access::Read {
                database.tidy()?;
            }
        }
        Ok(database)
    }

    /// Whether the two are clones of each other.
    pub fn is_same(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }

    /// The analytics that are running, and the latest that have ended.
    pub fn jobs(&self) -> &Arc<Jobs> {
        &self.0.jobs
    }

    /// The threads for short work. A job has its own.
    pub fn workers(&self) -> &Workers {
        &self.0.workers
    }

    /// The budget and the buffer pool.
    pub fn io(&self) -> &Arc<Io> {
        &self.0.io
    }

    /// The database after its latest commit.
    pub fn state(&self) -> Result<Arc<State>> {
        self.0.ledger.get().map_or_else(|| Ok(Arc::default()), |ledger| ledger.state())
    }

    /// Starts a transaction on the latest state.
    pub fn begin(&self) -> Result<Transaction> {
        let state = self.state()?;
        if self.0.config.access == Access::Read {
            // The writer cannot tell that we need a graph until we have opened it. One that fails says so when read.
            state.graphs().for_each(|graph| drop(graph.snapshot()));
        }
        Ok(Transaction::new(self.clone(), state))
    }

    /// Folds a graph's recent commits into its base.
    pub fn compact(&self, graph: &str) -> Result<()> {
        self.state()?.graph(graph)?;
        self.writable()?.rebuild(Purpose::Compact, |state| state.graph(graph).cloned().map(Some))?;
        self.tidy()
    }

    /// Compacts a graph, updates its PageRank, and rebuilds its sketch and bounds.
    pub fn refresh(&self, graph: &str) -> Result<()> {
        self.state()?.graph(graph)?;
        self.writable()?.rebuild(Purpose::Refresh, |state| state.graph(graph).cloned().map(Some))?;
        self.tidy()
    }

    /// Gives a graph that has just been loaded its path index now, rather than in the background.
    pub fn finish_load(&self, graph: &str) {
        let lacks_index = |graph: &&Arc<crate::GraphState>| {
            let is_all_in_base = graph.logged_versions() == 0 && graph.edge_count() > 0;
            graph.record.index_status.path_index.is_none() && (graph.record.index_status.is_due || is_all_in_base)
        };
        // The load stands whatever happens here. A path index that fails stays due.
        if let Ok(ledger) = self.writable() {
            ledger.rebuild_unasked(Purpose::Due, |state| state.find(graph).filter(lacks_index).cloned());
        }
    }

    /// Does once what the background does from time to time: times the graphs that have changed, and with `refreshes`
    /// refreshes those that are due.
    pub fn tend(&self, refreshes: bool) -> Result<()> {
        self.writable()?.watch()?;
        match refreshes && !self.writable()?.refresh_due() {
            true => Err(Error::new(ErrorKind::Io, "a refresh has failed, as the listener was told")),
            false => Ok(()),
        }
    }

    /// Compacts a graph, drops all but its latest `keep` versions, and erases them from every file.
    pub fn vacuum(&self, graph: &str, keep: NonZero<u64>) -> Result<()> {
        self.state()?.graph(graph)?;
        self.writable()?.vacuum(&[graph.to_owned()], keep)?;
        self.tidy()
    }

    /// The same for every graph, in one pass over the catalog. With no graph left, it still erases the dropped ones.
    pub fn vacuum_all(&self, keep: NonZero<u64>) -> Result<()> {
        let graphs: Vec<String> = self.state()?.graphs().map(|graph| graph.name().to_owned()).collect();
        if graphs.is_empty() && (self.0.ledger.get().is_none() || self.0.config.access == Access::Read) {
            return Ok(());
        }
        self.writable()?.vacuum(&graphs, keep)?;
        self.tidy()
    }

    /// Who is told of failures that no caller is waiting to hear of.
    pub fn listener(&self) -> &Listener {
        &self.0.config.listener
    }

    /// Reads everything, and returns the damage that it finds.
    pub fn check(&self) -> Result<Vec<Error>> {
        self.ledger()?.check()
    }

    /// Copies the latest state to a new directory, which then opens as a database.
    pub fn backup(&self, target: &Path) -> Result<()> {
        self.ledger()?.backup(target)
    }

    pub(crate) fn writable(&self) -> Result<&Arc<Ledger>> {
        if self.0.config.access == Access::Read {
            let message = format!("{} is open read-only", self.0.directory.path().display());
            return Err(Error::new(ErrorKind::ReadOnly, message));
        }
        self.ledger()
    }

    /// Removes the files that are no longer needed, and leaves to the background what cannot be done at once.
    pub(crate) fn tidy(&self) -> Result<()> {
        let ledger = self.ledger()?;
        let (is_tidy, state) = (ledger.remove_retired(), ledger.state()?);
        let is_due = ledger.due(&state).is_some() || state.due_refreshes().next().is_some();
        if self.0.config.compacts_in_background
            && (is_due || !is_tidy || state.graphs().any(|graph| graph.is_watched()))
        {
            let compactor = self.0.compactor.get_or_try_init(|| Compactor::start(ledger))?;
            if is_due {
                compactor.wake();
            }
        }
        Ok(())
    }

    fn ledger(&self) -> Result<&Arc<Ledger>> {
        let Inner { directory, config, io, workers, ledger, .. } = &*self.0;
        ledger.get_or_try_init(|| crate::opening::open(directory, io, workers.count(), config).map(Arc::new))
    }
}
