//! What the metadata store holds. `docs/format.md` gives the bytes of each record.

use std::num::NonZero;
use std::time::Duration;

use arrow::array::RecordBatch;
use serde::{Deserialize, Serialize};
use wendb_storage::ipc;
use wendb_storage::{DatabaseId, Fingerprint, GraphSchema, Result, Version, Watermark, codec};

use super::directory::FileNumber;
use crate::store::StoreChange;

/// Tells a graph from any other that has had its name.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct GraphId(pub(crate) u64);

impl GraphId {
    /// No graph has it. It marks a position that was stored by itself, and so holds for whichever graph it is used with.
    pub(crate) const ANY: Self = Self(0);
}

pub(crate) fn put(key: Vec<u8>, record: &impl Serialize) -> Result<StoreChange> {
    Ok(StoreChange::Put(key, codec::encode(record)?))
}

/// Written with every batch.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct HeadRecord {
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
    /// The mean time of the calibration searches when the scores were new, and when they were last timed.
    pub(crate) baseline: Duration,
    pub(crate) recent: Duration,
    /// The version that they were last timed on, under the settings that there are now.
    pub(crate) timed_at: Version,
    /// How long it is left alone, after that or after a refresh.
    pub(crate) cooldown: Cooldown,
    /// How many refreshes in a row have not helped. Each doubles the cooldown.
    pub(crate) backoffs: u32,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct IndexRecord {
    pub(crate) number: u64,
    pub(crate) sketch_edges: u64,
    pub(crate) bytes: u64,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Cooldown {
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

/// A graph's latest version and the extent of its history, which change with every commit.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct VersionHeader {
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
    pub(crate) mark: Watermark,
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
    /// The resume token, by which a consumer checks that it has the same input.
    pub resume_token: Vec<u8>,
    /// The graph that it goes with, and is dropped with; or [`GraphId::ANY`].
    pub(crate) graph: Option<GraphId>,
    /// The commit that last wrote this record.
    pub(crate) revision: u64,
}
