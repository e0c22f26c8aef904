//! Makes one snapshot from another: the next, by an edit, or an earlier one, by undoing.

use std::sync::Arc;

use arrow::array::{ArrayRef, AsArray, RecordBatch, UInt64Array};
use arrow::compute::interleave;
use arrow::datatypes::UInt64Type;
use hashbrown::HashMap;
use serde::{Deserialize, Serialize};

use super::Snapshot;
use super::edge_table::{EdgeLookup, ids_of};
use super::keys::MANY_KEYS;
use crate::encoding::ipc;
use crate::error::{Error, ErrorKind, Result};
use crate::overlay::{EdgeRun, HighWaterMark, Overlay, VertexRun, push_edges};
use crate::rows::collect;
use crate::types::{EDGE_COLUMNS, Key, KeyColumn, MAX_VERTICES, Side, Version, VertexId, too_many_vertices};

/// The keys of new edges are fetched into the cache this many rows ahead of their turn.
const KEYS_AHEAD: usize = 8;

/// One change to a graph, in terms of keys and ids, so that it can be made on any base.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Edit {
    /// Rows of `g.edges` whose ids are not in use. Their ends become vertices if they are not.
    AddEdges(#[serde(with = "ipc")] RecordBatch),
    /// The `edge_id`, `src` and `dst` of edges that exist.
    RemoveEdges(#[serde(with = "ipc")] RecordBatch),
    /// Rows of `g.vertices`, with distinct keys, which replace any that have those keys.
    PutVertices(#[serde(with = "ipc")] RecordBatch),
    /// The `id` of vertices that exist and have no edges.
    RemoveVertices(#[serde(with = "ipc")] RecordBatch),
}

impl Edit {
    /// The rows that the edit is about.
    pub fn rows(&self) -> &RecordBatch {
        let (Self::AddEdges(rows) | Self::RemoveEdges(rows) | Self::PutVertices(rows) | Self::RemoveVertices(rows)) =
            self;
        rows
    }
}

/// Where a version ends, which with the rows that later ones changed is enough to go back to it.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Watermark {
    /// The version.
    pub version: Version,
    /// The id that its next edge would have had.
    pub next_edge: i64,
    /// Its number of vertices.
    pub vertices: u64,
    /// Its number of edges.
    pub edges: u64,
}

impl Snapshot {
    /// The graph after an edit that is part of `version`.
    pub fn edited(&self, edit: &Edit, version: Version) -> Result<Self> {
        let mut next = self.clone();
        match edit {
            Edit::AddEdges(rows) => next.add_edges(rows, |_| version)?,
            Edit::RemoveEdges(rows) => next.remove_edges(rows)?,
            Edit::PutVertices(rows) => {
                next.put_vertices(rows.columns(), |_, created_at| created_at.unwrap_or(version))?
            }
            Edit::RemoveVertices(rows) => next.remove_vertices(rows.column(0))?,
        }
        Ok(next)
    }

    /// The graph as it was at `mark`. `edges` and `vertex_records` are the rows that it had then, of those that have
    /// been changed or removed since.
    pub fn rewound(&self, mark: Watermark, edges: &RecordBatch, vertex_records: &RecordBatch) -> Result<Self> {
        let (mut old, created_at) = (self.clone(), vertex_records.column(0).as_primitive::<UInt64Type>());
        old.put_vertices(&vertex_records.columns()[1..], |row, _| Version(created_at.value(row)))?;
        let (lookup, ends) = (EdgeLookup::of_ids(ids_of(edges, 0).iter().copied()), [0, 1, 2]);
        let schema = Arc::new(self.schema.edge_table().project(&ends)?);
        old.remove_edges(&collect(&schema, |emit| self.find_edges(&lookup, &ends, emit))?)?;
        old.add_edges(edges, |_| mark.version)?;

        let overlay = old.overlay_mut();
        for masked in &mut overlay.added {
            let (later, rows) = (masked.run.ids.partition_point(|id| *id < mark.next_edge), masked.run.ids.len());
            if later < rows {
                masked.remove(later..rows);
            }
        }
        overlay.high_water_mark = Some(HighWaterMark { version: mark.version, next_edge: mark.next_edge });
        Ok(Self { vertices: mark.vertices, edges: mark.edges, ..old })
    }

    fn overlay_mut(&mut self) -> &mut Overlay {
        let overlay = Arc::make_mut(&mut self.overlay);
        overlay.caches = Arc::default();
        overlay
    }

    /// `version` gives that of each row, which a vertex that it creates dates from.
    pub(super) fn add_edges(&mut self, rows: &RecordBatch, version: impl Fn(usize) -> Version) -> Result<()> {
        if rows.num_rows() == 0 {
            return Ok(());
        }
        self.base.expect_lookups(2 * rows.num_rows(), &self.counters)?;
        let (before, columns) = (self.clone(), [rows.column(1), rows.column(2)]);
        let (mut keys, ends) =
            (before.keys(rows.num_rows() >= MANY_KEYS)?, columns.map(|column| KeyColumn::new(column)));
        let (mut known, mut numbers, mut indices, mut created) =
            (HashMap::new(), [(); 2].map(|()| Vec::with_capacity(rows.num_rows())), Vec::new(), Vec::new());
        for (end, row) in (0..rows.num_rows()).flat_map(|row| [(0, row), (1, row)]) {
            if row + KEYS_AHEAD < rows.num_rows() {
                before.base.prefetch_key(ends[end].get(row + KEYS_AHEAD));
            }
            let key = ends[end].get(row);
            let number = match keys.place(key)? {
                Some(place) if keys.exists(place)? => keys.number(place)?,
                _ if known.contains_key(&key) => known[&key],
                place => {
                    let number = place.map_or_else(|| self.new_number(), |place| keys.number(place))?;
                    known.insert(key, number);
                    indices.push((end, row));
                    created.push(number);
                    number
                }
            };
            numbers[end].push(number);
        }
        if !created.is_empty() {
            self.vertices += created.len() as u64;
            let new_keys = interleave(&columns.map(AsRef::as_ref), &indices)?;
            self.push_vertices(indices.iter().map(|(_, row)| version(*row).0).collect(), &[new_keys], &created, true)?;
        }
        let (budget, weight) = (before.budget(), self.schema.weight.map(|column| EDGE_COLUMNS.len() + column));
        self.edges += rows.num_rows() as u64;
        push_edges(
            &mut self.overlay_mut().added,
            EdgeRun::new(rows.clone(), [&numbers[0], &numbers[1]], weight, budget)?,
            budget,
        )
    }

    fn remove_edges(&mut self, rows: &RecordBatch) -> Result<()> {
        let (ids, budget) = (ids_of(rows, 0), self.budget().clone());
        let mut is_stored = vec![true; ids.len()];
        for masked in &mut self.overlay_mut().added {
            let mut found = Vec::new();
            for (id, is_stored) in ids.iter().zip(&mut is_stored) {
                found.extend(masked.find(*id).inspect(|_| *is_stored = false));
            }
            if !found.is_empty() {
                masked.remove(found);
            }
        }
        self.edges -= ids.len() as u64;
        let stored = arrow::compute::filter_record_batch(rows, &is_stored.into())?;
        if stored.num_rows() == 0 {
            return Ok(());
        }
        let [src, dst] = [1, 2].map(|column| self.numbers_of(stored.column(column)));
        let run = EdgeRun::new(stored.project(&[0])?, [&src?, &dst?], None, &budget)?;
        push_edges(&mut self.overlay_mut().removed, run, &budget)
    }

    /// `created_at` gives the version that a row's vertex dates from, given that of the vertex that it replaces.
    fn put_vertices(
        &mut self,
        columns: &[ArrayRef],
        created_at: impl Fn(usize, Option<Version>) -> Version,
    ) -> Result<()> {
        let (before, column, count) = (self.clone(), KeyColumn::new(&columns[0]), columns[0].len());
        let (mut keys, mut numbers, mut versions) = (before.keys(count >= MANY_KEYS)?, Vec::new(), Vec::new());
        for row in 0..count {
            let place = keys.place(column.get(row))?;
            numbers.push(place.map_or_else(|| self.new_number(), |place| keys.number(place))?);
            let existing = match place {
                Some(place) if keys.exists(place)? => Some(keys.created_at(place)?),
                _ => None,
            };
            self.vertices += u64::from(existing.is_none());
            versions.push(created_at(row, existing).0);
        }
        self.push_vertices(versions, columns, &numbers, true)
    }

    fn remove_vertices(&mut self, keys: &ArrayRef) -> Result<()> {
        let numbers = self.numbers_of(keys)?;
        for side in [Side::Out, Side::In] {
            let lists = self.lists(side)?;
            if let Some(row) = numbers.iter().position(|vertex| lists.degree(*vertex) > 0) {
                let message =
                    format!("another transaction gave vertex {} an edge; retry this one", Key::in_column(keys, row));
                return Err(Error::new(ErrorKind::Conflict, message));
            }
        }
        self.vertices -= numbers.len() as u64;
        self.push_vertices(vec![0; numbers.len()], std::slice::from_ref(keys), &numbers, false)
    }

    /// `columns` are the first of `g.vertices`.
    fn push_vertices(
        &mut self,
        created_at: Vec<u64>,
        columns: &[ArrayRef],
        numbers: &[VertexId],
        exist: bool,
    ) -> Result<()> {
        if numbers.is_empty() {
            return Ok(());
        }
        let schema = self.schema.vertex_records().project(&(0..=columns.len()).collect::<Vec<_>>())?;
        let columns = [Arc::new(UInt64Array::from(created_at)) as ArrayRef].into_iter().chain(columns.iter().cloned());
        let records = RecordBatch::try_new(Arc::new(schema), columns.collect())?;
        let run = VertexRun::new(&[(&records, numbers, &vec![exist; numbers.len()])], self.budget())?;
        self.overlay_mut().vertices = Arc::new(self.overlay.vertices.with(run, self.budget())?);
        Ok(())
    }

    fn numbers_of(&self, keys: &ArrayRef) -> Result<Vec<VertexId>> {
        let numbers: Option<Vec<_>> = self.keys(keys.len() >= MANY_KEYS)?.vertices(keys)?.into_iter().collect();
        numbers.ok_or_else(|| Error::internal("an edit names a vertex that does not exist"))
    }

    fn new_number(&mut self) -> Result<VertexId> {
        if self.vertex_bound == MAX_VERTICES {
            return Err(too_many_vertices());
        }
        self.vertex_bound += 1;
        Ok(VertexId(self.vertex_bound - 1))
    }
}
