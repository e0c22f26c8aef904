//! An open database.

use std::path::Path;
use std::sync::Arc;

use arc_swap::ArcSwap;
use parking_lot::Mutex;
use wendb_engine::Workers;
use wendb_storage::{DatabaseId, DiskLock, Error, ErrorKind, Io, Lazy, Result, codec};

use crate::directory::{Directory, FileNumber, Identity, Progress};
use crate::records::{GRAPH_KEYS, GraphRecord, HEAD_KEY, Head, graph_key};
use crate::store::{Change, MetaStore, RocksStore};
use crate::{Access, Config, GraphState, State};

/// An open database. Clones share it, and it closes when the last is dropped.
#[derive(Clone)]
pub struct Database(Arc<Inner>);

struct Inner {
    directory: Directory,
    access: Access,
    io: Arc<Io>,
    workers: Workers,
    state: ArcSwap<State>,
    /// Empty until a lazy writer first writes.
    catalog: Lazy<Catalog>,
}

pub(crate) struct Catalog {
    pub(crate) id: DatabaseId,
    store: Box<dyn MetaStore>,
    /// Held for a commit, or in a reader while it catches up.
    writer: Mutex<Writer>,
    _lock: Option<DiskLock>,
}

struct Writer {
    next_file: u64,
    /// What the identity file says.
    noted_commits: u64,
    /// Once a write has failed, nothing is known of what the disk holds.
    failure: Option<Error>,
}

impl Database {
    /// Opens the database in a directory.
    pub fn open(path: &Path, config: &Config) -> Result<Self> {
        let database = Self(Arc::new(Inner {
            directory: Directory::new(path, &config.disk),
            access: config.access,
            io: config.start_io()?,
            workers: config.start_workers()?,
            state: ArcSwap::default(),
            catalog: Lazy::default(),
        }));
        if database.0.directory.identity()?.is_some() || config.access != Access::WriteLazily {
            database.catalog()?;
        }
        Ok(database)
    }

    /// The threads that compute.
    pub fn workers(&self) -> &Workers {
        &self.0.workers
    }

    /// The budget and the buffer pool.
    pub fn io(&self) -> &Arc<Io> {
        &self.0.io
    }

    /// The database after its latest commit.
    pub fn state(&self) -> Result<Arc<State>> {
        if self.0.access == Access::Read {
            let catalog = self.catalog()?;
            let _catching_up = catalog.writer.lock();
            catalog.store.catch_up()?;
            self.read_state(catalog.store.as_ref(), catalog.id)?;
        }
        Ok(self.0.state.load_full())
    }

    pub(crate) fn directory(&self) -> &Directory {
        &self.0.directory
    }

    pub(crate) fn writable(&self) -> Result<&Catalog> {
        if self.0.access == Access::Read {
            let message = format!("{} is open read-only", self.0.directory.path().display());
            return Err(Error::new(ErrorKind::ReadOnly, message));
        }
        self.catalog()
    }

    fn catalog(&self) -> Result<&Catalog> {
        self.0.catalog.get_or_load(|| {
            let directory = &self.0.directory;
            let lock = (self.0.access != Access::Read).then(|| directory.lock()).transpose()?;
            let (id, noted_commits, store) = match directory.identity()? {
                Some(Identity { database, record: Progress::Committed(commits), .. }) => {
                    (database, commits, RocksStore::open(&directory.catalog())?)
                }
                _ if lock.is_none() => {
                    let message = format!("there is no database at {}", directory.path().display());
                    return Err(Error::new(ErrorKind::NotFound, message));
                }
                _ => self.create()?,
            };
            let head = self.read_state(&store, id)?;
            if head.commits < noted_commits {
                let problem =
                    format!("it has {} commits, and had {noted_commits} when it was last closed", head.commits);
                return Err(Error::damaged(&directory.catalog(), problem));
            }
            if lock.is_some() {
                let state = self.0.state.load();
                let orphans = directory.graph_files()?.into_iter();
                orphans
                    .filter(|file| state.graphs().all(|graph| graph.record.file != *file))
                    .for_each(|file| directory.discard(file));
            }
            let writer = Mutex::new(Writer { next_file: head.next_file, noted_commits, failure: None });
            Ok(Catalog { id, store: Box::new(store), writer, _lock: lock })
        })
    }

    fn create(&self) -> Result<(DatabaseId, u64, RocksStore)> {
        let (directory, id) = (&self.0.directory, DatabaseId(uuid::Uuid::new_v4().into_bytes()));
        directory.write_identity(id, Progress::Creating)?;
        directory.create_subdirectories()?;
        let store = RocksStore::create(&directory.catalog())?;
        store
            .write(&[Change::Put(HEAD_KEY.into(), codec::encode(&Head { database: id, commits: 0, next_file: 1 })?)])?;
        directory.write_identity(id, Progress::Committed(0))?;
        Ok((id, 0, store))
    }

    /// Publishes what the store holds.
    fn read_state(&self, store: &dyn MetaStore, id: DatabaseId) -> Result<Head> {
        let damaged = |problem| Error::damaged(&self.0.directory.catalog(), problem);
        let head: Head = codec::decode(&store.get(HEAD_KEY)?.ok_or_else(|| damaged("it is empty"))?)?;
        if head.database != id {
            return Err(damaged("it and the identity file belong to different databases"));
        }
        let (known, mut state) = (self.0.state.load(), State { commits: head.commits, ..State::default() });
        store.scan(GRAPH_KEYS[0], GRAPH_KEYS[1], &mut |_, value| {
            let record: GraphRecord = codec::decode(value)?;
            let unchanged = known.find(&record.name).filter(|graph| graph.record.file == record.file).cloned();
            state.graphs.insert(record.name.to_lowercase(), unchanged.unwrap_or_else(|| self.graph_state(record, id)));
            Ok(())
        })?;
        self.0.state.store(Arc::new(state));
        Ok(head)
    }

    fn graph_state(&self, record: GraphRecord, database: DatabaseId) -> Arc<GraphState> {
        let path = self.0.directory.graph_file(record.file);
        Arc::new(GraphState { record, io: Arc::clone(&self.0.io), path, database, snapshot: Lazy::default() })
    }

    pub(crate) fn new_file(&self) -> Result<FileNumber> {
        let mut writer = self.writable()?.writer.lock();
        writer.next_file += 1;
        Ok(FileNumber(writer.next_file - 1))
    }

    /// Commits a graph whose file is durable, if `allow` still agrees once no other commit can come between.
    pub(crate) fn commit(
        &self,
        record: GraphRecord,
        allow: impl FnOnce(&State) -> Result<()>,
    ) -> Result<Arc<GraphState>> {
        let catalog = self.writable()?;
        let mut writer = catalog.writer.lock();
        let mut state = State::clone(&self.0.state.load());
        if let Err(refusal) = writer.failure.clone().map_or_else(|| allow(&state), Err) {
            self.0.directory.discard(record.file);
            return Err(refusal);
        }
        state.commits += 1;
        let head = Head { database: catalog.id, commits: state.commits, next_file: writer.next_file };
        let changes = [
            Change::Put(HEAD_KEY.into(), codec::encode(&head)?),
            Change::Put(graph_key(&record.name), codec::encode(&record)?),
        ];
        catalog.store.write(&changes).inspect_err(|error| {
            writer.failure = Some(error.clone().at("reopen the database, since an earlier write failed"));
        })?;
        let graph = self.graph_state(record, catalog.id);
        let replaced = state.graphs.insert(graph.name().to_lowercase(), Arc::clone(&graph));
        self.0.state.store(Arc::new(state));
        // A statement may have pinned the old graph and not yet opened it.
        if let Some(old) = replaced.filter(|old| Arc::strong_count(old) == 1 || old.snapshot().is_ok()) {
            self.0.directory.discard(old.record.file);
        }
        Ok(graph)
    }
}

impl Drop for Inner {
    fn drop(&mut self) {
        let commits = self.state.load().commits;
        if let Some(catalog) = self.catalog.get().filter(|_| self.access != Access::Read)
            && catalog.writer.lock().noted_commits < commits
        {
            // The note only helps to detect damage later. Every commit is durable without it.
            let _ = self.directory.write_identity(catalog.id, Progress::Committed(commits));
        }
    }
}
