//! Places lists in blocks by last fit (ACGraph, section 5.1), which needs only their lengths.
//!
//! A list goes into the latest of the last few blocks that has room for it, or else into new ones. So a list that
//! fits a block never straddles two, neighbours in the numbering stay close, and little space is lost.

use crate::base::{BLOCK_SLOTS, GROUP_VERTICES, LENGTH_BITS, ListIndex, OUTLIER, SHORT_LIST, WINDOW_BLOCKS};
use crate::rows::ranges_of;

pub(super) struct Packing {
    pub(super) index: ListIndex,
    /// The first slot of the packed lists, which starts a block.
    pub(super) short_slots: u64,
    /// The slots in use, or left as gaps, among the short lists and among the packed ones.
    pub(super) lengths: [u64; 2],
}

/// Blocks that are being filled.
#[derive(Default)]
struct ListRegion {
    used: Vec<u16>,
    owners: Vec<[u32; 2]>,
}

impl ListRegion {
    /// No later list starts below this slot.
    fn base(&self) -> u64 {
        self.used.len().saturating_sub(WINDOW_BLOCKS) as u64 * BLOCK_SLOTS
    }

    fn len(&self) -> u64 {
        self.used.last().map_or(0, |used| (self.used.len() as u64 - 1) * BLOCK_SLOTS + u64::from(*used))
    }

    /// The first slot of a new list.
    fn place(&mut self, vertex: u32, length: u64) -> u64 {
        let mut open = (0..self.used.len()).rev().take(WINDOW_BLOCKS);
        if let Some(block) = open.find(|block| u64::from(self.used[*block]) + length <= BLOCK_SLOTS) {
            let start = block as u64 * BLOCK_SLOTS + u64::from(self.used[block]);
            self.used[block] += length as u16;
            self.owners[block][1] = vertex;
            return start;
        }
        // A list that must straddle blocks starts where the last one ends.
        let start = if length > BLOCK_SLOTS { self.len() } else { self.used.len() as u64 * BLOCK_SLOTS };
        let room = self.used.len() as u64 * BLOCK_SLOTS - start;
        if let Some((used, owners)) = self.used.last_mut().zip(self.owners.last_mut()).filter(|_| room > 0) {
            (*used, owners[1]) = (BLOCK_SLOTS as u16, vertex);
        }
        for part in ranges_of(room..length, BLOCK_SLOTS as usize) {
            self.used.push((part.end - part.start) as u16);
            self.owners.push([vertex; 2]);
        }
        start
    }
}

/// Places lists of these lengths. Each length becomes its list's entry in the index.
pub(super) fn pack(mut entries: Vec<u32>) -> Packing {
    let [mut short, mut packed] = [ListRegion::default(), ListRegion::default()];
    let (mut groups, mut outliers, mut row) = (Vec::new(), Vec::new(), 0);
    for (group, first) in entries.chunks_mut(GROUP_VERTICES).zip((0..).step_by(GROUP_VERTICES)) {
        let bases = [short.base(), packed.base()];
        groups.push([bases[0], bases[1], row]);
        for (entry, vertex) in group.iter_mut().zip(first..).filter(|(length, _)| **length > 0) {
            let (length, is_packed) = (u64::from(*entry), *entry > SHORT_LIST);
            let start = if is_packed { &mut packed } else { &mut short }.place(vertex, length);
            let distance = start - bases[usize::from(is_packed)];
            if length <= BLOCK_SLOTS && distance < 1 << (u32::BITS - LENGTH_BITS) {
                *entry |= (distance as u32) << LENGTH_BITS;
            } else {
                *entry = OUTLIER;
                outliers.push([vertex.into(), start, length]);
            }
            row += length;
        }
    }
    groups.push([short.base(), packed.base(), row]);

    // Only now is it known where the short lists end, and so where the packed ones start.
    let short_slots = short.used.len() as u64 * BLOCK_SLOTS;
    groups.iter_mut().chain(&mut outliers).for_each(|[_, packed_slot, _]| *packed_slot += short_slots);
    let lengths = [short.len(), packed.len()];
    let index = ListIndex {
        entries: entries.into(),
        groups: groups.into_flattened().into(),
        outliers: outliers.into_flattened().into(),
        owners: [short.owners, packed.owners].concat().into_flattened().into(),
    };
    Packing { index, short_slots, lengths }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{BlockId, VertexId};

    #[test]
    fn lists_never_overlap_or_straddle_and_waste_little() {
        let mut random = fastrand::Rng::with_seed(1);
        let mut lengths: Vec<u32> = (0..20_000).map(|_| random.u32(..3000) >> random.u32(..12)).collect();
        // This pushes the rest of its group out of reach of the base.
        lengths[130] = 3 << 20;
        let Packing { index, short_slots, lengths: sizes } = pack(lengths.clone());

        let (mut lists, mut row) = (Vec::new(), 0);
        for (vertex, length) in (0..).map(VertexId).zip(&lengths).filter(|(_, length)| **length > 0) {
            let slots = index.slots(vertex);
            let blocks = slots.start / BLOCK_SLOTS..slots.end.div_ceil(BLOCK_SLOTS);
            assert_eq!(slots.end - slots.start, u64::from(*length));
            assert!(blocks.end - blocks.start == 1 || u64::from(*length) > BLOCK_SLOTS);
            assert_eq!(slots.start < short_slots, *length <= 2);
            assert!(blocks.into_iter().all(|block| index.owners(BlockId(block as u32)).contains(&vertex.0)));
            row += u64::from(*length);
            assert_eq!(index.locate(row - 1), (vertex, slots.end - 1));
            lists.push(slots);
        }
        lists.sort_by_key(|slots| slots.start);
        assert!(lists.windows(2).all(|pair| pair[0].end <= pair[1].start));
        assert!((sizes[0] + sizes[1]) as f64 <= 1.1 * row as f64);
    }
}
