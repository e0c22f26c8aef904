//! Cuts a stream of text into pieces that end where a row ends.

use std::io::Read;
use std::path::{Path, PathBuf};

use memchr::{memchr_iter, memrchr2};
use wendb_storage::{Error, IoContext, Result};

use super::dialect::Dialect;
use super::layout::TextLayout;
use super::lines::{count_lines, lines};
use super::position::ChunkPosition;
use super::scanner::closing_quote;
use crate::input::ByteReader;

/// Small enough that a chunk and its cells stay in a core's cache.
pub(crate) const CHUNK_BYTES: usize = 256 << 10;
/// Each chunk has a cost for each column, which a wide table spreads over this many bytes.
const COLUMN_BYTES: usize = 512;
pub(crate) const MAX_ROW_BYTES: usize = 64 << 20;

pub(crate) fn chunk_bytes(layout: &TextLayout) -> usize {
    CHUNK_BYTES.max(layout.names.len() * COLUMN_BYTES)
}

/// The length of the first chunk of some whole rows. Rows that lack most of their cells grow when they are split.
pub(crate) fn chunk_length(rows: &[u8], layout: &TextLayout) -> usize {
    let most_lines = chunk_bytes(layout) / layout.names.len().max(1);
    if !layout.has_short_rows() || count_lines(rows) <= most_lines as u64 {
        return rows.len();
    }
    // One byte more, since an end of line that comes last is not trusted to be whole.
    let length = lines(rows).take(most_lines).map(<[u8]>::len).sum::<usize>() + 1;
    let doubled = std::iter::successors(Some(length), |length| Some(length * 2));
    let mut ends = doubled.map_while(|length| rows.get(..length)).map(|start| end_of_rows(start, layout.dialect));
    ends.find_map(|end| end).unwrap_or(rows.len())
}

pub(crate) struct Chunks {
    reader: ByteReader,
    path: PathBuf,
    pub(crate) layout: TextLayout,
    /// Whether a last row with no end of line may be only the start of one.
    is_growing: bool,
    position: ChunkPosition,
    /// What has been read, and how much of that is whole rows.
    rest: Vec<u8>,
    whole: usize,
    has_ended: bool,
}

impl Chunks {
    pub(crate) fn new(reader: ByteReader, path: &Path, layout: &TextLayout, is_growing: bool) -> Self {
        let (path, position, layout) = (path.into(), ChunkPosition::first(layout.body_line), layout.clone());
        Self { reader, path, layout, is_growing, position, rest: Vec::new(), whole: 0, has_ended: false }
    }

    fn read(&mut self) -> Result<Option<(Vec<u8>, ChunkPosition)>> {
        while self.whole == 0 && !self.has_ended {
            let held = self.rest.len();
            if held > MAX_ROW_BYTES {
                return Err(too_long(&self.path, self.position.line));
            }
            let wanted = chunk_bytes(&self.layout).max(held).min(MAX_ROW_BYTES + 2 - held);
            self.rest.reserve(wanted);
            let mut reader = self.reader.by_ref().take(wanted as u64);
            self.has_ended = reader.read_to_end(&mut self.rest).doing("read", &self.path)? < wanted;
            self.whole = match self.has_ended && !self.is_growing {
                true => self.rest.len(),
                false => end_of_rows(&self.rest, self.layout.dialect).unwrap_or(0),
            };
        }
        let length = chunk_length(&self.rest[..self.whole], &self.layout);
        let rest = self.rest.split_off(length);
        let chunk = std::mem::replace(&mut self.rest, rest);
        self.whole -= length;
        let position = self.position.pass(&chunk, self.layout.dialect);
        Ok((length > 0).then_some((chunk, position)))
    }
}

impl Iterator for Chunks {
    type Item = Result<(Vec<u8>, ChunkPosition)>;

    fn next(&mut self) -> Option<Self::Item> {
        self.read().inspect_err(|_| self.has_ended = true).transpose()
    }
}

pub(crate) fn too_long(path: &Path, line: u64) -> Error {
    let (path, limit) = (path.display(), MAX_ROW_BYTES >> 20);
    Error::invalid(format!("{path}, line {line}: the row is over the limit of {limit} MiB; is a quote left open?"))
}

/// Where the last whole row ends.
pub(crate) fn end_of_rows(bytes: &[u8], dialect: Dialect) -> Option<usize> {
    let dialect = dialect.as_written();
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
