//! Cuts a stream of text into pieces that end where a row ends.

use std::io::Read;
use std::path::Path;

use memchr::{memchr, memchr_iter, memrchr2};
use wendb_storage::{Error, IoContext, Result};

use super::cells::Dialect;

/// Small enough that a chunk and its cells stay in a core's cache.
const CHUNK_BYTES: usize = 256 << 10;
pub(crate) const MAX_ROW_BYTES: usize = 64 << 20;

/// Whole rows.
pub(crate) struct Chunk {
    pub(crate) text: String,
    pub(crate) first_line: u64,
}

pub(super) struct Chunks<'a> {
    reader: Box<dyn Read>,
    path: &'a Path,
    dialect: Dialect,
    line: u64,
    /// The start of the next row.
    rest: Vec<u8>,
    is_done: bool,
}

impl<'a> Chunks<'a> {
    pub(super) fn new(reader: Box<dyn Read>, path: &'a Path, dialect: Dialect, line: u64) -> Self {
        Self { reader, path, dialect, line, rest: Vec::new(), is_done: false }
    }

    fn read(&mut self) -> Result<Chunk> {
        let mut bytes = std::mem::take(&mut self.rest);
        let end = loop {
            let wanted = CHUNK_BYTES.max(bytes.len());
            bytes.reserve(wanted);
            let read = self.reader.by_ref().take(wanted as u64).read_to_end(&mut bytes).doing("read", self.path)?;
            self.is_done = read < wanted;
            match if self.is_done { Some(bytes.len()) } else { end_of_rows(&bytes, self.dialect) } {
                Some(end) => break end,
                None if bytes.len() > MAX_ROW_BYTES => {
                    return Err(self.refuse(0, "the row is over the limit of 64 MiB; is a quote left open?"));
                }
                None => {}
            }
        };
        self.rest = bytes.split_off(end);
        let text = String::from_utf8(bytes).map_err(|error| {
            let lines = count_lines(&error.as_bytes()[..error.utf8_error().valid_up_to()]);
            self.refuse(lines, "the text is not UTF-8; save the file as UTF-8")
        })?;
        let first_line = self.line;
        self.line += count_lines(text.as_bytes());
        Ok(Chunk { text, first_line })
    }

    fn refuse(&self, lines_on: u64, cause: &str) -> Error {
        Error::invalid(format!("{}, line {}: {cause}", self.path.display(), self.line + lines_on))
    }
}

impl Iterator for Chunks<'_> {
    type Item = Result<Chunk>;

    fn next(&mut self) -> Option<Result<Chunk>> {
        let chunk = (!self.is_done).then(|| self.read())?;
        self.is_done |= chunk.is_err();
        Some(chunk)
    }
}

/// The bytes as text of the same length, with a question mark for each that is not UTF-8.
pub(crate) fn readable(bytes: &[u8]) -> String {
    bytes.utf8_chunks().flat_map(|part| [part.valid(), &"???"[..part.invalid().len()]]).collect()
}

/// A line ends at LF, at CR LF or at a lone CR.
pub(crate) fn count_lines(bytes: &[u8]) -> u64 {
    let lone_returns = memchr_iter(b'\r', bytes).filter(|at| bytes.get(at + 1) != Some(&b'\n'));
    (memchr_iter(b'\n', bytes).count() + lone_returns.count()) as u64
}

/// Where the last whole row ends.
pub(crate) fn end_of_rows(bytes: &[u8], dialect: Dialect) -> Option<usize> {
    // A CR at the very end may be the first half of a CR LF.
    let bytes = bytes.strip_suffix(b"\r").unwrap_or(bytes);
    let (mut from, mut end) = (0, None);
    loop {
        let mut quotes = memchr_iter(b'"', &bytes[from..]).map(|at| from + at);
        let opening = quotes.find(|at| dialect.opens_quote(&bytes[..*at]));
        let unquoted = &bytes[from..opening.unwrap_or(bytes.len())];
        end = memrchr2(b'\n', b'\r', unquoted).map(|at| from + at + 1).or(end);
        match opening.and_then(|opening| closing_quote(bytes, opening)) {
            Some(closing) => from = closing + 1,
            None => return end,
        }
    }
}

/// The quote that closes the one at `opening`. Doubled quotes stand for one, and close nothing.
pub(super) fn closing_quote(bytes: &[u8], opening: usize) -> Option<usize> {
    let mut at = opening + 1;
    loop {
        at += memchr(b'"', &bytes[at..])?;
        if bytes.get(at + 1) != Some(&b'"') {
            return Some(at);
        }
        at += 2;
    }
}
