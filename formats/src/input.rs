//! A user's file, which can be read more than once and is decompressed on the way.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read, Seek};
use std::path::{Path, PathBuf};

use flate2::bufread::MultiGzDecoder;
use wendb_storage::{Error, IoContext, Result};

const GZIP_MAGIC: &[u8] = &[0x1f, 0x8b];

#[derive(Debug)]
pub(crate) struct Input {
    path: PathBuf,
    /// A copy of a pipe, which could be read only once.
    copy: Option<File>,
}

impl Input {
    /// `-` is standard input.
    pub(crate) fn open(path: &Path) -> Result<Self> {
        let copy_of = |pipe: &mut dyn Read| {
            let mut copy = tempfile::tempfile()?;
            io::copy(pipe, &mut copy).map(|_| Some(copy))
        };
        if path == Path::new("-") {
            let path = PathBuf::from("standard input");
            return Ok(Self { copy: copy_of(&mut io::stdin().lock()).doing("read", &path)?, path });
        }
        let mut file = File::open(path).doing("open", path)?;
        let kind = file.metadata().doing("open", path)?.file_type();
        if kind.is_dir() {
            return Err(Error::invalid(format!("{} is a directory; name the files in it", path.display())));
        }
        let copy = if kind.is_file() { None } else { copy_of(&mut file).doing("read", path)? };
        Ok(Self { path: path.into(), copy })
    }

    pub(crate) fn path(&self) -> &Path {
        &self.path
    }

    /// The stored bytes, from their start.
    pub(crate) fn file(&self) -> Result<File> {
        let file = match &self.copy {
            Some(copy) => copy.try_clone().and_then(|mut copy| copy.rewind().map(|()| copy)),
            None => File::open(&self.path),
        };
        file.doing("open", &self.path)
    }

    /// The contents, from their start.
    pub(crate) fn reader(&self) -> Result<Box<dyn Read>> {
        let mut file = BufReader::new(self.file()?);
        let is_gzip = file.fill_buf().doing("read", &self.path)?.starts_with(GZIP_MAGIC);
        Ok(if is_gzip { Box::new(MultiGzDecoder::new(file)) } else { Box::new(file) })
    }

    /// Up to `limit` bytes from the start of the contents.
    pub(crate) fn head(&self, limit: usize) -> Result<Vec<u8>> {
        let mut head = Vec::new();
        self.reader()?.take(limit as u64).read_to_end(&mut head).doing("read", &self.path)?;
        Ok(head)
    }
}
