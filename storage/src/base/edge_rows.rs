//! Puts rows of `g.edges` together from the sections of a base.

use std::ops::Range;
use std::sync::Arc;

use arrow::array::{ArrayRef, Int64Array, new_null_array};
use arrow::datatypes::SchemaRef;

use super::Base;
use super::adjacency::SlotReader;
use super::dictionary::{DictionaryReader, KeySpans};
use super::list_index::ListIndex;
use super::role::RoleCoding;
use super::user_columns::{ColumnScan, UserColumnsLayout};
use crate::error::Result;
use crate::io::Counters;
use crate::rows::{BATCH_ROWS, Emit, assemble, batch_limit, split_by_bytes};
use crate::types::{EDGE_COLUMNS, Side, VertexId};

/// How many ids are put in file order at a time.
const SORTED_IDS: usize = 1 << 18;

/// Collects ranges of lists on one side, and emits their rows a batch at a time.
pub(crate) struct EdgeRows<'a> {
    base: &'a Base,
    counters: &'a Arc<Counters>,
    side: Side,
    index: &'a ListIndex,
    /// The columns wanted, as positions in `g.edges`, and their schema.
    projection: &'a [usize],
    schema: SchemaRef,
    /// Those of them that are in Parquet, by position among the user's columns, ascending.
    in_parquet: Vec<usize>,
    scan: ColumnScan,
    batch_rows: usize,
    keys: DictionaryReader<'a>,
    neighbors: SlotReader<'a>,
    ids: SlotReader<'a>,
    /// The user's columns that come back from their codes, by position among the user's columns.
    roles: Vec<(usize, RoleCoding, SlotReader<'a>)>,
    pending: Vec<(VertexId, Range<u64>)>,
    pending_rows: usize,
    /// The row of each pending entry on the out side, unless they came by vertex.
    rows: Vec<u64>,
}

/// One column of the pending rows. What may be wide is read a batch at a time.
enum PendingColumn {
    Whole(ArrayRef),
    Keys(KeySpans),
    /// Its place in `in_parquet`.
    Parquet(usize),
}

impl<'a> EdgeRows<'a> {
    /// With `bulk`, a large part of the table is about to be read.
    pub(crate) fn new(
        base: &'a Base,
        side: Side,
        (projection, schema): (&'a [usize], SchemaRef),
        bulk: bool,
        counters: &'a Arc<Counters>,
    ) -> Result<Self> {
        let (layout, columns) = (&base.layout, base.side_layout(side));
        let roles =
            [(layout.schema.weight, layout.weight, columns.weights), (layout.schema.time, layout.time, columns.times)];
        let roles = roles.into_iter().filter_map(|(position, role, column)| {
            Some((position?, role.filter(|role| role.exact)?, base.slot_reader(side, column?, None, counters)))
        });
        let wants_keys = projection.iter().any(|column| matches!(column, 1 | 2));
        let parquet = layout.edge_columns.as_ref();
        Ok(Self {
            base,
            counters,
            side,
            index: &base.adjacency(side, counters)?.index,
            projection,
            schema,
            in_parquet: parquet.map_or_else(Vec::new, |parquet| parquet.among(projection, EDGE_COLUMNS.len())),
            scan: ColumnScan::default(),
            batch_rows: parquet.map_or(BATCH_ROWS, UserColumnsLayout::batch_rows),
            keys: base.dictionary(bulk && wants_keys, counters)?,
            neighbors: base.neighbors(side, counters)?,
            ids: base.edge_ids(side, counters),
            roles: roles.collect(),
            pending: Vec::new(),
            pending_rows: 0,
            rows: Vec::new(),
        })
    }

    /// Adds the whole list of a vertex.
    pub(crate) fn add_list(&mut self, vertex: VertexId, emit: Emit<'_>) -> Result<()> {
        let slots = self.index.slots(vertex);
        self.expect(slots.clone());
        self.add_slots(vertex, slots, None, emit)
    }

    /// Adds consecutive rows of the out side.
    pub(crate) fn add_rows(&mut self, mut rows: Range<u64>, emit: Emit<'_>) -> Result<()> {
        if rows.is_empty() {
            return Ok(());
        }
        let (mut vertex, mut start) = self.index.locate(rows.start);
        if rows.end - rows.start > self.batch_rows as u64 {
            self.expect(self.index.packed_span(vertex.0..self.index.locate(rows.end - 1).0.0 + 1));
        }
        while !rows.is_empty() {
            let end = self.index.slots(vertex).end.min(start + (rows.end - rows.start));
            self.add_slots(vertex, start..end, Some(rows.start), emit)?;
            rows.start += end - start;
            vertex.0 += 1;
            start = self.index.slots(vertex).start;
        }
        Ok(())
    }

    /// Adds the edges whose ids are in ranges that do not overlap. Each batch of them is read in file order.
    pub(crate) fn add_ids(&mut self, ids: &[Range<u64>], emit: Emit<'_>) -> Result<()> {
        let place = |id| self.base.locator_place(id, self.counters);
        let places = ids.iter().map(|ids| Ok(place(ids.start)?..place(ids.end)?)).collect::<Result<Vec<_>>>()?;
        let (mut places, mut locator) = (
            places.into_iter().flatten().peekable(),
            self.base.column(self.base.layout.locator.rows, None, self.counters),
        );
        while places.peek().is_some() {
            let mut rows = locator.gather(places.by_ref().take(SORTED_IDS).collect::<Vec<_>>().into_iter())?;
            rows.sort_unstable();
            for run in rows.chunk_by(|a, b| a + 1 == *b) {
                self.add_rows(run[0] as u64..run[0] as u64 + run.len() as u64, emit)?;
            }
        }
        Ok(())
    }

    fn expect(&mut self, slots: Range<u64>) {
        let roles = self.roles.iter_mut().map(|(.., reader)| reader);
        roles.chain([&mut self.neighbors, &mut self.ids]).for_each(|reader| reader.expect(slots.clone()));
    }

    /// Adds a part of a list. `first_row` is its row on the out side, if that is known for all that is added.
    pub(crate) fn add_slots(
        &mut self,
        vertex: VertexId,
        slots: Range<u64>,
        first_row: Option<u64>,
        emit: Emit<'_>,
    ) -> Result<()> {
        let mut start = slots.start;
        while start < slots.end {
            let end = slots.end.min(start + (self.batch_rows - self.pending_rows) as u64);
            self.pending.push((vertex, start..end));
            self.pending_rows += (end - start) as usize;
            if let Some(row) = first_row {
                self.rows.extend(row + (start - slots.start)..row + (end - slots.start));
            }
            if self.pending_rows == self.batch_rows {
                self.flush(emit)?;
            }
            start = end;
        }
        Ok(())
    }

    /// Emits the rows that are still pending.
    pub(crate) fn flush(&mut self, emit: Emit<'_>) -> Result<()> {
        if self.pending_rows == 0 {
            return Ok(());
        }
        let pending_columns =
            (0..self.projection.len()).map(|nth| self.pending_column(nth)).collect::<Result<Vec<_>>>()?;
        let parquet = if self.in_parquet.is_empty() { None } else { self.base.edge_columns(self.counters)? };
        let mut widths = vec![0; self.pending_rows];
        for pending in &pending_columns {
            if let PendingColumn::Keys(spans) = pending {
                spans.add_widths(&mut widths);
            }
        }
        if let Some(parquet) = parquet {
            if self.rows.is_empty() {
                self.rows = self.base.rows_at(self.side, &self.pending, self.counters)?;
            }
            parquet.widths.add(&self.rows, &mut widths);
        }
        for part in split_by_bytes(widths, batch_limit(pending_columns.len())) {
            let stored = parquet
                .map(|parquet| parquet.take(&self.rows[part.clone()], &self.in_parquet, &mut self.scan, self.counters));
            let stored = stored.transpose()?.unwrap_or_default();
            let column = |pending: &PendingColumn| match pending {
                PendingColumn::Whole(values) => Ok(values.slice(part.start, part.len())),
                PendingColumn::Keys(spans) => self.keys.read(spans, part.clone()),
                PendingColumn::Parquet(place) => Ok(Arc::clone(&stored[*place])),
            };
            let columns = pending_columns.iter().map(column).collect::<Result<_>>()?;
            self.counters.add_traversal(0, part.len() as u64);
            emit(assemble(&self.schema, columns, part.len())?)?;
        }
        self.pending.clear();
        self.rows.clear();
        self.pending_rows = 0;
        Ok(())
    }

    fn pending_column(&mut self, nth: usize) -> Result<PendingColumn> {
        let data_type = self.schema.field(nth).data_type();
        Ok(match (self.projection[nth], self.side) {
            (0, _) => PendingColumn::Whole(Arc::new(Int64Array::from(self.edge_ids()?))),
            (1, Side::Out) | (2, Side::In) => {
                let owners = self.pending.iter().flat_map(|(vertex, slots)| slots.clone().map(|_| *vertex));
                PendingColumn::Keys(self.keys.spans_of(&owners.collect::<Vec<_>>())?)
            }
            (1 | 2, _) => {
                let neighbors = read(&mut self.neighbors, &self.pending, |code| VertexId(code as u32))?;
                PendingColumn::Keys(self.keys.spans_of(&neighbors)?)
            }
            (column, _) => {
                let position = column - EDGE_COLUMNS.len();
                let role = self.roles.iter_mut().find(|(held, ..)| *held == position);
                match (role, self.in_parquet.binary_search(&position)) {
                    (Some((_, role, reader)), _) => {
                        PendingColumn::Whole(role.decode(&read(reader, &self.pending, |code| code)?, data_type)?)
                    }
                    (None, Ok(place)) => PendingColumn::Parquet(place),
                    // It was added after the base was built.
                    (None, Err(_)) => PendingColumn::Whole(new_null_array(data_type, self.pending_rows)),
                }
            }
        })
    }

    fn edge_ids(&mut self) -> Result<Vec<i64>> {
        let coding = self.ids.coding();
        read(&mut self.ids, &self.pending, |code| coding.integer(code))
    }
}

fn read<T>(
    reader: &mut SlotReader<'_>,
    lists: &[(VertexId, Range<u64>)],
    convert: impl Fn(u64) -> T,
) -> Result<Vec<T>> {
    let mut values = Vec::new();
    lists.iter().try_for_each(|(_, slots)| reader.read(slots.clone(), &mut values, &convert))?;
    Ok(values)
}

impl Base {
    /// The row on the out side of each entry in some parts of one side's lists.
    pub(crate) fn rows_at(
        &self,
        side: Side,
        lists: &[(VertexId, Range<u64>)],
        counters: &Counters,
    ) -> Result<Vec<u64>> {
        if side == Side::Out {
            let index = &self.adjacency(side, counters)?.index;
            let rows = |(vertex, slots): &(VertexId, Range<u64>)| {
                let first = index.first_row(*vertex) + slots.start - index.slots(*vertex).start;
                first..first + (slots.end - slots.start)
            };
            return Ok(lists.iter().flat_map(rows).collect());
        }
        let mut ids = self.edge_ids(side, counters);
        let coding = ids.coding();
        let ids = read(&mut ids, lists, |code| coding.integer(code) as u64)?;
        let places = ids.into_iter().map(|id| self.locator_place(id, counters)).collect::<Result<Vec<_>>>()?;
        Ok(bytemuck::cast_vec(self.column(self.layout.locator.rows, None, counters).gather(places.into_iter())?))
    }
}
