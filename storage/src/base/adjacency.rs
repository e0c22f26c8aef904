//! One side of a base: its index, and the columns that have an entry for every slot.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::Base;
use super::column::{Coding, ColumnReader, NumberColumn};
use super::list_index::ListIndex;
use super::mapped_slots::MappedSlots;
use crate::error::Result;
use crate::file::{LoadedSection, Pins, Section};
use crate::io::Counters;
use crate::types::Side;

#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct SideLayout {
    /// The entries, groups, outliers and owners of a [`ListIndex`].
    pub(crate) index: [Section; 4],
    /// The first slot of the packed lists.
    pub(crate) short_slots: u64,
    pub(crate) neighbors: SlotColumn,
    pub(crate) edge_ids: SlotColumn,
    pub(crate) weights: Option<SlotColumn>,
    pub(crate) times: Option<SlotColumn>,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct SlotColumn {
    pub(crate) short: NumberColumn,
    pub(crate) packed: NumberColumn,
}

/// What a side keeps in memory.
pub(crate) struct Adjacency {
    pub(crate) index: ListIndex,
    /// `None` if the file is mapped.
    short_neighbors: Option<LoadedSection>,
    _index_memory: [LoadedSection; 4],
}

impl Base {
    pub(crate) fn adjacency(&self, side: Side, counters: &Counters) -> Result<&Adjacency> {
        self.sides[side as usize].get_or_try_init(|| {
            let layout = self.side_layout(side);
            let load = |section| self.file.load(section, "the index of a graph", counters);
            let [entries, groups, outliers, owners] = layout.index;
            let parts = [load(entries)?, load(groups)?, load(outliers)?, load(owners)?];
            let [entries, groups, outliers, owners] = &parts;
            Ok(Adjacency {
                index: ListIndex {
                    entries: entries.array(),
                    groups: groups.array(),
                    outliers: outliers.array(),
                    owners: owners.array(),
                },
                short_neighbors: self
                    .file
                    .mode()
                    .is_paged()
                    .then(|| load(layout.neighbors.short.section))
                    .transpose()?,
                _index_memory: parts,
            })
        })
    }

    pub(crate) fn neighbors<'a>(&'a self, side: Side, counters: &'a Counters) -> Result<SlotReader<'a>> {
        let short = self.adjacency(side, counters)?.short_neighbors.as_ref();
        Ok(self.slot_reader(side, self.side_layout(side).neighbors, short, counters))
    }

    /// The weights for a traversal, with those of the short lists in memory.
    pub(crate) fn weights<'a>(&'a self, side: Side, counters: &'a Counters) -> Result<Option<SlotReader<'a>>> {
        let Some(column) = self.side_layout(side).weights else { return Ok(None) };
        let load = || self.file.load(column.short.section, "the index of a graph", counters);
        let short = self.file.mode().is_paged().then(|| self.short_weights[side as usize].get_or_try_init(load));
        Ok(Some(self.slot_reader(side, column, short.transpose()?, counters)))
    }

    pub(crate) fn edge_ids<'a>(&'a self, side: Side, counters: &'a Counters) -> SlotReader<'a> {
        self.slot_reader(side, self.side_layout(side).edge_ids, None, counters)
    }

    pub(crate) fn slot_reader<'a>(
        &'a self,
        side: Side,
        column: SlotColumn,
        short: Option<&'a LoadedSection>,
        counters: &'a Counters,
    ) -> SlotReader<'a> {
        SlotReader {
            short_slots: self.side_layout(side).short_slots,
            regions: [self.column(column.short, short, counters), self.column(column.packed, None, counters)],
        }
    }
}

/// Reads a [`SlotColumn`]. A range of slots is all short or all packed.
pub(crate) struct SlotReader<'a> {
    short_slots: u64,
    regions: [ColumnReader<'a>; 2],
}

impl<'a> SlotReader<'a> {
    /// The column that holds `slots`, and their positions in it.
    #[inline]
    pub(crate) fn region(&mut self, slots: Range<u64>) -> (&mut ColumnReader<'a>, Range<u64>) {
        let packed = slots.start >= self.short_slots;
        let first = if packed { self.short_slots } else { 0 };
        (&mut self.regions[usize::from(packed)], slots.start - first..slots.end - first)
    }

    /// Appends `convert` of the code in each slot.
    #[inline]
    pub(crate) fn read<T>(&mut self, slots: Range<u64>, out: &mut Vec<T>, convert: impl Fn(u64) -> T) -> Result<()> {
        let (column, positions) = self.region(slots);
        column.read(positions, out, convert)
    }

    pub(crate) fn mapped(&self) -> Option<MappedSlots<'a>> {
        let ((mapping, short), (_, packed)) = (self.regions[0].bytes.mapped()?, self.regions[1].bytes.mapped()?);
        Some(MappedSlots::new(mapping, [short, packed], self.short_slots, self.coding()))
    }

    pub(crate) fn coding(&self) -> Coding {
        self.regions[0].coding
    }

    /// Announces that `slots` will be read roughly in order.
    pub(crate) fn expect(&mut self, slots: Range<u64>) {
        let (column, positions) = self.region(slots);
        column.expect(positions);
    }

    /// Starts reading `ranges`, which ascend.
    pub(crate) fn prefetch(&mut self, ranges: impl Iterator<Item = Range<u64>> + Clone) -> Result<()> {
        let (short_slots, width) = (self.short_slots, self.coding().width() as u64);
        for (column, packed) in self.regions.iter_mut().zip([false, true]) {
            let first = if packed { short_slots } else { 0 };
            let here = ranges.clone().filter(|slots| (slots.start >= short_slots) == packed);
            column.bytes.prefetch(here.map(|slots| (slots.start - first) * width..(slots.end - first) * width))?;
        }
        Ok(())
    }

    /// Pins prefetched `slots` if they have arrived, or with `wait` when they do.
    pub(crate) fn pin(&mut self, slots: Range<u64>, wait: bool, pins: &mut Pins) -> Result<bool> {
        let (column, positions) = self.region(slots);
        column.bytes.pin(column.byte_range(positions), wait, pins)
    }
}
