//! Numbers keys in memory, in the order in which they are first seen.

use std::hash::BuildHasher;
use std::io;

use arrow::array::{Array, AsArray};
use arrow::datatypes::Int64Type;
use foldhash::fast::RandomState;
use hashbrown::hash_table::Entry;
use hashbrown::{HashMap, HashTable};
use rayon::slice::ParallelSliceMut;

use crate::types::KeyType;

/// The most that a key costs beside its text or the array: its place in a table that is doubling, or in the sort.
const KEY_OVERHEAD: usize = 60;
/// The most places in the array of small keys for each key.
const PLACES_PER_KEY: usize = 8;

pub(super) struct KeyTable(TypedTable);

enum TypedTable {
    Int(IntTable),
    Text(TextTable),
}

impl KeyTable {
    pub(super) fn new(key_type: KeyType) -> Self {
        Self(match key_type {
            KeyType::Int => TypedTable::Int(IntTable::default()),
            KeyType::Text => TypedTable::Text(TextTable::default()),
        })
    }

    /// The most memory that the table needs as it stands. Past 2^31 keys, more than there is.
    pub(super) fn memory(&self) -> usize {
        let (keys, bytes) = match &self.0 {
            TypedTable::Int(table) => (table.count as usize, size_of_val(&table.small[..])),
            TypedTable::Text(table) => (table.ends.len(), table.bytes.len()),
        };
        if keys < 1 << 31 { keys * KEY_OVERHEAD + bytes } else { usize::MAX }
    }

    /// The number of each key.
    pub(super) fn numbers(&mut self, keys: &dyn Array) -> Vec<u32> {
        match &mut self.0 {
            TypedTable::Int(table) => {
                table.widen();
                keys.as_primitive::<Int64Type>().values().iter().map(|key| table.number(*key)).collect()
            }
            TypedTable::Text(table) => {
                let keys = keys.as_string::<i32>();
                (0..keys.len()).map(|row| table.number(keys.value(row).as_bytes())).collect()
            }
        }
    }

    /// Empties the table, passing each key with its number in the order of the keys, as bytes that sort as they do.
    pub(super) fn drain(&mut self, mut write: impl FnMut(&[u8], u32) -> io::Result<()>) -> io::Result<()> {
        match &mut self.0 {
            TypedTable::Int(table) => std::mem::take(table)
                .into_sorted()
                .into_iter()
                .try_for_each(|(key, number)| write(&sortable(key), number)),
            TypedTable::Text(table) => {
                let TextTable { bytes, ends, .. } = std::mem::take(table);
                let mut sorted: Vec<u32> = (0..ends.len() as u32).collect();
                sorted.par_sort_unstable_by_key(|number| text_of(&bytes, &ends, *number));
                sorted.into_iter().try_for_each(|number| write(text_of(&bytes, &ends, number), number))
            }
        }
    }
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

/// The integer key whose bytes [`KeyTable::drain`] gave.
pub(super) fn integer_key(bytes: &[u8]) -> i64 {
    i64::from_be(bytemuck::pod_read_unaligned(bytes)) ^ i64::MIN
}
