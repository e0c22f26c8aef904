//! The edges that each version deleted and inserted, worked out from the history.

use std::collections::HashMap;
use std::sync::Arc;

use arrow::array::RecordBatch;
use arrow::compute::{filter_record_batch, interleave_record_batch};
use arrow::datatypes::SchemaRef;
use wendb_storage::rows::widen;
use wendb_storage::{EdgeLookup, Error, Result, Snapshot, Version};

use super::graph::GraphState;
use super::history::ids_of;

/// Whether rows came or went. An update is both.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ChangeKind {
    /// The rows as the version left them.
    Insert,
    /// The rows as they were before it.
    Delete,
}

impl GraphState {
    /// Passes the rows of `g.edges` that each version after `from`, up to `to`, deleted and then those it inserted.
    /// `prepare` is given the snapshot that is read.
    pub fn changes(
        self: &Arc<Self>,
        (from, to): (Version, Version),
        prepare: impl FnOnce(Snapshot) -> Snapshot,
        mut visit: impl FnMut(Version, ChangeKind, RecordBatch) -> Result<()>,
    ) -> Result<()> {
        let graph = self.with_history()?;
        let history = graph.history();
        let (mut before, last) = (history.version_record(from)?, history.version_record(to)?);
        if from > to {
            return Err(Error::invalid(format!(
                "the changes from version {from} to {to} would run backwards; swap the two"
            )));
        }
        let (snapshot, schema) = (prepare(graph.at(to)?.snapshot()?), graph.schema().edge_table());
        let (undos, _memory) = history.undos(before, last)?;
        let gone = undos.iter().map(|undo| widen(&undo.edges, &schema)).collect::<Result<Vec<_>>>()?;
        // A version left a row as the next one that changed it found it, or else as it is in the end.
        let mut next_change: HashMap<i64, Vec<(usize, usize)>> = HashMap::new();
        for (nth, rows) in gone.iter().enumerate().rev() {
            ids_of(rows).iter().enumerate().for_each(|(row, id)| next_change.entry(*id).or_default().push((nth, row)));
        }
        let mut changed: Vec<i64> = next_change.keys().copied().collect();
        changed.sort_unstable();

        let (mut undos, columns) = (undos.iter().zip(&gone).peekable(), (0..schema.fields().len()).collect::<Vec<_>>());
        let mut emit =
            |version, kind, rows: RecordBatch| if rows.num_rows() == 0 { Ok(()) } else { visit(version, kind, rows) };
        history.version_records(from.0 + 1..to.0 + 1, |records| {
            for record in records {
                let (version, new_ids) = (record.mark.version, before.mark.next_edge..record.mark.next_edge);
                let mut rewritten: &[i64] = &[];
                if let Some((_, rows)) = undos.next_if(|(undo, _)| undo.version == version) {
                    rewritten = ids_of(rows);
                    for id in rewritten {
                        next_change.get_mut(id).and_then(Vec::pop);
                    }
                    emit(version, ChangeKind::Delete, rows.clone())?;
                }
                let next = |id: &i64| next_change.get(id)?.last().copied();
                let [first, end] = [new_ids.start, new_ids.end].map(|bound| changed.partition_point(|id| *id < bound));
                let selection: Vec<_> = rewritten.iter().chain(&changed[first..end]).filter_map(next).collect();
                emit(version, ChangeKind::Insert, gather(&gone, selection, &schema)?)?;

                let mut lookup = EdgeLookup::of_ids(rewritten.iter().copied());
                lookup.ids.push(new_ids.start as u64..new_ids.end as u64);
                snapshot.find_edges(&lookup, &columns, &mut |rows| {
                    let is_final: Vec<bool> = ids_of(&rows).iter().map(|id| next(id).is_none()).collect();
                    emit(version, ChangeKind::Insert, filter_record_batch(&rows, &is_final.into())?)
                })?;
                before = *record;
            }
            Ok(())
        })
    }
}

/// Rows from some of many batches.
fn gather(batches: &[RecordBatch], mut selection: Vec<(usize, usize)>, schema: &SchemaRef) -> Result<RecordBatch> {
    if selection.is_empty() {
        return Ok(RecordBatch::new_empty(SchemaRef::clone(schema)));
    }
    selection.sort_unstable();
    let mut used = Vec::new();
    for rows in selection.chunk_by_mut(|a, b| a.0 == b.0) {
        used.push(&batches[rows[0].0]);
        rows.iter_mut().for_each(|row| row.0 = used.len() - 1);
    }
    Ok(interleave_record_batch(&used, &selection)?)
}
