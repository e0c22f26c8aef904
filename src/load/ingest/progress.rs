//! How far a stream has been consumed, and the proof that a second run is given the same rows.

use serde::{Deserialize, Serialize};
use wendb_catalog::Stream;
use wendb_storage::codec;

use crate::{Error, Result};

/// The rows so far.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct StreamProgress {
    /// Whether positions come from a column. If not, they count rows.
    by_column: bool,
    /// The positions of the first row and of the last.
    span: Option<(i64, i64)>,
    /// The checksums of all the rows, and of the last alone.
    all: u32,
    last: u32,
    /// Whether rows with no position came before the first that had one.
    starts_badly: bool,
}

impl StreamProgress {
    pub(super) fn new(by_column: bool) -> Self {
        Self { by_column, ..Self::default() }
    }

    pub(super) fn position(&self) -> Option<i64> {
        self.span.map(|(_, last)| last)
    }

    /// Takes in a row. With a position column, one that has no position or does not rise moves nothing, and is false.
    pub(super) fn advance(&mut self, position: Option<i64>, text: &[u8]) -> bool {
        let position = if self.by_column { position } else { Some(self.position().unwrap_or(0) + 1) };
        self.starts_badly |= position.is_none() && self.span.is_none();
        let Some(position) = position.filter(|position| Some(*position) > self.position()) else { return false };
        self.span = Some((self.span.map_or(position, |(first, _)| first), position));
        self.last = crc32fast::hash(text);
        self.all = crc32fast::hash([self.all, self.last].map(u32::to_le_bytes).as_flattened());
        true
    }

    pub(super) fn resume_token(&self) -> Result<Vec<u8>> {
        codec::encode(self)
    }
}

/// Passes over the rows that an earlier run stored, and makes sure that they are those.
#[derive(Debug)]
pub(super) struct Replay {
    name: String,
    pub(super) stored: StreamProgress,
    seen: StreamProgress,
}

impl Replay {
    pub(super) fn new(name: &str, stream: &Stream, by_column: bool) -> Result<Self> {
        let stored =
            codec::decode::<StreamProgress>(&stream.resume_token).ok().filter(|stored| stored.by_column == by_column);
        let how = if by_column { "without" } else { "with" };
        let stored = stored.ok_or_else(|| {
            Error::invalid(format!(
                "stream '{name}' was stored {how} --position; run it the same way, or name a new stream"
            ))
        })?;
        Ok(Self { name: name.to_owned(), stored, seen: StreamProgress::new(by_column) })
    }

    /// Whether a row was consumed before. Once one was not, none of the rest was.
    pub(super) fn has_seen(&mut self, position: Option<i64>, text: &[u8]) -> Result<bool> {
        let is_past = self.stored.by_column && position > self.stored.position();
        // A row with no position is taken for an old one only among old ones.
        let starts_afresh =
            self.stored.by_column && position.is_none() && self.seen.span.is_none() && !self.stored.starts_badly;
        if is_past || starts_afresh || self.seen.position() == self.stored.position() {
            return self.finish().map(|()| false);
        }
        self.seen.advance(position, text);
        if self.seen.position() == self.stored.position() { self.finish().map(|()| true) } else { Ok(true) }
    }

    /// Checks the rows that have been passed over. With a position column, the input may start at any row.
    pub(super) fn finish(&self) -> Result<()> {
        let (seen, stored) = (self.seen, self.stored);
        let is_same = match (seen.span, stored.span) {
            (None, _) => stored.by_column || stored.span.is_none(),
            (Some((first, last)), Some((stored_first, stored_last))) => {
                (last, seen.last) == (stored_last, stored.last) && (first > stored_first || seen.all == stored.all)
            }
            (Some(_), None) => false,
        };
        if is_same {
            return Ok(());
        }
        Err(Error::invalid(format!(
            "stream '{}' is at position {}, but the rows of this input up to there are not the ones that it stored; \
             give it the same input, or name a new stream",
            self.name,
            stored.position().unwrap_or(0)
        )))
    }
}
