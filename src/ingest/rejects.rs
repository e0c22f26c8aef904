//! The file that bad rows are set aside in.

use std::fs::{File, OpenOptions};
use std::io::Write;
use std::path::{Path, PathBuf};

use wendb_storage::IoContext;

use super::apply::Row;
use crate::{Error, Result};

const HEADER: &[u8] = b"line,cause,row\n";

/// CSV that is only ever added to, so that a run that resumes keeps what earlier ones wrote.
pub(super) struct Rejects {
    file: File,
    path: PathBuf,
}

impl Rejects {
    pub(super) fn open(path: &Path) -> Result<Self> {
        let mut file = OpenOptions::new().create(true).read(true).append(true).open(path).doing("open", path)?;
        let (metadata, mut start) = (file.metadata().doing("open", path)?, [0; HEADER.len()]);
        if metadata.len() == 0 {
            file.write_all(HEADER).doing("write", path)?;
        } else if std::os::unix::fs::FileExt::read_exact_at(&file, &mut start, 0).is_err() || start != HEADER {
            return Err(Error::invalid(format!(
                "{} exists and is not a file of rejects; name a new one",
                path.display()
            )));
        }
        if metadata.is_file() {
            let dir = path.parent().filter(|dir| *dir != Path::new("")).unwrap_or(Path::new("."));
            File::open(dir).and_then(|dir| dir.sync_all()).doing("sync", dir)?;
        }
        Ok(Self { file, path: path.into() })
    }

    /// Writes the bad ones among `rows` durably, and returns how many there are.
    pub(super) fn add(&mut self, rows: &[Row]) -> Result<u64> {
        let (mut text, mut count) = (Vec::new(), 0);
        for (row, cause) in rows.iter().filter_map(|row| Some((row, row.fault.as_ref()?))) {
            text.extend(row.record().line.to_string().bytes());
            for cell in [cause.as_bytes(), row.records.text(row.record())] {
                text.extend(b",\"");
                cell.iter().for_each(|byte| text.extend(std::iter::repeat_n(byte, if *byte == b'"' { 2 } else { 1 })));
                text.push(b'"');
            }
            text.push(b'\n');
            count += 1;
        }
        if count > 0 {
            self.file.write_all(&text).doing("write", &self.path)?;
            if self.file.metadata().doing("sync", &self.path)?.is_file() {
                self.file.sync_data().doing("sync", &self.path)?;
            }
        }
        Ok(count)
    }
}
