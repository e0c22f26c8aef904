//! A graph, and the snapshots that are read from it.

use std::fmt;
use std::sync::Arc;

use wendb_catalog::GraphState;
use wendb_engine::View;

use crate::{Database, Key, Result, Version};

/// A handle to a named graph.
#[derive(Clone, Debug)]
pub struct Graph {
    database: Database,
    name: String,
}

impl Graph {
    pub(crate) fn new(database: &Database, graph: &GraphState) -> Self {
        Self { database: database.clone(), name: graph.name().to_owned() }
    }

    /// The name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The graph as it is now. If it cannot be read, whatever is asked of the snapshot says why.
    pub fn snapshot(&self) -> Snapshot {
        let graph = self.database.0.state().and_then(|state| state.graph(&self.name).cloned());
        Snapshot { database: self.database.clone(), graph }
    }
}

/// A graph at one version. Later commits do not change it, and cloning it is cheap.
#[derive(Clone)]
pub struct Snapshot {
    database: Database,
    graph: Result<Arc<GraphState>>,
}

impl Snapshot {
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

    pub(crate) fn graph(&self) -> Result<&GraphState> {
        self.graph.as_deref().map_err(Clone::clone)
    }

    pub(crate) fn view(&self) -> Result<View> {
        Ok(View::new(self.graph()?.snapshot()?, self.database.0.workers().clone()))
    }
}

impl fmt::Debug for Snapshot {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Snapshot").field(&self.graph().map(|graph| (graph.name(), graph.version()))).finish()
    }
}
