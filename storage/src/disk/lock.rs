//! Exclusive locks on files, which end with the process that took them.
//!
//! A `flock` belongs to the open file, and a fork shares that. So a child would keep the lock of a parent that was
//! killed, unless it closes its copy at once.

use std::cell::Cell;
use std::fs::{File, TryLockError};
use std::io;
use std::path::Path;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Mutex, MutexGuard, OnceLock, PoisonError};

type LockedFiles = MutexGuard<'static, Vec<(u64, File)>>;

/// The files that this process has locked. Unlike parking_lot's, this mutex can be released in a fork.
static LOCKED: Mutex<Vec<(u64, File)>> = Mutex::new(Vec::new());

thread_local! {
    /// Held across a fork, so that the child finds every locked file in the list.
    static FORKING: Cell<Option<LockedFiles>> = const { Cell::new(None) };
}

/// A held lock.
#[derive(Debug)]
pub(crate) struct FileLock(u64);

impl FileLock {
    /// Creates the file if need be. `None` if another holds a lock on it.
    pub(crate) fn try_take(path: &Path) -> io::Result<Option<Self>> {
        static SERIAL: AtomicU64 = AtomicU64::new(0);
        close_in_forks()?;
        let mut locked = locked();
        let file = File::options().write(true).create(true).truncate(false).open(path)?;
        match file.try_lock() {
            Ok(()) => {
                let serial = SERIAL.fetch_add(1, Relaxed);
                locked.push((serial, file));
                Ok(Some(Self(serial)))
            }
            Err(TryLockError::WouldBlock) => Ok(None),
            Err(TryLockError::Error(error)) => Err(error),
        }
    }
}

impl Drop for FileLock {
    fn drop(&mut self) {
        // Closing is not enough: a child that the host is just spawning shares the open file until it execs.
        locked().extract_if(.., |(serial, _)| *serial == self.0).for_each(|(_, file)| drop(file.unlock()));
    }
}

fn locked() -> LockedFiles {
    LOCKED.lock().unwrap_or_else(PoisonError::into_inner)
}

fn close_in_forks() -> io::Result<()> {
    extern "C" fn before() {
        let _ = FORKING.try_with(|files| files.set(Some(locked())));
    }
    extern "C" fn in_parent() {
        let _ = FORKING.try_with(Cell::take);
    }
    extern "C" fn in_child() {
        let _ = FORKING.try_with(|files| files.take().map(|mut files| files.clear()));
    }
    static OUTCOME: OnceLock<i32> = OnceLock::new();
    #[expect(unsafe_code, reason = "std has no such call")]
    // SAFETY: the handlers do not unwind. The child's only closes files and releases a mutex that its own thread
    // holds, and neither allocates nor frees.
    let register = || unsafe { libc::pthread_atfork(Some(before), Some(in_parent), Some(in_child)) };
    match *OUTCOME.get_or_init(register) {
        0 => Ok(()),
        code => Err(io::Error::from_raw_os_error(code)),
    }
}
