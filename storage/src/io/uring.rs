//! A read queue on io_uring. One vectored read fills the frames of adjacent blocks.
#![expect(unsafe_code, reason = "the kernel writes into our frames")]

use std::collections::VecDeque;
use std::io;
use std::os::fd::AsRawFd;
use std::sync::Arc;

use io_uring::{IoUring, opcode, types};

use super::BLOCK_BYTES;
use super::read_queue::{BlockRead, ReadQueue};

/// The most reads that the kernel has at once. Its completion queue is twice as long, so it cannot overflow.
const DEPTH: usize = 128;

pub(super) struct Ring {
    ring: IoUring,
    /// Indexed by a read's `user_data`. An entry leaves only when its completion has arrived.
    in_flight: Vec<Option<InFlight>>,
    vacant: Vec<usize>,
    waiting: VecDeque<BlockRead>,
    _counted: Arc<()>,
}

struct InFlight {
    read: BlockRead,
    _vectors: Box<[libc::iovec]>,
}

// SAFETY: the vectors point into the frames that the same value owns, and only the kernel uses them.
unsafe impl Send for InFlight {}

impl Ring {
    pub(super) fn new(counted: Arc<()>) -> io::Result<Self> {
        let mut ring = IoUring::new(DEPTH as u32)?;
        // Some sandboxes allow a ring to be set up and refuse to run it.
        // SAFETY: a no-op refers to no memory.
        unsafe { ring.submission().push(&opcode::Nop::new().build()) }.map_err(io::Error::other)?;
        enter(&ring, 1)?;
        ring.completion().for_each(drop);
        let in_flight = (0..DEPTH).map(|_| None).collect();
        Ok(Self { ring, in_flight, vacant: (0..DEPTH).collect(), waiting: VecDeque::new(), _counted: counted })
    }

    /// Hands the kernel as many waiting reads as there is room for.
    fn start_waiting(&mut self) -> io::Result<()> {
        let mut started = false;
        while let Some(&slot) = self.vacant.last()
            && let Some(mut read) = self.waiting.pop_front()
        {
            let file = read.file.os_file().ok_or(io::ErrorKind::Unsupported)?.as_raw_fd();
            let vector = |frame: &mut [u8]| libc::iovec { iov_base: frame.as_mut_ptr().cast(), iov_len: frame.len() };
            let vectors: Box<[_]> = read.frames.iter_mut().map(|frame| vector(frame)).collect();
            let entry = opcode::Readv::new(types::Fd(file), vectors.as_ptr(), vectors.len() as u32);
            let entry = entry.offset(read.offset()).build().user_data(slot as u64);
            // SAFETY: the file, the vectors and the frames are on the heap and go into `in_flight`, where they stay
            // untouched until the completion arrives. `drop` waits for that, or leaks them.
            unsafe { self.ring.submission().push(&entry) }.map_err(io::Error::other)?;
            self.in_flight[slot] = Some(InFlight { read, _vectors: vectors });
            self.vacant.pop();
            started = true;
        }
        if started { enter(&self.ring, 0) } else { Ok(()) }
    }

    /// The next completion, and whether it filled every frame.
    fn completion(&mut self, wait: bool) -> io::Result<Option<(BlockRead, bool)>> {
        loop {
            if let Some(entry) = self.ring.completion().next() {
                let slot = entry.user_data() as usize;
                let Some(InFlight { read, .. }) = self.in_flight[slot].take() else { continue };
                self.vacant.push(slot);
                let whole = usize::try_from(entry.result()) == Ok(read.frames.len() * BLOCK_BYTES);
                return Ok(Some((read, whole)));
            }
            if !wait || self.vacant.len() == DEPTH {
                return Ok(None);
            }
            enter(&self.ring, 1)?;
        }
    }
}

/// Submits what is queued, and waits for `completions`.
fn enter(ring: &IoUring, completions: usize) -> io::Result<()> {
    loop {
        match ring.submit_and_wait(completions) {
            Err(error) if matches!(error.kind(), io::ErrorKind::Interrupted | io::ErrorKind::WouldBlock) => {
                std::thread::yield_now();
            }
            result => return result.map(drop),
        }
    }
}

impl ReadQueue for Ring {
    fn submit(&mut self, reads: Vec<BlockRead>) -> io::Result<()> {
        self.waiting.extend(reads);
        self.start_waiting()
    }

    fn finished(&mut self, wait: bool) -> io::Result<Option<BlockRead>> {
        self.start_waiting()?;
        let Some((mut read, whole)) = self.completion(wait)? else { return Ok(None) };
        if !whole {
            // A ring may cut a read short or cancel it. `pread` either completes it or gives the real error.
            read.perform()?;
        }
        Ok(Some(read))
    }

    fn is_ring(&self) -> bool {
        true
    }
}

impl Drop for Ring {
    fn drop(&mut self) {
        while let Ok(Some(_)) = self.completion(true) {}
        // If the wait failed, the kernel may still write to these.
        self.in_flight.drain(..).flatten().for_each(std::mem::forget);
    }
}
