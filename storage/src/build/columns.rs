//! Writers of columns of numbers.

use super::packing::Packing;
use crate::base::{Coding, NumberColumn, SlotColumn, WINDOW_SLOTS};
use crate::error::Result;
use crate::file::{FileWriter, SectionWriter};

/// Codes are collected this many at a time.
const BUFFER_CODES: usize = 4 * WINDOW_SLOTS as usize;

/// Fills a column of known length. Positions may come out of order by up to a packing window; gaps hold zero.
pub(super) struct ColumnWriter<'a> {
    section: SectionWriter<'a>,
    coding: Coding,
    len: u64,
    /// The position of the first code in `buffer`.
    start: u64,
    buffer: Vec<u64>,
}

impl<'a> ColumnWriter<'a> {
    pub(super) fn new(file: &'a FileWriter, coding: Coding, len: u64) -> Self {
        let buffer = vec![0; BUFFER_CODES.min(len as usize)];
        Self { section: file.section(len * coding.width() as u64), coding, len, start: 0, buffer }
    }

    #[inline(always)]
    pub(super) fn put(&mut self, position: u64, code: u64) -> Result<()> {
        if position - self.start >= BUFFER_CODES as u64 {
            self.advance(BUFFER_CODES - 2 * WINDOW_SLOTS as usize)?;
        }
        self.buffer[(position - self.start) as usize] = code;
        Ok(())
    }

    pub(super) fn finish(mut self) -> Result<NumberColumn> {
        self.advance((self.len - self.start) as usize)?;
        Ok(NumberColumn { section: self.section.finish()?, coding: self.coding })
    }

    #[inline(never)]
    fn advance(&mut self, count: usize) -> Result<()> {
        fn narrow<const N: usize>(codes: &[u64]) -> Vec<u8> {
            let low = |code: &u64| std::array::from_fn::<u8, N, _>(|byte| code.to_le_bytes()[byte]);
            codes.iter().map(low).collect::<Vec<_>>().into_flattened()
        }
        let codes = &self.buffer[..count];
        self.section.append(&match self.coding.width() {
            1 => narrow::<1>(codes),
            2 => narrow::<2>(codes),
            4 => narrow::<4>(codes),
            _ => narrow::<8>(codes),
        })?;
        let kept = self.buffer.len() - count;
        self.buffer.copy_within(count.., 0);
        self.buffer[kept..].fill(0);
        self.start += count as u64;
        Ok(())
    }
}

/// Writes a whole column of vertex numbers or key codes.
pub(super) fn write_vertices(file: &FileWriter, values: &[u32]) -> Result<NumberColumn> {
    Ok(NumberColumn { section: file.write_section(bytemuck::cast_slice(values))?, coding: Coding::VERTEX })
}

/// Fills a column that has an entry for every slot of one side.
pub(super) struct SlotWriter<'a> {
    short_slots: u64,
    short: ColumnWriter<'a>,
    packed: ColumnWriter<'a>,
}

impl<'a> SlotWriter<'a> {
    pub(super) fn new(file: &'a FileWriter, coding: Coding, packing: &Packing) -> Self {
        let [short, packed] = packing.lengths.map(|len| ColumnWriter::new(file, coding, len));
        Self { short_slots: packing.short_slots, short, packed }
    }

    #[inline(always)]
    pub(super) fn put(&mut self, slot: u64, code: u64) -> Result<()> {
        match slot.checked_sub(self.short_slots) {
            Some(position) => self.packed.put(position, code),
            None => self.short.put(slot, code),
        }
    }

    pub(super) fn finish(self) -> Result<SlotColumn> {
        Ok(SlotColumn { short: self.short.finish()?, packed: self.packed.finish()? })
    }
}
