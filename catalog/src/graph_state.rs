//! One graph at one version, whose contents are loaded when they are first read.

use std::sync::Arc;

use once_cell::sync::OnceCell;
use parking_lot::Mutex;
use wendb_storage::{Edit, Error, ErrorKind, GraphSchema, Key, Replay, Result, Snapshot, Version, VertexId};

use crate::catalog::Catalog;
use crate::path_indexes::OpenIndex;
use crate::records::{GraphId, GraphRecord, Kind, Settings, Tip};

/// One graph at one version. It never changes.
pub struct GraphState {
    pub(crate) catalog: Arc<Catalog>,
    pub(crate) record: GraphRecord,
    pub(crate) tip: Tip,
    pub(crate) origin: Origin,
    pub(crate) open_index: Option<Arc<OpenIndex>>,
    snapshot: OnceCell<Snapshot>,
}

/// Where the contents come from.
pub(crate) enum Origin {
    /// The base and the log. A follower may have the graph as it was before some of the log, and the first version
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
        tip: Tip,
        origin: Origin,
        contents: Option<Snapshot>,
    ) -> Arc<Self> {
        let snapshot = contents.map_or_else(OnceCell::new, |contents| contents.with_schema(&record.schema).into());
        Arc::new(Self {
            catalog: Arc::clone(catalog),
            open_index: catalog.open_index(&record),
            record,
            tip,
            origin,
            snapshot,
        })
    }

    /// A state that this process has just made.
    pub(crate) fn committed(catalog: &Arc<Catalog>, record: GraphRecord, tip: Tip, contents: Snapshot) -> Arc<Self> {
        Self::new(catalog, record, tip, Origin::Stored(Mutex::default()), Some(contents))
    }

    /// A state that was read from the store. What an `earlier` one of the same graph has loaded is not loaded again.
    pub(crate) fn stored(
        catalog: &Arc<Catalog>,
        record: GraphRecord,
        tip: Tip,
        earlier: Option<&Arc<Self>>,
    ) -> Arc<Self> {
        let start = earlier.filter(|earlier| earlier.record.base == record.base).and_then(|earlier| {
            match (earlier.loaded(), &earlier.origin) {
                (Some(snapshot), _) => Some((snapshot.clone(), Version(earlier.version().0 + 1))),
                (None, Origin::Stored(start)) => start.lock().clone(),
                (None, _) => None,
            }
        });
        Self::new(catalog, record, tip, Origin::Stored(Mutex::new(start)), None)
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
        self.tip.latest.mark.version
    }

    /// The number of vertices.
    pub fn vertex_count(&self) -> u64 {
        self.tip.latest.mark.vertices
    }

    /// The number of edges.
    pub fn edge_count(&self) -> u64 {
        self.tip.latest.mark.edges
    }

    /// The bytes on disk of its base, its path index and the commits since.
    pub fn bytes(&self) -> u64 {
        self.record.base.fingerprint.file_bytes() + self.tip.log_bytes + self.sketch_status().bytes
    }

    /// The vertex that has a key, in a snapshot of this graph. An unknown key is an error.
    pub fn vertex(&self, snapshot: &Snapshot, key: &Key) -> Result<VertexId> {
        snapshot.keys(false)?.vertex(key.clone())?.ok_or_else(|| {
            let name = self.name();
            let hint = match self.origin {
                Origin::Rewound(_) => format!(" at version {}", self.version()),
                _ => format!("; its keys are in {name}.vertices"),
            };
            Error::new(ErrorKind::NotFound, format!("graph '{name}' has no vertex {key}{hint}"))
        })
    }

    /// The graph's contents. Once they are loaded, nothing that happens to the graph can take them away.
    pub fn snapshot(&self) -> Result<Snapshot> {
        let load = || match &self.origin {
            Origin::Stored(start) => {
                self.catalog.consistently(|| self.load(start).or_else(|error| self.load_from_later(error)))
            }
            Origin::Rewound(later) => later.rewind(self.tip.latest),
            Origin::Uncommitted(_) => Err(Error::internal("a transaction's graph has no contents")),
        };
        self.snapshot.get_or_try_init(load).cloned()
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
        let keys = Kind::Log.between(self.record.id, first.0..self.version().0 + 1);
        let incomplete = |version| {
            self.catalog.damaged(format!("version {version} of graph '{}' is missing from the log", self.name()))
        };
        self.catalog.scan(&keys, |key, edits: Vec<Edit>| {
            if key != Kind::Log.at(self.record.id, next.0) {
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
        if !self.catalog.is_follower || error.kind() != ErrorKind::Damaged {
            return Err(error);
        }
        let record: Option<GraphRecord> = self.catalog.get(&Kind::Graph.of(self.record.id))?;
        match record.zip(self.catalog.get::<Tip>(&Kind::Tip.of(self.record.id))?) {
            Some((record, _)) if record.base == self.record.base => Err(error),
            Some((_, tip)) if tip.oldest > self.version() => Err(self.overtaken("vacuumed")),
            Some((record, tip)) => Ok(Self::stored(&self.catalog, record, tip, None)
                .at(self.version())?
                .snapshot()?
                .with_schema(self.schema())),
            None => Err(self.overtaken("dropped")),
        }
    }

    pub(crate) fn overtaken(&self, how: &str) -> Error {
        Error::new(ErrorKind::Conflict, format!("graph '{}' was {how} after this work began; retry it", self.name()))
    }
}
