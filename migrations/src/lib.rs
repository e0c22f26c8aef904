//! Internal to wendb: the format versions, and the steps from each to the next.
//!
//! Use the crate `wendb` instead. Nothing here is stable.
//!
//! A database's format is the one in its identity file. A step may be killed at any point and is then run again, so
//! it must leave what it has not yet converted readable by itself. The format rises only after it has returned.

use std::path::Path;

use wendb_storage::{
    DatabaseId, Disk, Error, ErrorKind, FORMAT_VERSION, FileHeader, IoContext, Result, header_format, read_file,
    replace_file, set_header_format,
};

/// The name of the file that says what a directory is, and in which format.
pub const IDENTITY: &str = "wendb";
/// That file's magic number.
pub const IDENTITY_MAGIC: &[u8; 8] = b"wendbDIR";
/// Holds a running step's checkpoint.
const JOURNAL: &str = "upgrade";
const JOURNAL_MAGIC: &[u8; 8] = b"wendbUPG";

/// The oldest format that can be opened.
const FIRST_FORMAT: u32 = 1;

/// The formats after the first, each as the step that leads to it.
pub const STEPS: &[UpgradeStep] = &[];

const _: () =
    assert!(FIRST_FORMAT + STEPS.len() as u32 == FORMAT_VERSION, "every format needs a step that leads to it");

/// Converts a database from one format to the next. It makes its own writes durable.
pub type UpgradeStep = fn(&Upgrade<'_>) -> Result<()>;

/// What a step works with. The writer's lock is held.
pub struct Upgrade<'a> {
    /// The file system.
    pub disk: &'a dyn Disk,
    /// The database's directory.
    pub dir: &'a Path,
    from: u32,
}

impl Upgrade<'_> {
    /// What this step last saved, if it has run before.
    pub fn checkpoint(&self) -> Result<Option<Vec<u8>>> {
        let path = self.dir.join(JOURNAL);
        match read_file(self.disk, &path) {
            Err(error) if error.kind() == ErrorKind::NotFound => Ok(None),
            bytes => {
                let journal = FileHeader::<Vec<u8>>::decode(&bytes?, JOURNAL_MAGIC, &path)?;
                Ok((journal.format == self.from).then_some(journal.record))
            }
        }
    }

    /// Saves how far the step has come, durably.
    pub fn save_checkpoint(&self, checkpoint: Vec<u8>) -> Result<()> {
        let journal = FileHeader { format: self.from, database: DatabaseId([0; 16]), record: checkpoint };
        replace_file(self.disk, self.dir, JOURNAL, &journal.encode(JOURNAL_MAGIC)?)
    }
}

/// Whether `steps` lead on from the database's format. One that they do not know is refused. Nothing is written.
pub fn needs_upgrade(disk: &dyn Disk, dir: &Path, steps: &[UpgradeStep]) -> Result<bool> {
    Ok(!remaining(dir, identity(disk, dir)?.0, steps)?.is_empty())
}

/// Runs the steps that the database has not had, or finishes one that was cut short.
pub fn upgrade(disk: &dyn Disk, dir: &Path, steps: &[UpgradeStep]) -> Result<()> {
    let first = identity(disk, dir)?.0;
    for (step, from) in remaining(dir, first, steps)?.iter().zip(first..) {
        step(&Upgrade { disk, dir, from })?;
        let (_, mut bytes) = identity(disk, dir)?;
        set_header_format(&mut bytes, from + 1);
        replace_file(disk, dir, IDENTITY, &bytes)?;
    }
    // A journal that outlives its step is for an older format, and is ignored.
    match disk.remove(&dir.join(JOURNAL)) {
        Err(error) if error.kind() == std::io::ErrorKind::NotFound => Ok(()),
        outcome => outcome.doing("remove", &dir.join(JOURNAL)),
    }
}

fn identity(disk: &dyn Disk, dir: &Path) -> Result<(u32, Vec<u8>)> {
    let path = dir.join(IDENTITY);
    let bytes = read_file(disk, &path)?;
    Ok((header_format(&bytes, IDENTITY_MAGIC, &path)?, bytes))
}

fn remaining<'a>(dir: &Path, format: u32, steps: &'a [UpgradeStep]) -> Result<&'a [UpgradeStep]> {
    format.checked_sub(FIRST_FORMAT).and_then(|done| steps.get(done as usize..)).ok_or_else(|| {
        let (path, newest) = (dir.display(), FIRST_FORMAT + steps.len() as u32);
        let message = format!("{path} has format {format}, and this wendb reads up to format {newest}; upgrade wendb");
        Error::new(ErrorKind::Unsupported, message)
    })
}
