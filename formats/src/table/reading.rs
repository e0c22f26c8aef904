//! Reads a table whose types are known, and refuses or sets aside its bad rows.

use std::ops::ControlFlow::{self, Break, Continue};

use arrow::array::{ArrayRef, BooleanArray, RecordBatch};
use arrow::compute::filter_record_batch;
use arrow::datatypes::SchemaRef;
use wendb_storage::{Emit, Error, Meter, Result};

use super::InputTable;
use super::column::FileColumn;
use super::file::TableFile;
use crate::report::{Rejects, refuse_row};
use crate::text::{BadRow, Cells, Dialect, TextFile};
use crate::typed::TypedRows;
use crate::values::Fault;

/// Whether a read got to the end.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[must_use]
pub enum Fit {
    /// Every row was read.
    Whole,
    /// A value did not fit a type that was guessed from a sample. Find the types from all rows, and start again.
    NeedsWiderTypes,
}

impl InputTable {
    /// Emits every row. Bad ones are held in `rejects`, and without that the first is an error.
    pub fn read(&self, mut rejects: Option<&mut Rejects>, emit: Emit<'_>) -> Result<Fit> {
        self.columns.iter().for_each(|column| column.counts.clear());
        for (nth, (file, positions)) in self.files.iter().enumerate() {
            let (meter, rejects) = (file.meter(&self.activities, "reading"), rejects.as_deref_mut());
            let flow = match file {
                TableFile::Text(file) => self.read_text((nth, file, positions), &meter, rejects, emit)?,
                TableFile::Typed(file) => self.read_typed((file, positions), &meter, rejects, emit)?,
            };
            if flow.is_break() {
                return Ok(Fit::NeedsWiderTypes);
            }
        }
        Ok(Fit::Whole)
    }

    /// The good rows, and the first fault of each other one. `None` if one asks for other types.
    fn batch(
        &self,
        (positions, schema): (&[usize], &SchemaRef),
        convert: impl Fn(&FileColumn, usize) -> Result<(ArrayRef, Vec<Fault>)>,
    ) -> Result<Option<(RecordBatch, Vec<Fault>)>> {
        let (mut arrays, mut faults) = (Vec::new(), Vec::new());
        for (column, position) in self.columns.iter().zip(positions) {
            let (array, found) = convert(column, *position)?;
            if self.is_guess && column.is_open() && found.iter().any(|fault| fault.wants_widening) {
                return Ok(None);
            }
            arrays.push(array);
            faults.extend(found);
        }
        let batch = RecordBatch::try_new(SchemaRef::clone(schema), arrays)?;
        if faults.is_empty() {
            return Ok(Some((batch, faults)));
        }
        // What is bad whatever the types are has had no say in them, and so comes first.
        faults.sort_by_key(|fault| (fault.row, fault.wants_widening));
        faults.dedup_by_key(|fault| fault.row);
        let mut is_good = vec![true; batch.num_rows()];
        faults.iter().for_each(|fault| is_good[fault.row] = false);
        Ok(Some((filter_record_batch(&batch, &BooleanArray::from(is_good))?, faults)))
    }

    fn read_text(
        &self,
        (nth, file, positions): (usize, &TextFile, &[usize]),
        meter: &Meter,
        mut rejects: Option<&mut Rejects>,
        emit: Emit<'_>,
    ) -> Result<ControlFlow<()>> {
        let (path, layout, schema, mut totals) = (file.input.path(), &file.layout, self.schema(), RowTotals::default());
        layout.counts.clear();
        let to_batch = |mut cells: Cells| {
            layout.counts.merge(&cells.counts);
            self.removals.iter().for_each(|removals| removals.apply(nth, &mut cells));
            let Some((batch, faults)) =
                self.batch((positions, &schema), |column, position| column.convert(&cells, position))?
            else {
                return Ok(None);
            };
            cells.bad.extend(
                faults.into_iter().map(|Fault { row, cause, .. }| BadRow { place: cells.places[row].clone(), cause }),
            );
            cells.bad.sort_by_key(|row| row.place.line);
            Ok(Some((batch, cells.balance, (!cells.bad.is_empty()).then_some(cells))))
        };
        let flow = file.process((&self.pool, meter), usize::MAX, to_batch, |found| {
            let Some((batch, balance, with_bad_rows)) = found else { return Ok(Break(())) };
            for (cells, BadRow { place, cause }) in
                with_bad_rows.iter().flat_map(|cells| cells.bad.iter().map(move |row| (cells, row)))
            {
                let refusal =
                    || refuse_row((path, place.line), cause, layout.may_be_title(place.line), layout.remedies);
                rejects.as_mut().ok_or_else(refusal)?.hold(path, place.line, cause, place.of(cells.chunk()))?;
                totals.bad += 1;
            }
            totals.good += batch.num_rows() as u64;
            totals.balance = totals.balance.wrapping_add(balance);
            emit(batch).map(Continue)
        })?;
        if flow.is_continue() { totals.check(file).map(Continue) } else { Ok(flow) }
    }

    fn read_typed(
        &self,
        (file, positions): (&TypedRows, &[usize]),
        meter: &Meter,
        mut rejects: Option<&mut Rejects>,
        emit: Emit<'_>,
    ) -> Result<ControlFlow<()>> {
        let (path, schema, mut first_row) = (file.path(), self.schema(), 1);
        for stored in file.batches()? {
            let stored = stored?;
            let Some((batch, faults)) =
                self.batch((positions, &schema), |column, position| column.conform(stored.column(position)))?
            else {
                return Ok(Break(()));
            };
            for Fault { row, cause, .. } in faults {
                let number = first_row + row as u64;
                let rejects = rejects
                    .as_mut()
                    .ok_or_else(|| Error::invalid(format!("{}, row {number}: {cause}", path.display())))?;
                let cells = Cells::of_batch(&stored.slice(row, 1), number)?;
                rejects.hold(path, number, &cause, cells.places[0].of(cells.chunk()))?;
            }
            first_row += stored.num_rows() as u64;
            meter.add(stored.num_rows() as u64);
            emit(batch)?;
        }
        Ok(Continue(()))
    }
}

/// What a text file turned out to hold.
#[derive(Default)]
struct RowTotals {
    good: u64,
    bad: u64,
    balance: u64,
}

impl RowTotals {
    /// Compares it with what the file says of itself.
    fn check(&self, file: &TextFile) -> Result<()> {
        let Self { good, bad, balance } = *self;
        let problem = match file.layout.declared.and_then(|declared| declared.edges) {
            // Such a line stands for any number of edges.
            _ if bad > 0 && matches!(file.layout.dialect, Dialect::Metis(_)) => return Ok(()),
            Some(edges) if !(good..=good + bad).contains(&edges) => {
                format!(
                    "declares {edges} edges and has {}{}",
                    good + bad,
                    if edges > good { "; is it cut short?" } else { "" }
                )
            }
            _ if balance != 0 => "has an edge that its two ends do not list alike, as METIS asks".to_owned(),
            _ => return Ok(()),
        };
        Err(Error::invalid(format!("{} {problem}", file.input.path().display())))
    }
}
