//! One graph at one version, whose contents are loaded when they are first read.

use std::sync::Arc;

use once_cell::sync::OnceCell;
use parking_lot::Mutex;
use wendb_storage::{Edit, Error, ErrorKind, GraphSchema, Key, Replay, Result, Snapshot, Version, VertexId};

use super::history::{History, VersionInfo, overtaken};
use crate::disk::keys::RecordKind;
use crate::disk::records::{GraphId, GraphRecord, Settings, VersionHeader};
use crate::disk::{Catalog, OpenIndex};

/// One graph at one version. It never changes.
pub struct GraphState {
    pub(crate) catalog: Arc<Catalog>,
    pub(crate) record: GraphRecord,
    pub(crate) header: VersionHeader,
    pub(crate) origin: GraphOrigin,
    pub(crate) open_index: Option<Arc<OpenIndex>>,
    snapshot: OnceCell<Snapshot>,
}

/// Where the contents come from.
pub(crate) enum GraphOrigin {
    /// The base and the log. A secondary may have the graph as it was before some of the log, and the first version
    /// that this lacks.
    Stored(Mutex<Option<(Snapshot, Version)>>),
    /// A later version, undone.
    Rewound(Arc<GraphState>),
    /// A transaction's own changes to this committed state, if it had one.
    Uncommitted(Option<Arc<GraphState>>),
}

impl GraphState {
    pub(crate) fn new(
        catalog: &Arc<Catalog>,
        record: GraphRecord,
        header: VersionHeader,
        origin: GraphOrigin,
        contents: Option<Snapshot>,
    ) -> Arc<Self> {
        let snapshot = contents.map_or_else(OnceCell::new, |contents| contents.with_schema(&record.schema).into());
        Arc::new(Self {
            catalog: Arc::clone(catalog),
            open_index: record
                .index_status
                .path_index
                .map(|index| catalog.open_indexes.get(index.number, &catalog.clock)),
            record,
            header,
            origin,
            snapshot,
        })
    }

    /// A state that this process has just made.
    pub(crate) fn committed(
        catalog: &Arc<Catalog>,
        record: GraphRecord,
        header: VersionHeader,
        contents: Snapshot,
    ) -> Arc<Self> {
        Self::new(catalog, record, header, GraphOrigin::Stored(Mutex::default()), Some(contents))
    }

    /// A state that was read from the store. What an `earlier` one of the same graph has loaded is not loaded again.
    pub(crate) fn stored(
        catalog: &Arc<Catalog>,
        record: GraphRecord,
        header: VersionHeader,
        earlier: Option<&Arc<Self>>,
    ) -> Arc<Self> {
        let start = earlier.filter(|earlier| earlier.record.base == record.base).and_then(|earlier| {
            match (earlier.loaded(), &earlier.origin) {
                (Some(snapshot), _) => Some((snapshot.clone(), Version(earlier.version().0 + 1))),
                (None, GraphOrigin::Stored(start)) => start.lock().clone(),
                (None, _) => None,
            }
        });
        Self::new(catalog, record, header, GraphOrigin::Stored(Mutex::new(start)), None)
    }

    /// Tells it from any other graph that has had its name.
    pub fn id(&self) -> GraphId {
        self.record.id
    }

    /// The name, as it was given.
    pub fn name(&self) -> &str {
        &self.record.name
    }

    /// The columns and roles.
    pub fn schema(&self) -> &GraphSchema {
        &self.record.schema
    }

    /// What `ALTER GRAPH` has set.
    pub fn settings(&self) -> &Settings {
        &self.record.settings
    }

    /// The number of commits that have changed the graph.
    pub fn version(&self) -> Version {
        self.header.latest.mark.version
    }

    /// The number of vertices.
    pub fn vertex_count(&self) -> u64 {
        self.header.latest.mark.vertices
    }

    /// The number of edges.
    pub fn edge_count(&self) -> u64 {
        self.header.latest.mark.edges
    }

    /// The bytes on disk of its base, its path index and the commits since.
    pub fn bytes(&self) -> u64 {
        let index_bytes = self.record.index_status.path_index.map_or(0, |index| index.bytes);
        self.record.base.fingerprint.file_bytes() + self.header.log_bytes + index_bytes
    }

    /// The vertex that has a key, in a snapshot of this graph. An unknown key is an error.
    pub fn vertex(&self, snapshot: &Snapshot, key: &Key) -> Result<VertexId> {
        snapshot.keys(false)?.vertex(key.clone())?.ok_or_else(|| {
            let name = self.name();
            let hint = match self.origin {
                GraphOrigin::Rewound(_) => format!(" at version {}", self.version()),
                _ => format!("; its keys are in {name}.vertices"),
            };
            Error::new(ErrorKind::NotFound, format!("graph '{name}' has no vertex {key}{hint}"))
        })
    }

    /// The graph's contents. Once they are loaded, nothing that happens to the graph can take them away.
    pub fn snapshot(&self) -> Result<Snapshot> {
        let load = || match &self.origin {
            GraphOrigin::Stored(start) => {
                self.catalog.consistently(|| self.load(start).or_else(|error| self.load_from_later(error)))
            }
            GraphOrigin::Rewound(later) => later.history().rewind(&later.snapshot()?, self.header.latest),
            GraphOrigin::Uncommitted(_) => Err(Error::internal("a transaction's graph has no contents")),
        };
        self.snapshot.get_or_try_init(load).cloned()
    }

    /// The graph at a version that is still kept.
    pub fn at(self: &Arc<Self>, version: Version) -> Result<Arc<Self>> {
        let graph = self.with_history()?;
        if version == graph.version() {
            return Ok(Arc::clone(graph));
        }
        let header = VersionHeader { latest: graph.history().version_record(version)?, ..graph.header };
        Ok(Self::new(&graph.catalog, graph.record.clone(), header, GraphOrigin::Rewound(Arc::clone(graph)), None))
    }

    /// The graph at the last version that was committed by a time, in microseconds since 1970.
    pub fn as_of(self: &Arc<Self>, micros: i64) -> Result<Arc<Self>> {
        let graph = self.with_history()?;
        graph.at(graph.history().version_as_of(micros)?)
    }

    /// Passes each version that is kept, oldest first, a batch at a time.
    pub fn versions(self: &Arc<Self>, visit: impl FnMut(&[VersionInfo]) -> Result<()>) -> Result<()> {
        self.with_history()?.history().versions(visit)
    }

    /// The committed state whose history this one shares.
    pub(super) fn with_history(self: &Arc<Self>) -> Result<&Arc<Self>> {
        match &self.origin {
            GraphOrigin::Stored(_) => Ok(self),
            GraphOrigin::Rewound(graph) | GraphOrigin::Uncommitted(Some(graph)) => graph.with_history(),
            GraphOrigin::Uncommitted(None) => {
                Err(Error::invalid(format!("graph '{}' has no versions until it is committed", self.name())))
            }
        }
    }

    /// The stored versions up to this one.
    pub(crate) fn history(&self) -> History<'_> {
        History { catalog: &self.catalog, record: &self.record, header: &self.header }
    }

    pub(crate) fn loaded(&self) -> Option<&Snapshot> {
        self.snapshot.get()
    }

    /// How many versions are in the log.
    pub(crate) fn logged_versions(&self) -> u64 {
        self.version().0 + 1 - self.record.base.first_log.0
    }

    fn load(&self, start: &Mutex<Option<(Snapshot, Version)>>) -> Result<Snapshot> {
        let base = || self.catalog.open_base(&self.record.base).map(|base| (base, self.record.base.first_log));
        let known = start.lock().take();
        let (snapshot, first) = known.map_or_else(base, Ok)?;
        self.replay(snapshot, first)
    }

    /// Makes the log's edits, from version `first` to this one.
    pub(crate) fn replay(&self, snapshot: Snapshot, first: Version) -> Result<Snapshot> {
        let (mut replay, mut next) = (Replay::new(snapshot.with_schema(self.schema())), first);
        let keys = RecordKind::Log.between(self.record.id, first.0..self.version().0 + 1);
        let incomplete = |version| {
            self.catalog.damaged(format!("version {version} of graph '{}' is missing from the log", self.name()))
        };
        self.catalog.scan(&keys, |key, edits: Vec<Edit>| {
            if key != RecordKind::Log.at(self.record.id, next.0) {
                return Err(incomplete(next));
            }
            edits.into_iter().try_for_each(|edit| replay.push(edit, next))?;
            next.0 += 1;
            Ok(())
        })?;
        if next <= self.version() { Err(incomplete(next)) } else { replay.finish() }
    }

    /// The writer in another process may have compacted away what this state names. Then it is an old version.
    fn load_from_later(&self, error: Error) -> Result<Snapshot> {
        if !self.catalog.is_secondary || error.kind() != ErrorKind::Damaged {
            return Err(error);
        }
        let record: Option<GraphRecord> = self.catalog.get(&RecordKind::Graph.of(self.record.id))?;
        match record.zip(self.catalog.get::<VersionHeader>(&RecordKind::VersionHeader.of(self.record.id))?) {
            Some((record, _)) if record.base == self.record.base => Err(error),
            Some((_, header)) if header.oldest > self.version() => Err(overtaken(self.name(), "vacuumed")),
            Some((record, header)) => Ok(Self::stored(&self.catalog, record, header, None)
                .at(self.version())?
                .snapshot()?
                .with_schema(self.schema())),
            None => Err(overtaken(self.name(), "dropped")),
        }
    }
}
