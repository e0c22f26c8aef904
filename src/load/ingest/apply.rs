//! Applies one batch of a stream's rows to a transaction.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use datafusion::arrow::array::{Array, ArrayRef, AsArray, RecordBatch, make_comparator};
use datafusion::arrow::compute::{SortOptions, filter_record_batch, interleave};
use datafusion::arrow::datatypes::Int64Type;
use wendb_catalog::Transaction;
use wendb_formats::{Action, StreamRow, StreamRows};
use wendb_storage::rows::collect;
use wendb_storage::{EdgeLookup, Emit, Partition, Snapshot};

use super::progress::StreamProgress;
use crate::{Key, Result};

/// A row that is waiting for its commit.
pub(super) struct Row {
    pub(super) records: Arc<StreamRows>,
    pub(super) nth: usize,
    /// Why it is bad, if that is known.
    pub(super) fault: Option<String>,
    /// The stream with this row consumed.
    pub(super) progress: StreamProgress,
}

impl Row {
    pub(super) fn record(&self) -> &StreamRow {
        &self.records.rows[self.nth]
    }

    fn action(&self) -> Option<&Action> {
        self.fault.is_none().then(|| &self.record().action)
    }
}

/// Makes the inserts and deletes, and gives each delete that matches no edge its fault. The column at `ignored`
/// plays no part in matching.
///
/// The inserts go first. A delete takes the oldest match, so it need only pass over those that came after it.
pub(super) fn apply(
    transaction: &mut Transaction,
    graph: &str,
    rows: &mut [Row],
    ignored: Option<usize>,
) -> Result<()> {
    let (mut next_id, mut deletes) = (transaction.next_edge_id(graph)?, Vec::new());
    for (nth, row) in rows.iter().enumerate() {
        match row.action() {
            Some(Action::Insert(_)) => next_id += 1,
            Some(Action::Delete(_)) => deletes.push((nth, next_id)),
            _ => {}
        }
    }
    if let Some(inserts) = gather(rows, |action| if let Action::Insert(place) = action { Some(*place) } else { None })?
    {
        transaction.insert_edges(graph, inserts)?;
    }
    let Some(wanted) = gather(rows, |action| if let Action::Delete(place) = action { Some(*place) } else { None })?
    else {
        return Ok(());
    };
    let ends = |nth: usize| [0, 1].map(|end| wanted[end].is_valid(nth).then(|| Key::in_column(&wanted[end], nth)));
    let patterns: Vec<Ends> = (0..deletes.len()).map(ends).collect();
    let (candidates, by_ends) = candidates(&transaction.snapshot(graph)?, &patterns)?;

    let compared = (2..wanted.len()).filter(|column| Some(*column) != ignored);
    let comparers = compared.map(|column| {
        Ok((&wanted[column], make_comparator(&wanted[column], candidates.column(column + 1), SortOptions::default())?))
    });
    let (comparers, ids) =
        (comparers.collect::<Result<Vec<_>>>()?, candidates.column(0).as_primitive::<Int64Type>().values());
    let mut taken = HashSet::new();
    for (nth, ((row, later_ids), pattern)) in deletes.into_iter().zip(&patterns).enumerate() {
        let nulls = &rows[row].record().nulls;
        let is_equal = |candidate: usize| {
            nulls.iter().all(|column| candidates.column(column + 1).is_null(candidate))
                && comparers.iter().all(|(values, compare)| values.is_null(nth) || compare(nth, candidate).is_eq())
        };
        let mut older = by_ends[pattern].iter().copied().take_while(|candidate| ids[*candidate] < later_ids);
        if *pattern == [None, None] && nulls.is_empty() && comparers.iter().all(|(values, _)| values.is_null(nth)) {
            rows[row].fault = Some("the delete has no cell to match an edge by".to_owned());
        } else if !older.any(|candidate| is_equal(candidate) && taken.insert(ids[candidate])) {
            rows[row].fault = Some("no edge matches the delete".to_owned());
        }
    }
    transaction.delete_edges(graph, &Vec::from_iter(taken)).map(drop)
}

/// The columns of the rows for which `place` gives one.
fn gather(rows: &[Row], place: impl Fn(&Action) -> Option<usize>) -> Result<Option<Vec<ArrayRef>>> {
    let (mut sources, mut picks) = (Vec::new(), Vec::new());
    for rows in rows.chunk_by(|a, b| Arc::ptr_eq(&a.records, &b.records)) {
        picks.extend(rows.iter().filter_map(|row| Some((sources.len(), place(row.action()?)?))));
        sources.push(&rows[0].records.columns);
    }
    let column = |column: usize| {
        Ok(interleave(&sources.iter().map(|columns| columns[column].as_ref()).collect::<Vec<_>>(), &picks)?)
    };
    (!picks.is_empty()).then(|| (0..sources[0].len()).map(column).collect()).transpose()
}

/// The ends that a delete gives.
type Ends = [Option<Key>; 2];

/// The edges whose ends fit any of `patterns`, and for each pattern its rows among them, oldest first.
fn candidates(snapshot: &Snapshot, patterns: &[Ends]) -> Result<(RecordBatch, HashMap<Ends, Vec<usize>>)> {
    let mut by_ends: HashMap<Ends, Vec<usize>> = patterns.iter().map(|pattern| (pattern.clone(), Vec::new())).collect();
    let (table, mut count) = (snapshot.schema().edge_table(), 0);
    let columns: Vec<usize> = (0..table.fields().len()).collect();
    let read = |emit: Emit<'_>| {
        let mut lookup = EdgeLookup::default();
        for pattern in patterns {
            match pattern {
                [Some(src), Some(dst)] => {
                    let mut ends = vec![(src, dst)];
                    ends.extend((!snapshot.schema().directed).then_some((dst, src)));
                    ends.into_iter().try_for_each(|(src, dst)| {
                        snapshot.ids_between(src, dst, |id| lookup.ids.push(id.0..id.0 + 1))
                    })?;
                }
                [Some(src), None] => lookup.sources.push(src.clone()),
                [None, Some(dst)] => lookup.targets.push(dst.clone()),
                [None, None] => return snapshot.scan_edges(Partition::WHOLE, &columns, emit),
            }
        }
        snapshot.find_edges(&lookup, &columns, emit)
    };
    let mut memory = snapshot.budget().empty("the edges that a batch of deletes could match");
    let found = collect(&table, |emit| {
        read(&mut |edges| {
            let mut fits = |row: usize| {
                let [src, dst] = [1, 2].map(|end| Some(Key::in_column(edges.column(end), row)));
                let reversed = (!snapshot.schema().directed && src != dst).then(|| [dst.clone(), src.clone()]);
                let all =
                    [[src.clone(), None], [None, dst.clone()], [src, dst], [None, None]].into_iter().chain(reversed);
                let fits = all.filter(|ends| by_ends.get_mut(ends).map(|rows| rows.push(count)).is_some()).count() > 0;
                count += usize::from(fits);
                Some(fits)
            };
            let edges = filter_record_batch(&edges, &(0..edges.num_rows()).map(&mut fits).collect())?;
            memory.resize(memory.bytes() + 2 * wendb_storage::rows::batch_bytes(&edges))?;
            emit(edges)
        })
    })?;
    let ids = found.column(0).as_primitive::<Int64Type>().values();
    by_ends.values_mut().for_each(|rows| rows.sort_unstable_by_key(|row| ids[*row]));
    Ok((found, by_ends))
}
