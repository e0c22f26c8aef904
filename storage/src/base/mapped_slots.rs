//! The quick way to a list in a mapped file, for blocks that an earlier read has verified.

use std::ops::Range;

use super::column::{Coding, code_in};
use crate::file::Section;
use crate::io::{BLOCK_BYTES, Mapping, Verified};
use crate::runtime::prefetch;
use crate::types::VertexId;

/// Numbers are decoded this many at a time, past the end of a list, so that short lists all take the same steps.
const DECODED_TOGETHER: usize = 4;

/// A [`SlotColumn`](super::SlotColumn) in a mapped file. Slots must be known to be verified before they are read.
#[derive(Clone, Copy)]
pub(crate) struct MappedSlots<'a> {
    verified: Verified<'a>,
    bytes: &'a [u8],
    words: &'a [VertexId],
    coding: Coding,
    short_slots: u64,
    /// Where slot 0 would be, for the short lists and for the packed ones. It may wrap around.
    origins: [u64; 2],
    sections: [Section; 2],
}

impl<'a> MappedSlots<'a> {
    /// `sections` are those of the short lists and of the packed ones.
    pub(super) fn new(mapping: &'a Mapping, sections: [Section; 2], short_slots: u64, coding: Coding) -> Self {
        let [short, packed] = sections.map(|section| section.first_block * BLOCK_BYTES as u64);
        let origins = [short, packed.wrapping_sub(short_slots * coding.width() as u64)];
        Self {
            verified: mapping.verified(),
            bytes: mapping.bytes(),
            words: bytemuck::cast_slice(mapping.bytes()),
            coding,
            short_slots,
            origins,
            sections,
        }
    }

    pub(crate) fn is_all_verified(&self) -> bool {
        self.sections.iter().all(|section| self.verified.has_all(section.blocks()))
    }

    /// Whether some slots, within one block of neighbours, are verified.
    #[inline(always)]
    pub(crate) fn is_verified(&self, slots: &Range<u64>) -> bool {
        let width = self.coding.width() as u64;
        let has = |slot: u64| self.verified.has(self.offset(slot, width) / BLOCK_BYTES as u64);
        has(slots.start) && (width <= 4 || has(slots.end - 1))
    }

    #[inline(always)]
    fn offset(&self, slot: u64, width: u64) -> u64 {
        std::hint::select_unpredictable(slot >= self.short_slots, self.origins[1], self.origins[0])
            .wrapping_add(slot * width)
    }

    #[inline(always)]
    pub(crate) fn vertices(&self, slots: &Range<u64>) -> &'a [VertexId] {
        let first = self.offset(slots.start, 4) as usize / 4;
        &self.words[first..first + (slots.end - slots.start) as usize]
    }

    #[inline(always)]
    pub(crate) fn prefetch(&self, slot: u64) {
        prefetch(self.bytes.as_ptr().wrapping_add(self.offset(slot, self.coding.width() as u64) as usize));
    }

    /// Puts the numbers at the start of `out`, which has room for a block of them.
    #[inline(always)]
    pub(crate) fn floats(&self, slots: &Range<u64>, out: &mut [f64]) {
        match self.coding {
            coding @ Coding::Offset { width: 1, .. } => self.decode::<1>(slots, out, coding),
            coding @ Coding::Offset { width: 2, .. } => self.decode::<2>(slots, out, coding),
            coding @ Coding::Offset { width: 4, .. } => self.decode::<4>(slots, out, coding),
            coding @ Coding::Offset { .. } => self.decode::<8>(slots, out, coding),
            Coding::F32 => self.decode::<4>(slots, out, Coding::F32),
            Coding::F64 => self.decode::<8>(slots, out, Coding::F64),
        }
    }

    /// A file ends with its checksums, so there are bytes after any list.
    #[inline(always)]
    fn decode<const WIDTH: usize>(&self, slots: &Range<u64>, out: &mut [f64], coding: Coding) {
        let groups = self.bytes[self.offset(slots.start, WIDTH as u64) as usize..]
            .as_chunks::<WIDTH>()
            .0
            .as_chunks::<DECODED_TOGETHER>()
            .0;
        let count = ((slots.end - slots.start) as usize).div_ceil(DECODED_TOGETHER);
        for (out, codes) in out.as_chunks_mut::<DECODED_TOGETHER>().0[..count].iter_mut().zip(&groups[..count]) {
            out.iter_mut().zip(codes).for_each(|(out, code)| *out = coding.float(code_in(code)));
        }
    }
}
