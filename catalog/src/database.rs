//! An open database.

use std::num::NonZero;
use std::path::Path;
use std::sync::Arc;

use once_cell::sync::OnceCell;
use wendb_engine::Workers;
use wendb_storage::{Error, ErrorKind, Io, IoContext, Result};

use crate::admin;
use crate::commit::{BaseFactory, CommitPipeline};
use crate::config::{Access, Config};
use crate::disk::directory::Directory;
use crate::failures::Listener;
use crate::jobs::Jobs;
use crate::maintenance::{Maintenance, MaintenanceThread, RebuildPurpose};
use crate::open::open;
use crate::state::{DatabaseState, GraphState};
use crate::transaction::{Garbage, Transaction, TransactionHooks};

/// An open database. Clones share it, and it closes when the last is dropped.
#[derive(Clone)]
pub struct Database(Arc<Inner>);

struct Inner {
    directory: Directory,
    config: Config,
    io: Arc<Io>,
    workers: Workers,
    jobs: Arc<Jobs>,
    /// Started when there is first work for it. It stops before the pipeline closes.
    maintenance_thread: OnceCell<MaintenanceThread>,
    /// Empty until a lazy writer first writes.
    subsystems: OnceCell<Subsystems>,
}

/// The parts that need the database to exist. Each holds those after it, so the pipeline closes last.
struct Subsystems {
    maintenance: Arc<Maintenance>,
    bases: Arc<BaseFactory>,
    pipeline: Arc<CommitPipeline>,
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
            maintenance_thread: OnceCell::default(),
            subsystems: OnceCell::default(),
        }));
        if config.access != Access::WriteLazily || database.0.directory.has_database()? {
            database.0.subsystems()?;
            if config.access != Access::Read {
                database.0.clean_up()?;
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
    pub fn state(&self) -> Result<Arc<DatabaseState>> {
        self.0.subsystems.get().map_or_else(|| Ok(Arc::default()), |subsystems| subsystems.pipeline.state())
    }

    /// Starts a transaction on the latest state.
    pub fn begin(&self) -> Result<Transaction> {
        let state = self.state()?;
        if self.0.config.access == Access::Read {
            // The writer cannot tell that we need a graph until we have opened it. One that fails says so when read.
            state.graphs().for_each(|graph| drop(graph.snapshot()));
        }
        Ok(Transaction::new(Arc::clone(&self.0) as _, state))
    }

    /// Folds a graph's recent commits into its base.
    pub fn compact(&self, graph: &str) -> Result<()> {
        self.state()?.graph(graph)?;
        self.maintenance()?.rebuild(RebuildPurpose::Compact, |state| state.graph(graph).cloned().map(Some))?;
        self.0.clean_up()
    }

    /// Compacts a graph, updates its PageRank, and rebuilds its sketch and bounds.
    pub fn refresh(&self, graph: &str) -> Result<()> {
        self.state()?.graph(graph)?;
        self.maintenance()?.rebuild(RebuildPurpose::Refresh, |state| state.graph(graph).cloned().map(Some))?;
        self.0.clean_up()
    }

    /// Gives a graph that has just been loaded its path index now, rather than in the background.
    pub fn finish_load(&self, graph: &str) {
        let lacks_index = |graph: &&Arc<GraphState>| {
            let is_all_in_base = graph.logged_versions() == 0 && graph.edge_count() > 0;
            graph.record.index_status.path_index.is_none() && (graph.record.index_status.is_due || is_all_in_base)
        };
        // The load stands whatever happens here. A path index that fails stays due.
        if let Ok(maintenance) = self.maintenance() {
            maintenance.rebuild_and_report(RebuildPurpose::Due, |state| state.find(graph).filter(lacks_index).cloned());
        }
    }

    /// Does once what the background does from time to time: times the graphs that have changed, and with `refreshes`
    /// refreshes those that are due.
    pub fn run_maintenance(&self, refreshes: bool) -> Result<()> {
        self.maintenance()?.time_indexes()?;
        match refreshes && !self.maintenance()?.refresh_due() {
            true => Err(Error::new(ErrorKind::Io, "a refresh has failed, as the listener was told")),
            false => Ok(()),
        }
    }

    /// Compacts a graph, drops all but its latest `keep` versions, and erases them from every file.
    pub fn vacuum(&self, graph: &str, keep: NonZero<u64>) -> Result<()> {
        self.state()?.graph(graph)?;
        self.maintenance()?.vacuum(&[graph.to_owned()], keep)?;
        self.0.clean_up()
    }

    /// The same for every graph, in one pass over the catalog. With no graph left, it still erases the dropped ones.
    pub fn vacuum_all(&self, keep: NonZero<u64>) -> Result<()> {
        let graphs: Vec<String> = self.state()?.graphs().map(|graph| graph.name().to_owned()).collect();
        if graphs.is_empty() && (self.0.subsystems.get().is_none() || self.0.config.access == Access::Read) {
            return Ok(());
        }
        self.maintenance()?.vacuum(&graphs, keep)?;
        self.0.clean_up()
    }

    /// Who is told of failures that no caller is waiting to hear of.
    pub fn listener(&self) -> &Listener {
        &self.0.config.listener
    }

    /// Reads everything, and returns the damage that it finds.
    pub fn check(&self) -> Result<Vec<Error>> {
        admin::check(&self.0.subsystems()?.pipeline)
    }

    /// Copies the latest state to a new directory, which then opens as a database.
    pub fn backup(&self, target: &Path) -> Result<()> {
        admin::backup(&self.0.subsystems()?.pipeline, target)
    }

    fn maintenance(&self) -> Result<&Maintenance> {
        Ok(&self.0.writable()?.maintenance)
    }
}

impl Inner {
    fn subsystems(&self) -> Result<&Subsystems> {
        self.subsystems.get_or_try_init(|| {
            let pipeline = Arc::new(open(&self.directory, &self.io, &self.config)?);
            let bases = Arc::new(BaseFactory::new(&pipeline, self.workers.count()));
            Ok(Subsystems { maintenance: Arc::new(Maintenance::new(&pipeline, &bases)), bases, pipeline })
        })
    }

    fn writable(&self) -> Result<&Subsystems> {
        if self.config.access == Access::Read {
            let message = format!("{} is open read-only", self.directory.path().display());
            return Err(Error::new(ErrorKind::ReadOnly, message));
        }
        self.subsystems()
    }

    /// Removes the files that are no longer needed, and leaves to the background what cannot be done at once.
    fn clean_up(&self) -> Result<()> {
        let Subsystems { maintenance, pipeline, .. } = self.subsystems()?;
        let (has_removed_all, state) = (pipeline.remove_retired(), pipeline.state()?);
        let is_due = maintenance.is_due(&state);
        if self.config.compacts_in_background && (is_due || !has_removed_all || Maintenance::needs_timing(&state)) {
            let thread = self.maintenance_thread.get_or_try_init(|| MaintenanceThread::start(maintenance))?;
            if is_due {
                thread.wake();
            }
        }
        Ok(())
    }
}

impl TransactionHooks for Inner {
    fn pipeline(&self) -> Result<&CommitPipeline> {
        Ok(&self.writable()?.pipeline)
    }

    fn bases(&self) -> Result<&BaseFactory> {
        Ok(&self.writable()?.bases)
    }

    fn make_room(&self) -> Result<()> {
        self.writable()?.maintenance.make_room()
    }

    fn await_rebuild(&self) -> bool {
        self.subsystems.get().is_some_and(|subsystems| subsystems.maintenance.await_rebuild())
    }

    fn after_commit(&self, garbage: Option<Garbage>) {
        let Some(Subsystems { maintenance, pipeline, .. }) = self.subsystems.get() else { return };
        let catalog = &pipeline.catalog;
        catalog.failures.note("tidying up after a commit", self.clean_up());
        match garbage {
            Some(Garbage::DroppedGraph) => catalog.failures.note("erasing a dropped graph", maintenance.erase()),
            Some(Garbage::ReplacedBase) => {
                catalog.failures.note("freeing the catalog's space", catalog.with_store(|store| store.reclaim()))
            }
            None => return,
        };
    }
}
