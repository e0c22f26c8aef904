//! What the metadata store holds, and under which keys. `docs/format.md` lists them.

use std::num::NonZero;
use std::ops::Range;
use std::time::Duration;

use arrow::array::RecordBatch;
use serde::{Deserialize, Serialize};
use wendb_storage::ipc;
use wendb_storage::{DatabaseId, Fingerprint, GraphSchema, Mark, Result, Version, codec};

use crate::Change;
use crate::directory::FileNumber;

pub(crate) const HEAD_KEY: &[u8] = b"H";
const STREAM: u8 = b'S';

/// Tells a graph from any other that has had its name.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct GraphId(pub(crate) u64);

impl GraphId {
    /// No graph has it. It marks a position that was stored by itself, and so holds for whichever graph it is used with.
    pub(crate) const ANY: Self = Self(0);
}

/// The kinds of record that belong to a graph, by the first byte of their keys.
#[derive(Clone, Copy, Debug)]
#[repr(u8)]
pub(crate) enum Kind {
    /// A [`GraphRecord`].
    Graph = b'G',
    /// A [`Tip`].
    Tip = b'T',
    /// For each version since the base, its edits.
    Log = b'L',
    /// For each version that is kept and changed or removed a row, an [`Undo`].
    Undo = b'U',
    /// For each version that is kept, a [`VersionRecord`].
    Version = b'V',
    /// The chunks of its path index, by the path index's number and then their own.
    PathIndex = b'Z',
}

impl Kind {
    pub(crate) const ALL: [Self; 6] = [Self::Graph, Self::Tip, Self::Log, Self::Undo, Self::Version, Self::PathIndex];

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

pub(crate) fn put(key: Vec<u8>, record: &impl Serialize) -> Result<Change> {
    Ok(Change::Put(key, codec::encode(record)?))
}

/// Written with every batch.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct Head {
    pub(crate) database: DatabaseId,
    /// Compactions and vacuums count too.
    pub(crate) commits: u64,
    /// No file, graph or path index that the catalog has ever named has this number or a greater one.
    pub(crate) next_number: u64,
    /// Sums up the graphs and streams, so that a store that has lost or not yet seen a record is noticed.
    pub(crate) digest: u64,
}

/// What changes seldom.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct GraphRecord {
    pub(crate) id: GraphId,
    /// The commit that last wrote this record.
    pub(crate) revision: u64,
    pub(crate) name: String,
    pub(crate) schema: GraphSchema,
    pub(crate) settings: Settings,
    pub(crate) base: BaseRecord,
    pub(crate) index_status: IndexStatus,
}

/// What `ALTER GRAPH` sets.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Settings {
    /// How many of the latest versions stay readable; `None` for all.
    pub keep_versions: Option<NonZero<u64>>,
    /// A refresh is due once path queries are slower by this share than after the last.
    pub refresh_slowdown: Option<f64>,
    /// Or once they take longer than this.
    pub refresh_latency: Option<Duration>,
}

impl Default for Settings {
    fn default() -> Self {
        Self { keep_versions: None, refresh_slowdown: Some(0.2), refresh_latency: None }
    }
}

/// A graph's path index, and how well it is doing.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct IndexStatus {
    /// The path index of the base, if there is one.
    pub(crate) path_index: Option<IndexRecord>,
    /// The version whose PageRank the path index has.
    pub(crate) scored_at: Version,
    /// The first edge id that is newer than that PageRank.
    pub(crate) first_unscored: i64,
    pub(crate) refreshes: u64,
    pub(crate) is_due: bool,
    /// The mean time of the probes when the scores were new, and when they were last timed.
    pub(crate) baseline: Duration,
    pub(crate) recent: Duration,
    /// The version that they were last timed on, under the settings that there are now.
    pub(crate) timed_at: Version,
    /// How long it is left alone, after that or after a refresh.
    pub(crate) rest: Rest,
    /// How many refreshes in a row have not helped.
    pub(crate) futile: u32,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct IndexRecord {
    pub(crate) number: u64,
    pub(crate) sketch_edges: u64,
    pub(crate) bytes: u64,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Rest {
    /// Since 1970.
    pub(crate) from: Duration,
    pub(crate) length: Duration,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct BaseRecord {
    pub(crate) file: FileNumber,
    pub(crate) fingerprint: Fingerprint,
    /// The first version whose edits in the log are not in the file.
    pub(crate) first_log: Version,
}

/// What changes with every commit.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct Tip {
    /// The commit that last wrote this record.
    pub(crate) revision: u64,
    pub(crate) latest: VersionRecord,
    /// The oldest version that can be read.
    pub(crate) oldest: Version,
    /// The size of the edits in the log.
    pub(crate) log_bytes: u64,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct VersionRecord {
    pub(crate) mark: Mark,
    /// Microseconds since 1970. It rises with each commit, whatever the clock does.
    pub(crate) committed_at: i64,
    pub(crate) edges_added: u64,
    pub(crate) edges_removed: u64,
    /// How many versions up to this one have an [`Undo`], so that a missing one is noticed.
    pub(crate) undos: u64,
    /// True for version 0 of a graph that was created and filled by one commit, which nobody ever saw.
    pub(crate) is_implied: bool,
}

/// The rows that a version changed or removed, as they were before it.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Undo {
    pub(crate) version: Version,
    #[serde(with = "ipc")]
    pub(crate) edges: RecordBatch,
    #[serde(with = "ipc")]
    pub(crate) vertex_records: RecordBatch,
}

/// How far a stream has been consumed.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Stream {
    /// Its meaning is the consumer's.
    pub position: i64,
    /// Lets a consumer that resumes check that it has the same input.
    pub proof: Vec<u8>,
    /// The graph that it goes with, and is dropped with; or [`GraphId::ANY`].
    pub(crate) graph: Option<GraphId>,
    /// The commit that last wrote this record.
    pub(crate) revision: u64,
}
