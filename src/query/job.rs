//! Analytics as jobs: run here, or spawned with a handle to await, watch and cancel.

use std::fmt;
use std::future::Future;
use std::pin::Pin;
use std::sync::Arc;
use std::task::Poll;

use futures::FutureExt;
use futures::channel::oneshot;
use wendb_catalog::{JobHandle, Jobs};
use wendb_engine::{Cancel, View};

use super::builder::Query;
use super::context::Context;
use crate::{Error, ErrorKind, JobInfo, Result};

/// A query that runs as a job: listed by [`Database::jobs`](crate::Database::jobs), on threads of its own, and waiting
/// for memory if other jobs hold it. Only wendb implements this; see [`Snapshot::program`](crate::Snapshot::program).
pub trait Analytic: Clone + Send + 'static {
    /// What it gives.
    type Output: Send + 'static;

    #[doc(hidden)]
    fn name(&self) -> &str;

    #[doc(hidden)]
    fn compute(&self, context: &Context<'_>) -> Result<Self::Output>;
}

impl<Q: Analytic> Query<Q> {
    /// Runs it, and waits for the result. That blocks, so async code should [`spawn`](Self::spawn) it instead.
    pub fn run(&self) -> Result<Q::Output> {
        let cancel = Cancel::default();
        self.run_as(&self.enter(&cancel), &cancel)
    }

    /// Starts it on a thread of its own.
    pub fn spawn(&self) -> Job<Q::Output> {
        let (query, cancel, (sender, result)) = (self.clone(), Cancel::default(), oneshot::channel());
        let (handle, jobs) = (self.enter(&cancel), Arc::clone(self.snapshot.database().0.jobs()));
        let job = Job { id: handle.id(), jobs, cancel: cancel.clone(), result };
        // Without a thread the sender is dropped, which the job reports.
        let _ = std::thread::Builder::new().name("wendb-job".to_owned()).spawn(move || {
            let outcome = query.run_as(&handle, &cancel);
            // Whoever gets the result may close the database and open it again at once.
            drop(query);
            drop(sender.send(outcome));
        });
        job
    }

    fn enter(&self, cancel: &Cancel) -> JobHandle {
        let graph = self.snapshot.graph().map_or("", |graph| graph.name());
        self.snapshot.database().0.jobs().enter(graph, self.what.name(), 0, cancel)
    }

    fn run_as(&self, handle: &JobHandle, cancel: &Cancel) -> Result<Q::Output> {
        handle.run(|workers| {
            let (cancel, progress) = (cancel.clone(), handle.progress().clone());
            let graph = self.snapshot.graph()?;
            let whole = View { cancel, progress, ..graph.view(workers)? }.into();
            self.run_on(whole, |call| self.what.compute(&Context { call, graph: graph.name() }))
        })
    }
}

/// An analytic that is running. It is a future of its result, for any runtime. Dropping it cancels the work.
#[must_use = "a job is cancelled when it is dropped"]
pub struct Job<T> {
    id: u64,
    jobs: Arc<Jobs>,
    cancel: Cancel,
    result: oneshot::Receiver<Result<T>>,
}

impl<T> Job<T> {
    /// Its number, as in `jobs()` and `CANCEL JOB`.
    pub fn id(&self) -> u64 {
        self.id
    }

    /// Its state and progress; `None` once 100 later jobs have ended after it.
    pub fn info(&self) -> Option<JobInfo> {
        self.jobs.list().into_iter().find(|job| job.id == self.id)
    }

    /// Asks it to stop. Its result is then an error of the kind [`ErrorKind::Cancelled`], unless it had just finished.
    pub fn cancel(&self) {
        self.cancel.cancel();
    }

    /// Blocks until it has ended.
    pub fn wait(self) -> Result<T> {
        futures::executor::block_on(self)
    }
}

impl<T> Future for Job<T> {
    type Output = Result<T>;

    fn poll(mut self: Pin<&mut Self>, context: &mut std::task::Context<'_>) -> Poll<Result<T>> {
        self.result.poll_unpin(context).map(|outcome| {
            outcome.unwrap_or_else(|_| Err(Error::new(ErrorKind::Io, "cannot start a thread for the job")))
        })
    }
}

impl<T> Drop for Job<T> {
    fn drop(&mut self) {
        self.cancel();
    }
}

impl<T> fmt::Debug for Job<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Job").field(&self.id).finish()
    }
}
