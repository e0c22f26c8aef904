//! One thread's view of one section, the same whether the file is mapped or paged.

use std::ops::Range;
use std::sync::Arc;

use bytes::Bytes;

use super::Section;
use super::block_file::{Backing, BlockFile};
use super::loader::Loader;
use crate::error::Result;
use crate::io::{BLOCK_BYTES, Counters, Frame, Mapping};

const BLOCK: u64 = BLOCK_BYTES as u64;

/// Keeps blocks in the buffer pool for as long as it lives.
#[derive(Default)]
pub struct Pins(Vec<Arc<Frame>>);

/// Positions are bytes from the start of the section.
pub(crate) struct SectionReader<'a> {
    section: Section,
    source: SectionSource<'a>,
}

enum SectionSource<'a> {
    Memory(Bytes),
    Mapped { bytes: &'a [u8], file: &'a BlockFile, mapping: &'a Mapping, counters: &'a Counters },
    Paged(Box<Pager<'a>>),
}

struct Pager<'a> {
    loader: Loader<'a>,
    /// The blocks last used, each in the place that its number gives, which spares most visits to the pool.
    recent: Vec<Option<(u64, Arc<Frame>)>>,
    /// Blocks that will be read in order and have not been asked for yet.
    ahead: Range<u64>,
    /// How many blocks to keep on their way.
    window: u64,
}

impl<'a> SectionReader<'a> {
    pub(crate) fn new(file: &'a BlockFile, section: Section, counters: &'a Counters) -> Self {
        let source = match &file.backing {
            Backing::Mapped(mapping) => {
                let bytes = &mapping.bytes()[section.first_block as usize * BLOCK_BYTES..];
                SectionSource::Mapped { bytes, file, mapping, counters }
            }
            Backing::Paged(paged) => {
                let capacity = paged.pool.capacity();
                SectionSource::Paged(Box::new(Pager {
                    loader: Loader::new(file, paged, counters),
                    recent: vec![None; (capacity / 64).clamp(1, 16).next_power_of_two()],
                    ahead: 0..0,
                    window: (capacity as u64 / 8).clamp(2, 256),
                }))
            }
        };
        Self { section, source }
    }

    /// A reader of a section that is already loaded.
    pub(crate) fn in_memory(section: Section, bytes: Bytes) -> Self {
        Self { section, source: SectionSource::Memory(bytes) }
    }

    /// The mapping and the section, if the file is mapped.
    pub(crate) fn mapped(&self) -> Option<(&'a Mapping, Section)> {
        if let SectionSource::Mapped { mapping, .. } = self.source { Some((mapping, self.section)) } else { None }
    }

    /// `len` bytes from `start`, which lie within one block.
    #[inline]
    pub(crate) fn slice(&mut self, start: u64, len: usize) -> Result<&[u8]> {
        let block = self.section.first_block + start / BLOCK;
        match &mut self.source {
            SectionSource::Memory(bytes) => Ok(&bytes[start as usize..][..len]),
            SectionSource::Mapped { bytes, file, mapping, counters } => {
                file.verify_mapped(mapping, block, counters)?;
                Ok(&bytes[start as usize..][..len])
            }
            SectionSource::Paged(pager) => Ok(&pager.block(block)?[(start % BLOCK) as usize..][..len]),
        }
    }

    /// Passes `bytes` to `visit` in order, in one piece for each block.
    #[inline]
    pub(crate) fn pieces(&mut self, bytes: Range<u64>, mut visit: impl FnMut(&[u8])) -> Result<()> {
        let mut start = bytes.start;
        while start < bytes.end {
            let end = bytes.end.min((start / BLOCK + 1) * BLOCK);
            visit(self.slice(start, (end - start) as usize)?);
            start = end;
        }
        Ok(())
    }

    /// Passes the pieces of each range to `visit`, with the range's number. Ranges are taken in file order and
    /// read ahead, so that each block is needed once.
    pub(crate) fn gather(&mut self, ranges: &[Range<u64>], mut visit: impl FnMut(usize, &[u8])) -> Result<()> {
        let mut order: Vec<usize> = (0..ranges.len()).collect();
        let window = self.window();
        if window.is_some() {
            order.sort_unstable_by_key(|nth| ranges[*nth].start);
        }
        for batch in order.chunks(window.unwrap_or(usize::MAX)) {
            self.prefetch(batch.iter().map(|nth| ranges[*nth].start..ranges[*nth].start + 1))?;
            for &nth in batch {
                if ranges[nth].end - ranges[nth].start > BLOCK {
                    self.expect(ranges[nth].clone());
                }
                self.pieces(ranges[nth].clone(), |piece| visit(nth, piece))?;
            }
        }
        Ok(())
    }

    /// How many blocks to prefetch at a time, or `None` if reading never waits.
    pub(crate) fn window(&self) -> Option<usize> {
        match &self.source {
            SectionSource::Paged(pager) => Some(pager.window as usize),
            _ => None,
        }
    }

    /// Announces that `bytes` will be read roughly in order, so that reads run ahead of them.
    pub(crate) fn expect(&mut self, bytes: Range<u64>) {
        if let SectionSource::Paged(pager) = &mut self.source {
            let blocks = self.section.blocks_of(bytes);
            // A long list inside a longer scan changes nothing.
            if blocks.end > pager.ahead.end || blocks.start + 2 * pager.window < pager.ahead.start {
                pager.ahead = blocks;
            }
        }
    }

    /// Starts reading `ranges`, which ascend.
    pub(crate) fn prefetch(&mut self, ranges: impl Iterator<Item = Range<u64>>) -> Result<()> {
        match &mut self.source {
            SectionSource::Paged(pager) => {
                pager.loader.prefetch(ranges.flat_map(|bytes| self.section.blocks_of(bytes)))
            }
            _ => Ok(()),
        }
    }

    /// Pins prefetched `bytes` if they have arrived, or with `wait` when they do.
    pub(crate) fn pin(&mut self, bytes: Range<u64>, wait: bool, pins: &mut Pins) -> Result<bool> {
        if let SectionSource::Paged(pager) = &mut self.source {
            for block in self.section.blocks_of(bytes) {
                if !pager.loader.has_arrived(block, wait)? {
                    return Ok(false);
                }
                pins.0.extend(pager.loader.cached(block));
            }
        }
        Ok(true)
    }
}

impl Pager<'_> {
    #[inline]
    fn block(&mut self, block: u64) -> Result<&[u8]> {
        let place = block as usize & (self.recent.len() - 1);
        let held = match self.recent[place].take() {
            Some(held) if held.0 == block => held,
            _ => (block, self.fetch(block)?),
        };
        Ok(&self.recent[place].insert(held).1)
    }

    #[inline(never)]
    fn fetch(&mut self, block: u64) -> Result<Arc<Frame>> {
        // Top up half a window at a time, so that the reads are long.
        if block < self.ahead.end && block + self.window / 2 >= self.ahead.start {
            let start = self.ahead.start.max(block.saturating_sub(self.window / 2));
            self.ahead.start = (block + self.window).min(self.ahead.end);
            self.loader.prefetch(start..self.ahead.start)?;
        }
        self.loader.fetch(block)
    }
}
