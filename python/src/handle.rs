//! What Python's objects hold of a database, and work on it that Ctrl-C or closing can stop.

use std::sync::Arc;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;

use futures::FutureExt;
use pyo3::prelude::*;
use tokio::sync::{Mutex, watch};
use wendb::{Cancel, Error, ErrorKind};

use crate::error::{NativeError, Result};
use crate::runtime::{CLOSED, Close, DatabaseRuntime};

/// How often a thread that waits looks for Ctrl-C.
const TICK: Duration = Duration::from_millis(50);

/// Something that keeps the database open.
pub(crate) trait Resource: Sized + Send + 'static {
    /// What its user is told once it has ended.
    const ENDED: &'static str = "the database is closed";

    fn end(self) {}
}

impl<T: Resource> Close for Mutex<Option<T>> {
    fn close(&self) {
        futures::executor::block_on(self.lock()).take().into_iter().for_each(T::end);
    }
}

/// A resource that threads take turns at, until it ends or the database is closed.
pub(crate) struct ResourceHandle<T: Resource> {
    pub(crate) runtime: Arc<DatabaseRuntime>,
    slot: Arc<Mutex<Option<T>>>,
}

/// Work on the database's threads.
pub(crate) struct RunningTask<R> {
    outcome: mpsc::Receiver<Result<R>>,
    stop: watch::Sender<bool>,
}

impl<T: Resource> ResourceHandle<T> {
    pub(crate) fn new(runtime: &Arc<DatabaseRuntime>, value: T) -> Result<Self> {
        let slot = Arc::new(Mutex::new(Some(value)));
        runtime.keep_track_of(Arc::downgrade(&slot) as _)?;
        Ok(Self { runtime: Arc::clone(runtime), slot })
    }

    /// Does work that ends by itself, while other Python threads run.
    pub(crate) fn with<R: Send>(
        &self,
        py: Python<'_>,
        work: impl Send + FnOnce(&mut T) -> wendb::Result<R>,
    ) -> Result<R> {
        self.runtime.enter(py)?;
        py.detach(|| Ok(work(self.slot.blocking_lock().as_mut().ok_or(NativeError::Closed(T::ENDED))?)?))
    }

    /// The same for work that is usually quicker than handing over the interpreter's lock.
    pub(crate) fn briefly<R: Send>(
        &self,
        py: Python<'_>,
        work: impl Send + FnOnce(&mut T) -> wendb::Result<R>,
    ) -> Result<R> {
        self.runtime.enter(py)?;
        match self.slot.try_lock() {
            Ok(mut slot) => Ok(work(slot.as_mut().ok_or(NativeError::Closed(T::ENDED))?)?),
            Err(_) => self.with(py, work),
        }
    }

    /// Does the last work on it. `None` if it had ended.
    pub(crate) fn finish<R: Send>(
        &self,
        py: Python<'_>,
        work: impl Send + FnOnce(T) -> wendb::Result<R>,
    ) -> Result<Option<R>> {
        self.runtime.check()?;
        py.detach(|| Ok(self.slot.blocking_lock().take().map(work).transpose()?))
    }

    /// Starts work that is dropped if it is stopped, or if the database closes.
    pub(crate) fn start<R: Send + 'static>(
        &self,
        work: impl for<'a> FnOnce(&'a mut T) -> futures::future::BoxFuture<'a, Result<R>> + Send + 'static,
    ) -> Result<RunningTask<R>> {
        let slot = Arc::clone(&self.slot);
        self.spawn(|stopped| async move {
            let work = async { work(slot.lock().await.as_mut().ok_or(NativeError::Closed(T::ENDED))?).await };
            tokio::select! { outcome = work => outcome, failure = stopped => Err(failure) }
        })
    }

    /// Starts work that blocks, and that is asked to stop by its flag.
    pub(crate) fn start_blocking<R: Send + 'static>(
        &self,
        work: impl FnOnce(&mut T, &Cancel) -> wendb::Result<R> + Send + 'static,
    ) -> Result<RunningTask<R>> {
        let (slot, cancel) = (Arc::clone(&self.slot), Cancel::new());
        self.spawn(|stopped| async move {
            let flag = cancel.clone();
            let work = move || Ok(work(slot.blocking_lock().as_mut().ok_or(NativeError::Closed(T::ENDED))?, &flag)?);
            let mut work = tokio::task::spawn_blocking(work).map(|outcome| outcome.unwrap_or_else(|_| Err(lost())));
            let failure = tokio::select! { outcome = &mut work => return outcome, failure = stopped => failure };
            cancel.cancel();
            work.await.map_err(|_| failure)
        })
    }

    /// `work` is given a future of the reason to stop.
    fn spawn<R: Send + 'static, F: Future<Output = Result<R>> + Send + 'static>(
        &self,
        work: impl FnOnce(futures::future::BoxFuture<'static, NativeError>) -> F,
    ) -> Result<RunningTask<R>> {
        self.runtime.check()?;
        let ((sender, outcome), (stop, mut is_stopped)) = (mpsc::channel(), watch::channel(false));
        let mut is_closed = self.runtime.is_closed.subscribe();
        let work = work(Box::pin(async move {
            let _ = tokio::select! { seen = is_closed.wait_for(|is| *is) => seen.is_ok(), seen = is_stopped.wait_for(|is| *is) => seen.is_ok() };
            CLOSED
        }));
        self.runtime.spawner.spawn(async move { drop(sender.send(work.await)) });
        Ok(RunningTask { outcome, stop })
    }
}

impl<T: Resource> Drop for ResourceHandle<T> {
    fn drop(&mut self) {
        if self.runtime.is_inherited() {
            std::mem::forget(Arc::clone(&self.slot));
        } else if let Ok(mut slot) = self.slot.try_lock() {
            slot.take().into_iter().for_each(T::end);
        }
    }
}

impl<R: Send> RunningTask<R> {
    /// Waits while other Python threads run. An exception from a signal, such as Ctrl-C, stops the work.
    pub(crate) fn wait(self, py: Python<'_>) -> Result<R> {
        let Self { mut outcome, stop } = self;
        loop {
            let waiting = &mut outcome;
            match py.detach(move || waiting.recv_timeout(TICK)) {
                Err(RecvTimeoutError::Timeout) => {}
                received => return received.unwrap_or_else(|_| Err(lost())),
            }
            if let Err(interrupt) = py.check_signals() {
                stop.send_replace(true);
                py.detach(move || drop(outcome.recv()));
                return Err(interrupt.into());
            }
        }
    }

    /// Waits on a thread that may not be Python's.
    pub(crate) fn join(self) -> Result<R> {
        self.outcome.recv().unwrap_or_else(|_| Err(lost()))
    }
}

fn lost() -> NativeError {
    Error::new(ErrorKind::Internal, "internal error in wendb: work ended without an outcome").into()
}
