//! Builds a graph's [`Guide`], keeps it in the metadata store, and finds it there again.

use std::sync::Arc;

use wendb_engine::{Cancel, ChunkId, Earlier, Guide, Latencies, View, Workers};
use wendb_storage::{ErrorKind, Lazy, Renumbering, Result, Snapshot, Version};

use crate::catalog::Catalog;
use crate::graph_state::Origin;
use crate::ledger::Ledger;
use crate::records::{GraphId, GraphRecord, Guidance, GuideRecord, Kind};
use crate::{Change, GraphState};

/// A guide is written in commits of about this size, so that none holds up others for long.
const BATCH_BYTES: usize = 2 << 20;

/// A stored guide, shared by every state that names it.
pub(crate) struct OpenGuide {
    /// `None` if it had been replaced by the time that it was needed.
    guide: Lazy<Option<Arc<Guide>>>,
    pub(crate) latencies: Arc<Latencies>,
}

fn chunk_key(graph: GraphId, guide: u64, chunk: ChunkId) -> Vec<u8> {
    [&Kind::Guide.at(graph, guide)[..], &chunk.0.to_be_bytes()].concat()
}

impl Catalog {
    pub(crate) fn open_guide(&self, record: &GraphRecord) -> Option<Arc<OpenGuide>> {
        let (number, mut open) = (record.guidance.guide?.number, self.guides.lock());
        open.get(&number).and_then(std::sync::Weak::upgrade).or_else(|| {
            let guide = Arc::new(OpenGuide {
                guide: Lazy::default(),
                latencies: Arc::new(Latencies::new(Arc::clone(&self.clock))),
            });
            open.retain(|_, other| other.strong_count() > 0);
            open.insert(number, Arc::downgrade(&guide));
            Some(guide)
        })
    }
}

impl GraphState {
    /// The graph as an algorithm sees it, with no guide.
    pub fn view(&self, workers: &Workers) -> Result<View> {
        Ok(View::new(self.snapshot()?, workers.clone()))
    }

    /// The same, for path searches that may take short cuts.
    pub fn guided_view(&self, workers: &Workers) -> Result<View> {
        // No refresh would make an old version quicker.
        let current = self.open_guide.as_ref().filter(|_| !matches!(self.origin, Origin::Rewound(_)));
        Ok(View {
            guide: self.guide()?,
            latencies: current.map(|open| Arc::clone(&open.latencies)),
            ..self.view(workers)?
        })
    }

    pub(crate) fn guide(&self) -> Result<Option<Arc<Guide>>> {
        self.open_guide
            .as_ref()
            .map_or(Ok(None), |open| open.guide.get_or_load(|| Ok(self.stored_guide()?.map(Arc::new))).cloned())
    }

    fn stored_guide(&self) -> Result<Option<Guide>> {
        let Some(GuideRecord { number, .. }) = self.record.guidance.guide else { return Ok(None) };
        let (catalog, graph) = (Arc::clone(&self.catalog), self.record.id);
        Guide::open(
            Box::new(move |chunk| catalog.with_store(|store| store.get(&chunk_key(graph, number, chunk)))),
            self.catalog.io.budget(),
        )
    }

    pub(crate) fn check_guide(&self) -> Result<()> {
        let Some(guide) = self.record.guidance.guide else { return Ok(()) };
        let snapshot = self.snapshot()?;
        if self.stored_guide()?.map_or(Ok(false), |guide| guide.is_whole(&snapshot))? {
            return Ok(());
        }
        match self.catalog.get::<GraphRecord>(&Kind::Graph.of(self.record.id))?.and_then(|now| now.guidance.guide) {
            Some(now) if now == guide => {
                Err(self.catalog.damaged("part of its sketch is missing, which REFRESH GRAPH mends"))
            }
            // The writer has replaced it since.
            _ => Ok(()),
        }
    }
}

/// What a new guide is made from.
pub(crate) struct Recipe<'a> {
    /// The graph as it was, with its guide if it had one.
    pub(crate) old: &'a GraphRecord,
    pub(crate) earlier: Option<Arc<Guide>>,
    /// The base that it is to, which has every version before `first_log`.
    pub(crate) base: &'a Snapshot,
    pub(crate) first_log: Version,
    /// The id that the graph's next edge was to get.
    pub(crate) next_edge: i64,
    pub(crate) moved: Option<&'a Renumbering>,
    /// Whether to update the scores, where they could be carried over.
    pub(crate) rescores: bool,
}

/// A guide that is stored but for its last chunks, which go with the commit that names it.
pub(crate) struct NewGuide {
    pub(crate) guidance: Guidance,
    pub(crate) changes: Vec<Change>,
}

impl NewGuide {
    /// No guide. One `is_due` unless it is known not to fit.
    pub(crate) fn none(old: &GraphRecord, is_due: bool) -> Self {
        Self {
            guidance: Guidance { guide: None, is_due, ..old.guidance },
            changes: vec![Change::DeleteRange(Kind::Guide.all_of(old.id))],
        }
    }
}

impl Ledger {
    /// Builds and stores a guide. The caller holds `compacting`, so the numbers of a graph's guides rise.
    pub(crate) fn new_guide(&self, recipe: &Recipe<'_>, cancel: Cancel) -> Result<NewGuide> {
        cancel.check()?;
        let Recipe { old, base, moved, .. } = *recipe;
        let _listed =
            self.catalog.io.activities().begin(format!("preparing path searches in {}", old.name), (0, "edges"), 0);
        let view = View { cancel, ..View::new(base.clone(), self.builders()?.clone()) };
        // After a compaction that has numbered the vertices afresh, the graph has doubled and the scores say little.
        let earlier = recipe
            .earlier
            .as_deref()
            .filter(|_| moved.is_some() || base.seal() == old.base.seal)
            .map(|guide| Earlier { guide, moved });
        let (guide, is_fresh) = match earlier.map(|earlier| {
            if recipe.rescores { Guide::build(&view, Some(earlier)) } else { Guide::carry(&view, earlier) }
        }) {
            Some(Ok(guide)) => (guide, recipe.rescores),
            // A conflict here is a chunk that is missing.
            Some(Err(error)) if error.kind() != ErrorKind::Conflict => return Err(error),
            _ => (Guide::build(&view, None)?, true),
        };
        let (guide, number) = (Arc::new(guide), self.new_number());
        let mut guidance = Guidance {
            guide: Some(GuideRecord { number, sketch_edges: guide.sketch_edges(), bytes: guide.bytes() }),
            ..old.guidance
        };
        if is_fresh {
            let (baseline, scored_at) = (self.time_probes(&guide, &view, |_| true)?, Version(recipe.first_log.0 - 1));
            guidance = Guidance {
                baseline,
                recent: baseline,
                scored_at,
                timed_at: scored_at,
                first_unscored: recipe.next_edge,
                is_due: false,
                ..guidance
            };
        }

        let (mut changes, mut bytes) = (Vec::new(), 0);
        guide.store(|chunk, contents| {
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
        // That is the guide before, and any that a crash left half written.
        changes.push(Change::DeleteRange(Kind::Guide.between(old.id, 0..number)));
        Ok(NewGuide { guidance, changes })
    }
}
