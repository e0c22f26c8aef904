//! From key to vertex and back. Keys are stored sorted, and a key's place among them is its **rank**.

use std::cmp::Ordering;
use std::ops::Range;
use std::sync::Arc;

use arrow::array::{ArrayRef, Int64Array, StringArray};
use arrow::buffer::OffsetBuffer;
use parking_lot::Mutex;
use serde::{Deserialize, Serialize};

use super::column::partition_point;
use super::key_index::KeyIndex;
use super::{Base, Column, ColumnReader};
use crate::budget::Spare;
use crate::file::{Loaded, Section, SectionReader};
use crate::key::KeyRef;
use crate::rows::BATCH_BYTES;
use crate::{BATCH_ROWS, Counters, Error, KeyType, Result, VertexId};

/// The dictionary may be kept in memory if it takes no more than this fraction of the budget.
const KEPT_SHARE: usize = 4;

type KeptSections = Arc<[Loaded; 4]>;

/// A paged dictionary that has been used in bulk, until its memory is needed.
#[derive(Default)]
pub(super) struct KeptDictionary(Mutex<Option<KeptSections>>);

impl Spare for KeptDictionary {
    fn give_up(&self) {
        // Whoever has the lock is about to use it, and may be the one who is asking for memory.
        if let Some(mut kept) = self.0.try_lock() {
            *kept = None;
        }
    }
}

#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct DictionaryLayout {
    /// By rank: the integer key, or where the text key ends in `text`.
    pub(crate) keys: Column,
    pub(crate) text: Section,
    pub(crate) vertex_of_rank: Column,
    pub(crate) rank_of_vertex: Column,
    /// By rank: the version that the vertex dates from.
    pub(crate) born: Column,
}

pub(crate) struct DictionaryReader<'a> {
    key_type: KeyType,
    count: u64,
    index: Option<&'a KeyIndex>,
    keys: ColumnReader<'a>,
    text: SectionReader<'a>,
    vertex_of_rank: ColumnReader<'a>,
    rank_of_vertex: ColumnReader<'a>,
    born: ColumnReader<'a>,
    _kept: Option<KeptSections>,
}

/// Some keys, of which no text has been read yet.
pub(crate) enum KeySpans {
    Int(Int64Array),
    /// Where each lies in the section of text.
    Text(Vec<Range<u64>>),
}

impl KeySpans {
    /// Adds the length of each key's text to its entry in `widths`.
    pub(crate) fn add_widths(&self, widths: &mut [usize]) {
        if let Self::Text(spans) = self {
            widths.iter_mut().zip(spans).for_each(|(width, span)| *width += (span.end - span.start) as usize);
        }
    }
}

impl Base {
    /// With `bulk`, many scattered keys are about to be read, which is worth keeping the dictionary in memory for.
    pub(crate) fn dictionary<'a>(&'a self, bulk: bool, counters: &'a Counters) -> Result<DictionaryReader<'a>> {
        let layout = &self.layout.dictionary;
        let sections = if self.file.mode().is_paged() { self.kept_sections(bulk, counters)? } else { None };
        let kept = |nth: usize| sections.as_ref().map(|sections| &sections[nth]);
        Ok(DictionaryReader {
            key_type: self.layout.schema.key_type,
            count: self.layout.vertices.into(),
            index: self.key_index.get().and_then(Option::as_ref),
            keys: self.column(layout.keys, kept(0), counters),
            text: self.section(layout.text, kept(1), counters),
            vertex_of_rank: self.column(layout.vertex_of_rank, kept(2), counters),
            rank_of_vertex: self.column(layout.rank_of_vertex, kept(3), counters),
            born: self.column(layout.born, None, counters),
            _kept: sections,
        })
    }

    fn kept_sections(&self, bulk: bool, counters: &Counters) -> Result<Option<KeptSections>> {
        if !bulk {
            return Ok(self.kept_dictionary.0.try_lock().and_then(|kept| kept.clone()));
        }
        let (layout, budget, mut kept) = (&self.layout.dictionary, self.file.budget(), self.kept_dictionary.0.lock());
        let sections = [layout.keys.section, layout.text, layout.vertex_of_rank.section, layout.rank_of_vertex.section];
        let bytes = sections.iter().map(|section| section.bytes as usize).sum::<usize>();
        if kept.is_none() && bytes <= (budget.limit() / KEPT_SHARE).min(budget.free() / 2) {
            let [a, b, c, d] = sections.map(|section| self.file.load(section, "the keys of a graph", counters));
            *kept = Some(Arc::new([a?, b?, c?, d?]));
        }
        Ok(kept.clone())
    }
}

impl DictionaryReader<'_> {
    /// A key's rank, with its vertex if that takes no more reading.
    #[inline]
    pub(crate) fn find(&mut self, key: KeyRef<'_>) -> Result<Option<(u64, Option<VertexId>)>> {
        let Some(index) = self.index else { return Ok(self.search(key)?.map(|rank| (rank, None))) };
        for (rank, vertex) in index.candidates(key) {
            if if let KeyRef::Text(text) = key { self.compare(rank, text)?.is_eq() } else { true } {
                return Ok(Some((rank, Some(vertex))));
            }
        }
        Ok(None)
    }

    fn search(&mut self, key: KeyRef<'_>) -> Result<Option<u64>> {
        match key {
            KeyRef::Int(number) => {
                let rank = self.keys.lower_bound(0..self.count, number)?;
                Ok((rank < self.count && self.keys.integer(rank)? == number).then_some(rank))
            }
            KeyRef::Text(text) => {
                let rank = partition_point(0..self.count, |rank| Ok(self.compare(rank, text)?.is_lt()))?;
                Ok((rank < self.count && self.compare(rank, text)?.is_eq()).then_some(rank))
            }
        }
    }

    /// How the text key of this rank compares with another.
    fn compare(&mut self, rank: u64, text: &str) -> Result<Ordering> {
        let (span, mut rest, mut order) =
            (self.text_start(rank)?..self.text_start(rank + 1)?, text.as_bytes(), Ordering::Equal);
        self.text.pieces(span, |piece| {
            let (part, later) = rest.split_at(piece.len().min(rest.len()));
            (order, rest) = (order.then_with(|| piece.cmp(part)), later);
        })?;
        Ok(order.then(0.cmp(&rest.len())))
    }

    #[inline]
    fn text_start(&mut self, rank: u64) -> Result<u64> {
        Ok(if rank == 0 { 0 } else { self.keys.integer(rank - 1)? as u64 })
    }

    /// The ranks from `start` on whose keys make one batch. There are none at the end.
    pub(crate) fn batch_from(&mut self, start: u64) -> Result<Range<u64>> {
        let mut count = (self.count - start).min(BATCH_ROWS as u64);
        while self.key_type == KeyType::Text
            && count > 1
            && self.text_start(start + count)? - self.text_start(start)? > BATCH_BYTES as u64
        {
            count /= 2;
        }
        Ok(start..start + count)
    }

    pub(crate) fn vertex(&mut self, rank: u64) -> Result<VertexId> {
        Ok(VertexId(self.vertex_of_rank.integer(rank)? as u32))
    }

    pub(crate) fn born(&mut self, ranks: &[u64]) -> Result<Vec<u64>> {
        Ok(bytemuck::cast_vec(self.born.gather(ranks.iter().copied())?))
    }

    /// Announces that `ranks` will be read in order.
    pub(crate) fn expect(&mut self, ranks: Range<u64>) {
        self.vertex_of_rank.expect(ranks.clone());
        self.keys.expect(ranks);
    }

    pub(crate) fn vertices(&mut self, ranks: Range<u64>) -> Result<Vec<VertexId>> {
        let mut vertices = Vec::with_capacity((ranks.end - ranks.start) as usize);
        self.vertex_of_rank.read(ranks, &mut vertices, |code| VertexId(code as u32))?;
        Ok(vertices)
    }

    pub(crate) fn ranks(&mut self, vertices: &[VertexId]) -> Result<Vec<u64>> {
        let ranks = self.rank_of_vertex.gather(vertices.iter().map(|vertex| vertex.0.into()))?;
        Ok(bytemuck::cast_vec(ranks))
    }

    pub(crate) fn keys_of(&mut self, vertices: &[VertexId]) -> Result<ArrayRef> {
        let ranks = self.ranks(vertices)?;
        self.keys_at(&ranks)
    }

    pub(crate) fn keys_in(&mut self, ranks: Range<u64>) -> Result<ArrayRef> {
        if self.key_type == KeyType::Text {
            return self.keys_at(&ranks.collect::<Vec<_>>());
        }
        let (mut keys, coding) = (Vec::with_capacity((ranks.end - ranks.start) as usize), self.keys.coding);
        self.keys.read(ranks, &mut keys, |code| coding.integer(code))?;
        Ok(Arc::new(Int64Array::from(keys)))
    }

    fn keys_at(&mut self, ranks: &[u64]) -> Result<ArrayRef> {
        let spans = self.spans_at(ranks)?;
        self.read(&spans, 0..ranks.len())
    }

    pub(crate) fn spans_of(&mut self, vertices: &[VertexId]) -> Result<KeySpans> {
        let ranks = self.ranks(vertices)?;
        self.spans_at(&ranks)
    }

    pub(crate) fn spans_at(&mut self, ranks: &[u64]) -> Result<KeySpans> {
        let values = self.keys.gather(ranks.iter().copied())?;
        if self.key_type == KeyType::Int {
            return Ok(KeySpans::Int(values.into()));
        }
        let starts = self.keys.gather(ranks.iter().map(|rank| rank.saturating_sub(1)))?;
        let span = |nth: usize| (if ranks[nth] == 0 { 0 } else { starts[nth] as u64 })..values[nth] as u64;
        Ok(KeySpans::Text((0..ranks.len()).map(span).collect()))
    }

    /// A stretch of the keys, as a column.
    pub(crate) fn read(&mut self, spans: &KeySpans, rows: Range<usize>) -> Result<ArrayRef> {
        let ranges = match spans {
            KeySpans::Int(keys) => return Ok(Arc::new(keys.slice(rows.start, rows.len()))),
            KeySpans::Text(spans) => &spans[rows],
        };
        let lengths = ranges.iter().map(|range| (range.end - range.start) as usize);
        let total: usize = lengths.clone().sum();
        if total > i32::MAX as usize {
            return Err(Error::invalid("the keys in one batch of rows are over the limit of 2 GiB"));
        }
        let offsets = OffsetBuffer::<i32>::from_lengths(lengths);
        let (mut bytes, mut filled) = (vec![0; total], offsets.to_vec());
        self.text.gather(ranges, |nth, piece| {
            bytes[filled[nth] as usize..][..piece.len()].copy_from_slice(piece);
            filled[nth] += piece.len() as i32;
        })?;
        Ok(Arc::new(StringArray::try_new(offsets, bytes.into(), None)?))
    }
}
