//! How blocks get from a file into memory: mapped, or read into the buffer pool.

mod buffer_pool;
mod counters;
mod mapping;
mod mode;
mod pread;
mod read_queue;
#[cfg(target_os = "linux")]
mod uring;

use std::fmt;
use std::sync::{Arc, OnceLock};

use parking_lot::Mutex;

pub(crate) use buffer_pool::{BufferPool, Frame, PoolKey, aligned_buffer};
pub use counters::{Counters, Stats};
pub(crate) use mapping::{ClosedFile, Mapping, Verified};
pub use mode::IoMode;
use pread::PreadThreads;
pub(crate) use read_queue::{BlockRead, ReadQueue};

use crate::disk::Disk;
use crate::error::{Error, ErrorKind, Result};
use crate::runtime::{Activities, Budget};

/// The size of a block.
pub const BLOCK_BYTES: usize = 4096;
/// Each ring is an open file, and a result that nobody reads keeps its ring.
const MAX_RINGS: usize = 64;

/// What all the files of one database share: the disk, the budget, the buffer pool and the read queues.
pub struct Io {
    disk: Arc<dyn Disk>,
    budget: Budget,
    mode: IoMode,
    pool_bytes: usize,
    /// Reserved when the first file is paged.
    pool: Mutex<Option<Arc<BufferPool>>>,
    uring_refusal: OnceLock<Option<String>>,
    /// Setting up a ring takes longer than a point query, so they are kept.
    idle_rings: Mutex<Vec<Box<dyn ReadQueue>>>,
    /// Each ring holds a clone.
    ring_count: Arc<()>,
    pread_threads: PreadThreads,
    activities: Activities,
}

impl Io {
    /// The buffer pool takes `pool_bytes` of the budget, or by default a quarter.
    pub fn new(disk: Arc<dyn Disk>, budget: Budget, mode: IoMode, pool_bytes: Option<usize>) -> Result<Arc<Self>> {
        let io = Self {
            pool_bytes: pool_bytes.unwrap_or(budget.limit() / 4).max(BLOCK_BYTES),
            disk,
            budget,
            mode,
            pool: Mutex::default(),
            uring_refusal: OnceLock::new(),
            idle_rings: Mutex::default(),
            ring_count: Arc::default(),
            pread_threads: PreadThreads::default(),
            activities: Activities::default(),
        };
        if mode == IoMode::Uring
            && let Some(cause) = io.uring_refusal()
        {
            let message = format!("io_uring is not available here ({cause}); use --io auto or --io pread");
            return Err(Error::new(ErrorKind::Unsupported, message));
        }
        Ok(Arc::new(io))
    }

    /// The file system.
    pub fn disk(&self) -> &Arc<dyn Disk> {
        &self.disk
    }

    /// The memory budget.
    pub fn budget(&self) -> &Budget {
        &self.budget
    }

    /// The long work that is under way.
    pub fn activities(&self) -> &Activities {
        &self.activities
    }

    /// The mode that was asked for.
    pub fn mode(&self) -> IoMode {
        self.mode
    }

    pub(crate) fn pool(&self) -> Result<Arc<BufferPool>> {
        let mut pool = self.pool.lock();
        match &*pool {
            Some(pool) => Ok(Arc::clone(pool)),
            None => {
                let memory = self.budget.reserve(self.pool_bytes, "the buffer pool")?;
                Ok(Arc::clone(pool.insert(Arc::new(BufferPool::new(memory)))))
            }
        }
    }

    /// Why io_uring cannot be used, if it cannot.
    pub(crate) fn uring_refusal(&self) -> Option<&str> {
        let probe =
            || self.new_ring().map(|ring| self.idle_rings.lock().push(ring)).err().map(|error| error.to_string());
        self.uring_refusal.get_or_init(probe).as_deref()
    }

    /// An empty queue. Threads stand in when there are no more rings.
    pub(crate) fn take_queue(&self, mode: IoMode) -> Box<dyn ReadQueue> {
        let ring = || self.idle_rings.lock().pop().or_else(|| self.new_ring().ok());
        let threads = || Box::new(self.pread_threads.queue()) as _;
        (mode == IoMode::Uring).then(ring).flatten().unwrap_or_else(threads)
    }

    fn new_ring(&self) -> std::io::Result<Box<dyn ReadQueue>> {
        if Arc::strong_count(&self.ring_count) > MAX_RINGS {
            return Err(std::io::ErrorKind::QuotaExceeded.into());
        }
        #[cfg(target_os = "linux")]
        return Ok(Box::new(uring::Ring::new(Arc::clone(&self.ring_count))?));
        #[cfg(not(target_os = "linux"))]
        return Err(std::io::Error::other("it needs Linux"));
    }

    /// Takes back a queue that has no reads in flight.
    pub(crate) fn return_queue(&self, queue: Box<dyn ReadQueue>) {
        if queue.is_ring() {
            self.idle_rings.lock().push(queue);
        }
    }
}

impl fmt::Debug for Io {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Io").field("mode", &self.mode).field("budget", &self.budget).finish_non_exhaustive()
    }
}
