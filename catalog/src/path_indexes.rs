//! Builds a graph's [`PathIndex`], keeps it in the metadata store, and finds it there again.

use std::sync::Arc;

use once_cell::sync::OnceCell;
use wendb_engine::{Cancel, ChunkId, Earlier, Latencies, PathIndex, PathView, View, Workers};
use wendb_storage::{ErrorKind, Renumbering, Result, Snapshot, Version};

use crate::catalog::Catalog;
use crate::graph_state::Origin;
use crate::ledger::Ledger;
use crate::records::{GraphId, GraphRecord, IndexRecord, IndexStatus, Kind};
use crate::{Change, GraphState};

/// A path index is written in commits of about this size, so that none holds up others for long.
const BATCH_BYTES: usize = 2 << 20;

/// A stored path index, shared by every state that names it.
pub(crate) struct OpenIndex {
    /// `None` if it had been replaced by the time that it was needed.
    path_index: OnceCell<Option<Arc<PathIndex>>>,
    pub(crate) latencies: Arc<Latencies>,
}

fn chunk_key(graph: GraphId, path_index: u64, chunk: ChunkId) -> Vec<u8> {
    [&Kind::PathIndex.at(graph, path_index)[..], &chunk.0.to_be_bytes()].concat()
}

impl Catalog {
    pub(crate) fn open_index(&self, record: &GraphRecord) -> Option<Arc<OpenIndex>> {
        let (number, mut open) = (record.index_status.path_index?.number, self.path_indexes.lock());
        open.get(&number).and_then(std::sync::Weak::upgrade).or_else(|| {
            let path_index = Arc::new(OpenIndex {
                path_index: OnceCell::default(),
                latencies: Arc::new(Latencies::new(Arc::clone(&self.clock))),
            });
            open.retain(|_, other| other.strong_count() > 0);
            open.insert(number, Arc::downgrade(&path_index));
            Some(path_index)
        })
    }
}

impl GraphState {
    /// The graph as an algorithm sees it, with no path index.
    pub fn view(&self, workers: &Workers) -> Result<View> {
        Ok(View::new(self.snapshot()?, workers.clone()))
    }

    /// The same, for path searches that may take short cuts.
    pub fn path_view(&self, workers: &Workers) -> Result<PathView> {
        // No refresh would make an old version quicker.
        let current = self.open_index.as_ref().filter(|_| !matches!(self.origin, Origin::Rewound(_)));
        Ok(PathView {
            path_index: self.path_index()?,
            latencies: current.map(|open| Arc::clone(&open.latencies)),
            view: self.view(workers)?,
        })
    }

    pub(crate) fn path_index(&self) -> Result<Option<Arc<PathIndex>>> {
        self.open_index.as_ref().map_or(Ok(None), |open| {
            open.path_index.get_or_try_init(|| Ok(self.stored_index()?.map(Arc::new))).cloned()
        })
    }

    fn stored_index(&self) -> Result<Option<PathIndex>> {
        let Some(IndexRecord { number, .. }) = self.record.index_status.path_index else { return Ok(None) };
        let (catalog, graph) = (Arc::clone(&self.catalog), self.record.id);
        PathIndex::open(
            Box::new(move |chunk| catalog.with_store(|store| store.get(&chunk_key(graph, number, chunk)))),
            self.catalog.io.budget(),
        )
    }

    pub(crate) fn check_path_index(&self) -> Result<()> {
        let Some(path_index) = self.record.index_status.path_index else { return Ok(()) };
        let snapshot = self.snapshot()?;
        if self.stored_index()?.map_or(Ok(false), |path_index| path_index.is_whole(&snapshot))? {
            return Ok(());
        }
        match self
            .catalog
            .get::<GraphRecord>(&Kind::Graph.of(self.record.id))?
            .and_then(|now| now.index_status.path_index)
        {
            Some(now) if now == path_index => {
                Err(self.catalog.damaged("part of its sketch is missing, which REFRESH GRAPH mends"))
            }
            // The writer has replaced it since.
            _ => Ok(()),
        }
    }
}

/// What a new path index is made from.
pub(crate) struct Recipe<'a> {
    /// The graph as it was, with its path index if it had one.
    pub(crate) old: &'a GraphRecord,
    pub(crate) earlier: Option<Arc<PathIndex>>,
    /// The base that it is to, which has every version before `first_log`.
    pub(crate) base: &'a Snapshot,
    pub(crate) first_log: Version,
    /// The id that the graph's next edge was to get.
    pub(crate) next_edge: i64,
    pub(crate) moved: Option<&'a Renumbering>,
    /// Whether to update the scores, where they could be carried over.
    pub(crate) rescores: bool,
}

/// A path index that is stored but for its last chunks, which go with the commit that names it.
pub(crate) struct NewIndex {
    pub(crate) index_status: IndexStatus,
    pub(crate) changes: Vec<Change>,
}

impl NewIndex {
    /// No path index. One `is_due` unless it is known not to fit.
    pub(crate) fn none(old: &GraphRecord, is_due: bool) -> Self {
        Self {
            index_status: IndexStatus { path_index: None, is_due, ..old.index_status },
            changes: vec![Change::DeleteRange(Kind::PathIndex.all_of(old.id))],
        }
    }
}

impl Ledger {
    /// Builds and stores a path index. The caller holds `compacting`, so the numbers of a graph's path indexes rise.
    pub(crate) fn new_index(&self, recipe: &Recipe<'_>, cancel: Cancel) -> Result<NewIndex> {
        cancel.check()?;
        let Recipe { old, base, moved, .. } = *recipe;
        let _listed =
            self.catalog.io.activities().begin(format!("preparing path searches in {}", old.name), (0, "edges"), 0);
        let view = View { cancel, ..View::new(base.clone(), self.builders()?.clone()) };
        // After a compaction that has numbered the vertices afresh, the graph has doubled and the scores say little.
        let earlier = recipe
            .earlier
            .as_deref()
            .filter(|_| moved.is_some() || base.fingerprint() == old.base.fingerprint)
            .map(|path_index| Earlier { path_index, moved });
        let (path_index, is_fresh) = match earlier.map(|earlier| {
            if recipe.rescores { PathIndex::build(&view, Some(earlier)) } else { PathIndex::carry(&view, earlier) }
        }) {
            Some(Ok(path_index)) => (path_index, recipe.rescores),
            // A conflict here is a chunk that is missing.
            Some(Err(error)) if error.kind() != ErrorKind::Conflict => return Err(error),
            _ => (PathIndex::build(&view, None)?, true),
        };
        let (path_index, number) = (Arc::new(path_index), self.new_number());
        let mut index_status = IndexStatus {
            path_index: Some(IndexRecord {
                number,
                sketch_edges: path_index.sketch_edges(),
                bytes: path_index.bytes(),
            }),
            ..old.index_status
        };
        if is_fresh {
            let (baseline, scored_at) =
                (self.time_calibration(&path_index, &view, |_| true)?, Version(recipe.first_log.0 - 1));
            index_status = IndexStatus {
                baseline,
                recent: baseline,
                scored_at,
                timed_at: scored_at,
                first_unscored: recipe.next_edge,
                is_due: false,
                ..index_status
            };
        }

        let (mut changes, mut bytes) = (Vec::new(), 0);
        path_index.store(|chunk, contents| {
            if bytes >= BATCH_BYTES {
                bytes = 0;
                self.commit(|entry| {
                    // If the graph has gone, nothing would ever remove them.
                    let is_wanted = entry.state.find(&old.name).is_some_and(|now| now.record.base == old.base);
                    entry.changes.extend(std::mem::take(&mut changes).into_iter().filter(|_| is_wanted));
                    Ok(())
                })?;
            }
            bytes += contents.len();
            changes.push(Change::Put(chunk_key(old.id, number, chunk), contents.to_vec()));
            Ok(())
        })?;
        // That is the path index before, and any that a crash left half written.
        changes.push(Change::DeleteRange(Kind::PathIndex.between(old.id, 0..number)));
        Ok(NewIndex { index_status, changes })
    }
}
