//! The file that bad rows are set aside in.

use std::fs::{File, OpenOptions};
use std::io::{self, Seek, Write};
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};

use tempfile::SpooledTempFile;
use wendb_storage::{Disk, Error, IoContext, OsDisk, Result, directory_of};

use crate::options::Remedies;

const HEADER: &[u8] = b"file,line,cause,row\n";
const HELD_IN_MEMORY: usize = 1 << 20;

/// CSV that is only ever added to, so that a run keeps what earlier ones wrote.
///
/// Rows are held back until the commit that passes over them is certain to be tried.
#[derive(Debug)]
pub struct Rejects {
    file: File,
    path: PathBuf,
    held: SpooledTempFile,
    count: u64,
    first: Option<Error>,
}

impl Rejects {
    /// Creates the file, or opens one that an earlier run wrote.
    pub fn open(path: &Path) -> Result<Self> {
        let mut file = OpenOptions::new().create(true).read(true).append(true).open(path).doing("open", path)?;
        let (metadata, mut start) = (file.metadata().doing("open", path)?, [0; HEADER.len()]);
        if metadata.len() == 0 {
            file.write_all(HEADER).doing("write", path)?;
        } else if file.read_exact_at(&mut start, 0).is_err() || start != HEADER {
            let path = path.display();
            return Err(Error::invalid(format!("{path} exists and is not a file of rejects; name a new one")));
        }
        if metadata.is_file() {
            let dir = directory_of(path);
            OsDisk.sync_dir(dir).doing("sync", dir)?;
        }
        Ok(Self { file, path: path.into(), held: SpooledTempFile::new(HELD_IN_MEMORY), count: 0, first: None })
    }

    /// Holds a row of `source`, as it was written.
    pub fn hold(&mut self, source: &Path, line: u64, cause: &str, row: &[u8]) -> Result<()> {
        let quoted = |cell: &[u8]| {
            [b"\"", &cell.split(|byte| *byte == b'"').collect::<Vec<_>>().join(&b"\"\""[..])[..], b"\""].concat()
        };
        let cells = [
            quoted(source.as_os_str().as_encoded_bytes()),
            line.to_string().into(),
            quoted(cause.as_bytes()),
            quoted(row),
        ];
        self.count += 1;
        self.first.get_or_insert_with(|| Error::invalid(format!("{}, line {line}: {cause}", source.display())));
        self.held.write_all(&[cells.join(&b','), vec![b'\n']].concat()).doing("keep the rows for", &self.path)
    }

    /// What is wrong with the first row that is held.
    pub fn first(&self) -> Option<&Error> {
        self.first.as_ref()
    }

    /// Drops the rows that are held.
    pub fn forget(&mut self) {
        (self.held, self.count, self.first) = (SpooledTempFile::new(HELD_IN_MEMORY), 0, None);
    }

    /// Writes the rows that are held, durably, and returns how many there were.
    pub fn write(&mut self) -> Result<u64> {
        let count = self.count;
        if count > 0 {
            self.held.rewind().and_then(|()| io::copy(&mut self.held, &mut self.file)).doing("write", &self.path)?;
            if self.file.metadata().doing("sync", &self.path)?.is_file() {
                self.file.sync_data().doing("sync", &self.path)?;
            }
            self.forget();
        }
        Ok(count)
    }
}

/// The error for a bad row of a text file, where there is no file of rejects.
pub(crate) fn refuse_row((source, line): (&Path, u64), cause: &str, may_be_title: bool, remedies: Remedies) -> Error {
    let title = if may_be_title { remedies.offer("--skip-lines passes over a title") } else { String::new() };
    let aside = remedies.offer("--skip-bad-rows sets such rows aside");
    Error::invalid(format!("{}, line {line}: {cause}{title}{aside}", source.display()))
}
