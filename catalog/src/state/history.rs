//! Old versions.
//!
//! Edge ids rise with commits, and each vertex knows the version that it dates from. So an old version is the
//! current one, cut there, plus the rows that have been changed or removed since. Only those are kept as history.

use std::collections::HashSet;
use std::num::NonZero;
use std::ops::Range;
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use arrow::array::{AsArray, BooleanArray, RecordBatch};
use arrow::compute::{concat_batches, filter_record_batch};
use arrow::datatypes::{Int64Type, UInt64Type};
use wendb_storage::rows::{batch_bytes, widen};
use wendb_storage::{BATCH_ROWS, Error, ErrorKind, Key, Reservation, Result, Snapshot, Version};

use crate::disk::Catalog;
use crate::disk::keys::RecordKind;
use crate::disk::records::{GraphId, GraphRecord, Undo, VersionHeader, VersionRecord};
use crate::store::StoreChange;

/// Up to this many versions are removed one by one. Many small ranges would slow every read of the store.
const FEW_VERSIONS: u64 = 64;

/// What one commit did to a graph.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct VersionInfo {
    /// The version that it made.
    pub version: Version,
    /// When, in microseconds since 1970.
    #[doc(hidden)]
    pub committed_at_micros: i64,
    /// The edges that it inserted or updated.
    pub edges_added: u64,
    /// The edges that it deleted or updated.
    pub edges_removed: u64,
}

impl VersionInfo {
    /// When it was committed. Each commit's time is later than the last's, whatever the clock does.
    pub fn committed_at(&self) -> SystemTime {
        UNIX_EPOCH + Duration::from_micros(self.committed_at_micros.max(0).unsigned_abs())
    }
}

pub(crate) fn ids_of(edges: &RecordBatch) -> &[i64] {
    edges.column(0).as_primitive::<Int64Type>().values()
}

/// The error for work on a graph that has since been `how`, such as "dropped".
pub(super) fn overtaken(graph: &str, how: &str) -> Error {
    Error::new(ErrorKind::Conflict, format!("graph '{graph}' was {how} after this work began; retry it"))
}

/// Leaves only the latest `keep` versions of a graph readable.
pub(crate) fn expire_versions(
    header: &mut VersionHeader,
    keep: NonZero<u64>,
    graph: GraphId,
    changes: &mut Vec<StoreChange>,
) {
    let dropped = header.oldest.0..(header.latest.mark.version.0 + 1).saturating_sub(keep.get()).max(header.oldest.0);
    // A version's undo record leads to the one before it.
    for (kind, versions) in
        [(RecordKind::Version, dropped.clone()), (RecordKind::Undo, dropped.start + 1..dropped.end + 1)]
    {
        if versions.end - versions.start <= FEW_VERSIONS {
            changes.extend(versions.map(|version| StoreChange::Delete(kind.at(graph, version))));
        } else {
            changes.push(StoreChange::DeleteRange(kind.between(graph, versions)));
        }
    }
    header.oldest = Version(dropped.end);
}

/// Reads the stored versions of one graph, up to the latest in its header.
pub(crate) struct History<'a> {
    pub(super) catalog: &'a Catalog,
    pub(super) record: &'a GraphRecord,
    pub(super) header: &'a VersionHeader,
}

impl History<'_> {
    /// The last version that was committed by a time, in microseconds since 1970.
    pub(super) fn version_as_of(&self, micros: i64) -> Result<Version> {
        let mut unsure = self.header.oldest.0..self.latest().0 + 1;
        while !unsure.is_empty() {
            let middle = unsure.start.midpoint(unsure.end);
            unsure = match self.version_record(Version(middle))?.committed_at <= micros {
                true => middle + 1..unsure.end,
                false => unsure.start..middle,
            };
        }
        if unsure.start > self.header.oldest.0 {
            return Ok(Version(unsure.start - 1));
        }
        let oldest = self.version_record(self.header.oldest)?;
        let time = arrow::temporal_conversions::timestamp_us_to_datetime(oldest.committed_at).unwrap_or_default();
        let (name, oldest) = (&self.record.name, oldest.mark.version.0 + u64::from(oldest.is_implied));
        let message =
            format!("graph '{name}' has no version from that time; the oldest left is {oldest}, of {time} UTC");
        Err(Error::new(ErrorKind::NotFound, message))
    }

    pub(super) fn versions(&self, mut visit: impl FnMut(&[VersionInfo]) -> Result<()>) -> Result<()> {
        let info = |record: &VersionRecord| VersionInfo {
            version: record.mark.version,
            committed_at_micros: record.committed_at,
            edges_added: record.edges_added,
            edges_removed: record.edges_removed,
        };
        self.version_records(self.header.oldest.0..self.latest().0 + 1, |records| {
            visit(&records.iter().filter(|record| !record.is_implied).map(info).collect::<Vec<_>>())
        })
    }

    /// The contents of an earlier version, from the `snapshot` of the latest.
    pub(super) fn rewind(&self, snapshot: &Snapshot, to: VersionRecord) -> Result<Snapshot> {
        let (undos, _memory) = self.undos(to, self.header.latest)?;
        let (edge_table, records) = (self.record.schema.edge_table(), self.record.schema.vertex_records());
        // The first change to a row after that version found it as it was then, if it existed by then.
        let (mut seen_edges, mut seen_vertices, mut edges, mut vertices) =
            (HashSet::new(), HashSet::new(), Vec::new(), Vec::new());
        for undo in &undos {
            let is_first = ids_of(&undo.edges).iter().map(|id| Some(*id < to.mark.next_edge && seen_edges.insert(*id)));
            edges.push(filter_record_batch(&widen(&undo.edges, &edge_table)?, &is_first.collect::<BooleanArray>())?);
            let created_at = undo.vertex_records.column(0).as_primitive::<UInt64Type>().values();
            let keys = Key::all_in(undo.vertex_records.column(1)).zip(created_at);
            let is_first =
                keys.map(|(key, created_at)| Some(*created_at <= to.mark.version.0 && seen_vertices.insert(key)));
            vertices.push(filter_record_batch(
                &widen(&undo.vertex_records, &records)?,
                &is_first.collect::<BooleanArray>(),
            )?);
        }
        snapshot.rewound(to.mark, &concat_batches(&edge_table, &edges)?, &concat_batches(&records, &vertices)?)
    }

    /// The undo records of the versions after `from`, up to `to`.
    pub(crate) fn undos(&self, from: VersionRecord, to: VersionRecord) -> Result<(Vec<Undo>, Reservation)> {
        // They are copied when they are filtered, and again when they are put together.
        const COPIES: usize = 3;
        self.read_history(from.mark.version, || {
            let (mut undos, mut memory) =
                (Vec::new(), self.catalog.io.budget().empty("the rows changed since that version"));
            self.catalog.scan(
                &RecordKind::Undo.between(self.record.id, from.mark.version.0 + 1..to.mark.version.0 + 1),
                |_, undo: Undo| {
                    memory.resize(
                        memory.bytes() + COPIES * (batch_bytes(&undo.edges) + batch_bytes(&undo.vertex_records)),
                    )?;
                    undos.push(undo);
                    Ok(())
                },
            )?;
            Ok((undos.len() as u64 == to.undos - from.undos).then_some((undos, memory)))
        })
    }

    pub(crate) fn version_record(&self, version: Version) -> Result<VersionRecord> {
        if version > self.latest() {
            let message =
                format!("graph '{}' has no version {version}; the latest is {}", self.record.name, self.latest());
            return Err(Error::new(ErrorKind::NotFound, message));
        }
        self.refuse_vacuumed(version, self.header.oldest)?;
        if version == self.latest() {
            return Ok(self.header.latest);
        }
        self.read_history(version, || self.catalog.get(&RecordKind::Version.at(self.record.id, version.0)))
    }

    /// The store is not held while `visit` runs, since that may wait for a slow consumer.
    pub(crate) fn version_records(
        &self,
        versions: Range<u64>,
        mut visit: impl FnMut(&[VersionRecord]) -> Result<()>,
    ) -> Result<()> {
        versions.clone().step_by(BATCH_ROWS).try_for_each(|first| {
            let end = versions.end.min(first + BATCH_ROWS as u64);
            visit(&self.read_history(Version(first), || {
                let mut records = Vec::new();
                self.catalog.scan(&RecordKind::Version.between(self.record.id, first..end), |_, record| {
                    records.push(record);
                    Ok(())
                })?;
                Ok((records.len() as u64 == end - first).then_some(records))
            })?)
        })
    }

    fn latest(&self) -> Version {
        self.header.latest.mark.version
    }

    /// Runs `read`, which gives `None` if records from `version` on are missing, and then finds out why.
    fn read_history<T>(&self, version: Version, mut read: impl FnMut() -> Result<Option<T>>) -> Result<T> {
        self.catalog.consistently(|| {
            if let Some(found) = read()? {
                return Ok(found);
            }
            let now: VersionHeader = self
                .catalog
                .get(&RecordKind::VersionHeader.of(self.record.id))?
                .ok_or_else(|| overtaken(&self.record.name, "dropped"))?;
            self.refuse_vacuumed(version, now.oldest)?;
            Err(self
                .catalog
                .damaged(format!("the history of graph '{}' from version {version} is incomplete", self.record.name)))
        })
    }

    fn refuse_vacuumed(&self, version: Version, oldest: Version) -> Result<()> {
        if version >= oldest {
            return Ok(());
        }
        let message =
            format!("version {version} of graph '{}' has been vacuumed; the oldest left is {oldest}", self.record.name);
        Err(Error::new(ErrorKind::NotFound, message))
    }
}
