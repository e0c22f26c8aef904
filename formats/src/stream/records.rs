//! What the rows of a stream do. A bad row here is a row like any other.

use arrow::array::{ArrayRef, RecordBatch};
use wendb_storage::{Result, plain_integer};

use crate::graph_files::{Control, GraphFiles};
use crate::text::{BadRow, Cells, RowLocation};
use crate::values::Fault;

/// What a row does.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Action {
    /// Inserts the edge that is at this place in [`StreamRows::columns`].
    Insert(usize),
    /// Deletes the oldest edge that has the values at this place that are not NULL, and the [`StreamRow::nulls`].
    Delete(usize),
    /// Nothing, for this reason.
    Bad(String),
}

/// One row of a stream.
#[derive(Clone, Debug)]
pub struct StreamRow {
    /// What it does.
    pub action: Action,
    /// Its value in the position column, if there is one that can be read.
    pub position: Option<i64>,
    /// For a delete, the places in [`StreamRows::columns`] whose cells spell out NULL, as `NA` does.
    pub nulls: Vec<usize>,
    place: RowLocation,
}

impl StreamRow {
    /// The line that it starts on.
    pub fn line(&self) -> u64 {
        self.place.line
    }
}

/// Rows that arrived together.
#[derive(Debug)]
pub struct StreamRows {
    /// In the order of the stream.
    pub rows: Vec<StreamRow>,
    /// `src`, `dst` and the graph's other edge columns.
    pub columns: Vec<ArrayRef>,
    chunk: Vec<u8>,
}

impl StreamRows {
    /// The values come from `typed`, if the stream has types, and else from the cells.
    pub(super) fn new(
        mut cells: Cells,
        typed: Option<&RecordBatch>,
        files: &GraphFiles,
        control: &Control,
    ) -> Result<Self> {
        let (edges, fields) = (&files.edges, &files.schema().edge_columns);
        let (mut rows, mut columns, places) = (actions(&cells, files, control), Vec::new(), edges.table.positions());
        for layout in edges.table.layouts() {
            layout.counts.merge(&cells.counts);
            for (nth, row) in rows.iter_mut().enumerate() {
                if matches!(row.action, Action::Insert(_)) && layout.removes(&cells, nth) {
                    // Its ends alone say which edge goes.
                    cells.clear(nth, 2);
                    row.action = Action::Delete(nth);
                }
            }
        }
        let mut all_faults = Vec::new();
        for (position, column) in edges.table.columns.iter().enumerate() {
            let (array, faults) = match typed {
                Some(batch) => column.conform(batch.column(places[position]))?,
                None => column.convert(&cells, places[position])?,
            };
            let is_used = || edges.keys.contains(&position) || edges.others.iter().any(|(other, _)| *other == position);
            if !faults.is_empty() && is_used() {
                all_faults.extend(faults);
            }
            columns.push(array);
        }
        // What is bad whatever the types are has had no say in them, and so comes first.
        all_faults.sort_by_key(|fault| fault.wants_widening);
        for Fault { row, cause, is_empty, .. } in all_faults {
            match rows[row].action {
                Action::Delete(_) if is_empty => {}
                Action::Bad(_) => {}
                _ => rows[row].action = Action::Bad(cause),
            }
        }
        let columns = edges.arrange(&columns, fields);
        let present = (2..).zip(fields).filter_map(|(column, field)| Some((column, edges.position_of(field)?)));
        for (column, position) in present.filter(|(column, _)| columns[*column].null_count() > 0) {
            for (nth, (row, cell)) in rows.iter_mut().zip(cells.column(places[position])).enumerate() {
                if matches!(row.action, Action::Delete(_)) && !cell.text.is_empty() && columns[column].is_null(nth) {
                    row.nulls.push(column);
                }
            }
        }
        let unreadable = |BadRow { place, cause }| StreamRow {
            action: Action::Bad(cause),
            position: None,
            nulls: Vec::new(),
            place,
        };
        rows.extend(cells.bad.drain(..).map(unreadable));
        rows.sort_by_key(StreamRow::line);
        Ok(Self { rows, columns, chunk: cells.into_chunk() })
    }

    /// A row as it was written, without the end of its line.
    pub fn text(&self, row: &StreamRow) -> &[u8] {
        row.place.of(&self.chunk)
    }
}

/// The rows, as far as their op and position tell.
fn actions(cells: &Cells, files: &GraphFiles, control: &Control) -> Vec<StreamRow> {
    let table = &files.edges.table;
    let find = |name: &Option<String>| {
        Some(table.positions()[table.columns.iter().position(|column| Some(&column.name) == name.as_ref())?])
    };
    let (columns, lacks_weight) = ([&control.op, &control.position].map(find), files.lacks_weight());
    let record = |(row, place): (usize, &RowLocation)| {
        let [op, written] = columns.map(|column| Some(cells.cell(row, column?).text));
        let position = written.and_then(|written| plain_integer(written.as_bytes()));
        let action = match (op.unwrap_or("insert"), written) {
            (_, Some(written)) if position.is_none() => {
                Action::Bad(format!("the position is '{}', and must be a whole number", written.escape_debug()))
            }
            (op, _) if op.eq_ignore_ascii_case("insert") => {
                lacks_weight.clone().map_or(Action::Insert(row), Action::Bad)
            }
            (op, _) if op.eq_ignore_ascii_case("delete") => Action::Delete(row),
            (op, _) => Action::Bad(format!("the op is '{}', and must be insert or delete", op.escape_debug())),
        };
        StreamRow { action, position, nulls: Vec::new(), place: place.clone() }
    };
    cells.places.iter().enumerate().map(record).collect()
}
