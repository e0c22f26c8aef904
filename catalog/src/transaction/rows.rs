//! Inserts, updates and deletes, checked and turned into a write buffer's operations.

use std::collections::HashSet;
use std::ops::Range;
use std::sync::Arc;

use arrow::array::{Array, ArrayRef, BooleanArray, Int64Array, RecordBatch, UInt64Array, new_null_array};
use arrow::compute::filter_record_batch;
use arrow::datatypes::SchemaRef;
use wendb_storage::rows::{batch_bytes, collect, copied};
use wendb_storage::{EdgeLookup, Edit, Error, ErrorKind, Key, Result, Snapshot, check_edges, long_keys};

use super::write_buffer::{Operation, WriteBuffer};
use crate::state::ids_of;

/// `edge_id`, `src` and `dst`.
const ID_AND_ENDS: [usize; 3] = [0, 1, 2];

impl WriteBuffer {
    pub(super) fn insert_edges(&mut self, mut columns: Vec<ArrayRef>) -> Result<Range<i64>> {
        let ids = self.next_edge..self.next_edge + columns.first().map_or(0, |column| column.len() as i64);
        columns.insert(0, Arc::new(Int64Array::from_iter_values(ids.clone())));
        let rows = table_rows(self.schema.edge_table(), columns)?;
        check_edges(&self.schema, &rows)?;
        if !ids.is_empty() {
            self.expect_insert(batch_bytes(&rows))?;
            match self.load {
                Some(_) => {
                    self.guarded(|buffer| buffer.load.as_mut().map_or(Ok(()), |load| load.builder.add_edges(&rows)))?
                }
                None => self.push([Edit::AddEdges(copied(&rows)?)])?,
            }
            self.next_edge = ids.end;
        }
        Ok(ids)
    }

    pub(super) fn update_edges(&mut self, columns: Vec<ArrayRef>) -> Result<()> {
        let rows = table_rows(self.schema.edge_table(), columns)?;
        check_edges(&self.schema, &rows)?;
        let old = ids_and_ends(&self.view()?, &EdgeLookup::of_ids(ids_of(&rows).iter().copied()))?;
        let mut unmatched: HashSet<i64> = ids_of(&old).iter().copied().collect();
        match ids_of(&rows).iter().find(|id| !unmatched.remove(id)) {
            Some(id) if ids_of(&old).contains(id) => {
                Err(Error::invalid(format!("edge {id} is given more than one new row")))
            }
            Some(id) => Err(Error::new(ErrorKind::NotFound, format!("graph '{}' has no edge {id}", self.name))),
            None => self.push([Edit::RemoveEdges(old), Edit::AddEdges(copied(&rows)?)]),
        }
    }

    pub(super) fn delete_edges(&mut self, ids: &[i64]) -> Result<u64> {
        let edges = ids_and_ends(&self.view()?, &EdgeLookup::of_ids(ids.iter().copied()))?;
        let count = edges.num_rows() as u64;
        self.push([Edit::RemoveEdges(edges)]).map(|()| count)
    }

    pub(super) fn insert_vertices(&mut self, columns: Vec<ArrayRef>) -> Result<()> {
        let rows = table_rows(self.schema.vertex_table(), columns)?;
        let keys = distinct_keys(&rows)?;
        if keys.is_empty() {
            return Ok(());
        }
        self.expect_insert(batch_bytes(&rows))?;
        let before = match &self.load {
            Some(load) => load.before.clone(),
            None => Some(self.view()?),
        };
        let columns: Vec<usize> = (0..rows.num_columns()).collect();
        let old =
            collect(&rows.schema(), |emit| before.map_or(Ok(()), |view| view.find_vertices(&keys, &columns, emit)))?;
        let existing: Vec<Key> = Key::all_in(old.column(0)).collect();
        // What a load has put off until it ends is not in `old`.
        let is_put_off = |key: &Key| self.load.is_some() && self.write_set.vertices.contains(key);
        if let Some((_, key)) = existing.iter().enumerate().find(|(row, key)| has_values(&old, *row) || is_put_off(key))
        {
            let message = format!("graph '{}' already has a row for vertex {key}; update it instead", self.name);
            return Err(Error::new(ErrorKind::AlreadyExists, message));
        }

        let existing: HashSet<Key> = existing.into_iter().collect();
        let is_new: BooleanArray = keys.iter().map(|key| Some(!existing.contains(key))).collect();
        let changes = |row: usize| Some(if is_new.value(row) { self.load.is_none() } else { has_values(&rows, row) });
        let edit = Edit::PutVertices(copied(&filter_record_batch(&rows, &(0..keys.len()).map(changes).collect())?)?);
        self.push([edit])?;
        if self.load.is_none() || is_new.true_count() == 0 {
            return Ok(());
        }
        let mut columns = filter_record_batch(&rows, &is_new)?.columns().to_vec();
        columns.insert(0, Arc::new(UInt64Array::from_value(self.version().0, is_new.true_count())));
        let records = RecordBatch::try_new(self.schema.vertex_records(), columns)?;
        self.write_set.has_unlisted_vertices = true;
        self.guarded(|buffer| buffer.load.as_mut().map_or(Ok(()), |load| load.builder.add_vertices(&records)))
    }

    pub(super) fn put_vertices(&mut self, columns: Vec<ArrayRef>) -> Result<()> {
        let rows = table_rows(self.schema.vertex_table(), columns)?;
        distinct_keys(&rows)?;
        self.push([Edit::PutVertices(copied(&rows)?)])
    }

    pub(super) fn delete_vertices(&mut self, keys: &[Key]) -> Result<u64> {
        let view = self.view()?;
        let vertices =
            collect(&Arc::new(self.schema.vertex_table().project(&[0])?), |emit| view.find_vertices(keys, &[0], emit))?;
        let edges =
            ids_and_ends(&view, &EdgeLookup { sources: keys.to_vec(), targets: keys.to_vec(), ids: Vec::new() })?;
        let count = vertices.num_rows() as u64;
        self.push([Edit::RemoveEdges(edges), Edit::RemoveVertices(vertices)]).map(|()| count)
    }

    /// Adds the edits that have any rows, and notes what they touch. They outlive the call, so they must have memory of
    /// their own: a caller's rows may be a slice of far more, or lie in an array that another language can still change.
    fn push(&mut self, edits: impl IntoIterator<Item = Edit>) -> Result<()> {
        let edits: Vec<Edit> = edits.into_iter().filter(|edit| edit.rows().num_rows() > 0).collect();
        self.reserve(&edits)?;
        let first_own = self.starting_header().latest.mark.next_edge;
        for edit in edits {
            match &edit {
                Edit::AddEdges(_) => {}
                Edit::RemoveEdges(rows) => {
                    self.write_set.edges.extend(ids_of(rows).iter().filter(|id| **id < first_own))
                }
                Edit::PutVertices(rows) => self.write_set.vertices.extend(Key::all_in(rows.column(0))),
                Edit::RemoveVertices(rows) => {
                    self.write_set.vertices.extend(Key::all_in(rows.column(0)));
                    self.write_set.removed.extend(Key::all_in(rows.column(0)));
                }
            }
            match &mut self.load {
                Some(load) => load.afterwards.push(edit),
                None => self.operations.push(Operation::Edit(edit)),
            }
        }
        Ok(())
    }
}

fn table_rows(table: SchemaRef, columns: Vec<ArrayRef>) -> Result<RecordBatch> {
    let ours = || table.fields().iter().zip(&columns).filter(|(field, _)| !field.is_nullable());
    if let Some((field, _)) = ours().find(|(_, column)| long_keys(column).next().is_some()) {
        return Err(Error::invalid(format!("a key in column '{}' is over the limit of 64 KiB", field.name())));
    }
    match ours().find(|(_, column)| column.null_count() > 0) {
        Some((field, _)) => Err(Error::invalid(format!("column '{}' cannot be NULL", field.name()))),
        None => {
            let rows = columns.first().map_or(0, |column| column.len());
            // A writer that has run for long may not know of the newest columns.
            let added = table.fields().iter().skip(columns.len()).map(|field| new_null_array(field.data_type(), rows));
            Ok(RecordBatch::try_new(Arc::clone(&table), columns.iter().cloned().chain(added).collect())?)
        }
    }
}

fn ids_and_ends(view: &Snapshot, lookup: &EdgeLookup) -> Result<RecordBatch> {
    collect(&Arc::new(view.schema().edge_table().project(&ID_AND_ENDS)?), |emit| {
        view.find_edges(lookup, &ID_AND_ENDS, emit)
    })
}

fn has_values(vertices: &RecordBatch, row: usize) -> bool {
    vertices.columns()[1..].iter().any(|column| column.is_valid(row))
}

fn distinct_keys(vertices: &RecordBatch) -> Result<Vec<Key>> {
    let (keys, mut seen): (Vec<Key>, _) = (Key::all_in(vertices.column(0)).collect(), HashSet::new());
    match keys.iter().find(|key| !seen.insert(*key)) {
        Some(key) => {
            Err(Error::new(ErrorKind::AlreadyExists, format!("vertex {key} has more than one row; keep one of them")))
        }
        None => Ok(keys),
    }
}
