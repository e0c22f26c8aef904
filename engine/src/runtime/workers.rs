//! The threads that compute, the flag that stops them, and what they report.

use std::sync::Arc;
use std::sync::atomic::{AtomicU32, AtomicUsize, Ordering::Relaxed};

use rayon::prelude::*;
use rayon::{ThreadPool, ThreadPoolBuilder};
use wendb_storage::{Error, ErrorKind, Result};

/// A database's own threads. The host's global rayon pool is never used.
#[derive(Clone, Debug)]
pub struct Workers(Arc<ThreadPool>);

impl Workers {
    /// Starts `threads` threads.
    pub fn new(threads: usize) -> Result<Self> {
        let pool = ThreadPoolBuilder::new().num_threads(threads).thread_name(|n| format!("wendb-{n}")).build();
        let failed =
            |cause| Error::new(ErrorKind::Io, format!("cannot start {threads} threads: {cause}; ask for fewer"));
        Ok(Self(Arc::new(pool.map_err(failed)?)))
    }

    /// The pool itself.
    pub fn pool(&self) -> &Arc<ThreadPool> {
        &self.0
    }

    /// The number of threads.
    pub fn count(&self) -> usize {
        self.0.current_num_threads()
    }

    /// Calls `work` once for each thread. The calls may run one after another, if other jobs hold threads.
    pub(crate) fn each(&self, work: impl Fn() -> Result<()> + Sync) -> Result<()> {
        self.0.install(|| (0..self.count()).into_par_iter().with_max_len(1).try_for_each(|_| work()))
    }
}

/// What running work says of itself.
#[derive(Clone, Debug, Default)]
pub struct Progress(Arc<(AtomicU32, AtomicUsize)>);

impl Progress {
    /// The share that is done, from 0 to 1, as far as the work can tell.
    pub fn share(&self) -> f64 {
        f32::from_bits(self.0.0.load(Relaxed)).into()
    }

    /// Reports that `done` parts of `all` are. It never goes back.
    pub fn report(&self, done: f64, all: f64) {
        if done / all > 0.0 {
            self.0.0.fetch_max(((done / all).min(1.0) as f32).to_bits(), Relaxed);
        }
    }

    /// The bytes that it has said it cannot do without.
    pub fn needs(&self) -> usize {
        self.0.1.load(Relaxed)
    }

    pub(crate) fn need(&self, bytes: usize) {
        self.0.1.fetch_max(bytes, Relaxed);
    }
}
