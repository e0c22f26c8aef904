//! KONECT's `dynamic` files, in which a row with -1 takes away an edge that another row has added.

use std::collections::{HashMap, VecDeque};
use std::ops::ControlFlow::Continue;

use wendb_storage::{Budget, Reservation, Result};

use super::InputTable;
use super::file::TableFile;
use crate::report::Counts;
use crate::text::{Cells, TextLayout};

/// What a pair of ends takes beside its keys, and what one of its rows takes, with room to grow.
const PAIR_BYTES: usize = 256;
const EVENT_BYTES: usize = 96;

/// Which file a row is in, and on which line.
type RowId = (usize, u64);

struct Event {
    time: f64,
    row: RowId,
    is_removal: bool,
}

/// The rows that leave no edge behind.
#[derive(Debug)]
pub(super) struct Removals {
    /// In order.
    rows: Vec<RowId>,
    counts: Counts,
    _memory: Reservation,
}

impl Removals {
    pub(super) fn apply(&self, file: usize, cells: &mut Cells) {
        cells.retain(|cells, row| self.rows.binary_search(&(file, cells.places[row].line)).is_err());
    }

    pub(super) fn notes(&self) -> Vec<String> {
        self.counts.notes("rows with -1")
    }
}

impl InputTable {
    /// Matches each removal with the oldest edge that is there at its time, so that a read passes over both.
    pub(crate) fn match_removals(&mut self, budget: &Budget) -> Result<()> {
        if !self.declared().any(|declared| declared.has_removals) {
            return Ok(());
        }
        let (mut pairs, mut memory) = (HashMap::<_, Vec<Event>>::new(), budget.empty("the edges that a file removes"));
        self.each_event(|ends, event| {
            if event.is_removal && !pairs.contains_key(&ends) {
                memory.resize(memory.bytes() + PAIR_BYTES + ends[0].len() + ends[1].len())?;
                pairs.insert(ends, Vec::new());
            }
            Ok(())
        })?;
        self.each_event(|ends, event| {
            let Some(events) = pairs.get_mut(&ends) else { return Ok(()) };
            memory.resize(memory.bytes() + EVENT_BYTES).map(|()| events.push(event))
        })?;
        let (mut rows, counts) = (Vec::new(), Counts::default());
        for mut events in pairs.into_values() {
            events.sort_by(|a, b| a.time.total_cmp(&b.time));
            let mut present = VecDeque::new();
            for Event { row, is_removal, .. } in events {
                if !is_removal {
                    present.push_back(row);
                    continue;
                }
                let removed = present.pop_front();
                rows.extend(removed.into_iter().chain([row]));
                let unmatched = "those that match no edge in the files (ingest would look in the graph)";
                counts.add(if removed.is_some() { "those that have each removed an edge" } else { unmatched }, 1);
            }
        }
        rows.sort_unstable();
        memory.resize(rows.capacity() * size_of::<RowId>())?;
        self.removals = Some(Removals { rows, counts, _memory: memory });
        Ok(())
    }

    fn each_event(&self, mut take: impl FnMut([String; 2], Event) -> Result<()>) -> Result<()> {
        for (nth, (file, _)) in self.files.iter().enumerate() {
            let TableFile::Text(text) = file else { continue };
            let meter = file.meter(&self.activities, "matching the removals in");
            let of_chunk = |cells: Cells| {
                let rows = (0..cells.places.len()).filter(|_| cells.width() > 2);
                Ok(rows.map(|row| event(&text.layout, &cells, (nth, row))).collect::<Vec<_>>())
            };
            let take_all =
                |events: Vec<_>| events.into_iter().try_for_each(|(ends, event)| take(ends, event)).map(Continue);
            text.process((&self.pool, &meter), usize::MAX, of_chunk, take_all).map(drop)?;
        }
        Ok(())
    }
}

fn event(layout: &TextLayout, cells: &Cells, (file, row): (usize, usize)) -> ([String; 2], Event) {
    let mut ends = [0, 1].map(|end| cells.cell(row, end).text.to_owned());
    if layout.directed() == Some(false) {
        ends.sort();
    }
    let time = (cells.width() > 3).then(|| cells.cell(row, 3).text.parse().ok()).flatten().unwrap_or(0.0);
    (ends, Event { time, row: (file, cells.places[row].line), is_removal: layout.removes(cells, row) })
}
