//! The builder's work on vertices: the dictionary, the degrees and the numbering.

use std::io::{BufWriter, Write};

use arrow::array::AsArray;
use arrow::datatypes::UInt64Type;

use rayon::prelude::*;

use super::columns::{ColumnWriter, write_vertices};
use super::interner::{Interner, Ranks};
use super::key_table::integer_key;
use super::spill::{BUFFER_BYTES, Scratch, spill_error};
use super::stored::{Renumbering, Stored};
use super::{Input, numbering};
use crate::base::{Coding, Column, DictionaryLayout};
use crate::file::{FileWriter, Section};
use crate::{Error, ErrorKind, Key, KeyType, Result, Side};

/// The most bytes for each vertex that [`number`] allocates: two degrees, and the numbering's own.
pub(super) const BYTES_PER_VERTEX: usize = 8 + numbering::BYTES_PER_VERTEX;

/// The keys, written in order.
pub(super) struct SortedKeys {
    keys: Column,
    text: Section,
    pub(super) ranks: Ranks,
}

pub(super) struct Vertices {
    pub(super) dictionary: DictionaryLayout,
    /// The number of the vertex with each rank.
    pub(super) numbers: Vec<u32>,
    /// Out and in, by number.
    pub(super) degrees: [Vec<u32>; 2],
    pub(super) may_have_loops: bool,
    /// If the order of an old base was kept.
    pub(super) moved: Option<Renumbering>,
}

pub(super) fn write_keys(
    interner: Interner,
    key_type: KeyType,
    file: &mut FileWriter,
    memory: usize,
    scratch: &Scratch,
) -> Result<SortedKeys> {
    // The values ascend, but their coding depends on the last, so they wait in a scratch file.
    let mut values = scratch.file()?;
    let mut buffered = BufWriter::with_capacity(BUFFER_BYTES, &mut values);
    let (mut text, mut span) = (file.growing_section(), None);
    let ranks = interner.merge(memory, scratch, |key| {
        let value = match key_type {
            KeyType::Int => integer_key(key),
            KeyType::Text => text.append(key).map(|()| text.position() as i64)?,
        };
        span.get_or_insert((value, value)).1 = value;
        buffered.write_all(&value.to_le_bytes()).map_err(spill_error)
    })?;
    buffered.flush().map_err(spill_error)?;
    drop(buffered);
    let text = text.finish()?;

    let (min, max) = span.unwrap_or_default();
    let coding = Coding::spanning(min, max);
    let mut keys = ColumnWriter::new(file, coding, ranks.count.into());
    values.chunks::<i64>(0..ranks.count.into(), |first, values| {
        values.iter().zip(first..).try_for_each(|(value, rank)| keys.put(rank, coding.encode(*value)))
    })?;
    Ok(SortedKeys { keys: keys.finish()?, text, ranks })
}

/// Rewrites the numbers of the input's epochs as ranks, and numbers the vertices.
pub(super) fn number(
    sorted: SortedKeys,
    input: &Input,
    stored: Option<&Stored>,
    file: &FileWriter,
) -> Result<Vertices> {
    let Input { epochs, ends, named, .. } = input;
    let count = sorted.ranks.count as usize;
    let mut degrees = [vec![0_u32; count], vec![0_u32; count]];
    let (mut may_have_loops, mut done) = (stored.is_some_and(Stored::may_have_loops), [0, 0]);
    for (epoch, [edges, rows]) in epochs.iter().copied().enumerate() {
        let ranks = sorted.ranks.of_epoch(epoch)?;
        ends.chunks::<[u32; 2]>(done[0]..edges, |first, edges| {
            // Each loop has one look-up that may miss the cache, so that many wait at once.
            may_have_loops |= edges.iter().any(|[src, dst]| src == dst);
            edges
                .as_flattened_mut()
                .par_iter_mut()
                .with_min_len(1 << 13)
                .for_each(|number| *number = ranks[*number as usize]);
            let count = |end: usize, degrees: &mut [u32]| {
                edges.iter().try_for_each(|edge| {
                    let degree = &mut degrees[edge[end] as usize];
                    degree.checked_add(1).map(|more| *degree = more)
                })
            };
            let [out, into] = &mut degrees;
            let (out, into) = rayon::join(|| count(0, out), || count(1, into));
            out.and(into).ok_or_else(too_many_edges)?;
            ends.write_at(edges, first * 8)
        })?;
        named.chunks::<u32>(done[1]..rows, |first, rows| {
            rows.iter_mut().for_each(|number| *number = ranks[*number as usize]);
            named.write_at(rows, first * 4)
        })?;
        done = [edges, rows];
    }

    let born = write_born(input, count, file)?;
    let (moved, numbers) = match stored {
        Some(stored) => stored.renumber().map(|(moved, numbers)| (Some(moved), numbers))?,
        None => (None, numbering::number(ends, &degrees)?),
    };
    let mut ranks = vec![0; count];
    numbers.iter().zip(0..).for_each(|(number, rank)| ranks[*number as usize] = rank);
    let dictionary = DictionaryLayout {
        keys: sorted.keys,
        text: sorted.text,
        born,
        vertex_of_rank: write_vertices(file, &numbers)?,
        rank_of_vertex: write_vertices(file, &ranks)?,
    };
    let mut degrees: [Vec<u32>; 2] = degrees.map(|by_rank| ranks.iter().map(|rank| by_rank[*rank as usize]).collect());
    if let Some((stored, moved)) = stored.zip(moved.as_ref()) {
        for (degrees, side) in degrees.iter_mut().zip([Side::Out, Side::In]) {
            stored.add_degrees(moved, side, degrees)?.ok_or_else(too_many_edges)?;
        }
    }
    Ok(Vertices { dictionary, numbers, degrees, may_have_loops, moved })
}

#[cold]
fn too_many_edges() -> Error {
    Error::invalid(format!("a vertex can have at most {} edges in each direction", u32::MAX))
}

/// Writes the version that each vertex dates from, and refuses a second record of one.
fn write_born(input: &Input, count: usize, file: &FileWriter) -> Result<Column> {
    const UNSEEN: u64 = u64::MAX;
    let mut born = vec![UNSEEN; count];
    input.records.batches_beside::<u32>(Some(vec![0, 1]), &input.named, |records, ranks| {
        let versions = records.column(0).as_primitive::<UInt64Type>().values();
        let repeated = ranks
            .iter()
            .zip(versions)
            .position(|(rank, version)| std::mem::replace(&mut born[*rank as usize], *version) != UNSEEN);
        repeated.map_or(Ok(()), |row| {
            let key = Key::in_column(records.column(1), row);
            Err(Error::new(ErrorKind::AlreadyExists, format!("vertex {key} has more than one row; keep one of them")))
        })
    })?;
    let versions = born.iter().map(|born| if *born == UNSEEN { input.version.0 } else { *born } as i64);
    let coding = Coding::spanning(versions.clone().min().unwrap_or(0), versions.clone().max().unwrap_or(0));
    let mut column = ColumnWriter::new(file, coding, count as u64);
    versions.zip(0..).try_for_each(|(version, rank)| column.put(rank, coding.encode(version)))?;
    column.finish()
}
