//! The builder's work on vertices: the dictionary, the degrees and the numbering.

use std::io::{BufWriter, Write};

use arrow::array::AsArray;
use arrow::datatypes::UInt64Type;

use rayon::prelude::*;

use super::columns::{ColumnWriter, write_vertices};
use super::interner::{Interner, KeyCodes};
use super::key_table::integer_key;
use super::old_base::{OldBase, Renumbering};
use super::{BuilderInput, numbering};
use crate::base::{Coding, DictionaryLayout, NumberColumn};
use crate::error::{Error, ErrorKind, Result};
use crate::file::{FileWriter, Section};
use crate::spill::{BUFFER_BYTES, Scratch, spill_error};
use crate::types::{Key, KeyType, Side};

/// The most bytes for each vertex that [`number`] allocates: two degrees, and the numbering's own.
pub(super) const BYTES_PER_VERTEX: usize = 8 + numbering::BYTES_PER_VERTEX;

/// The keys, written in order.
pub(super) struct SortedKeys {
    keys: NumberColumn,
    text: Section,
    pub(super) key_codes: KeyCodes,
}

pub(super) struct NumberedVertices {
    pub(super) dictionary: DictionaryLayout,
    /// The number of the vertex with each key code.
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
    let key_codes = interner.merge(memory, scratch, |key| {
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
    let mut keys = ColumnWriter::new(file, coding, key_codes.count.into());
    values.chunks::<i64>(0..key_codes.count.into(), |first, values| {
        values.iter().zip(first..).try_for_each(|(value, key_code)| keys.put(key_code, coding.encode(*value)))
    })?;
    Ok(SortedKeys { keys: keys.finish()?, text, key_codes })
}

/// Rewrites the numbers of the input's epochs as key codes, and numbers the vertices.
pub(super) fn number(
    sorted: SortedKeys,
    input: &BuilderInput,
    stored: Option<&OldBase>,
    file: &FileWriter,
) -> Result<NumberedVertices> {
    let BuilderInput { epochs, ends, named, .. } = input;
    let count = sorted.key_codes.count as usize;
    let mut degrees = [vec![0_u32; count], vec![0_u32; count]];
    let (mut may_have_loops, mut done) = (stored.is_some_and(OldBase::may_have_loops), [0, 0]);
    for (epoch, [edges, rows]) in epochs.iter().copied().enumerate() {
        let key_codes = sorted.key_codes.of_epoch(epoch)?;
        ends.chunks::<[u32; 2]>(done[0]..edges, |first, edges| {
            // Each loop has one look-up that may miss the cache, so that many wait at once.
            may_have_loops |= edges.iter().any(|[src, dst]| src == dst);
            edges
                .as_flattened_mut()
                .par_iter_mut()
                .with_min_len(1 << 13)
                .for_each(|number| *number = key_codes[*number as usize]);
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
            rows.iter_mut().for_each(|number| *number = key_codes[*number as usize]);
            named.write_at(rows, first * 4)
        })?;
        done = [edges, rows];
    }

    let created_at = write_created_at(input, count, file)?;
    let (moved, numbers) = match stored {
        Some(stored) => stored.renumber().map(|(moved, numbers)| (Some(moved), numbers))?,
        None => (None, numbering::number(ends, &degrees)?),
    };
    let mut key_codes = vec![0; count];
    numbers.iter().zip(0..).for_each(|(number, key_code)| key_codes[*number as usize] = key_code);
    let dictionary = DictionaryLayout {
        keys: sorted.keys,
        text: sorted.text,
        created_at,
        vertex_of_key_code: write_vertices(file, &numbers)?,
        key_code_of_vertex: write_vertices(file, &key_codes)?,
    };
    let mut degrees: [Vec<u32>; 2] =
        degrees.map(|by_key_code| key_codes.iter().map(|key_code| by_key_code[*key_code as usize]).collect());
    if let Some((stored, moved)) = stored.zip(moved.as_ref()) {
        for (degrees, side) in degrees.iter_mut().zip([Side::Out, Side::In]) {
            stored.add_degrees(moved, side, degrees)?.ok_or_else(too_many_edges)?;
        }
    }
    Ok(NumberedVertices { dictionary, numbers, degrees, may_have_loops, moved })
}

#[cold]
fn too_many_edges() -> Error {
    Error::invalid(format!("a vertex can have at most {} edges in each direction", u32::MAX))
}

/// Writes the version that each vertex dates from, and refuses a second record of one.
fn write_created_at(input: &BuilderInput, count: usize, file: &FileWriter) -> Result<NumberColumn> {
    const UNSEEN: u64 = u64::MAX;
    let mut created_at = vec![UNSEEN; count];
    input.records.batches_beside::<u32>(Some(vec![0, 1]), &input.named, |records, key_codes| {
        let versions = records.column(0).as_primitive::<UInt64Type>().values();
        let repeated = key_codes
            .iter()
            .zip(versions)
            .position(|(key_code, version)| std::mem::replace(&mut created_at[*key_code as usize], *version) != UNSEEN);
        repeated.map_or(Ok(()), |row| {
            let key = Key::in_column(records.column(1), row);
            Err(Error::new(ErrorKind::AlreadyExists, format!("vertex {key} has more than one row; keep one of them")))
        })
    })?;
    let versions =
        created_at.iter().map(|created_at| if *created_at == UNSEEN { input.version.0 } else { *created_at } as i64);
    let coding = Coding::spanning(versions.clone().min().unwrap_or(0), versions.clone().max().unwrap_or(0));
    let mut column = ColumnWriter::new(file, coding, count as u64);
    versions.zip(0..).try_for_each(|(version, key_code)| column.put(key_code, coding.encode(version)))?;
    column.finish()
}
