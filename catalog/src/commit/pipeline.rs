//! Puts commits in order, makes them durable, and only then lets readers see them.
//!
//! A commit is checked against the **head**, which has every commit so far, and its changes join a queue. Whoever
//! syncs next writes the whole queue as one batch, so commits that arrive during a sync share the following one.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use arc_swap::ArcSwap;
use parking_lot::{Mutex, MutexGuard};
use wendb_storage::{DiskLock, Error, ErrorKind, Result};

use crate::disk::Catalog;
use crate::disk::directory::FileNumber;
use crate::disk::keys::HEAD_KEY;
use crate::disk::records::{HeadRecord, put};
use crate::state::DatabaseState;
use crate::store::StoreChange;

/// The lock order is `syncing`, `queue`.
pub(crate) struct CommitPipeline {
    pub(crate) catalog: Arc<Catalog>,
    /// The latest durable state.
    published: ArcSwap<DatabaseState>,
    /// Held while the store is written, or in a secondary while it catches up.
    syncing: Mutex<()>,
    queue: Mutex<CommitQueue>,
    /// Once a sync has failed, nothing is known of what the disk holds, and a retry could seem to succeed.
    failure: Mutex<Option<Error>>,
    next_number: AtomicU64,
    /// Files that no durable state names, and that a snapshot may still hold.
    retired: Mutex<Vec<FileNumber>>,
    opened_at: u64,
    /// Whether to remove the database on closing, if nothing has ever been committed to it.
    pub(crate) is_provisional: bool,
    _lock: Option<DiskLock>,
}

struct CommitQueue {
    head: Arc<DatabaseState>,
    changes: Vec<StoreChange>,
    retiring: Vec<FileNumber>,
}

/// A commit that is being put together on top of the head.
pub(crate) struct PendingCommit {
    /// What the head will be. Its count of commits includes this one.
    pub(crate) state: DatabaseState,
    pub(crate) changes: Vec<StoreChange>,
    /// Files that the head names and `state` does not.
    pub(crate) retiring: Vec<FileNumber>,
}

impl CommitPipeline {
    pub(crate) fn new(
        catalog: Arc<Catalog>,
        state: Arc<DatabaseState>,
        next_number: u64,
        lock: Option<DiskLock>,
    ) -> Self {
        // A secondary's head would only keep its first state alive.
        let head = if catalog.is_secondary { Arc::default() } else { Arc::clone(&state) };
        Self {
            catalog,
            opened_at: state.commits,
            published: ArcSwap::new(state),
            syncing: Mutex::default(),
            queue: Mutex::new(CommitQueue { head, changes: Vec::new(), retiring: Vec::new() }),
            failure: Mutex::default(),
            next_number: next_number.into(),
            retired: Mutex::default(),
            is_provisional: false,
            _lock: lock,
        }
    }

    /// The latest durable state. Only a secondary ever waits for it, and only for its own threads.
    pub(crate) fn state(&self) -> Result<Arc<DatabaseState>> {
        if self.catalog.is_secondary {
            self.frozen(|state| Ok(Arc::clone(state)))
        } else {
            Ok(self.published.load_full())
        }
    }

    /// Runs `read` while the store holds just the state that it is given.
    pub(crate) fn frozen<T>(&self, mut read: impl FnMut(&Arc<DatabaseState>) -> Result<T>) -> Result<T> {
        let _syncing = self.syncing.lock();
        if !self.catalog.is_secondary {
            return read(&self.published.load_full());
        }
        let mut has_caught_up = false;
        self.catalog.consistently(|| {
            if !std::mem::replace(&mut has_caught_up, true) {
                self.catalog.with_store(|store| store.catch_up())?;
            }
            let (state, _) = self.published.load_full().read_next(&self.catalog)?;
            self.published.store(Arc::clone(&state));
            read(&state)
        })
    }

    /// A number that no file, graph or path index has had.
    pub(crate) fn new_number(&self) -> u64 {
        self.next_number.fetch_add(1, Relaxed)
    }

    pub(crate) fn check_health(&self) -> Result<()> {
        self.failure.lock().clone().map_or(Ok(()), Err)
    }

    /// Passes on the outcome of a sync. After a failure, every later write is refused.
    pub(crate) fn synced(&self, outcome: Result<()>) -> Result<()> {
        outcome.inspect_err(|error| {
            tracing::error!("writes are refused from now on: {error}");
            self.failure
                .lock()
                .get_or_insert_with(|| error.clone().at("reopen the database to write again, since a sync failed"));
        })
    }

    /// Makes one commit, and returns once it is durable. No other comes between `prepare` and it.
    pub(crate) fn commit<T>(&self, prepare: impl FnOnce(&mut PendingCommit) -> Result<T>) -> Result<T> {
        let mut queue = self.queue.lock();
        let outcome = self.enqueue(&mut queue, prepare);
        let wanted = queue.head.commits;
        drop(queue);
        // A refused commit waits too, so that its retry starts from what refused it.
        let syncing = self.syncing.lock();
        if self.published.load().commits < wanted {
            let batch = self.take_batch(&mut self.queue.lock());
            self.write(&syncing, batch)?;
        }
        outcome
    }

    /// Like [`commit`](Self::commit), but the store holds all of the head while `prepare` runs.
    pub(crate) fn commit_alone<T>(&self, prepare: impl FnOnce(&mut PendingCommit) -> Result<T>) -> Result<T> {
        let (syncing, mut queue) = (self.syncing.lock(), self.queue.lock());
        if self.published.load().commits < queue.head.commits {
            self.write(&syncing, self.take_batch(&mut queue))?;
        }
        let outcome = self.enqueue(&mut queue, prepare)?;
        let batch = self.take_batch(&mut queue);
        drop(queue);
        self.write(&syncing, batch).map(|()| outcome)
    }

    fn enqueue<T>(&self, queue: &mut CommitQueue, prepare: impl FnOnce(&mut PendingCommit) -> Result<T>) -> Result<T> {
        self.check_health()?;
        let state = DatabaseState { commits: queue.head.commits + 1, ..DatabaseState::clone(&queue.head) };
        let mut pending = PendingCommit { state, changes: Vec::new(), retiring: Vec::new() };
        let outcome = prepare(&mut pending)?;
        queue.head = Arc::new(pending.state);
        queue.changes.append(&mut pending.changes);
        queue.retiring.append(&mut pending.retiring);
        Ok(outcome)
    }

    fn take_batch(&self, queue: &mut CommitQueue) -> CommitQueue {
        CommitQueue {
            head: Arc::clone(&queue.head),
            changes: std::mem::take(&mut queue.changes),
            retiring: std::mem::take(&mut queue.retiring),
        }
    }

    fn write(
        &self,
        _syncing: &MutexGuard<'_, ()>,
        CommitQueue { head, mut changes, retiring }: CommitQueue,
    ) -> Result<()> {
        self.check_health()?;
        let (database, next_number) = (self.catalog.id, self.next_number.load(Relaxed));
        let record =
            put(HEAD_KEY.into(), &HeadRecord { database, commits: head.commits, next_number, digest: head.digest() });
        self.synced(record.and_then(|record| {
            changes.push(record);
            self.catalog.with_store(|store| store.write(&changes))
        }))?;
        self.published.store(head);
        self.retired.lock().extend(retiring);
        Ok(())
    }

    /// Removes the retired files that no snapshot holds. True if none is left.
    pub(crate) fn remove_retired(&self) -> bool {
        let (mut retired, mut outcome) = (self.retired.lock(), Ok(()));
        if retired.is_empty() {
            return true;
        }
        retired.retain(|file| {
            !self.catalog.directory.retire(*file).map_err(|error| outcome = Err(error)).unwrap_or(false)
        });
        let is_empty = retired.is_empty();
        drop(retired);
        self.catalog.failures.note("removing an old file", outcome) && is_empty
    }

    /// A retired file that has not been removed.
    pub(crate) fn first_retired(&self) -> Option<FileNumber> {
        self.retired.lock().first().copied()
    }

    /// Retires the files that a writer left behind when it died.
    pub(crate) fn remove_orphans(&self) -> Result<()> {
        let (state, mut orphans) = (self.state()?, self.catalog.directory.graph_files()?);
        orphans.retain(|file| state.graphs().all(|graph| graph.record.base.file != *file));
        let Some(last) = orphans.iter().max() else { return Ok(()) };
        self.next_number.fetch_max(last.0 + 1, Relaxed);
        // That writer's last commit can be read, but may not be durable. Until it is, these files may be needed.
        self.commit(|pending| {
            pending.retiring = orphans;
            Ok(())
        })?;
        self.remove_retired();
        Ok(())
    }
}

impl Drop for CommitPipeline {
    fn drop(&mut self) {
        let (catalog, commits) = (&self.catalog, self.published.swap(Arc::default()).commits);
        self.queue.get_mut().head = Arc::default();
        self.remove_retired();
        catalog.store.write().take();
        if self.is_provisional && commits == 0 && self.check_health().is_ok() {
            // An empty database that stays does no harm.
            let _ = catalog.directory.remove_empty(catalog.id, catalog.kind.name());
        } else if !catalog.is_secondary && commits > self.opened_at && self.check_health().is_ok() {
            // The note only helps to detect damage later. Every commit is durable without it.
            let outcome = catalog.directory.write_identity(catalog.id, catalog.kind.name(), Some(commits));
            // A passing database is often removed before it is closed.
            if !outcome.as_ref().is_err_and(|error| error.kind() == ErrorKind::NotFound) {
                catalog.failures.note("noting a clean close", outcome);
            }
        }
    }
}
