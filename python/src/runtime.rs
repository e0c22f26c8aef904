//! What all the objects of one open database share: its threads, and the means to close every one of them.

use std::sync::{Arc, Weak};
use std::thread::available_parallelism;

use pyo3::Python;
use tokio::runtime::{self, Runtime};
use tokio::sync::watch;
use wendb::{Error, ErrorKind};

use crate::error::{NativeError, Result};
use crate::warnings::PendingWarnings;

/// DataFusion plans by recursion, which a Python thread's stack may be too small for.
const STACK_BYTES: usize = 64 << 20;
pub(crate) const CLOSED: NativeError = NativeError::Closed("the database is closed");

pub(crate) struct DatabaseRuntime {
    tokio: parking_lot::Mutex<Option<Runtime>>,
    pub(crate) spawner: runtime::Handle,
    pub(crate) is_closed: watch::Sender<bool>,
    /// Oldest first.
    slots: parking_lot::Mutex<Vec<Weak<dyn Close>>>,
    process: u32,
    pub(crate) warnings: PendingWarnings,
}

pub(crate) trait Close: Send + Sync {
    fn close(&self);
}

impl DatabaseRuntime {
    pub(crate) fn new(threads: Option<usize>, warnings: PendingWarnings) -> Result<Arc<Self>> {
        let mut builder = runtime::Builder::new_multi_thread();
        // One more than a query can keep busy, to hear that it should stop.
        builder.worker_threads(threads.unwrap_or_else(|| available_parallelism().map_or(1, usize::from)).max(1) + 1);
        // A stream that nobody reads keeps a thread, and with none to spare every query would wait.
        builder.max_blocking_threads(1 << 14);
        let runtime = builder.thread_name("wendb-sql").thread_stack_size(STACK_BYTES).enable_time().build();
        let runtime = runtime.map_err(|cause| Error::new(ErrorKind::Io, format!("cannot start threads: {cause}")))?;
        Ok(Arc::new(Self {
            spawner: runtime.handle().clone(),
            tokio: Some(runtime).into(),
            is_closed: watch::Sender::new(false),
            slots: parking_lot::Mutex::default(),
            process: std::process::id(),
            warnings,
        }))
    }

    /// Has it closed with the database.
    pub(crate) fn keep_track_of(&self, slot: Weak<dyn Close>) -> Result<()> {
        let mut slots = self.slots.lock();
        self.check()?;
        slots.retain(|slot| slot.strong_count() > 0);
        slots.push(slot);
        Ok(())
    }

    pub(crate) fn check(&self) -> Result<()> {
        if self.is_inherited() {
            return Err(NativeError::Closed("the database was opened before a fork; open it again in this process"));
        }
        if *self.is_closed.borrow() { Err(CLOSED) } else { Ok(()) }
    }

    /// Checks, and warns of what has failed since the last call. If a warning raises, the call has done nothing.
    pub(crate) fn enter(&self, py: Python<'_>) -> Result<()> {
        self.check()?;
        Ok(self.warnings.warn(py)?)
    }

    /// A forked process has none of the threads.
    pub(crate) fn is_inherited(&self) -> bool {
        self.process != std::process::id()
    }

    /// Stops all work, and returns once nothing keeps the database open.
    pub(crate) fn close(&self) {
        if self.is_inherited() {
            return;
        }
        let mut runtime = self.tokio.lock();
        self.is_closed.send_replace(true);
        let slots = std::mem::take(&mut *self.slots.lock());
        slots.iter().rev().filter_map(Weak::upgrade).for_each(|slot| slot.close());
        runtime.take();
    }
}

/// The last owner may be any thread, even one of another runtime, where waiting is not allowed.
impl Drop for DatabaseRuntime {
    fn drop(&mut self) {
        match self.tokio.get_mut().take() {
            runtime if self.is_inherited() => std::mem::forget(runtime),
            runtime => runtime.into_iter().for_each(Runtime::shutdown_background),
        }
    }
}
