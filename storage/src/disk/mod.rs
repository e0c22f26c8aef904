//! The one way to the file system, so that tests can put a faulty disk in its place.

mod lock;

use std::fmt::Debug;
use std::fs::{self, File, OpenOptions};
use std::io;
use std::os::unix::fs::FileExt;
use std::path::Path;

use lock::FileLock;

use crate::error::{IoContext, Result};

/// A file system. Contents are durable after [`DiskFile::sync`], and names after [`Disk::sync_dir`].
pub trait Disk: Debug + Send + Sync {
    /// Creates an empty file, in place of any that has the name.
    fn create(&self, path: &Path) -> io::Result<Box<dyn DiskFile>>;
    /// Opens a file for reading.
    fn open(&self, path: &Path) -> io::Result<Box<dyn DiskFile>>;
    /// Opens a file for reading past the page cache, in aligned blocks. Not every file system can.
    fn open_direct(&self, path: &Path) -> io::Result<Box<dyn DiskFile>>;
    /// Creates a file with no name in `dir`, which vanishes when it is dropped or the process dies.
    fn scratch(&self, dir: &Path) -> io::Result<Box<dyn DiskFile>>;
    /// Renames atomically, in place of any file or empty directory that has the new name.
    fn rename(&self, from: &Path, to: &Path) -> io::Result<()>;
    /// Removes an empty directory, or a file's name. Whoever has the file open keeps its contents.
    fn remove(&self, path: &Path) -> io::Result<()>;
    /// Creates a directory, unless it exists.
    fn create_dir(&self, path: &Path) -> io::Result<()>;
    /// Removes a directory and all that is in it.
    fn remove_tree(&self, path: &Path) -> io::Result<()>;
    /// The names in a directory.
    fn list(&self, dir: &Path) -> io::Result<Vec<String>>;
    /// Makes the names in a directory durable.
    fn sync_dir(&self, dir: &Path) -> io::Result<()>;
    /// Takes an exclusive lock that lasts until it is dropped or the process dies; `None` if another holds it.
    fn try_lock(&self, path: &Path) -> io::Result<Option<DiskLock>>;
}

/// A lock on a file, released on drop.
pub type DiskLock = Box<dyn Debug + Send + Sync>;

/// An open file.
pub trait DiskFile: Debug + Send + Sync {
    /// Fills `buffer` from `offset`, or fails.
    fn read_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<()>;
    /// Writes all of `bytes` at `offset`.
    fn write_at(&self, bytes: &[u8], offset: u64) -> io::Result<()>;
    /// The length in bytes.
    fn size(&self) -> io::Result<u64>;
    /// Makes what was written durable.
    fn sync(&self) -> io::Result<()>;
    /// Takes a shared lock, which makes [`Disk::try_lock`] fail until the file is closed.
    fn hold(&self) -> io::Result<()>;
    /// The operating system's file, if there is one, for mapping and for merged reads.
    fn os_file(&self) -> Option<&File>;
}

/// The contents of a small file.
pub fn read_file(disk: &dyn Disk, path: &Path) -> Result<Vec<u8>> {
    const MAX_BYTES: u64 = 1 << 20;
    let file = disk.open(path).doing("open", path)?;
    let mut bytes = vec![0; file.size().doing("read", path)?.min(MAX_BYTES) as usize];
    file.read_at(&mut bytes, 0).doing("read", path)?;
    Ok(bytes)
}

/// Replaces a small file in `dir`, atomically and durably, by way of its name with `.next` after it.
pub fn replace_file(disk: &dyn Disk, dir: &Path, name: &str, bytes: &[u8]) -> Result<()> {
    let next = dir.join(format!("{name}.next"));
    let file = disk.create(&next).doing("create", &next)?;
    file.write_at(bytes, 0).doing("write", &next)?;
    file.sync().doing("sync", &next)?;
    disk.rename(&next, &dir.join(name)).doing("rename", &next)?;
    disk.sync_dir(dir).doing("sync", dir)
}

/// The operating system's file system.
#[derive(Clone, Copy, Debug)]
pub struct OsDisk;

impl Disk for OsDisk {
    fn create(&self, path: &Path) -> io::Result<Box<dyn DiskFile>> {
        Ok(Box::new(OpenOptions::new().read(true).write(true).create(true).truncate(true).open(path)?))
    }

    fn open(&self, path: &Path) -> io::Result<Box<dyn DiskFile>> {
        Ok(Box::new(File::open(path)?))
    }

    #[cfg(target_os = "linux")]
    fn open_direct(&self, path: &Path) -> io::Result<Box<dyn DiskFile>> {
        use std::os::unix::fs::OpenOptionsExt;
        Ok(Box::new(OpenOptions::new().read(true).custom_flags(libc::O_DIRECT).open(path)?))
    }

    #[cfg(not(target_os = "linux"))]
    fn open_direct(&self, _path: &Path) -> io::Result<Box<dyn DiskFile>> {
        Err(io::ErrorKind::Unsupported.into())
    }

    fn scratch(&self, dir: &Path) -> io::Result<Box<dyn DiskFile>> {
        Ok(Box::new(tempfile::tempfile_in(dir)?))
    }

    fn rename(&self, from: &Path, to: &Path) -> io::Result<()> {
        fs::rename(from, to)
    }

    fn remove(&self, path: &Path) -> io::Result<()> {
        if path.is_dir() { fs::remove_dir(path) } else { fs::remove_file(path) }
    }

    fn create_dir(&self, path: &Path) -> io::Result<()> {
        match fs::create_dir(path) {
            Err(error) if error.kind() == io::ErrorKind::AlreadyExists && path.is_dir() => Ok(()),
            other => other,
        }
    }

    fn remove_tree(&self, path: &Path) -> io::Result<()> {
        fs::remove_dir_all(path)
    }

    fn list(&self, dir: &Path) -> io::Result<Vec<String>> {
        fs::read_dir(dir)?.map(|entry| Ok(entry?.file_name().to_string_lossy().into_owned())).collect()
    }

    fn sync_dir(&self, dir: &Path) -> io::Result<()> {
        File::open(dir)?.sync_all()
    }

    fn try_lock(&self, path: &Path) -> io::Result<Option<DiskLock>> {
        Ok(FileLock::try_take(path)?.map(|lock| Box::new(lock) as _))
    }
}

impl DiskFile for File {
    fn read_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<()> {
        self.read_exact_at(buffer, offset)
    }

    fn write_at(&self, bytes: &[u8], offset: u64) -> io::Result<()> {
        self.write_all_at(bytes, offset)
    }

    fn size(&self) -> io::Result<u64> {
        Ok(self.metadata()?.len())
    }

    fn sync(&self) -> io::Result<()> {
        self.sync_data()
    }

    fn hold(&self) -> io::Result<()> {
        self.lock_shared()
    }

    fn os_file(&self) -> Option<&File> {
        Some(self)
    }
}

/// The directory that a path is in, which for a bare name is the current one.
pub fn directory_of(path: &Path) -> &Path {
    path.parent().filter(|dir| *dir != Path::new("")).unwrap_or(Path::new("."))
}
