//! Old versions.
//!
//! Edge ids rise with commits, and each vertex knows the version that it dates from. So an old version is the
//! current one, cut there, plus the rows that have been changed or removed since. Only those are kept as history.

use std::collections::HashSet;
use std::ops::Range;
use std::sync::Arc;
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use arrow::array::{AsArray, BooleanArray, RecordBatch};
use arrow::compute::{concat_batches, filter_record_batch};
use arrow::datatypes::{Int64Type, UInt64Type};
use wendb_storage::rows::{batch_bytes, widen};
use wendb_storage::{BATCH_ROWS, Error, ErrorKind, Key, Reservation, Result, Snapshot, Version};

use crate::GraphState;
use crate::graph_state::Origin;
use crate::records::{Kind, Tip, Undo, VersionRecord};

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

impl GraphState {
    /// The graph at a version that is still kept.
    pub fn at(self: &Arc<Self>, version: Version) -> Result<Arc<Self>> {
        let graph = self.with_history()?;
        if version == graph.version() {
            return Ok(Arc::clone(graph));
        }
        let tip = Tip { latest: graph.version_record(version)?, ..graph.tip };
        Ok(Self::new(&graph.catalog, graph.record.clone(), tip, Origin::Rewound(Arc::clone(graph)), None))
    }

    /// The graph at the last version that was committed by a time, in microseconds since 1970.
    pub fn as_of(self: &Arc<Self>, micros: i64) -> Result<Arc<Self>> {
        let graph = self.with_history()?;
        let mut unsure = graph.tip.oldest.0..graph.version().0 + 1;
        while !unsure.is_empty() {
            let middle = unsure.start.midpoint(unsure.end);
            unsure = match graph.version_record(Version(middle))?.committed_at <= micros {
                true => middle + 1..unsure.end,
                false => unsure.start..middle,
            };
        }
        if unsure.start > graph.tip.oldest.0 {
            return graph.at(Version(unsure.start - 1));
        }
        let oldest = graph.version_record(graph.tip.oldest)?;
        let time = arrow::temporal_conversions::timestamp_us_to_datetime(oldest.committed_at).unwrap_or_default();
        let (name, oldest) = (graph.name(), oldest.mark.version.0 + u64::from(oldest.is_implied));
        let message =
            format!("graph '{name}' has no version from that time; the oldest left is {oldest}, of {time} UTC");
        Err(Error::new(ErrorKind::NotFound, message))
    }

    /// Passes each version that is kept, oldest first, a batch at a time.
    pub fn versions(self: &Arc<Self>, mut visit: impl FnMut(&[VersionInfo]) -> Result<()>) -> Result<()> {
        let graph = self.with_history()?;
        let info = |record: &VersionRecord| VersionInfo {
            version: record.mark.version,
            committed_at_micros: record.committed_at,
            edges_added: record.edges_added,
            edges_removed: record.edges_removed,
        };
        graph.version_records(graph.tip.oldest.0..graph.version().0 + 1, |records| {
            visit(&records.iter().filter(|record| !record.is_implied).map(info).collect::<Vec<_>>())
        })
    }

    /// The contents of an earlier version.
    pub(crate) fn rewind(&self, to: VersionRecord) -> Result<Snapshot> {
        let (snapshot, (undos, _memory)) = (self.snapshot()?, self.undos(to, self.tip.latest)?);
        let (edge_table, records) = (self.schema().edge_table(), self.schema().vertex_records());
        // The first change to a row after that version found it as it was then, if it existed by then.
        let (mut seen_edges, mut seen_vertices, mut edges, mut vertices) =
            (HashSet::new(), HashSet::new(), Vec::new(), Vec::new());
        for undo in &undos {
            let is_first = ids_of(&undo.edges).iter().map(|id| Some(*id < to.mark.next_edge && seen_edges.insert(*id)));
            edges.push(filter_record_batch(&widen(&undo.edges, &edge_table)?, &is_first.collect::<BooleanArray>())?);
            let born = undo.vertex_records.column(0).as_primitive::<UInt64Type>().values();
            let keys = Key::all_in(undo.vertex_records.column(1)).zip(born);
            let is_first = keys.map(|(key, born)| Some(*born <= to.mark.version.0 && seen_vertices.insert(key)));
            vertices.push(filter_record_batch(
                &widen(&undo.vertex_records, &records)?,
                &is_first.collect::<BooleanArray>(),
            )?);
        }
        snapshot.rewound(to.mark, &concat_batches(&edge_table, &edges)?, &concat_batches(&records, &vertices)?)
    }

    /// The committed state whose history this one shares.
    pub(crate) fn with_history(self: &Arc<Self>) -> Result<&Arc<Self>> {
        match &self.origin {
            Origin::Stored(_) => Ok(self),
            Origin::Rewound(graph) | Origin::Uncommitted(Some(graph)) => graph.with_history(),
            Origin::Uncommitted(None) => {
                Err(Error::invalid(format!("graph '{}' has no versions until it is committed", self.name())))
            }
        }
    }

    /// The undo records of the versions after `from`, up to `to`.
    pub(crate) fn undos(&self, from: VersionRecord, to: VersionRecord) -> Result<(Vec<Undo>, Reservation)> {
        // They are copied when they are filtered, and again when they are put together.
        const COPIES: usize = 3;
        self.read_history(from.mark.version, || {
            let (mut undos, mut memory) =
                (Vec::new(), self.catalog.io.budget().empty("the rows changed since that version"));
            self.catalog.scan(
                &Kind::Undo.between(self.record.id, from.mark.version.0 + 1..to.mark.version.0 + 1),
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
        if version > self.version() {
            let message = format!("graph '{}' has no version {version}; the latest is {}", self.name(), self.version());
            return Err(Error::new(ErrorKind::NotFound, message));
        }
        self.refuse_vacuumed(version, self.tip.oldest)?;
        if version == self.version() {
            return Ok(self.tip.latest);
        }
        self.read_history(version, || self.catalog.get(&Kind::Version.at(self.record.id, version.0)))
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
                self.catalog.scan(&Kind::Version.between(self.record.id, first..end), |_, record| {
                    records.push(record);
                    Ok(())
                })?;
                Ok((records.len() as u64 == end - first).then_some(records))
            })?)
        })
    }

    /// Runs `read`, which gives `None` if records from `version` on are missing, and then finds out why.
    fn read_history<T>(&self, version: Version, mut read: impl FnMut() -> Result<Option<T>>) -> Result<T> {
        self.catalog.consistently(|| {
            if let Some(found) = read()? {
                return Ok(found);
            }
            let now: Tip = self.catalog.get(&Kind::Tip.of(self.record.id))?.ok_or_else(|| self.overtaken("dropped"))?;
            self.refuse_vacuumed(version, now.oldest)?;
            Err(self
                .catalog
                .damaged(format!("the history of graph '{}' from version {version} is incomplete", self.name())))
        })
    }

    fn refuse_vacuumed(&self, version: Version, oldest: Version) -> Result<()> {
        if version >= oldest {
            return Ok(());
        }
        let message =
            format!("version {version} of graph '{}' has been vacuumed; the oldest left is {oldest}", self.name());
        Err(Error::new(ErrorKind::NotFound, message))
    }
}
