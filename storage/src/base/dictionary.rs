//! From key to vertex and back. Keys are stored sorted, and a key's place among them is its dictionary code,
//! the **key code**.

use std::cmp::Ordering;
use std::ops::Range;
use std::sync::Arc;

use arrow::array::{ArrayRef, Int64Array, StringArray};
use arrow::buffer::OffsetBuffer;
use parking_lot::Mutex;
use serde::{Deserialize, Serialize};

use super::Base;
use super::column::{ColumnReader, NumberColumn, partition_point};
use super::key_index::KeyIndex;
use crate::error::{Error, Result};
use crate::file::{LoadedSection, Section, SectionReader};
use crate::io::Counters;
use crate::rows::{BATCH_BYTES, BATCH_ROWS};
use crate::runtime::Reclaimable;
use crate::types::{KeyRef, KeyType, VertexId};

/// The dictionary may be kept in memory if it takes no more than this fraction of the budget.
const KEPT_SHARE: usize = 4;

type KeptSections = Arc<[LoadedSection; 4]>;

/// A paged dictionary that has been used in bulk, until its memory is needed.
#[derive(Default)]
pub(super) struct KeptDictionary(Mutex<Option<KeptSections>>);

impl Reclaimable for KeptDictionary {
    fn reclaim(&self) {
        // Whoever has the lock is about to use it, and may be the one who is asking for memory.
        if let Some(mut kept) = self.0.try_lock() {
            *kept = None;
        }
    }
}

#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct DictionaryLayout {
    /// By key code: the integer key, or where the text key ends in `text`.
    pub(crate) keys: NumberColumn,
    pub(crate) text: Section,
    pub(crate) vertex_of_key_code: NumberColumn,
    pub(crate) key_code_of_vertex: NumberColumn,
    /// By key code: the version that the vertex dates from.
    pub(crate) created_at: NumberColumn,
}

pub(crate) struct DictionaryReader<'a> {
    key_type: KeyType,
    count: u64,
    index: Option<&'a KeyIndex>,
    keys: ColumnReader<'a>,
    text: SectionReader<'a>,
    vertex_of_key_code: ColumnReader<'a>,
    key_code_of_vertex: ColumnReader<'a>,
    created_at: ColumnReader<'a>,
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
            vertex_of_key_code: self.column(layout.vertex_of_key_code, kept(2), counters),
            key_code_of_vertex: self.column(layout.key_code_of_vertex, kept(3), counters),
            created_at: self.column(layout.created_at, None, counters),
            _kept: sections,
        })
    }

    fn kept_sections(&self, bulk: bool, counters: &Counters) -> Result<Option<KeptSections>> {
        if !bulk {
            return Ok(self.kept_dictionary.0.try_lock().and_then(|kept| kept.clone()));
        }
        let (layout, budget, mut kept) = (&self.layout.dictionary, self.file.budget(), self.kept_dictionary.0.lock());
        let sections =
            [layout.keys.section, layout.text, layout.vertex_of_key_code.section, layout.key_code_of_vertex.section];
        let bytes = sections.iter().map(|section| section.bytes as usize).sum::<usize>();
        if kept.is_none() && bytes <= (budget.limit() / KEPT_SHARE).min(budget.free() / 2) {
            let [a, b, c, d] = sections.map(|section| self.file.load(section, "the keys of a graph", counters));
            *kept = Some(Arc::new([a?, b?, c?, d?]));
        }
        Ok(kept.clone())
    }
}

impl DictionaryReader<'_> {
    /// The key code of a key, with its vertex if that takes no more reading.
    #[inline]
    pub(crate) fn find(&mut self, key: KeyRef<'_>) -> Result<Option<(u64, Option<VertexId>)>> {
        let Some(index) = self.index else { return Ok(self.search(key)?.map(|key_code| (key_code, None))) };
        for (key_code, vertex) in index.candidates(key) {
            if if let KeyRef::Text(text) = key { self.compare(key_code, text)?.is_eq() } else { true } {
                return Ok(Some((key_code, Some(vertex))));
            }
        }
        Ok(None)
    }

    fn search(&mut self, key: KeyRef<'_>) -> Result<Option<u64>> {
        match key {
            KeyRef::Int(number) => {
                let key_code = self.keys.lower_bound(0..self.count, number)?;
                Ok((key_code < self.count && self.keys.integer(key_code)? == number).then_some(key_code))
            }
            KeyRef::Text(text) => {
                let key_code = partition_point(0..self.count, |key_code| Ok(self.compare(key_code, text)?.is_lt()))?;
                Ok((key_code < self.count && self.compare(key_code, text)?.is_eq()).then_some(key_code))
            }
        }
    }

    /// How the text key with this code compares with another.
    fn compare(&mut self, key_code: u64, text: &str) -> Result<Ordering> {
        let (span, mut rest, mut order) =
            (self.text_start(key_code)?..self.text_start(key_code + 1)?, text.as_bytes(), Ordering::Equal);
        self.text.pieces(span, |piece| {
            let (part, later) = rest.split_at(piece.len().min(rest.len()));
            (order, rest) = (order.then_with(|| piece.cmp(part)), later);
        })?;
        Ok(order.then(0.cmp(&rest.len())))
    }

    #[inline]
    fn text_start(&mut self, key_code: u64) -> Result<u64> {
        Ok(if key_code == 0 { 0 } else { self.keys.integer(key_code - 1)? as u64 })
    }

    /// The key codes from `start` on whose keys make one batch. There are none at the end.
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

    pub(crate) fn vertex(&mut self, key_code: u64) -> Result<VertexId> {
        Ok(VertexId(self.vertex_of_key_code.integer(key_code)? as u32))
    }

    pub(crate) fn created_at(&mut self, key_codes: &[u64]) -> Result<Vec<u64>> {
        Ok(bytemuck::cast_vec(self.created_at.gather(key_codes.iter().copied())?))
    }

    /// Announces that `key_codes` will be read in order.
    pub(crate) fn expect(&mut self, key_codes: Range<u64>) {
        self.vertex_of_key_code.expect(key_codes.clone());
        self.keys.expect(key_codes);
    }

    pub(crate) fn vertices(&mut self, key_codes: Range<u64>) -> Result<Vec<VertexId>> {
        let mut vertices = Vec::with_capacity((key_codes.end - key_codes.start) as usize);
        self.vertex_of_key_code.read(key_codes, &mut vertices, |code| VertexId(code as u32))?;
        Ok(vertices)
    }

    pub(crate) fn key_codes(&mut self, vertices: &[VertexId]) -> Result<Vec<u64>> {
        let key_codes = self.key_code_of_vertex.gather(vertices.iter().map(|vertex| vertex.0.into()))?;
        Ok(bytemuck::cast_vec(key_codes))
    }

    pub(crate) fn keys_of(&mut self, vertices: &[VertexId]) -> Result<ArrayRef> {
        let key_codes = self.key_codes(vertices)?;
        self.keys_at(&key_codes)
    }

    pub(crate) fn keys_in(&mut self, key_codes: Range<u64>) -> Result<ArrayRef> {
        if self.key_type == KeyType::Text {
            return self.keys_at(&key_codes.collect::<Vec<_>>());
        }
        let (mut keys, coding) = (Vec::with_capacity((key_codes.end - key_codes.start) as usize), self.keys.coding);
        self.keys.read(key_codes, &mut keys, |code| coding.integer(code))?;
        Ok(Arc::new(Int64Array::from(keys)))
    }

    fn keys_at(&mut self, key_codes: &[u64]) -> Result<ArrayRef> {
        let spans = self.spans_at(key_codes)?;
        self.read(&spans, 0..key_codes.len())
    }

    pub(crate) fn spans_of(&mut self, vertices: &[VertexId]) -> Result<KeySpans> {
        let key_codes = self.key_codes(vertices)?;
        self.spans_at(&key_codes)
    }

    pub(crate) fn spans_at(&mut self, key_codes: &[u64]) -> Result<KeySpans> {
        let values = self.keys.gather(key_codes.iter().copied())?;
        if self.key_type == KeyType::Int {
            return Ok(KeySpans::Int(values.into()));
        }
        let starts = self.keys.gather(key_codes.iter().map(|key_code| key_code.saturating_sub(1)))?;
        let span = |nth: usize| (if key_codes[nth] == 0 { 0 } else { starts[nth] as u64 })..values[nth] as u64;
        Ok(KeySpans::Text((0..key_codes.len()).map(span).collect()))
    }

    /// A range of the keys, as a column.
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
