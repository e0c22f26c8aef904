//! Translates between keys and vertices.

use arrow::array::{Array, ArrayRef};
use arrow::compute::interleave;

use super::Snapshot;
use crate::base::DictionaryReader;
use crate::error::{Error, Result};
use crate::types::{Key, KeyColumn, KeyRef, Version, VertexId};

/// From this many keys at once, it is worth keeping the dictionary in memory.
pub(super) const MANY_KEYS: usize = 256;

/// A reader of a snapshot's keys, for one thread.
pub struct Keys<'a> {
    snapshot: &'a Snapshot,
    pub(super) dictionary: DictionaryReader<'a>,
    /// Whether the overlay has only new vertices, so that what the base says of a key stands.
    is_base_final: bool,
}

/// Where the newest word on a key is.
#[derive(Clone, Copy)]
pub(super) enum KeyLocation {
    Base { key_code: u64, vertex: Option<VertexId> },
    Overlay { run: usize, row: usize },
}

impl Snapshot {
    /// A reader of keys. With `bulk`, many scattered ones are about to be read.
    pub fn keys(&self, bulk: bool) -> Result<Keys<'_>> {
        let is_base_final = self
            .overlay
            .vertices
            .runs
            .iter()
            .all(|run| run.ids.first().is_none_or(|least| least.0 >= self.base.layout.vertices));
        Ok(Keys { snapshot: self, is_base_final, dictionary: self.base.dictionary(bulk, &self.counters)? })
    }

    /// The version that later vertices are hidden after, if any are.
    pub(super) fn visible_version(&self) -> Option<Version> {
        self.overlay.high_water_mark.map(|mark| mark.version)
    }
}

impl Keys<'_> {
    /// The vertex with this key, which is first cast to the graph's key type.
    pub fn vertex(&mut self, key: Key) -> Result<Option<VertexId>> {
        self.existing(key.cast(self.snapshot.schema.key_type)?.as_ref())
    }

    /// The vertex of each key in a column of the graph's key type. NULL names none.
    pub fn vertices(&mut self, keys: &dyn Array) -> Result<Vec<Option<VertexId>>> {
        let column = KeyColumn::new(keys);
        (0..keys.len()).map(|row| if keys.is_null(row) { Ok(None) } else { self.existing(column.get(row)) }).collect()
    }

    /// The keys of `vertices`, as a column.
    pub fn of(&mut self, vertices: &[VertexId]) -> Result<ArrayRef> {
        let is_in_base = |vertex: &VertexId| vertex.0 < self.snapshot.base.layout.vertices;
        if vertices.iter().all(is_in_base) {
            return self.dictionary.keys_of(vertices);
        }
        let (runs, mut stored) = (&self.snapshot.overlay.vertices, Vec::new());
        let pick = |vertex: &VertexId| match is_in_base(vertex) {
            true => {
                stored.push(*vertex);
                Ok((runs.runs.len(), stored.len() - 1))
            }
            false => runs.by_number(*vertex).ok_or_else(|| Error::internal("a vertex has no key")),
        };
        let indices = vertices.iter().map(pick).collect::<Result<Vec<_>>>()?;
        let stored = self.dictionary.keys_of(&stored)?;
        let sources: Vec<&dyn Array> =
            runs.runs.iter().map(|run| run.key_column()).chain([&stored]).map(AsRef::as_ref).collect();
        Ok(interleave(&sources, &indices)?)
    }

    /// The length of each vertex's key if that is text, and otherwise 0. No text is read.
    pub fn lengths(&mut self, vertices: &[VertexId]) -> Result<Vec<usize>> {
        let (runs, bound) = (&self.snapshot.overlay.vertices, self.snapshot.base.layout.vertices);
        let stored: Vec<VertexId> = vertices.iter().copied().filter(|vertex| vertex.0 < bound).collect();
        let mut lengths = vec![0; stored.len()];
        self.dictionary.spans_of(&stored)?.add_widths(&mut lengths);
        let mut lengths = lengths.into_iter();
        let length = |vertex: &VertexId| match vertex.0 < bound {
            true => lengths.next(),
            false => runs.by_number(*vertex).map(|(run, row)| runs.runs[run].keys.get(row).text_bytes()),
        };
        vertices.iter().map(length).collect::<Option<_>>().ok_or_else(|| Error::internal("a vertex has no key"))
    }

    fn existing(&mut self, key: KeyRef<'_>) -> Result<Option<VertexId>> {
        match self.place(key)? {
            Some(place) if self.exists(place)? => self.number(place).map(Some),
            _ => Ok(None),
        }
    }

    #[inline]
    pub(super) fn place(&mut self, key: KeyRef<'_>) -> Result<Option<KeyLocation>> {
        let recent = || self.snapshot.overlay.vertices.by_key(key).map(|(run, row)| KeyLocation::Overlay { run, row });
        let mut stored =
            || Ok(self.dictionary.find(key)?.map(|(key_code, vertex)| KeyLocation::Base { key_code, vertex }));
        if self.is_base_final {
            stored().map(|place| place.or_else(recent))
        } else {
            recent().map_or_else(stored, |place| Ok(Some(place)))
        }
    }

    #[inline]
    pub(super) fn exists(&mut self, place: KeyLocation) -> Result<bool> {
        match (place, self.snapshot.visible_version()) {
            (KeyLocation::Overlay { run, row }, at) => Ok(self.snapshot.overlay.vertices.runs[run].exists(row, at)),
            (KeyLocation::Base { .. }, None) => Ok(true),
            (KeyLocation::Base { .. }, Some(version)) => Ok(self.created_at(place)? <= version),
        }
    }

    pub(super) fn created_at(&mut self, place: KeyLocation) -> Result<Version> {
        match place {
            KeyLocation::Base { key_code, .. } => Ok(Version(self.dictionary.created_at(&[key_code])?[0])),
            KeyLocation::Overlay { run, row } => Ok(self.snapshot.overlay.vertices.runs[run].created_at(row)),
        }
    }

    #[inline]
    pub(super) fn number(&mut self, place: KeyLocation) -> Result<VertexId> {
        match place {
            KeyLocation::Base { key_code, vertex } => vertex.map_or_else(|| self.dictionary.vertex(key_code), Ok),
            KeyLocation::Overlay { run, row } => Ok(self.snapshot.overlay.vertices.runs[run].ids[row]),
        }
    }
}
