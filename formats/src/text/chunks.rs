//! Cuts a stream of text into pieces that end where a row ends.

use std::io::Read;
use std::path::Path;

use memchr::{memchr_iter, memrchr2};
use wendb_storage::{Error, IoContext, Result};

use super::layout::Layout;
use super::lines::{count_lines, lines};
use super::metis;
use super::scanner::{Dialect, closing_quote};

/// Small enough that a chunk and its cells stay in a core's cache.
const CHUNK_BYTES: usize = 256 << 10;
pub(crate) const MAX_ROW_BYTES: usize = 64 << 20;

/// Where a chunk starts.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Position {
    pub(crate) line: u64,
    /// In METIS, the vertex whose line comes next.
    pub(super) vertex: u64,
}

impl Position {
    pub(crate) fn first(layout: &Layout) -> Self {
        Self { line: layout.body_line, vertex: 1 }
    }

    /// Moves past a chunk, and returns where that started.
    pub(crate) fn pass(&mut self, chunk: &[u8], dialect: Dialect) -> Self {
        let vertices = match dialect {
            Dialect::Metis(_) => lines(chunk).filter(|line| !metis::is_comment(line)).count() as u64,
            _ => 0,
        };
        std::mem::replace(self, Self { line: self.line + count_lines(chunk), vertex: self.vertex + vertices })
    }
}

pub(super) struct Chunks<'a> {
    reader: Box<dyn Read>,
    path: &'a Path,
    dialect: Dialect,
    position: Position,
    /// The start of the next row.
    rest: Vec<u8>,
    is_done: bool,
}

impl<'a> Chunks<'a> {
    pub(super) fn new(reader: Box<dyn Read>, path: &'a Path, layout: &Layout) -> Self {
        let position = Position::first(layout);
        Self { reader, path, dialect: layout.dialect, position, rest: Vec::new(), is_done: false }
    }

    fn read(&mut self) -> Result<(Vec<u8>, Position)> {
        let mut bytes = std::mem::take(&mut self.rest);
        let end = loop {
            let wanted = CHUNK_BYTES.max(bytes.len()).min((MAX_ROW_BYTES + 2).saturating_sub(bytes.len()));
            bytes.reserve(wanted);
            let read = self.reader.by_ref().take(wanted as u64).read_to_end(&mut bytes).doing("read", self.path)?;
            self.is_done = read < wanted;
            match if self.is_done { Some(bytes.len()) } else { end_of_rows(&bytes, self.dialect) } {
                Some(end) => break end,
                None if bytes.len() > MAX_ROW_BYTES => return Err(too_long(self.path, self.position.line)),
                None => {}
            }
        };
        self.rest = bytes.split_off(end);
        let position = self.position.pass(&bytes, self.dialect);
        Ok((bytes, position))
    }
}

impl Iterator for Chunks<'_> {
    type Item = Result<(Vec<u8>, Position)>;

    fn next(&mut self) -> Option<Self::Item> {
        let chunk = (!self.is_done).then(|| self.read())?;
        self.is_done |= chunk.is_err();
        Some(chunk)
    }
}

pub(crate) fn too_long(path: &Path, line: u64) -> Error {
    let (path, limit) = (path.display(), MAX_ROW_BYTES >> 20);
    Error::invalid(format!("{path}, line {line}: the row is over the limit of {limit} MiB; is a quote left open?"))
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
