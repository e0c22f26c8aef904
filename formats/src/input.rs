//! A user's file, which can be read more than once and is decompressed on the way.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Cursor, Read, Seek};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use flate2::bufread::MultiGzDecoder;
use wendb_storage::{Error, IoContext, Result};

/// The first byte of gzip, with which no text starts.
const GZIP_MAGIC: u8 = 0x1f;

#[derive(Debug)]
pub(crate) struct Input {
    path: PathBuf,
    contents: Contents,
}

#[derive(Debug)]
enum Contents {
    AtPath,
    /// A copy of a pipe, which could be read only once.
    Copied(File),
    /// The start of a stream, and whether that is all of it.
    Head(Arc<[u8]>, bool),
}

pub(crate) fn open_file(path: &Path) -> Result<File> {
    if path.is_dir() {
        return Err(Error::invalid(format!("{} is a directory; name the files in it", path.display())));
    }
    File::open(path).doing("open", path)
}

pub(crate) fn decompressed(source: impl Read + 'static) -> io::Result<Box<dyn Read>> {
    let mut source = BufReader::new(source);
    Ok(if source.fill_buf()?.first() == Some(&GZIP_MAGIC) {
        Box::new(MultiGzDecoder::new(source))
    } else {
        Box::new(source)
    })
}

impl Input {
    /// `-` is standard input.
    pub(crate) fn open(path: &Path) -> Result<Self> {
        let copy_of = |pipe: &mut dyn Read| {
            let mut copy = tempfile::tempfile()?;
            io::copy(pipe, &mut copy).map(|_| Contents::Copied(copy))
        };
        if path == Path::new("-") {
            let path = PathBuf::from("standard input");
            return Ok(Self { contents: copy_of(&mut io::stdin().lock()).doing("read", &path)?, path });
        }
        let mut file = open_file(path)?;
        let is_file = file.metadata().doing("open", path)?.is_file();
        Ok(Self {
            path: path.into(),
            contents: if is_file { Contents::AtPath } else { copy_of(&mut file).doing("read", path)? },
        })
    }

    pub(crate) fn in_memory(path: &Path, head: Vec<u8>, is_whole: bool) -> Self {
        Self { path: path.into(), contents: Contents::Head(head.into(), is_whole) }
    }

    pub(crate) fn path(&self) -> &Path {
        &self.path
    }

    /// The stored bytes, from their start.
    pub(crate) fn file(&self) -> Result<File> {
        let file = match &self.contents {
            Contents::AtPath => File::open(&self.path),
            Contents::Copied(copy) => copy.try_clone().and_then(|mut copy| copy.rewind().map(|()| copy)),
            Contents::Head(..) => {
                return Err(Error::invalid(format!(
                    "{} is Parquet, which is no stream; import it",
                    self.path.display()
                )));
            }
        };
        file.doing("open", &self.path)
    }

    /// The contents, from their start.
    pub(crate) fn reader(&self) -> Result<Box<dyn Read>> {
        match &self.contents {
            Contents::Head(head, _) => Ok(Box::new(Cursor::new(Arc::clone(head)))),
            _ => decompressed(self.file()?).doing("read", &self.path),
        }
    }

    /// About `limit` bytes from the start of the contents, and whether there are no more.
    pub(crate) fn head(&self, limit: usize) -> Result<(Vec<u8>, bool)> {
        if let Contents::Head(head, is_whole) = &self.contents {
            return Ok((head.to_vec(), *is_whole));
        }
        let mut head = Vec::new();
        let length = self.reader()?.take(limit as u64).read_to_end(&mut head).doing("read", &self.path)?;
        Ok((head, length < limit))
    }

    /// If this is the head of a stream, replaces it with what `keep` makes of it and of whether it is whole.
    pub(crate) fn cut_head(&mut self, keep: impl FnOnce(&[u8], bool) -> Vec<u8>) {
        if let Contents::Head(head, is_whole) = &mut self.contents {
            *head = keep(head, *is_whole).into();
        }
    }
}
