//! Rations the descriptors that open graph files keep, since a process may have fewer than it has graphs.
//!
//! A file that gets none lives on as a mapping. The writer may then remove its name, and it can still be read.

use std::fs::File;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use crate::disk::DiskFile;

/// Graph files keep at most this share of the process's descriptors.
const SHARE: u64 = 2;
/// Small files get only half of those. Large ones gain more from direct reads.
const SMALL_FILE_BYTES: u64 = 16 << 20;

static KEPT: AtomicU64 = AtomicU64::new(0);

/// The right to keep one file open.
pub(super) struct DescriptorPermit(());

impl DescriptorPermit {
    pub(super) fn claim(file_bytes: u64) -> Option<Self> {
        let most = descriptor_limit() / if file_bytes < SMALL_FILE_BYTES { 2 * SHARE } else { SHARE };
        KEPT.fetch_update(Relaxed, Relaxed, |kept| (kept < most).then_some(kept + 1)).ok().map(|_| Self(()))
    }
}

impl Drop for DescriptorPermit {
    fn drop(&mut self) {
        KEPT.fetch_sub(1, Relaxed);
    }
}

/// An open file with a shared lock, which keeps the writer, in this process or another, from removing it.
pub(super) struct HeldFile {
    file: Arc<dyn DiskFile>,
    process: u32,
    _permit: Option<DescriptorPermit>,
}

impl HeldFile {
    /// The file has the lock already.
    pub(super) fn new(file: &Arc<dyn DiskFile>, permit: Option<DescriptorPermit>) -> Self {
        Self { file: Arc::clone(file), process: std::process::id(), _permit: permit }
    }
}

impl Drop for HeldFile {
    /// Closing is not enough, since a fork shares the open file.
    fn drop(&mut self) {
        let _ = self.file.os_file().filter(|_| self.process == std::process::id()).map(File::unlock);
    }
}

#[expect(unsafe_code, reason = "std has no such call")]
fn descriptor_limit() -> u64 {
    let mut limit = libc::rlimit { rlim_cur: libc::RLIM_INFINITY, rlim_max: libc::RLIM_INFINITY };
    // SAFETY: it writes only to the struct that it is given.
    unsafe { libc::getrlimit(libc::RLIMIT_NOFILE, &raw mut limit) };
    limit.rlim_cur
}
