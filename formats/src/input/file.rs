//! A user's file, which can be read more than once.

use std::fs::File;
use std::io::{self, Cursor, Read};
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use encoding_rs::Encoding;
use wendb_storage::{Error, IoContext, Meter, Result};

use super::decode::{ByteReader, decoded, decompressed};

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
    /// A file that is open already, such as a copy of a pipe.
    Open(File),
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
        input.encoding = decoded(input.stored(&Meter::default())?, given).doing("read", &input.path)?.1;
        Ok(input)
    }

    pub(crate) fn copy_of(path: &Path, fill: impl FnOnce(&mut File) -> io::Result<()>) -> Result<Self> {
        let mut copy = tempfile::tempfile().doing("make a temporary copy of", path)?;
        fill(&mut copy).doing("make a temporary copy of", path)?;
        Ok(Self::of_file(path, copy, None))
    }

    /// `path` is only what messages call it.
    pub(crate) fn of_file(path: &Path, file: File, encoding: Option<&'static Encoding>) -> Self {
        Self { path: path.into(), contents: Contents::Open(file), encoding }
    }

    /// With contents that can be read in any order: a copy, if they are compressed.
    pub(crate) fn uncompressed(self) -> Result<Self> {
        match decompressed(self.stored(&Meter::default())?).doing("read", &self.path)? {
            (mut contents, true) => Self::copy_of(&self.path, |copy| io::copy(&mut contents, copy).map(drop)),
            (_, false) => Ok(self),
        }
    }

    pub(crate) fn in_memory(path: &Path, head: &[u8], is_whole: bool, encoding: Option<&'static Encoding>) -> Self {
        Self { path: path.into(), contents: Contents::Head(head.into(), is_whole), encoding }
    }

    pub(crate) fn path(&self) -> &Path {
        &self.path
    }

    /// The stored bytes. The offset may be shared, and anywhere.
    pub(crate) fn file(&self) -> Result<File> {
        let file = match &self.contents {
            Contents::AtPath => File::open(&self.path),
            Contents::Open(file) => file.try_clone(),
            Contents::Head(..) => return Err(Error::internal("a stream is not a file")),
        };
        file.doing("open", &self.path)
    }

    fn stored(&self, meter: &Meter) -> Result<Metered> {
        Ok(Metered { file: self.file()?, offset: 0, meter: meter.clone() })
    }

    pub(crate) fn stored_bytes(&self) -> u64 {
        self.file().ok().and_then(|file| file.metadata().ok()).map_or(0, |metadata| metadata.len())
    }

    /// The contents, from their start. The `meter` counts the stored bytes.
    pub(crate) fn reader(&self, meter: &Meter) -> Result<ByteReader> {
        match &self.contents {
            Contents::Head(head, _) => Ok(Box::new(Cursor::new(Arc::clone(head)))),
            _ => Ok(decoded(self.stored(meter)?, self.encoding).doing("read", &self.path)?.0),
        }
    }

    /// At most `limit` bytes from the start of the contents, and whether there are no more.
    pub(crate) fn head(&self, limit: usize) -> Result<(Vec<u8>, bool)> {
        let (mut head, mut reader) = (Vec::new(), self.reader(&Meter::default())?.take(limit as u64));
        let length = reader.read_to_end(&mut head).doing("read", &self.path)?;
        Ok((head, length < limit && !matches!(self.contents, Contents::Head(_, false))))
    }
}

/// It has an offset of its own, so that one file can have several readers.
struct Metered {
    file: File,
    offset: u64,
    meter: Meter,
}

impl Read for Metered {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let read = self.file.read_at(buffer, self.offset)?;
        self.offset += read as u64;
        self.meter.add(read as u64);
        Ok(read)
    }
}
