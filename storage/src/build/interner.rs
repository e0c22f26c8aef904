//! Turns keys into key codes, with more keys than fit in memory.
//!
//! Keys are numbered as they are first seen. When the table is full, its **epoch** ends: the keys go to disk as a
//! sorted run and numbering starts again. Merging the runs gives the sorted dictionary, and for each epoch the
//! key code that each of its numbers stands for.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::collections::binary_heap::PeekMut;
use std::io::{BufRead, BufWriter, Write};
use std::ops::Range;

use super::key_table::KeyTable;
use crate::error::Result;
use crate::spill::{BUFFER_BYTES, Scratch, Spill, buffer_share, spill_error};
use crate::types::{KeyType, MAX_VERTICES, too_many_vertices};

pub(super) struct Interner {
    /// The keys of this epoch.
    pub(super) table: KeyTable,
    /// Each record of a run is a key's length, its number and its bytes.
    runs: Spill,
    epochs: Vec<Epoch>,
}

struct Epoch {
    run: Range<u64>,
    keys: usize,
}

impl Interner {
    pub(super) fn new(key_type: KeyType, scratch: &Scratch) -> Result<Self> {
        Ok(Self { table: KeyTable::new(key_type), runs: scratch.file()?, epochs: Vec::new() })
    }

    pub(super) fn end_epoch(&mut self) -> Result<()> {
        let (start, mut keys) = (self.runs.len(), 0);
        let mut run = BufWriter::with_capacity(BUFFER_BYTES, &mut self.runs);
        let written = self.table.drain(|key, number| {
            keys += 1;
            run.write_all(bytemuck::bytes_of(&[key.len() as u32, number])).and_then(|()| run.write_all(key))
        });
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
    ) -> Result<KeyCodes> {
        let buffer = buffer_share(memory / 2, self.epochs.len());
        let mut key_codes = KeyCodes { pairs: scratch.file()?, epochs: Vec::new(), count: 0 };
        let (mut runs, mut heads) = (Vec::new(), BinaryHeap::new());
        for (nth, epoch) in self.epochs.iter().enumerate() {
            let start = key_codes.epochs.last().map_or(0, |previous| previous.end);
            key_codes.epochs.push(start..start + epoch.keys as u64);
            let (mut reader, mut key) = (self.runs.reader(epoch.run.clone(), buffer), Vec::new());
            heads.extend(next_key(&mut reader, &mut key)?.map(|number| Reverse((key, nth, number))));
            runs.push((reader, Vec::<[u32; 2]>::new(), start));
        }
        let mut previous = Vec::new();
        while let Some(mut head) = heads.peek_mut() {
            let Reverse((key, nth, number)) = &mut *head;
            if key_codes.count == 0 || *key != previous {
                if key_codes.count == MAX_VERTICES {
                    return Err(too_many_vertices());
                }
                visit(key)?;
                key_codes.count += 1;
                std::mem::swap(key, &mut previous);
            }
            let (reader, pairs, written) = &mut runs[*nth];
            pairs.push([*number, key_codes.count - 1]);
            let next = next_key(reader, key)?;
            if next.is_none() || pairs.len() * 8 >= buffer {
                key_codes.pairs.write_at(pairs, *written * 8)?;
                *written += pairs.len() as u64;
                pairs.clear();
            }
            match next {
                Some(next) => *number = next,
                None => drop(PeekMut::pop(head)),
            }
        }
        Ok(key_codes)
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
pub(super) struct KeyCodes {
    /// Pairs of a number and its key code.
    pairs: Spill,
    epochs: Vec<Range<u64>>,
    /// The number of distinct keys.
    pub(super) count: u32,
}

impl KeyCodes {
    /// The key code of each of an epoch's numbers.
    pub(super) fn of_epoch(&self, epoch: usize) -> Result<Vec<u32>> {
        let pairs = self.epochs[epoch].clone();
        let mut key_codes = vec![0; (pairs.end - pairs.start) as usize];
        self.pairs.chunks::<[u32; 2]>(pairs, |_, pairs| {
            pairs.iter().for_each(|[number, key_code]| key_codes[*number as usize] = *key_code);
            Ok(())
        })?;
        Ok(key_codes)
    }
}
