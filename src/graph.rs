//! A graph, and the snapshots that are read from it.

use std::fmt;
use std::num::NonZero;
use std::sync::Arc;
use std::time::{SystemTime, UNIX_EPOCH};

use wendb_catalog::GraphState;
use wendb_engine::PathView;

use crate::database::Database;
use crate::{Error, Key, Result, SketchStatus, Version, VersionInfo};

impl Database {
    /// The graph of this name, in any letter case.
    pub fn graph(&self, name: &str) -> Result<Graph> {
        Ok(Graph::new(self, self.0.state()?.graph(name)?))
    }

    /// Every graph, in order of name.
    pub fn graphs(&self) -> Result<Vec<Graph>> {
        Ok(self.0.state()?.graphs().map(|graph| Graph::new(self, graph)).collect())
    }
}

/// A handle to whichever graph has a name.
#[derive(Clone, Debug)]
pub struct Graph {
    pub(crate) database: Database,
    name: String,
}

impl Graph {
    pub(crate) fn new(database: &Database, graph: &GraphState) -> Self {
        Self::named(database, graph.name())
    }

    pub(crate) fn named(database: &Database, name: &str) -> Self {
        Self { database: database.clone(), name: name.to_owned() }
    }

    /// The name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The graph as it is now. If it cannot be read, whatever is asked of the snapshot says why.
    pub fn snapshot(&self) -> Snapshot {
        Snapshot::new(&self.database, self.state())
    }

    /// The graph at a version that has not been vacuumed.
    pub fn snapshot_at(&self, version: Version) -> Snapshot {
        Snapshot::new(&self.database, self.state().and_then(|graph| graph.at(version)))
    }

    /// The graph at the last version that was committed by a time.
    pub fn snapshot_as_of(&self, time: SystemTime) -> Snapshot {
        let micros =
            time.duration_since(UNIX_EPOCH).map_or(0, |since| since.as_micros().try_into().unwrap_or(i64::MAX));
        Snapshot::new(&self.database, self.state().and_then(|graph| graph.as_of(micros)))
    }

    /// The versions that can be read, oldest first.
    pub fn versions(&self) -> Result<Vec<VersionInfo>> {
        let mut all = Vec::new();
        self.state()?.versions(|versions| {
            all.extend(versions);
            Ok(())
        })?;
        Ok(all)
    }

    /// Folds recent commits into the graph's file now, as the database otherwise does when it sees fit.
    pub fn compact(&self) -> Result<()> {
        self.database.0.compact(&self.name)
    }

    /// Compacts the graph, updates its stored PageRank and rebuilds its sketch and bounds now, as the database
    /// otherwise does when path queries slow down.
    pub fn refresh(&self) -> Result<()> {
        self.database.0.refresh(&self.name)
    }

    /// The state of the graph's sketch and bounds.
    pub fn sketch_status(&self) -> Result<SketchStatus> {
        Ok(self.state()?.sketch_status())
    }

    /// Compacts the graph, drops all but its latest `keep` versions, and erases them from the database's files.
    /// A snapshot that is held stays readable, and keeps its file in place.
    pub fn vacuum(&self, keep: u64) -> Result<()> {
        let keep = NonZero::new(keep)
            .ok_or_else(|| Error::invalid("the current version is always kept, so keep 1 or more"))?;
        self.database.0.vacuum(&self.name, keep)
    }

    pub(crate) fn check_in(&self, database: &Database) -> Result<()> {
        if self.database.0.is_same(&database.0) {
            Ok(())
        } else {
            Err(Error::invalid(format!("graph '{}' is another database's", self.name)))
        }
    }

    fn state(&self) -> Result<Arc<GraphState>> {
        self.database.0.state()?.graph(&self.name).cloned()
    }
}

/// A graph at one version. Later commits do not change it, and cloning it is cheap.
#[derive(Clone)]
pub struct Snapshot {
    graph: Result<Arc<GraphState>>,
    /// Last, so that the graph's file is let go of before the database closes.
    database: Database,
}

impl Snapshot {
    /// Loads the graph at once, after which no vacuum can take it away.
    pub(crate) fn new(database: &Database, graph: Result<Arc<GraphState>>) -> Self {
        Self { graph: graph.and_then(|graph| graph.snapshot().map(|_| graph)), database: database.clone() }
    }

    /// The number of commits that had changed the graph.
    pub fn version(&self) -> Result<Version> {
        Ok(self.graph()?.version())
    }

    /// The number of vertices.
    pub fn vertex_count(&self) -> Result<u64> {
        Ok(self.graph()?.vertex_count())
    }

    /// The number of edges.
    pub fn edge_count(&self) -> Result<u64> {
        Ok(self.graph()?.edge_count())
    }

    /// Whether there is a vertex with this key.
    pub fn contains(&self, key: impl Into<Key>) -> Result<bool> {
        Ok(self.graph()?.snapshot()?.keys(false)?.vertex(key.into())?.is_some())
    }

    pub(crate) fn database(&self) -> &Database {
        &self.database
    }

    pub(crate) fn graph(&self) -> Result<&GraphState> {
        self.graph.as_deref().map_err(Clone::clone)
    }

    pub(crate) fn view(&self, uses_index: bool) -> Result<PathView> {
        let (graph, workers) = (self.graph()?, self.database.0.workers());
        if uses_index { graph.path_view(workers) } else { graph.view(workers).map(PathView::from) }
    }
}

impl fmt::Debug for Snapshot {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Snapshot").field(&self.graph().map(|graph| (graph.name(), graph.version()))).finish()
    }
}
