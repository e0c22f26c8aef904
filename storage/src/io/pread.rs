//! A read queue served by threads that call `pread`, for where io_uring is refused.

use std::io;
use std::sync::mpsc::{Receiver, Sender, channel};
use std::sync::{Arc, OnceLock};

use rayon::{ThreadPool, ThreadPoolBuilder};

use super::read_queue::{BlockRead, ReadQueue};

/// Each thread keeps one read in flight, so this is the depth of the disk's queue.
const THREADS: usize = 16;

/// Started at the first read. `None` if the system would start no threads; readers then read for themselves.
#[derive(Clone, Default)]
pub(super) struct PreadThreads(Arc<OnceLock<Option<ThreadPool>>>);

impl PreadThreads {
    pub(super) fn queue(&self) -> PreadQueue {
        let (sender, receiver) = channel();
        PreadQueue { threads: self.clone(), sender, receiver, in_flight: 0 }
    }

    fn pool(&self) -> Option<&ThreadPool> {
        self.0
            .get_or_init(|| {
                ThreadPoolBuilder::new().num_threads(THREADS).thread_name(|n| format!("wendb-read-{n}")).build().ok()
            })
            .as_ref()
    }
}

pub(super) struct PreadQueue {
    threads: PreadThreads,
    sender: Sender<io::Result<BlockRead>>,
    receiver: Receiver<io::Result<BlockRead>>,
    in_flight: usize,
}

impl ReadQueue for PreadQueue {
    fn submit(&mut self, reads: Vec<BlockRead>) -> io::Result<()> {
        for mut read in reads {
            // Only the operating system's files make a reader wait.
            let (sender, pool) = (self.sender.clone(), read.file.os_file().and_then(|_| self.threads.pool()));
            // The reader may have gone, and then nobody wants the result.
            let task = move || drop(sender.send(read.perform().map(|()| read)));
            self.in_flight += 1;
            match pool {
                Some(pool) => pool.spawn_fifo(task),
                None => task(),
            }
        }
        Ok(())
    }

    fn finished(&mut self, wait: bool) -> io::Result<Option<BlockRead>> {
        let read = if wait && self.in_flight > 0 { self.receiver.recv().ok() } else { self.receiver.try_recv().ok() };
        self.in_flight -= usize::from(read.is_some());
        read.transpose()
    }

    fn is_ring(&self) -> bool {
        false
    }
}
