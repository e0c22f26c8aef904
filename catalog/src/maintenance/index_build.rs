//! Builds a graph's [`PathIndex`] and writes it to the metadata store.

use std::sync::Arc;

use wendb_engine::{Cancel, Earlier, PathIndex, View};
use wendb_storage::{ErrorKind, Renumbering, Result, Snapshot, Version};

use super::calibration::time_calibration;
use crate::commit::{BaseFactory, CommitPipeline};
use crate::disk::keys::{RecordKind, chunk_key};
use crate::disk::records::{GraphRecord, IndexRecord, IndexStatus};
use crate::store::StoreChange;

/// A path index is written in commits of about this size, so that none holds up others for long.
const BATCH_BYTES: usize = 2 << 20;

/// What a new path index is made from.
pub(super) struct IndexInput<'a> {
    /// The graph as it was, with its path index if it had one.
    pub(super) old: &'a GraphRecord,
    pub(super) earlier: Option<Arc<PathIndex>>,
    /// The base that it is for, which has every version before `first_log`.
    pub(super) base: &'a Snapshot,
    pub(super) first_log: Version,
    /// The id that the graph's next edge was to get.
    pub(super) next_edge: i64,
    pub(super) moved: Option<&'a Renumbering>,
    /// Whether to update the scores, where they could be carried over.
    pub(super) rescores: bool,
}

/// A path index that is stored but for its last chunks, which go with the commit that names it.
pub(super) struct NewIndex {
    pub(super) index_status: IndexStatus,
    pub(super) changes: Vec<StoreChange>,
}

impl NewIndex {
    /// No path index. One `is_due` unless it is known not to fit.
    pub(super) fn none(old: &GraphRecord, is_due: bool) -> Self {
        Self {
            index_status: IndexStatus { path_index: None, is_due, ..old.index_status },
            changes: vec![StoreChange::DeleteRange(RecordKind::PathIndex.all_of(old.id))],
        }
    }
}

/// Builds and stores a path index. The caller holds the rebuild lock, so the numbers of a graph's path indexes rise.
pub(super) fn build_index(
    pipeline: &CommitPipeline,
    bases: &BaseFactory,
    input: &IndexInput<'_>,
    cancel: Cancel,
) -> Result<NewIndex> {
    cancel.check()?;
    let IndexInput { old, base, moved, .. } = *input;
    let _listed =
        pipeline.catalog.io.activities().begin(format!("preparing path searches in {}", old.name), (0, "edges"), 0);
    let view = View { cancel, ..View::new(base.clone(), bases.workers()?.clone()) };
    // After a compaction that has numbered the vertices afresh, the graph has doubled and the scores say little.
    let earlier = input
        .earlier
        .as_deref()
        .filter(|_| moved.is_some() || base.fingerprint() == old.base.fingerprint)
        .map(|path_index| Earlier { path_index, moved });
    let (path_index, is_fresh) = match earlier.map(|earlier| {
        if input.rescores { PathIndex::build(&view, Some(earlier)) } else { PathIndex::carry(&view, earlier) }
    }) {
        Some(Ok(path_index)) => (path_index, input.rescores),
        // A conflict here is a chunk that is missing.
        Some(Err(error)) if error.kind() != ErrorKind::Conflict => return Err(error),
        _ => (PathIndex::build(&view, None)?, true),
    };
    let (path_index, number) = (Arc::new(path_index), pipeline.new_number());
    let mut index_status = IndexStatus {
        path_index: Some(IndexRecord { number, sketch_edges: path_index.sketch_edges(), bytes: path_index.bytes() }),
        ..old.index_status
    };
    if is_fresh {
        let (baseline, scored_at) = (
            time_calibration(&path_index, &view, pipeline.catalog.clock.as_ref(), |_| true)?,
            Version(input.first_log.0 - 1),
        );
        index_status = IndexStatus {
            baseline,
            recent: baseline,
            scored_at,
            timed_at: scored_at,
            first_unscored: input.next_edge,
            is_due: false,
            ..index_status
        };
    }

    let (mut changes, mut bytes) = (Vec::new(), 0);
    path_index.store(|chunk, contents| {
        if bytes >= BATCH_BYTES {
            bytes = 0;
            pipeline.commit(|pending| {
                // If the graph has gone, nothing would ever remove them.
                let is_wanted = pending.state.find(&old.name).is_some_and(|now| now.record.base == old.base);
                pending.changes.extend(std::mem::take(&mut changes).into_iter().filter(|_| is_wanted));
                Ok(())
            })?;
        }
        bytes += contents.len();
        changes.push(StoreChange::Put(chunk_key(old.id, number, chunk), contents.to_vec()));
        Ok(())
    })?;
    // That is the path index before, and any that a crash left half written.
    changes.push(StoreChange::DeleteRange(RecordKind::PathIndex.between(old.id, 0..number)));
    Ok(NewIndex { index_status, changes })
}
