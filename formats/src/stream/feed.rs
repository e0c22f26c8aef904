//! The bytes of a stream, read on a thread of their own so that waiting for them can time out.

use std::fs::File;
use std::io::{self, Read, Seek};
use std::os::unix::fs::{FileExt, MetadataExt};
use std::path::{Path, PathBuf};
use std::sync::mpsc::{Receiver, RecvTimeoutError, SyncSender, sync_channel};
use std::sync::{Arc, OnceLock, Weak};
use std::time::{Duration, Instant};

use encoding_rs::Encoding;
use wendb_storage::{IoContext, Result};

use crate::input::{Input, STANDARD_INPUT, decoded, open_file};

const READ_BYTES: usize = 256 << 10;
/// How often a followed file is looked at.
const POLL: Duration = Duration::from_millis(10);
/// How much of what was last read from a followed file must still be there.
const TAIL_BYTES: usize = 1024;

type FoundEncoding = OnceLock<Option<&'static Encoding>>;

pub(super) struct Feed {
    pub(super) path: PathBuf,
    /// Whether all of it is there already, so that there is never a reason to stop waiting.
    pub(super) is_complete: bool,
    /// The same bytes again, if they are a whole file.
    file: Option<File>,
    pieces: Receiver<io::Result<Vec<u8>>>,
    /// The encoding, once the first bytes have come. A follower stops when this is dropped.
    encoding: Arc<FoundEncoding>,
}

pub(super) enum Arrival {
    Bytes(Vec<u8>),
    TimedOut,
    End,
}

impl Feed {
    /// `-` is standard input. With `follow`, a file has no end.
    pub(super) fn open(path: &Path, follow: bool, given: Option<&'static Encoding>) -> Result<Self> {
        let encoding = Arc::<FoundEncoding>::default();
        let (path, file) = match path == Path::new("-") {
            true => (
                PathBuf::from(STANDARD_INPUT),
                std::os::fd::AsFd::as_fd(&io::stdin()).try_clone_to_owned().map(File::from).doing("read", path)?,
            ),
            false => (path.to_path_buf(), open_file(path)?),
        };
        let is_file = file.metadata().doing("open", &path)?.is_file();
        let is_whole_file = is_file && (&file).stream_position().is_ok_and(|position| position == 0);
        let again = is_whole_file.then(|| file.try_clone()).transpose().doing("open", &path)?;
        let source: Box<dyn Read + Send> = match follow && is_file {
            true => {
                Box::new(GrowingFile { file, path: path.clone(), tail: Vec::new(), alive: Arc::downgrade(&encoding) })
            }
            false => Box::new(file),
        };
        let (sender, pieces) = sync_channel(2);
        let thread = std::thread::Builder::new().name("wendb-feed".to_owned());
        let found = Arc::downgrade(&encoding);
        thread
            .spawn(move || pump(source, (given, &found), &sender).or_else(|error| sender.send(Err(error))))
            .doing("read", &path)?;
        Ok(Self { path, is_complete: is_file && !follow, file: again, pieces, encoding })
    }

    /// The one that was given, or that the stream is marked with.
    pub(super) fn encoding(&self) -> Option<&'static Encoding> {
        self.encoding.get().copied().flatten()
    }

    /// What is there so far, if it can be read ahead.
    pub(super) fn ahead(&self) -> Option<Input> {
        Some(Input::of_file(&self.path, self.file.as_ref()?.try_clone().ok()?, self.encoding()))
    }

    pub(super) fn wait(&self, deadline: Option<Instant>) -> Result<Arrival> {
        let patience =
            deadline.filter(|_| !self.is_complete).map(|deadline| deadline.saturating_duration_since(Instant::now()));
        match self.pieces.recv_timeout(patience.unwrap_or(Duration::MAX)) {
            Ok(piece) => piece.map(Arrival::Bytes).doing("read", &self.path),
            Err(RecvTimeoutError::Timeout) => Ok(Arrival::TimedOut),
            Err(RecvTimeoutError::Disconnected) => Ok(Arrival::End),
        }
    }
}

fn pump(
    source: Box<dyn Read + Send>,
    (given, found): (Option<&'static Encoding>, &Weak<FoundEncoding>),
    sender: &SyncSender<io::Result<Vec<u8>>>,
) -> io::Result<()> {
    let ((mut reader, encoding), mut buffer) = (decoded(source, given)?, vec![0; READ_BYTES]);
    if let Some(found) = found.upgrade() {
        found.get_or_init(|| encoding);
    }
    loop {
        match reader.read(&mut buffer) {
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            Ok(0) => return Ok(()),
            Ok(read) if sender.send(Ok(buffer[..read].to_vec())).is_ok() => {}
            other => return other.map(drop),
        }
    }
}

/// A file that is still being written.
struct GrowingFile {
    file: File,
    path: PathBuf,
    /// The last bytes that were read.
    tail: Vec<u8>,
    alive: Weak<FoundEncoding>,
}

impl GrowingFile {
    /// Takes in `new`, which has just been read, if what came before it has not been written over since.
    fn continue_with(&mut self, new: &[u8]) -> io::Result<()> {
        let (mut now, end) = (vec![0; self.tail.len()], self.file.stream_position()?);
        self.file.read_exact_at(&mut now, end - (self.tail.len() + new.len()) as u64)?;
        if now != self.tail {
            return Err(io::Error::other("it has been written over while it was followed"));
        }
        self.tail.extend(&new[new.len().saturating_sub(TAIL_BYTES)..]);
        self.tail.drain(..self.tail.len().saturating_sub(TAIL_BYTES));
        Ok(())
    }
}

impl Read for GrowingFile {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.alive.strong_count() > 0 {
            // Looked at first, so that all that was written before a replacement is read.
            let (ours, named) = (self.file.metadata()?, std::fs::metadata(&self.path));
            if ours.len() < self.file.stream_position()? {
                return Err(io::Error::other("it has been cut short while it was followed"));
            }
            match self.file.read(buffer)? {
                0 if named.is_ok_and(|named| named.ino() != ours.ino()) => {
                    return Err(io::Error::other("it has been replaced while it was followed"));
                }
                0 => std::thread::sleep(POLL),
                read => return self.continue_with(&buffer[..read]).map(|()| read),
            }
        }
        Ok(0)
    }
}
