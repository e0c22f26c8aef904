//! The whole database after one commit.

use std::collections::BTreeMap;
use std::sync::Arc;

use wendb_storage::{Error, ErrorKind, Result, suggestion};

use super::graph::GraphState;
use super::write_sets::CommitChain;
use crate::disk::Catalog;
use crate::disk::keys::{HEAD_KEY, RecordKind, stream_keys};
use crate::disk::records::{GraphRecord, HeadRecord, Stream, VersionHeader};

/// Every graph and stream, as they stood after one commit. It never changes.
#[derive(Clone, Default)]
pub struct DatabaseState {
    pub(crate) commits: u64,
    /// By name in lower case.
    pub(crate) graphs: BTreeMap<String, Arc<GraphState>>,
    pub(crate) streams: Arc<BTreeMap<String, Stream>>,
    /// Leads to the rows that later commits have changed.
    pub(crate) later: Arc<CommitChain>,
}

impl DatabaseState {
    /// The graph of this name, in any letter case.
    pub fn find(&self, name: &str) -> Option<&Arc<GraphState>> {
        self.graphs.get(&name.to_lowercase())
    }

    /// Like [`find`](Self::find), with an error that helps.
    pub fn graph(&self, name: &str) -> Result<&Arc<GraphState>> {
        self.find(name).ok_or_else(|| self.no_graph(name))
    }

    pub(crate) fn no_graph(&self, name: &str) -> Error {
        let hint = match self.graphs.is_empty() {
            true => "the database has no graphs yet".to_owned(),
            false => suggestion(
                name,
                self.graphs().map(|graph| graph.name()).filter(|known| !known.eq_ignore_ascii_case(name)),
            ),
        };
        Error::new(ErrorKind::NotFound, format!("there is no graph '{name}': {hint}"))
    }

    /// Every graph, in order of name.
    pub fn graphs(&self) -> impl Iterator<Item = &Arc<GraphState>> {
        self.graphs.values()
    }

    /// Every stream, by name.
    pub fn streams(&self) -> &BTreeMap<String, Stream> {
        &self.streams
    }

    /// What this state has of the same graph, unless that has been dropped or replaced.
    pub(crate) fn successor(&self, graph: &GraphState) -> Option<&Arc<GraphState>> {
        self.find(graph.name()).filter(|found| found.record.id == graph.record.id)
    }

    pub(crate) fn insert(&mut self, graph: Arc<GraphState>) {
        self.graphs.insert(graph.name().to_lowercase(), graph);
    }

    /// Takes out a graph, and the streams that go with it. Returns their names.
    pub(crate) fn remove(&mut self, graph: &GraphState) -> Vec<String> {
        self.graphs.remove(&graph.name().to_lowercase());
        let goes = |_: &String, stream: &mut Stream| stream.graph == Some(graph.id());
        Arc::make_mut(&mut self.streams).extract_if(.., goes).map(|(name, _)| name).collect()
    }

    pub(crate) fn digest(&self) -> u64 {
        // The order of their names depends on the version of Unicode.
        let mut graphs: Vec<_> = self.graphs().collect();
        graphs.sort_by_key(|graph| graph.record.id.0);
        let graphs = graphs.into_iter().flat_map(|graph| [graph.record.revision, graph.header.revision]);
        let revisions = graphs.chain(self.streams.values().map(|stream| stream.revision));
        revisions
            .fold(0, |digest: u64, revision| (digest.rotate_left(7) ^ revision).wrapping_mul(0x9e37_79b9_7f4a_7c15))
    }

    /// What the store holds, sharing with this earlier state whatever has not changed.
    pub(crate) fn read_next(self: &Arc<Self>, catalog: &Arc<Catalog>) -> Result<(Arc<Self>, HeadRecord)> {
        let head: HeadRecord = catalog.get(HEAD_KEY)?.ok_or_else(|| catalog.damaged("it is empty"))?;
        if head.database != catalog.id {
            let identity = catalog.directory.path().join(wendb_migrations::IDENTITY);
            return Err(catalog.damaged(format!("it and {} belong to different databases", identity.display())));
        }
        if head.commits < self.commits {
            return Err(catalog.damaged(format!("it has {} commits, and has had {}", head.commits, self.commits)));
        }
        if head.commits == self.commits && head.digest == self.digest() {
            return Ok((Arc::clone(self), head));
        }
        let (mut state, mut streams) = (Self { commits: head.commits, ..Self::default() }, BTreeMap::new());
        catalog.scan(&RecordKind::Graph.all(), |_, record: GraphRecord| {
            let header: VersionHeader = catalog
                .get(&RecordKind::VersionHeader.of(record.id))?
                .ok_or_else(|| catalog.damaged("a graph has no version"))?;
            let known = self.find(&record.name).filter(|known| known.record.id == record.id);
            state.insert(match known {
                Some(known) if (known.record.revision, known.header.revision) == (record.revision, header.revision) => {
                    Arc::clone(known)
                }
                _ => GraphState::stored(catalog, record, header, known),
            });
            Ok(())
        })?;
        catalog.scan(&stream_keys(), |key, stream| {
            streams.insert(String::from_utf8_lossy(&key[1..]).into_owned(), stream);
            Ok(())
        })?;
        state.streams = Arc::new(streams);
        if state.digest() != head.digest {
            return Err(catalog.damaged("some of its records are missing or out of date"));
        }
        Ok((Arc::new(state), head))
    }
}
