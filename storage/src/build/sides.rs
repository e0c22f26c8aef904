//! The builder's work on edges: sorts them by each end, and writes both sides and the locator.

use std::io::{BufWriter, Write};

use super::BuilderInput;
use super::columns::{ColumnWriter, SlotWriter};
use super::edge_codes::{EdgeCodes, EdgeRecord};
use super::old_base::{OldBase, OldSide, Renumbering, STORED};
use super::packing::pack;
use crate::base::{Coding, Locator, SideLayout};
use crate::encoding::bits_for;
use crate::error::Result;
use crate::file::FileWriter;
use crate::rows::BATCH_ROWS;
use crate::runtime::Meter;
use crate::spill::{BUFFER_BYTES, Scratch, Sorter, Spill, spill_error};
use crate::types::{Side, VertexId};

/// The bytes for each vertex that stay beside the sorts: its number, and its entry in two indexes.
pub(super) const BYTES_PER_VERTEX: usize = 13;

pub(super) struct WrittenSides {
    pub(super) layouts: [SideLayout; 2],
    pub(super) locator: Locator,
    /// If wanted, the row of each edge in input order, and then of each that was stored.
    pub(super) rows: Option<Spill>,
}

/// Writes the edges of the input, whose ends are key codes by now, among any that are `stored`.
pub(super) fn write(
    (file, meter): (&FileWriter, &Meter),
    codes: &EdgeCodes,
    (input, stored): (&BuilderInput, Option<(&OldBase, &Renumbering)>),
    numbers: Vec<u32>,
    [out_degrees, in_degrees]: [Vec<u32>; 2],
    memory: usize,
    scratch: &Scratch,
) -> Result<WrittenSides> {
    let (vertex_bits, row_bits) = (bits_for(numbers.len() as u64), bits_for(codes.edges));
    let (id_bits, input_bits) = (bits_for(codes.greatest_id_code), if codes.wants_rows { row_bits } else { 0 });
    let [weight_bits, time_bits] = codes.roles.map(|role| role.map_or(0, |(_, role)| 8 * role.coding.width() as u32));
    let given = input.ends.len() / 8;
    let stored = |side: Side| stored.map(|(stored, moved)| stored.side(side, moved, codes)).transpose();
    let sorted = |side: Side| {
        let input_bits = if side == Side::Out { input_bits } else { 0 };
        let bits = [vertex_bits, vertex_bits, id_bits, weight_bits, time_bits, input_bits];
        let mut sorter = Sorter::new(bits, given, memory / 8 * 3, scratch);
        sort_edges(&mut sorter, side, codes, (&input.ends, &input.edge_rows), &numbers, meter).map(|()| sorter)
    };
    let share = if codes.wants_rows { memory / 8 } else { memory / 4 };
    let mut by_id = Sorter::new([id_bits, row_bits], codes.edges, share, scratch);
    let mut by_input = codes.wants_rows.then(|| Sorter::new([row_bits, row_bits], codes.edges, share, scratch));

    let (mut row, mut next_stored) = (0, given);
    let note_row = |[_, _, id, _, _, input]: EdgeRecord| {
        by_id.push([id, row])?;
        if let Some(sorter) = &mut by_input {
            sorter.push([if input == STORED { next_stored } else { input }, row])?;
            next_stored += u64::from(input == STORED);
        }
        row += 1;
        Ok(())
    };
    let (out, into) = rayon::join(
        || write_side((file, meter), codes, sorted(Side::Out)?, stored(Side::Out)?, out_degrees, note_row),
        || write_side((file, meter), codes, sorted(Side::In)?, stored(Side::In)?, in_degrees, |_| Ok(())),
    );
    let layouts = [out?, into?];
    let (locator, rows) = rayon::join(
        || write_locator(file, codes, by_id),
        || by_input.map(|sorter| spill_rows(sorter, scratch)).transpose(),
    );
    Ok(WrittenSides { layouts, locator: locator?, rows: rows? })
}

fn sort_edges(
    sorter: &mut Sorter<6>,
    side: Side,
    codes: &EdgeCodes,
    (ends, rows): (&Spill, &Spill),
    numbers: &[u32],
    meter: &Meter,
) -> Result<()> {
    let (near, keeps_place) = (side as usize, codes.wants_rows && side == Side::Out);
    let mut done = 0;
    rows.batches_beside::<[u32; 2]>(Some(codes.columns()), ends, |rows, key_codes| {
        let [ids, weights, times] = codes.of(rows)?;
        // In a loop of their own, many of these look-ups wait for memory at once.
        let ends: Vec<u32> = key_codes.as_flattened().iter().map(|key_code| numbers[*key_code as usize]).collect();
        for (nth, ends) in ends.as_chunks::<2>().0.iter().map(|ends| ends.map(u64::from)).enumerate() {
            let place = if keeps_place { done + nth as u64 } else { 0 };
            sorter.push([ends[near], ends[1 - near], ids[nth], weights[nth], times[nth], place])?;
        }
        done += ids.len() as u64;
        meter.advance(ids.len() as u64)
    })
}

fn write_side(
    (file, meter): (&FileWriter, &Meter),
    codes: &EdgeCodes,
    sorter: Sorter<6>,
    mut stored: Option<OldSide<'_>>,
    degrees: Vec<u32>,
    mut written: impl FnMut(EdgeRecord) -> Result<()>,
) -> Result<SideLayout> {
    let packing = pack(degrees);
    let index = &packing.index;
    let sections = [
        file.write_section(index.entries.inner())?,
        file.write_section(index.groups.inner())?,
        file.write_section(index.outliers.inner())?,
        file.write_section(index.owners.inner())?,
    ];
    let [mut neighbors, mut ids] = [Coding::VERTEX, codes.ids].map(|coding| SlotWriter::new(file, coding, &packing));
    let mut roles = codes.roles.map(|role| role.map(|(_, role)| SlotWriter::new(file, role.coding, &packing)));
    let (mut slots, mut count) = (0..0, 0_usize);
    let mut put = |record @ [vertex, neighbor, id, weight, time, _]: EdgeRecord| {
        if slots.is_empty() {
            slots = index.slots(VertexId(vertex as u32));
        }
        neighbors.put(slots.start, neighbor)?;
        ids.put(slots.start, id)?;
        for (writer, code) in roles.iter_mut().zip([weight, time]) {
            writer.as_mut().map_or(Ok(()), |writer| writer.put(slots.start, code))?;
        }
        slots.start += 1;
        count += 1;
        if count.is_multiple_of(BATCH_ROWS) {
            meter.advance(BATCH_ROWS as u64)?;
        }
        written(record)
    };
    sorter.drain(|record @ [vertex, neighbor, id, ..]| {
        stored.as_mut().map_or(Ok(()), |stored| stored.drain_before(&[vertex, neighbor, id], &mut put))?;
        put(record)
    })?;
    stored.map_or(Ok(()), |mut stored| stored.drain_before(&[u64::MAX; 3], &mut put))?;
    let [weights, times] = roles.map(|writer| writer.map(SlotWriter::finish).transpose());
    Ok(SideLayout {
        index: sections,
        short_slots: packing.short_slots,
        neighbors: neighbors.finish()?,
        edge_ids: ids.finish()?,
        weights: weights?,
        times: times?,
    })
}

fn write_locator(file: &FileWriter, codes: &EdgeCodes, by_id: Sorter<2>) -> Result<Locator> {
    let mut rows = ColumnWriter::new(file, Coding::spanning(0, codes.edges as i64), codes.edges);
    let has_gaps = codes.greatest_id_code >= codes.edges.max(1);
    let mut ids = has_gaps.then(|| ColumnWriter::new(file, codes.ids, codes.edges));
    let mut place = 0;
    by_id.drain(|[id, row]| {
        rows.put(place, row)?;
        ids.as_mut().map_or(Ok(()), |ids| ids.put(place, id))?;
        place += 1;
        Ok(())
    })?;
    let first_id = codes.ids.integer(0) as u64;
    Ok(Locator { first_id, ids: ids.map(ColumnWriter::finish).transpose()?, rows: rows.finish()? })
}

fn spill_rows(by_input: Sorter<2>, scratch: &Scratch) -> Result<Spill> {
    let mut rows = BufWriter::with_capacity(BUFFER_BYTES, scratch.file()?);
    by_input.drain(|[_, row]| rows.write_all(&row.to_le_bytes()).map_err(spill_error))?;
    rows.into_inner().map_err(|error| spill_error(error.into_error()))
}
