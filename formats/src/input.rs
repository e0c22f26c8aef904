//! A user's file, which can be read more than once.

use std::fs::File;
use std::io::{self, Cursor, Read, Seek};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use encoding_rs::Encoding;
use wendb_storage::{Error, IoContext, Meter, Result};

use crate::decode::decoded;

pub(crate) const STANDARD_INPUT: &str = "standard input";

#[derive(Debug)]
pub(crate) struct Input {
    path: PathBuf,
    contents: Contents,
    /// The one that was given, or that the file is marked with.
    pub(crate) encoding: Option<&'static Encoding>,
}

#[derive(Debug)]
enum Contents {
    AtPath,
    /// A copy of a pipe, which could be read only once.
    Copied(File),
    /// The start of a stream, already decoded, and whether that is all of it.
    Head(Arc<[u8]>, bool),
}

pub(crate) fn open_file(path: &Path) -> Result<File> {
    if path.is_dir() {
        return Err(Error::invalid(format!("{} is a directory; name the files in it", path.display())));
    }
    File::open(path).doing("open", path)
}

impl Input {
    /// `-` is standard input.
    pub(crate) fn open(path: &Path, given: Option<&'static Encoding>) -> Result<Self> {
        let mut input = if path == Path::new("-") {
            Self::copy_of(Path::new(STANDARD_INPUT), |copy| io::copy(&mut io::stdin().lock(), copy).map(drop))?
        } else {
            let file = open_file(path)?;
            match file.metadata().doing("open", path)?.is_file() {
                true => Self { path: path.into(), contents: Contents::AtPath, encoding: None },
                false => Self::copy_of(path, |copy| io::copy(&mut &file, copy).map(drop))?,
            }
        };
        input.encoding = decoded(input.file()?, given).doing("read", &input.path)?.1;
        Ok(input)
    }

    pub(crate) fn copy_of(path: &Path, fill: impl FnOnce(&mut File) -> io::Result<()>) -> Result<Self> {
        let mut copy = tempfile::tempfile().doing("make a temporary copy of", path)?;
        fill(&mut copy).doing("make a temporary copy of", path)?;
        Ok(Self { path: path.into(), contents: Contents::Copied(copy), encoding: None })
    }

    pub(crate) fn in_memory(path: &Path, head: &[u8], is_whole: bool, encoding: Option<&'static Encoding>) -> Self {
        Self { path: path.into(), contents: Contents::Head(head.into(), is_whole), encoding }
    }

    pub(crate) fn path(&self) -> &Path {
        &self.path
    }

    /// The stored bytes, from their start.
    pub(crate) fn file(&self) -> Result<File> {
        let file = match &self.contents {
            Contents::AtPath => File::open(&self.path),
            Contents::Copied(copy) => copy.try_clone().and_then(|mut copy| copy.rewind().map(|()| copy)),
            Contents::Head(..) => return Err(Error::internal("a stream is not a file")),
        };
        file.doing("open", &self.path)
    }

    pub(crate) fn stored_bytes(&self) -> u64 {
        self.file().ok().and_then(|file| file.metadata().ok()).map_or(0, |metadata| metadata.len())
    }

    /// The contents, from their start. The `meter` counts the stored bytes.
    pub(crate) fn reader(&self, meter: &Meter) -> Result<Box<dyn Read>> {
        match &self.contents {
            Contents::Head(head, _) => Ok(Box::new(Cursor::new(Arc::clone(head)))),
            _ => Ok(decoded(Metered(self.file()?, meter.clone()), self.encoding).doing("read", &self.path)?.0),
        }
    }

    /// At most `limit` bytes from the start of the contents, and whether there are no more.
    pub(crate) fn head(&self, limit: usize) -> Result<(Vec<u8>, bool)> {
        let (mut head, mut reader) = (Vec::new(), self.reader(&Meter::default())?.take(limit as u64));
        let length = reader.read_to_end(&mut head).doing("read", &self.path)?;
        Ok((head, length < limit && !matches!(self.contents, Contents::Head(_, false))))
    }
}

struct Metered(File, Meter);

impl Read for Metered {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.read(buffer).inspect(|read| self.1.add(*read as u64))
    }
}
