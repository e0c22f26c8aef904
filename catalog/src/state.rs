//! The whole database after one commit.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::Arc;

use wendb_storage::{
    Base, DatabaseId, Error, ErrorKind, GraphSchema, Io, Key, Lazy, Result, Snapshot, Version, VertexId, suggestion,
};

use crate::records::GraphRecord;

/// Every graph, as it stood after one commit. It never changes.
#[derive(Clone, Default)]
pub struct State {
    pub(crate) commits: u64,
    /// By name in lower case.
    pub(crate) graphs: BTreeMap<String, Arc<GraphState>>,
}

impl State {
    /// The graph of this name, in any letter case.
    pub fn find(&self, name: &str) -> Option<&Arc<GraphState>> {
        self.graphs.get(&name.to_lowercase())
    }

    /// Like [`find`](Self::find), with an error that helps.
    pub fn graph(&self, name: &str) -> Result<&Arc<GraphState>> {
        self.find(name).ok_or_else(|| {
            let hint = match self.graphs.is_empty() {
                true => "the database has no graphs yet".to_owned(),
                false => suggestion(name, self.graphs().map(|graph| graph.name())),
            };
            Error::new(ErrorKind::NotFound, format!("there is no graph '{name}': {hint}"))
        })
    }

    /// Every graph, in order of name.
    pub fn graphs(&self) -> impl Iterator<Item = &Arc<GraphState>> {
        self.graphs.values()
    }
}

/// One graph at one version. Its file is opened when it is first read.
pub struct GraphState {
    pub(crate) record: GraphRecord,
    pub(crate) io: Arc<Io>,
    pub(crate) path: PathBuf,
    pub(crate) database: DatabaseId,
    pub(crate) snapshot: Lazy<Snapshot>,
}

impl GraphState {
    /// The name, as it was given.
    pub fn name(&self) -> &str {
        &self.record.name
    }

    /// The columns and roles.
    pub fn schema(&self) -> &GraphSchema {
        &self.record.schema
    }

    /// The number of commits that have changed the graph.
    pub fn version(&self) -> Version {
        self.record.version
    }

    /// The number of vertices.
    pub fn vertex_count(&self) -> u64 {
        self.record.vertices
    }

    /// The number of edges.
    pub fn edge_count(&self) -> u64 {
        self.record.edges
    }

    /// The bytes on disk.
    pub fn bytes(&self) -> u64 {
        self.record.seal.file_bytes()
    }

    /// The vertex that has a key, in a snapshot of this graph. An unknown key is an error.
    pub fn vertex(&self, snapshot: &Snapshot, key: &Key) -> Result<VertexId> {
        snapshot.keys(false)?.vertex(key.clone())?.ok_or_else(|| {
            let name = self.name();
            Error::new(
                ErrorKind::NotFound,
                format!("graph '{name}' has no vertex {key}; its keys are in {name}.vertices"),
            )
        })
    }

    /// The graph's contents.
    pub fn snapshot(&self) -> Result<Snapshot> {
        let open = || Ok(Snapshot::new(Arc::new(Base::open(&self.io, &self.path, self.database, self.record.seal)?)));
        self.snapshot.get_or_load(open).cloned()
    }
}
