//! The limits that keep a small document from taking much memory or disk.

use std::cell::Cell;
use std::io::{self, BufRead, BufReader, Read};

use wendb_storage::{Error, ErrorKind, Result};

use crate::text::MAX_ROW_BYTES;

/// How deep elements, lists or brackets may be nested.
const MAX_DEPTH: usize = 256;
/// An extract may have this many bytes, or this many for each byte of its file if that is more.
const EXTRACT_BYTES: u64 = 256 << 20;
const EXTRACT_RATIO: u64 = 1000;

pub(super) fn over_limit(problem: String) -> Error {
    Error::new(ErrorKind::Unsupported, problem)
}

pub(super) fn check_depth(depth: usize, line: u64) -> Result<()> {
    match depth {
        ..=MAX_DEPTH => Ok(()),
        _ => Err(over_limit(format!("line {line}: the nesting is deeper than the limit of {MAX_DEPTH}"))),
    }
}

/// For all that is held of one vertex, edge or value.
pub(super) fn check_size(bytes: usize, line: u64) -> Result<()> {
    match bytes {
        ..=MAX_ROW_BYTES => Ok(()),
        _ => Err(over_limit(format!("line {line}: an element is over the limit of {} MiB", MAX_ROW_BYTES >> 20))),
    }
}

pub(super) fn check_extract(bytes: u64, stored_bytes: u64) -> Result<()> {
    if bytes <= EXTRACT_BYTES.max(stored_bytes.saturating_mul(EXTRACT_RATIO)) {
        return Ok(());
    }
    let limit = format!("{} MiB and {EXTRACT_RATIO} times the size of the file", EXTRACT_BYTES >> 20);
    Err(over_limit(format!("its rows come to more than the limit of {limit}")))
}

/// How far a parser has read.
#[derive(Default)]
pub(super) struct ParserPosition {
    line_ends: Cell<u64>,
    is_after_line_end: Cell<bool>,
    /// The bytes since [`ParserPosition::begin`].
    taken: Cell<usize>,
}

impl ParserPosition {
    pub(super) fn line(&self) -> u64 {
        self.line_ends.get() + 1
    }

    /// That of the last byte, for a parser that has had to look one byte ahead.
    pub(super) fn last_line(&self) -> u64 {
        self.line() - u64::from(self.is_after_line_end.get())
    }

    /// Starts on a new element.
    pub(super) fn begin(&self) {
        self.taken.set(0);
    }
}

/// Fails before a parser has gathered one element that is over the limit.
pub(super) struct Bounded<'a, R> {
    source: BufReader<R>,
    progress: &'a ParserPosition,
}

impl<'a, R: Read> Bounded<'a, R> {
    pub(super) fn new(source: R, progress: &'a ParserPosition) -> Self {
        Self { source: BufReader::with_capacity(64 << 10, source), progress }
    }
}

impl<R: Read> BufRead for Bounded<'_, R> {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        check_size(self.progress.taken.get(), self.progress.line()).map_err(io::Error::other)?;
        self.source.fill_buf()
    }

    fn consume(&mut self, bytes: usize) {
        let ParserPosition { line_ends, is_after_line_end, taken } = self.progress;
        is_after_line_end.set(bytes > 0 && self.source.buffer().get(bytes - 1) == Some(&b'\n'));
        let ends = self.source.buffer().iter().take(bytes).filter(|byte| **byte == b'\n').count();
        line_ends.set(line_ends.get() + ends as u64);
        taken.set(taken.get() + bytes);
        self.source.consume(bytes);
    }
}

impl<R: Read> Read for Bounded<'_, R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.fill_buf()?.read(buffer).inspect(|read| self.consume(*read))
    }
}

/// The error for a parser's source that failed.
pub(super) fn unreadable(cause: &io::Error) -> Error {
    Error::wrapped_in(cause).unwrap_or_else(|| Error::invalid(format!("it cannot be read: {cause}")))
}
