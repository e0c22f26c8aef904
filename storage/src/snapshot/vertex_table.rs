//! A snapshot's vertices: as `g.vertices`, as records, and in the order of their keys.

use std::ops::Range;
use std::sync::Arc;

use arrow::array::{ArrayRef, BooleanArray, MutableArrayData, UInt64Array, make_array, new_null_array};
use arrow::compute::filter;
use arrow::datatypes::SchemaRef;

use super::keys::{KeyLocation, Keys, MANY_KEYS};
use super::{Partition, Snapshot};
use crate::base::{ColumnScan, UserColumnsLayout, partition_point};
use crate::error::Result;
use crate::overlay::VertexRun;
use crate::rows::{BATCH_BYTES, BATCH_ROWS, Emit, assemble, batch_limit, ranges_of, split_by_bytes, take_projected};
use crate::types::{Key, KeyColumn, VertexId};

/// The columns of a record that come before the user's.
const OURS: usize = 2;

/// The positions in a record of some columns of `g.vertices`.
pub(super) fn in_records(projection: &[usize]) -> Vec<usize> {
    projection.iter().map(|column| column + 1).collect()
}

impl Snapshot {
    /// Emits one partition of `g.vertices`, with the columns at the positions in `projection`.
    pub fn scan_vertices(&self, partition: Partition, projection: &[usize], emit: Emit<'_>) -> Result<()> {
        self.scan_vertex_records(partition, &in_records(projection), emit)
    }

    /// Emits the rows of `g.vertices` that have these keys, each once.
    pub fn find_vertices(&self, keys: &[Key], projection: &[usize], emit: Emit<'_>) -> Result<()> {
        self.find_vertex_records(keys, &in_records(projection), emit)
    }

    /// Like [`scan_vertices`](Self::scan_vertices), for [records](crate::GraphSchema::vertex_records).
    pub(crate) fn scan_vertex_records(&self, partition: Partition, projection: &[usize], emit: Emit<'_>) -> Result<()> {
        let (schema, recent) = (Arc::new(self.schema.vertex_records().project(projection)?), self.recent_vertices()?);
        let (mut keys, mut scan) = (self.keys(false)?, ColumnScan::default());
        for key_codes in ranges_of(partition.share(self.base.layout.vertices.into()), self.vertex_batch_rows()) {
            let current = self.still_current(&mut keys, key_codes.clone(), recent)?;
            let key_codes: Vec<u64> = key_codes
                .enumerate()
                .filter(|(nth, _)| current.as_ref().is_none_or(|current| current[*nth]))
                .map(|(_, key_code)| key_code)
                .collect();
            self.stored_records((&mut keys, &mut scan), &key_codes, (projection, &schema), emit)?;
        }
        let Some(run) = recent else { return Ok(()) };
        let rows =
            partition.share(run.ids.len() as u64).filter(|row| run.exists(*row as usize, self.visible_version()));
        take_projected(&run.records, (projection, &schema), rows.map(|row| row as u32), emit)
    }

    /// Like [`find_vertices`](Self::find_vertices), for [records](crate::GraphSchema::vertex_records).
    pub fn find_vertex_records(&self, keys: &[Key], projection: &[usize], emit: Emit<'_>) -> Result<()> {
        let (schema, mut reader) =
            (Arc::new(self.schema.vertex_records().project(projection)?), self.keys(keys.len() >= MANY_KEYS)?);
        let (mut key_codes, mut recent, mut scan) = (Vec::new(), Vec::new(), ColumnScan::default());
        for key in keys {
            match reader.place(key.clone().cast(self.schema.key_type)?.as_ref())? {
                Some(place) if !reader.exists(place)? => {}
                Some(KeyLocation::Base { key_code, .. }) => key_codes.push(key_code),
                Some(KeyLocation::Overlay { run, row }) => recent.push((run, row)),
                None => {}
            }
        }
        key_codes.sort_unstable();
        key_codes.dedup();
        key_codes.chunks(self.vertex_batch_rows()).try_for_each(|key_codes| {
            self.stored_records((&mut reader, &mut scan), key_codes, (projection, &schema), emit)
        })?;
        recent.sort_unstable();
        recent.dedup();
        recent.chunk_by(|a, b| a.0 == b.0).try_for_each(|places| {
            let run = &self.overlay.vertices.runs[places[0].0];
            take_projected(&run.records, (projection, &schema), places.iter().map(|(_, row)| *row as u32), emit)
        })
    }

    /// Passes every vertex and its key to `visit` in the order of the keys, a batch at a time.
    pub(super) fn all_in_key_order(&self, mut visit: impl FnMut(&[VertexId], ArrayRef) -> Result<()>) -> Result<()> {
        let (mut reader, count) = (self.keys(false)?, u64::from(self.base.layout.vertices));
        let merged = self.overlay.vertices.merged(self.budget())?;
        let recent = merged.map(|(run, _)| run.as_ref());
        let order = merged.into_iter().flat_map(|(run, order)| order.iter().map(move |row| (run, *row as usize)));
        let mut waiting = order.filter(|(run, row)| run.exists(*row, self.visible_version())).peekable();
        reader.dictionary.expect(0..count);
        // The last, empty, range of the base lets out the keys that are above all of its own.
        let mut next = Some(0);
        while let Some(key_codes) = next.map(|start| reader.dictionary.batch_from(start)).transpose()? {
            next = (!key_codes.is_empty()).then_some(key_codes.end);
            let (mut vertices, mut keys) =
                (reader.dictionary.vertices(key_codes.clone())?, reader.dictionary.keys_in(key_codes.clone())?);
            if let Some(current) = self.still_current(&mut reader, key_codes.clone(), recent)? {
                vertices = vertices
                    .into_iter()
                    .zip(&current)
                    .filter(|(_, current)| **current)
                    .map(|(vertex, _)| vertex)
                    .collect();
                keys = filter(&keys, &BooleanArray::from(current))?;
            }
            if let Some(run) = recent {
                let (stored, fresh) = (KeyColumn::new(&keys), KeyColumn::new(run.key_column()));
                let is_due = |row: usize| {
                    key_codes.is_empty() || (!vertices.is_empty() && fresh.get(row) < stored.get(vertices.len() - 1))
                };
                let mut rows =
                    std::iter::from_fn(|| waiting.next_if(|(_, row)| is_due(*row)).map(|(_, row)| row)).peekable();
                let (sources, mut done) = ([keys.to_data(), run.key_column().to_data()], 0);
                while rows.peek().is_some() || done < vertices.len() {
                    let (mut numbers, mut merged) = (
                        Vec::with_capacity(BATCH_ROWS),
                        MutableArrayData::new(sources.iter().collect(), false, BATCH_ROWS),
                    );
                    let mut bytes = 0;
                    while numbers.len() < BATCH_ROWS
                        && bytes < BATCH_BYTES
                        && (rows.peek().is_some() || done < vertices.len())
                    {
                        let row = rows.next();
                        bytes += row.map_or(0, |row| fresh.get(row).text_bytes());
                        let is_before = |nth: u64| Ok(row.is_none_or(|row| stored.get(nth as usize) < fresh.get(row)));
                        let end = partition_point(done as u64..vertices.len() as u64, is_before)? as usize;
                        merged.try_extend(0, done, end)?;
                        row.map_or(Ok(()), |row| merged.try_extend(1, row, row + 1))?;
                        numbers.extend(vertices[done..end].iter().copied().chain(row.map(|row| run.ids[row])));
                        done = end;
                    }
                    visit(&numbers, make_array(merged.freeze()))?;
                }
            } else if !vertices.is_empty() {
                visit(&vertices, keys)?;
            }
        }
        Ok(())
    }

    /// How many of the base's records of the mean size make a batch.
    pub(super) fn vertex_batch_rows(&self) -> usize {
        self.base.layout.vertex_columns.as_ref().map_or(BATCH_ROWS, UserColumnsLayout::batch_rows)
    }

    fn recent_vertices(&self) -> Result<Option<&VertexRun>> {
        Ok(self.overlay.vertices.merged(self.budget())?.map(|(run, _)| run.as_ref()))
    }

    /// Which of the base's `key_codes` are vertices of this version that `recent` does not speak of. `None` if all are.
    fn still_current(
        &self,
        keys: &mut Keys<'_>,
        key_codes: Range<u64>,
        recent: Option<&VertexRun>,
    ) -> Result<Option<Vec<bool>>> {
        let changed =
            recent.map_or(&[][..], |run| &run.ids[..run.ids.partition_point(|id| id.0 < self.base.layout.vertices)]);
        if changed.is_empty() && self.overlay.high_water_mark.is_none() {
            return Ok(None);
        }
        let mut current: Vec<bool> =
            keys.dictionary.vertices(key_codes.clone())?.iter().map(|id| changed.binary_search(id).is_err()).collect();
        if let Some(version) = self.visible_version() {
            let created_at = keys.dictionary.created_at(&key_codes.collect::<Vec<_>>())?;
            current.iter_mut().zip(created_at).for_each(|(current, created_at)| *current &= created_at <= version.0);
        }
        Ok(Some(current))
    }

    /// Emits the base's records of some key codes, in that order.
    pub(super) fn stored_records(
        &self,
        (keys, scan): (&mut Keys<'_>, &mut ColumnScan),
        key_codes: &[u64],
        (projection, schema): (&[usize], &SchemaRef),
        emit: Emit<'_>,
    ) -> Result<()> {
        let layout = self.base.layout.vertex_columns.as_ref();
        let wanted = layout.map_or_else(Vec::new, |layout| layout.among(projection, OURS));
        let parquet = if wanted.is_empty() { None } else { self.base.vertex_columns(&self.counters)? };
        let spans = keys.dictionary.spans_at(if projection.contains(&1) { key_codes } else { &[] })?;
        let mut widths = vec![0; key_codes.len()];
        spans.add_widths(&mut widths);
        parquet.into_iter().for_each(|parquet| parquet.widths.add(key_codes, &mut widths));
        for part in split_by_bytes(widths, batch_limit(projection.len())) {
            let key_codes = &key_codes[part.clone()];
            let stored = parquet.map(|parquet| parquet.take(key_codes, &wanted, scan, &self.counters));
            let stored = stored.transpose()?.unwrap_or_default();
            let column = |(position, field): (&usize, &Arc<arrow::datatypes::Field>)| -> Result<ArrayRef> {
                Ok(match position {
                    0 => Arc::new(UInt64Array::from(keys.dictionary.created_at(key_codes)?)),
                    1 => keys.dictionary.read(&spans, part.clone())?,
                    _ => match wanted.binary_search(&(position - OURS)) {
                        Ok(place) => Arc::clone(&stored[place]),
                        Err(_) => new_null_array(field.data_type(), key_codes.len()),
                    },
                })
            };
            let columns = projection.iter().zip(schema.fields()).map(column).collect::<Result<_>>()?;
            emit(assemble(schema, columns, key_codes.len())?)?;
        }
        Ok(())
    }
}
