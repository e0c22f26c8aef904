//! Turns keys into ranks, with more keys than fit in memory.
//!
//! Keys are numbered as they are first seen. When the table is full, its **epoch** ends: the keys go to disk as a
//! sorted run and numbering starts again. Merging the runs gives the sorted dictionary, and for each epoch the
//! rank that each of its numbers stands for.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::collections::binary_heap::PeekMut;
use std::hash::BuildHasher;
use std::io::{BufRead, BufWriter, Write};
use std::ops::Range;

use arrow::array::{Array, AsArray};
use arrow::datatypes::Int64Type;
use foldhash::fast::RandomState;
use hashbrown::hash_table::Entry;
use hashbrown::{HashMap, HashTable};
use rayon::slice::ParallelSliceMut;

use super::spill::{BUFFER_BYTES, Scratch, Spill, buffer_share, spill_error};
use crate::{KeyType, MAX_VERTICES, Result, too_many_vertices};

/// The most that a key costs beside its text or the array: its place in a table that is doubling, or in the sort.
const KEY_OVERHEAD: usize = 60;
/// The most places in the array of small keys for each key.
const PLACES_PER_KEY: usize = 8;

pub(super) struct Interner {
    table: Table,
    /// Each record of a run is a key's length, its number and its bytes.
    runs: Spill,
    epochs: Vec<Epoch>,
}

struct Epoch {
    run: Range<u64>,
    keys: usize,
}

enum Table {
    Int(IntTable),
    Text(TextTable),
}

/// Keys are often counted up from 0, and an array finds those several times as fast as a hash table.
#[derive(Default)]
struct IntTable {
    /// For each key below its length, one more than its number, or 0.
    small: Vec<u32>,
    others: HashMap<i64, u32>,
    count: u32,
    widened_at: u32,
}

impl IntTable {
    #[inline]
    fn number(&mut self, key: i64) -> u32 {
        let known = match self.small.get_mut(key as usize) {
            Some(known) => known,
            None => self.others.entry(key).or_default(),
        };
        if *known == 0 {
            self.count += 1;
            *known = self.count;
        }
        *known - 1
    }

    /// Each time that the keys have doubled, lets the array take over those that it can hold within its share.
    fn widen(&mut self) {
        if self.count / 2 < self.widened_at {
            return;
        }
        self.widened_at = self.count;
        let reach = self.count as usize * PLACES_PER_KEY;
        if let Some(greatest) = self.others.keys().map(|key| *key as usize).filter(|key| *key < reach).max() {
            self.small.resize(reach.min((greatest + 1).next_power_of_two()), 0);
            self.others.retain(|key, number| self.small.get_mut(*key as usize).map(|place| *place = *number).is_none());
        }
    }

    fn into_sorted(self) -> Vec<(i64, u32)> {
        let small = (0..).zip(self.small).filter(|(_, number)| *number > 0);
        let mut sorted: Vec<(i64, u32)> = Vec::with_capacity(self.count as usize);
        sorted.extend(small.chain(self.others).map(|(key, number)| (key, number - 1)));
        sorted.par_sort_unstable_by_key(|(key, _)| *key);
        sorted
    }
}

#[derive(Default)]
struct TextTable {
    numbers: HashTable<u32>,
    hasher: RandomState,
    bytes: Vec<u8>,
    ends: Vec<usize>,
}

impl TextTable {
    fn number(&mut self, key: &[u8]) -> u32 {
        let Self { numbers, hasher, bytes, ends } = self;
        let text = |number: &u32| text_of(bytes, ends, *number);
        match numbers.entry(hasher.hash_one(key), |number| text(number) == key, |number| hasher.hash_one(text(number)))
        {
            Entry::Occupied(entry) => *entry.get(),
            Entry::Vacant(entry) => {
                bytes.extend_from_slice(key);
                ends.push(bytes.len());
                *entry.insert(ends.len() as u32 - 1).get()
            }
        }
    }
}

fn text_of<'a>(bytes: &'a [u8], ends: &[usize], number: u32) -> &'a [u8] {
    let number = number as usize;
    &bytes[if number == 0 { 0 } else { ends[number - 1] }..ends[number]]
}

/// An integer as bytes that sort as it does.
fn sortable(key: i64) -> [u8; 8] {
    (key ^ i64::MIN).to_be_bytes()
}

/// The integer key that [`Interner::merge`] passed as bytes.
pub(super) fn integer_key(bytes: &[u8]) -> i64 {
    i64::from_be(bytemuck::pod_read_unaligned(bytes)) ^ i64::MIN
}

impl Table {
    fn new(key_type: KeyType) -> Self {
        match key_type {
            KeyType::Int => Self::Int(IntTable::default()),
            KeyType::Text => Self::Text(TextTable::default()),
        }
    }
}

impl Interner {
    pub(super) fn new(key_type: KeyType, scratch: &Scratch) -> Result<Self> {
        Ok(Self { table: Table::new(key_type), runs: scratch.file()?, epochs: Vec::new() })
    }

    /// The most memory that the table needs as it stands. Past 2^31 keys, more than there is.
    pub(super) fn memory(&self) -> usize {
        let (keys, bytes) = match &self.table {
            Table::Int(table) => (table.count as usize, size_of_val(&table.small[..])),
            Table::Text(table) => (table.ends.len(), table.bytes.len()),
        };
        if keys < 1 << 31 { keys * KEY_OVERHEAD + bytes } else { usize::MAX }
    }

    /// The number of each key in this epoch.
    pub(super) fn numbers(&mut self, keys: &dyn Array) -> Vec<u32> {
        match &mut self.table {
            Table::Int(table) => {
                table.widen();
                keys.as_primitive::<Int64Type>().values().iter().map(|key| table.number(*key)).collect()
            }
            Table::Text(table) => {
                let keys = keys.as_string::<i32>();
                (0..keys.len()).map(|row| table.number(keys.value(row).as_bytes())).collect()
            }
        }
    }

    pub(super) fn end_epoch(&mut self) -> Result<()> {
        let (start, mut keys) = (self.runs.len(), 0);
        let mut run = BufWriter::with_capacity(BUFFER_BYTES, &mut self.runs);
        let mut write = |key: &[u8], number: u32| {
            keys += 1;
            run.write_all(bytemuck::bytes_of(&[key.len() as u32, number])).and_then(|()| run.write_all(key))
        };
        let written = match &mut self.table {
            Table::Int(table) => std::mem::take(table)
                .into_sorted()
                .into_iter()
                .try_for_each(|(key, number)| write(&sortable(key), number)),
            Table::Text(table) => {
                let TextTable { bytes, ends, .. } = std::mem::take(table);
                let mut sorted: Vec<u32> = (0..ends.len() as u32).collect();
                sorted.par_sort_unstable_by_key(|number| text_of(&bytes, &ends, *number));
                sorted.into_iter().try_for_each(|number| write(text_of(&bytes, &ends, number), number))
            }
        };
        written.and_then(|()| run.flush()).map_err(spill_error)?;
        drop(run);
        self.epochs.push(Epoch { run: start..self.runs.len(), keys });
        Ok(())
    }

    /// Passes each distinct key of the ended epochs to `visit`, in order.
    pub(super) fn merge(
        self,
        memory: usize,
        scratch: &Scratch,
        mut visit: impl FnMut(&[u8]) -> Result<()>,
    ) -> Result<Ranks> {
        let buffer = buffer_share(memory / 2, self.epochs.len());
        let mut ranks = Ranks { pairs: scratch.file()?, epochs: Vec::new(), count: 0 };
        let (mut runs, mut heads) = (Vec::new(), BinaryHeap::new());
        for (nth, epoch) in self.epochs.iter().enumerate() {
            let start = ranks.epochs.last().map_or(0, |previous| previous.end);
            ranks.epochs.push(start..start + epoch.keys as u64);
            let (mut reader, mut key) = (self.runs.reader(epoch.run.clone(), buffer), Vec::new());
            heads.extend(next_key(&mut reader, &mut key)?.map(|number| Reverse((key, nth, number))));
            runs.push((reader, Vec::<[u32; 2]>::new(), start));
        }
        let mut previous = Vec::new();
        while let Some(mut head) = heads.peek_mut() {
            let Reverse((key, nth, number)) = &mut *head;
            if ranks.count == 0 || *key != previous {
                if ranks.count == MAX_VERTICES {
                    return Err(too_many_vertices());
                }
                visit(key)?;
                ranks.count += 1;
                std::mem::swap(key, &mut previous);
            }
            let (reader, pairs, written) = &mut runs[*nth];
            pairs.push([*number, ranks.count - 1]);
            let next = next_key(reader, key)?;
            if next.is_none() || pairs.len() * 8 >= buffer {
                ranks.pairs.write_at(pairs, *written * 8)?;
                *written += pairs.len() as u64;
                pairs.clear();
            }
            match next {
                Some(next) => *number = next,
                None => drop(PeekMut::pop(head)),
            }
        }
        Ok(ranks)
    }
}

/// Reads the next key of a run into `key`, and returns its number.
fn next_key(run: &mut impl BufRead, key: &mut Vec<u8>) -> Result<Option<u32>> {
    if run.fill_buf().map_err(spill_error)?.is_empty() {
        return Ok(None);
    }
    let mut head = [0_u32; 2];
    run.read_exact(bytemuck::bytes_of_mut(&mut head)).map_err(spill_error)?;
    key.resize(head[0] as usize, 0);
    run.read_exact(key).map_err(spill_error)?;
    Ok(Some(head[1]))
}

/// What each epoch's numbers stand for.
pub(super) struct Ranks {
    /// Pairs of a number and its rank.
    pairs: Spill,
    epochs: Vec<Range<u64>>,
    /// The number of distinct keys.
    pub(super) count: u32,
}

impl Ranks {
    /// The rank of each of an epoch's numbers.
    pub(super) fn of_epoch(&self, epoch: usize) -> Result<Vec<u32>> {
        let pairs = self.epochs[epoch].clone();
        let mut ranks = vec![0; (pairs.end - pairs.start) as usize];
        self.pairs.chunks::<[u32; 2]>(pairs, |_, pairs| {
            pairs.iter().for_each(|[number, rank]| ranks[*number as usize] = *rank);
            Ok(())
        })?;
        Ok(ranks)
    }
}
