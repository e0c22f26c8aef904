//! An `.xlsx` workbook: one sheet of edges, and perhaps one of vertices. A sheet is laid out as freely as CSV.

use std::fs::File;
use std::io::BufReader;
use std::panic::{AssertUnwindSafe, catch_unwind};

use calamine::{DataRef, ExcelDateTime, Reader, SheetType, SheetVisible, Xlsx};
use wendb_storage::{Error, Result, VERTEX_COLUMNS, check_column_count, suggestion};

use super::Document;
use super::extract_writer::{ExtractRow, ExtractValue, ExtractWriter};
use super::package::{memory_for, not_a_workbook};
use crate::input::Input;
use crate::names::{column_name, have_ends};
use crate::options::{DecimalMark, Hints};
use crate::report::Counts;
use crate::text::{Dialect, Extract, SAMPLE_ROWS, SampleRow, TextFile, Typing, find_table};

const EDGE_SHEETS: [&str; 5] = ["edges", "edge", "edge list", "links", "relationships"];
const VERTEX_SHEETS: [&str; 4] = ["vertices", "vertex", "nodes", "node"];
/// The most bytes of the first rows from which the header is told.
const SAMPLE_BYTES: u64 = 1 << 20;
/// The first day that has five digits for its year, as a spreadsheet counts from 1900.
const LAST_DAY: f64 = 2_958_466.0;

struct Workbook<'a> {
    input: &'a Input,
    book: Xlsx<BufReader<File>>,
}

pub(super) fn read(input: Input, hints: &Hints<'_>) -> Result<Document> {
    let input = input.uncompressed()?;
    let bytes = memory_for(input.file()?, input.stored_bytes())?;
    let _memory = hints.options.budget().reserve(bytes, "the strings and styles of a workbook")?;
    let read = || {
        Workbook { book: Xlsx::new(BufReader::new(input.file()?)).map_err(not_a_workbook)?, input: &input }.read(hints)
    };
    // The reader panics on some damage.
    catch_unwind(AssertUnwindSafe(read)).unwrap_or_else(|_| Err(not_a_workbook("it is damaged")))
}

impl Workbook<'_> {
    fn read(mut self, hints: &Hints<'_>) -> Result<Document> {
        let mut sheets: Vec<_> =
            self.book.sheets_metadata().iter().filter(|sheet| sheet.typ == SheetType::WorkSheet).collect();
        sheets.sort_by_key(|sheet| sheet.visible != SheetVisible::Visible);
        let names: Vec<String> = sheets.into_iter().map(|sheet| sheet.name.clone()).collect();
        let called = |wanted: &[&str]| names.iter().find(|name| wanted.contains(&column_name(name).as_str()));
        let of_vertices = called(&VERTEX_SHEETS);
        let chosen = match &hints.options.sheet {
            Some(name) => Some(called(&[&column_name(name)]).ok_or_else(|| {
                Error::invalid(format!(
                    "there is no sheet '{name}': {}",
                    suggestion(name, names.iter().map(String::as_str))
                ))
            })?),
            None if hints.is_for_vertices() => of_vertices,
            None => called(&EDGE_SHEETS),
        };
        let others = names.iter().filter(|name| Some(*name) != of_vertices || names.len() == 1);
        let Some((name, table)) =
            self.first_table(chosen.map_or_else(|| others.collect(), |name| vec![name]), hints)?
        else {
            return Ok(Document { table: None, vertices: None });
        };
        let of_vertices = of_vertices.filter(|other| *other != name && !hints.is_for_vertices());
        let (shared, has_names) = (hints.options.for_vertices(), table.layout.has_names());
        let vertex_hints = Hints { expects_header: has_names, ..Hints::new(&shared, &VERTEX_COLUMNS) };
        let vertices = of_vertices.map(|name| self.sheet(name, &vertex_hints)).transpose()?.flatten();

        let (mut table, unread) = (table, names.len() - 1 - usize::from(of_vertices.is_some()));
        if let Some(extract) = table.layout.extract.as_mut().and_then(std::sync::Arc::get_mut).filter(|_| unread > 0) {
            let remedy = hints.options.remedies.offer("--sheet chooses another");
            extract.description.push(format!("other sheets that are passed over: {unread}{remedy}"));
        }
        Ok(Document { table: Some(table), vertices })
    }

    /// The first sheet whose header names two ends, or else the first with rows.
    fn first_table<'n>(&mut self, names: Vec<&'n String>, hints: &Hints<'_>) -> Result<Option<(&'n String, TextFile)>> {
        let mut first = None;
        for name in names {
            let Some(table) = self.sheet(name, hints).transpose() else { continue };
            let is_wanted = table.as_ref().is_ok_and(|TextFile { layout, .. }| {
                let names: Vec<String> = layout.names.iter().map(|name| column_name(name)).collect();
                let has_expected = !hints.expected.is_empty() && hints.expected.iter().all(|name| names.contains(name));
                hints.is_for_vertices()
                    || has_expected
                    || (hints.expected.is_empty() && layout.has_names() && have_ends(&names))
            });
            if is_wanted {
                return table.map(|table| Some((name, table)));
            }
            first.get_or_insert(table.map(|table| (name, table)));
        }
        first.transpose()
    }

    /// `None` if it has no rows.
    fn sheet(&mut self, name: &str, hints: &Hints<'_>) -> Result<Option<TextFile>> {
        let mut sheet = Sheet {
            writer: ExtractWriter::new(self.input, &[])?,
            sample: Vec::new(),
            offsets: vec![0],
            counts: Counts::default(),
        };
        let (mut cells, mut row) =
            (self.book.worksheet_cells_reader(name).map_err(not_a_workbook)?, ExtractRow::new(0));
        while let Some(cell) = cells.next_cell_with_formula_metadata().map_err(not_a_workbook)? {
            let (line, column) = (u64::from(cell.pos.0) + 1, cell.pos.1 as usize);
            if line <= hints.options.skip_lines.unwrap_or(0) {
                continue;
            } else if line != row.line {
                sheet.push(std::mem::replace(&mut row, ExtractRow::new(line)))?;
            }
            let is_uncomputed = cell.formula.is_some() && cell.value == DataRef::Empty;
            sheet.counts.add("formulas that were saved with no value, which are NULL", is_uncomputed.into());
            if let Some(value) = value(&cell.value, hints.options.decimal, &sheet.counts) {
                check_column_count(column.max(row.cells.len()) + 1)?;
                row.cells.push((column, value));
            }
        }
        sheet
            .push(row)
            .and_then(|()| sheet.finish(name, hints))
            .map_err(|error| error.at(format_args!("sheet '{name}'")))
    }
}

struct Sheet {
    writer: ExtractWriter,
    /// The first rows, and where each of those and the next one start in the spool.
    sample: Vec<SampleRow>,
    offsets: Vec<usize>,
    counts: Counts,
}

impl Sheet {
    fn push(&mut self, row: ExtractRow) -> Result<()> {
        let Some(last) = row.cells.iter().map(|(column, _)| *column).max() else { return Ok(()) };
        if self.sample.len() >= SAMPLE_ROWS || (self.writer.bytes > SAMPLE_BYTES && self.sample.len() > 1) {
            return self.writer.push(row);
        }
        let (mut cells, lines) = (vec![String::new(); last + 1], row.line..row.line + 1);
        row.cells.iter().for_each(|(column, value)| cells[*column].clone_from(&value.text));
        self.writer.push(row)?;
        self.sample.push(SampleRow { cells, written: self.writer.written.clone(), lines, fault: None });
        self.offsets.push(self.writer.bytes as usize);
        Ok(())
    }

    fn finish(mut self, name: &str, hints: &Hints<'_>) -> Result<Option<TextFile>> {
        // As when a sheet is saved as CSV, all rows are as wide as the widest. A table may start in any column, though.
        let width = self.sample.iter().map(|row| row.cells.len()).max().unwrap_or(0);
        let margin =
            self.sample.iter().filter_map(|row| row.cells.iter().position(|cell| !cell.is_empty())).min().unwrap_or(0);
        for row in &mut self.sample {
            row.cells.resize(width, String::new());
            row.cells.drain(..margin);
        }
        let Some(mut layout) = find_table(&self.sample, Dialect::Extract(Typing::Numbers), hints)? else {
            return Ok(None);
        };
        layout.body_offset =
            self.offsets[self.sample.iter().take_while(|row| row.lines.start < layout.body_line).count()];
        let description = [vec![format!("sheet '{name}' of a workbook")], self.counts.lines()].concat();
        let extract = Extract { description, left_out: (0..margin).collect(), ..Extract::default() };
        self.writer.finish_as(layout, extract, hints).map(Some)
    }
}

/// A number gets the decimal `mark` that the user has given for the others, which were typed as text.
fn value(cell: &DataRef<'_>, mark: Option<DecimalMark>, counts: &Counts) -> Option<ExtractValue> {
    let text =
        |text: &str| Some(text.trim_matches([' ', '\t'])).filter(|text| !text.is_empty()).map(ExtractValue::string);
    let number = |number: f64| {
        counts.add(
            "numbers of more than 15 digits, which the spreadsheet may have rounded",
            (number.abs() >= 1e15).into(),
        );
        Some(ExtractValue::bare(
            number.to_string().replace('.', if mark == Some(DecimalMark::Comma) { "," } else { "." }),
        ))
    };
    match cell {
        DataRef::Empty => None,
        DataRef::Int(number) => Some(ExtractValue::bare(number.to_string())),
        DataRef::Float(float) => number(*float),
        DataRef::Bool(value) => Some(ExtractValue::bare(value.to_string())),
        DataRef::DateTime(time) if (0.0..LAST_DAY).contains(&time.as_f64()) => Some(ExtractValue::bare(time_of(time))),
        DataRef::DateTime(time) => number(time.as_f64()),
        DataRef::SharedString(string) => text(string),
        DataRef::String(string) | DataRef::DateTimeIso(string) | DataRef::DurationIso(string) => text(string),
        DataRef::Error(_) => {
            counts.add("cells with an error such as #N/A, which are NULL", 1);
            None
        }
    }
}

fn time_of(time: &ExcelDateTime) -> String {
    let clock = |hours: u64, minutes: u64, seconds: u64, millis: u64| match millis {
        0 => format!("{hours:02}:{minutes:02}:{seconds:02}"),
        _ => format!("{hours:02}:{minutes:02}:{seconds:02}.{millis:03}"),
    };
    if time.is_duration() || time.as_f64() < 1.0 {
        let millis = (time.as_f64() * 86_400_000.0).round() as u64;
        return clock(millis / 3_600_000, millis / 60_000 % 60, millis / 1000 % 60, millis % 1000);
    }
    match time.to_ymd_hms_milli() {
        (year, month, day, 0, 0, 0, 0) => format!("{year:04}-{month:02}-{day:02}"),
        (year, month, day, hour, minute, second, milli) => {
            format!("{year:04}-{month:02}-{day:02}T{}", clock(hour.into(), minute.into(), second.into(), milli.into()))
        }
    }
}
