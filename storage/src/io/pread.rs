//! A read queue served by threads that call `pread`, for where io_uring is refused.

use std::io;
use std::sync::Arc;
use std::sync::mpsc::{Receiver, Sender, channel};

use rayon::{ThreadPool, ThreadPoolBuilder};

use super::{Read, ReadQueue};

/// Each thread keeps one read in flight, so this is the depth of the disk's queue.
const THREADS: usize = 16;

pub(super) struct PreadThreads {
    /// `None` if the system would start no threads. Readers then read for themselves.
    pool: Option<Arc<ThreadPool>>,
}

impl PreadThreads {
    pub(super) fn start() -> Self {
        let builder = ThreadPoolBuilder::new().num_threads(THREADS).thread_name(|n| format!("wendb-read-{n}"));
        Self { pool: builder.build().ok().map(Arc::new) }
    }

    pub(super) fn queue(&self) -> PreadQueue {
        let (sender, receiver) = channel();
        PreadQueue { pool: self.pool.clone(), sender, receiver, in_flight: 0 }
    }
}

pub(super) struct PreadQueue {
    pool: Option<Arc<ThreadPool>>,
    sender: Sender<io::Result<Read>>,
    receiver: Receiver<io::Result<Read>>,
    in_flight: usize,
}

impl ReadQueue for PreadQueue {
    fn submit(&mut self, reads: Vec<Read>) -> io::Result<()> {
        for mut read in reads {
            let sender = self.sender.clone();
            // The reader may have gone, and then nobody wants the result.
            let task = move || drop(sender.send(read.perform().map(|()| read)));
            self.in_flight += 1;
            match &self.pool {
                Some(pool) => pool.spawn_fifo(task),
                None => task(),
            }
        }
        Ok(())
    }

    fn finished(&mut self, wait: bool) -> io::Result<Option<Read>> {
        let read = if wait && self.in_flight > 0 { self.receiver.recv().ok() } else { self.receiver.try_recv().ok() };
        self.in_flight -= usize::from(read.is_some());
        read.transpose()
    }

    fn is_ring(&self) -> bool {
        false
    }
}
