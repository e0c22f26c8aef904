//! An external sort of small records: sorted runs that fit in memory, then one merge.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::collections::binary_heap::PeekMut;
use std::ops::Range;

use rayon::prelude::*;

use super::{Scratch, Spill, buffer_share};
use crate::encoding::bits_for;
use crate::error::Result;

const MAX_WORDS: usize = 5;
/// Fewer records than this are sorted by comparing them.
const RADIX_RECORDS: usize = if cfg!(test) { 100 } else { 2048 };

/// Where a field lies in a record.
#[derive(Clone, Copy)]
struct BitField {
    word: usize,
    shift: u32,
    mask: u64,
}

/// Sorts records of `FIELDS` unsigned numbers by the first, then the second, and so on.
///
/// Each field takes only the bits that it needs, from the top of a word down, so that records compare as words do.
pub(crate) struct Sorter<const FIELDS: usize> {
    places: [BitField; FIELDS],
    words: usize,
    buffer: Vec<u64>,
    capacity: usize,
    scratch: Scratch,
    spill: Option<Spill>,
    /// Each run's words in the spill.
    runs: Vec<Range<u64>>,
}

impl<const FIELDS: usize> Sorter<FIELDS> {
    /// A sorter of `count` records whose fields have these many `bits`, in at most `memory` bytes.
    pub(crate) fn new(bits: [u32; FIELDS], count: u64, memory: usize, scratch: &Scratch) -> Self {
        let (mut word, mut free) = (0, u64::BITS);
        let places = bits.map(|bits| {
            if bits > free {
                (word, free) = (word + 1, u64::BITS);
            }
            free -= bits;
            BitField { word, shift: free % u64::BITS, mask: u64::MAX.checked_shr(u64::BITS - bits).unwrap_or(0) }
        });
        let words = word + 1;
        let capacity = (memory / 8 / words).min(count as usize).max(1) * words;
        let buffer = Vec::with_capacity(capacity);
        Self { places, words, buffer, capacity, scratch: scratch.clone(), spill: None, runs: Vec::new() }
    }

    #[inline(always)]
    pub(crate) fn push(&mut self, fields: [u64; FIELDS]) -> Result<()> {
        if self.buffer.len() == self.capacity {
            self.write_run()?;
        }
        match self.words {
            1 => self.append::<1>(fields),
            2 => self.append::<2>(fields),
            3 => self.append::<3>(fields),
            4 => self.append::<4>(fields),
            _ => self.append::<MAX_WORDS>(fields),
        }
        Ok(())
    }

    #[inline(always)]
    fn append<const WORDS: usize>(&mut self, fields: [u64; FIELDS]) {
        let word = |word: usize| {
            let own = fields
                .iter()
                .zip(&self.places)
                .map(|(field, place)| if place.word == word { field << place.shift } else { 0 });
            own.fold(0, |bits, field| bits | field)
        };
        let record: [u64; WORDS] = std::array::from_fn(word);
        self.buffer.extend_from_slice(&record);
    }

    /// Passes every record to `visit`, in order.
    pub(crate) fn drain(mut self, mut visit: impl FnMut([u64; FIELDS]) -> Result<()>) -> Result<()> {
        let places = self.places;
        let mut unpack = |record: &[u64]| visit(places.map(|place| record[place.word] >> place.shift & place.mask));
        if self.spill.is_none() {
            self.sort();
            return self.buffer.chunks_exact(self.words).try_for_each(unpack);
        }
        let spill = self.write_run()?;
        self.buffer = Vec::new();
        let buffer = buffer_share(self.capacity * 8, self.runs.len());
        match self.words {
            1 => merge::<1>(&spill, self.runs, buffer, &mut unpack),
            2 => merge::<2>(&spill, self.runs, buffer, &mut unpack),
            3 => merge::<3>(&spill, self.runs, buffer, &mut unpack),
            4 => merge::<4>(&spill, self.runs, buffer, &mut unpack),
            _ => merge::<MAX_WORDS>(&spill, self.runs, buffer, &mut unpack),
        }
    }

    fn sort(&mut self) {
        let wide = |[high, low]: &[u64; 2]| u128::from(*high) << 64 | u128::from(*low);
        match self.words {
            1 => sort::<1, _>(&mut self.buffer, |[word]| *word),
            2 => sort(&mut self.buffer, wide),
            3 => sort::<3, _>(&mut self.buffer, |record| *record),
            4 => sort::<4, _>(&mut self.buffer, |record| *record),
            _ => sort::<MAX_WORDS, _>(&mut self.buffer, |record| *record),
        }
    }

    #[inline(never)]
    fn write_run(&mut self) -> Result<Spill> {
        self.sort();
        let mut spill = self.spill.take().map_or_else(|| self.scratch.file(), Ok)?;
        let start = spill.len() / 8;
        spill.append(&self.buffer)?;
        self.runs.push(start..spill.len() / 8);
        self.buffer.clear();
        Ok(self.spill.insert(spill).clone())
    }
}

/// Splits the records by the top bits in which their first words differ, and then sorts the parts side by side.
fn sort<const WORDS: usize, K: Ord>(words: &mut [u64], key: impl Fn(&[u64; WORDS]) -> K + Sync + Copy) {
    const PARTS: usize = 256;
    let records = words.as_chunks_mut::<WORDS>().0;
    let differing = if records.len() < RADIX_RECORDS {
        0
    } else {
        records.iter().fold(0, |bits, record| bits | (record[0] ^ records[0][0]))
    };
    if differing == 0 {
        return records.sort_unstable_by_key(key);
    }
    let shift = bits_for(differing).saturating_sub(PARTS.ilog2());
    let (part_of, mut counts) = (|record: &[u64; WORDS]| (record[0] >> shift) as usize % PARTS, [0; PARTS]);
    records.iter().for_each(|record| counts[part_of(record)] += 1);
    let (mut heads, mut ends, mut total) = ([0; PARTS], [0; PARTS], 0);
    for part in 0..PARTS {
        (heads[part], ends[part]) = (total, total + counts[part]);
        total += counts[part];
    }
    // Each swap puts one record in its part for good, and none waits for the one before (Skarupke).
    while heads != ends {
        for part in 0..PARTS {
            for place in heads[part]..ends[part] {
                let head = &mut heads[part_of(&records[place])];
                records.swap(place, *head);
                *head += 1;
            }
        }
    }
    let mut rest = records;
    let parts: Vec<_> = counts.iter().filter_map(|count| rest.split_off_mut(..*count)).collect();
    parts.into_par_iter().for_each(|part| sort(part.as_flattened_mut(), key));
}

/// The unread part of a run, and a buffer of its next records in reverse.
struct SortedRun<const WORDS: usize> {
    words: Range<u64>,
    buffered: Vec<[u64; WORDS]>,
}

impl<const WORDS: usize> SortedRun<WORDS> {
    #[inline]
    fn next(&mut self, spill: &Spill, buffer_bytes: usize) -> Result<Option<[u64; WORDS]>> {
        if self.buffered.is_empty() && !self.words.is_empty() {
            let count = ((self.words.end - self.words.start) as usize).min(buffer_bytes / 8) / WORDS;
            self.buffered.resize(count, [0; WORDS]);
            spill.read_at(&mut self.buffered, self.words.start * 8)?;
            self.buffered.reverse();
            self.words.start += (count * WORDS) as u64;
        }
        Ok(self.buffered.pop())
    }
}

fn merge<const WORDS: usize>(
    spill: &Spill,
    runs: Vec<Range<u64>>,
    buffer_bytes: usize,
    visit: &mut impl FnMut(&[u64]) -> Result<()>,
) -> Result<()> {
    let mut runs: Vec<SortedRun<WORDS>> =
        runs.into_iter().map(|words| SortedRun { words, buffered: Vec::new() }).collect();
    let mut heads = BinaryHeap::new();
    for (nth, run) in runs.iter_mut().enumerate() {
        heads.extend(run.next(spill, buffer_bytes)?.map(|record| Reverse((record, nth))));
    }
    while let Some(mut head) = heads.peek_mut() {
        let Reverse((record, nth)) = *head;
        visit(&record)?;
        match runs[nth].next(spill, buffer_bytes)? {
            Some(next) => head.0.0 = next,
            None => drop(PeekMut::pop(head)),
        }
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use super::*;
    use crate::OsDisk;

    #[test]
    fn any_widths_and_any_memory_give_the_order_of_a_plain_sort() {
        let dir = tempfile::tempdir().unwrap();
        let scratch = Scratch { disk: Arc::new(OsDisk), dir: dir.path().into() };
        for seed in 0..60 {
            let mut random = fastrand::Rng::with_seed(seed);
            let bits = [(); 5].map(|()| [0, 1, 3, 20, 32, 63, 64][random.usize(..7)]);
            let mut field = |bits: u32| random.u64(..).checked_shr(64 - bits).unwrap_or(0);
            let mut records: Vec<[u64; 5]> = (0..seed * 40).map(|_| bits.map(&mut field)).collect();
            let mut sorter = Sorter::new(bits, records.len() as u64, [200, 5000, 1 << 20][seed as usize % 3], &scratch);
            records.iter().for_each(|record| sorter.push(*record).unwrap());
            let mut sorted = Vec::new();
            let keep = |record| {
                sorted.push(record);
                Ok(())
            };
            sorter.drain(keep).unwrap();
            records.sort_unstable();
            assert_eq!(sorted, records, "seed {seed}");
        }
    }
}
