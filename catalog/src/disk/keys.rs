//! The keys of the records in the metadata store. `docs/format.md` lists them.

use std::ops::Range;

use wendb_engine::ChunkId;

use super::records::GraphId;

pub(crate) const HEAD_KEY: &[u8] = b"H";
const STREAM: u8 = b'S';

/// The kinds of record that belong to a graph, by the first byte of their keys.
#[derive(Clone, Copy, Debug)]
#[repr(u8)]
pub(crate) enum RecordKind {
    /// A [`GraphRecord`](super::records::GraphRecord).
    Graph = b'G',
    /// A [`VersionHeader`](super::records::VersionHeader).
    VersionHeader = b'T',
    /// For each version since the base, its edits.
    Log = b'L',
    /// For each version that is kept and changed or removed a row, an [`Undo`](super::records::Undo).
    Undo = b'U',
    /// For each version that is kept, a [`VersionRecord`](super::records::VersionRecord).
    Version = b'V',
    /// The chunks of its path index, by the path index's number and then their own.
    PathIndex = b'Z',
}

impl RecordKind {
    pub(crate) const ALL: [Self; 6] =
        [Self::Graph, Self::VersionHeader, Self::Log, Self::Undo, Self::Version, Self::PathIndex];

    /// The key of a graph's one record of this kind, which comes before the keys of any versions.
    pub(crate) fn of(self, graph: GraphId) -> Vec<u8> {
        [&[self as u8][..], &graph.0.to_be_bytes()].concat()
    }

    pub(crate) fn at(self, graph: GraphId, version: u64) -> Vec<u8> {
        [&self.of(graph)[..], &version.to_be_bytes()].concat()
    }

    pub(crate) fn between(self, graph: GraphId, versions: Range<u64>) -> Range<Vec<u8>> {
        self.at(graph, versions.start)..self.at(graph, versions.end.max(versions.start))
    }

    pub(crate) fn all_of(self, graph: GraphId) -> Range<Vec<u8>> {
        self.of(graph)..self.of(GraphId(graph.0 + 1))
    }

    pub(crate) fn all(self) -> Range<Vec<u8>> {
        vec![self as u8]..vec![self as u8 + 1]
    }
}

pub(crate) fn stream_key(name: &str) -> Vec<u8> {
    [&[STREAM], name.as_bytes()].concat()
}

pub(crate) fn stream_keys() -> Range<Vec<u8>> {
    vec![STREAM]..vec![STREAM + 1]
}

pub(crate) fn all_keys() -> Range<Vec<u8>> {
    Vec::new()..vec![u8::MAX]
}

pub(crate) fn chunk_key(graph: GraphId, path_index: u64, chunk: ChunkId) -> Vec<u8> {
    [&RecordKind::PathIndex.at(graph, path_index)[..], &chunk.0.to_be_bytes()].concat()
}
