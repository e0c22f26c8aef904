//! What sled does not do for its own files: syncing them, and putting a new store in the place of the old one.
//!
//! The new store is written to a subdirectory, whose name says how far the exchange has come. So a crash at any point
//! leaves one store or the other.

use std::collections::HashSet;
use std::ffi::OsString;
use std::fs::{self, File, TryLockError};
use std::io;
use std::path::Path;
use std::time::Duration;

/// sled's log, on which it holds a lock.
pub(super) const LOG: &str = "db";
/// The new store, while it is written.
pub(super) const UNFINISHED: &str = "next";
/// Once it is whole, and while the old files are removed.
const WHOLE: &str = "whole";
/// While its files move up.
const MOVING: &str = "moving";
/// How often the lock on the log is tried, 10 ms apart.
const LOCK_TRIES: u32 = 500;

/// Syncs what is in `dir` and not among `synced`, and if there is any then `dir` too. Returns all the names.
pub(super) fn sync_files(dir: &Path, synced: &HashSet<OsString>) -> io::Result<HashSet<OsString>> {
    let names = names_in(dir)?;
    for name in names.difference(synced) {
        unless_absent(File::open(dir.join(name)).and_then(|file| file.sync_all()))?;
    }
    if !names.is_subset(synced) {
        File::open(dir)?.sync_all()?;
    }
    Ok(names)
}

/// Waits for sled's threads, which hold its lock for a moment after it is closed. False if the lock stays.
pub(super) fn await_close(dir: &Path) -> io::Result<bool> {
    let log = match File::open(dir.join(LOG)) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(true),
        log => log?,
    };
    for _ in 0..LOCK_TRIES {
        match log.try_lock() {
            Ok(()) => return log.unlock().map(|()| true),
            Err(TryLockError::WouldBlock) => std::thread::sleep(Duration::from_millis(10)),
            Err(TryLockError::Error(error)) => return Err(error),
        }
    }
    Ok(false)
}

/// Makes a store ready to be opened, by the holder of the database's own lock.
pub(super) fn prepare(dir: &Path) -> io::Result<()> {
    finish_exchange(dir)?;
    if await_close(dir)? {
        return Ok(());
    }
    // Only a fork of an earlier owner can have the lock, and it cannot be made to let go. A copy has no lock.
    let copy = dir.join(UNFINISHED).join(LOG);
    fs::create_dir(dir.join(UNFINISHED))?;
    fs::copy(dir.join(LOG), &copy).and_then(|_| File::open(&copy)?.sync_all())?;
    rename(&copy, &dir.join(LOG), dir)?;
    fs::remove_dir(dir.join(UNFINISHED))
}

/// Declares the new store whole. From here on, [`prepare`] puts it in place.
pub(super) fn commit_exchange(dir: &Path) -> io::Result<()> {
    for dir in [dir.join(UNFINISHED).join("blobs"), dir.join(UNFINISHED)] {
        sync_files(&dir, &HashSet::new())?;
    }
    rename(&dir.join(UNFINISHED), &dir.join(WHOLE), dir)
}

/// Removes a new store that was never whole.
pub(super) fn abandon_exchange(dir: &Path) -> io::Result<()> {
    unless_absent(fs::remove_dir_all(dir.join(UNFINISHED)))
}

fn finish_exchange(dir: &Path) -> io::Result<()> {
    let (whole, moving) = (dir.join(WHOLE), dir.join(MOVING));
    if whole.try_exists()? {
        for old in
            names_in(dir)?.iter().filter(|name| *name != WHOLE && *name != "lost+found").map(|name| dir.join(name))
        {
            if old.is_dir() { fs::remove_dir_all(old) } else { fs::remove_file(old) }?;
        }
        File::open(dir)?.sync_all()?;
        rename(&whole, &moving, dir)?;
    }
    if moving.try_exists()? {
        names_in(&moving)?.iter().try_for_each(|name| rename(&moving.join(name), &dir.join(name), dir))?;
        fs::remove_dir(moving)?;
    }
    abandon_exchange(dir)
}

fn rename(from: &Path, to: &Path, dir: &Path) -> io::Result<()> {
    fs::rename(from, to).and_then(|()| File::open(dir)?.sync_all())
}

fn names_in(dir: &Path) -> io::Result<HashSet<OsString>> {
    fs::read_dir(dir)?.map(|entry| Ok(entry?.file_name())).collect()
}

fn unless_absent(outcome: io::Result<()>) -> io::Result<()> {
    outcome.or_else(|error| if error.kind() == io::ErrorKind::NotFound { Ok(()) } else { Err(error) })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_lock_that_a_fork_has_kept_is_left_behind() {
        let dir = tempfile::tempdir().unwrap();
        let log = dir.path().join(LOG);
        fs::write(&log, "pages").unwrap();
        let inherited = File::open(&log).unwrap();
        inherited.lock().unwrap();
        prepare(dir.path()).unwrap();
        File::open(&log).unwrap().try_lock().unwrap();
        assert_eq!((fs::read_to_string(&log).unwrap().as_str(), names_in(dir.path()).unwrap().len()), ("pages", 1));
    }

    #[test]
    fn an_exchange_that_is_cut_off_leaves_one_whole_store() {
        let stages: [(&[&str], &str); 5] = [
            (&["db=old", "blobs/1=old", "next/db=new"], "old"),
            (&["db=old", "blobs/2=old", "snap.1=old", "whole/db=new", "whole/blobs/1=new"], "new"),
            (&["blobs/2=old", "whole/db=new", "whole/blobs/1=new"], "new"),
            (&["moving/db=new", "moving/blobs/1=new"], "new"),
            (&["db=new", "moving/blobs/1=new"], "new"),
        ];
        for (files, expected) in stages {
            let dir = tempfile::tempdir().unwrap();
            for (name, text) in files.iter().filter_map(|file| file.split_once('=')) {
                fs::create_dir_all(dir.path().join(name).parent().unwrap()).unwrap();
                fs::write(dir.path().join(name), text).unwrap();
            }
            prepare(dir.path()).unwrap();
            let counts = [dir.path(), &dir.path().join("blobs")].map(|dir| names_in(dir).unwrap().len());
            let texts = ["db", "blobs/1"].map(|name| fs::read_to_string(dir.path().join(name)).unwrap());
            assert_eq!((counts, texts), ([2, 1], [expected; 2].map(str::to_owned)), "{files:?}");
        }
    }
}
