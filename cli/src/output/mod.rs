//! Prints the rows of a query on standard output.

mod table;

use std::io::{self, IsTerminal, Write};

use clap::ValueEnum;
use wendb::arrow::array::RecordBatch;
use wendb::arrow::datatypes::Schema;
use wendb_formats::write::{Csv, json_lines};
use wendb_storage::rows::slices;

use crate::failure::Failure;
use crate::terminal::{is_control, progress};
use table::TextTable;

/// A table is aligned over at least this many rows at a time. A longer result becomes several tables.
const TABLE_ROWS: usize = 10_000;
/// Or fewer, once their cells take this many bytes.
const TABLE_BYTES: usize = 8 << 20;
/// The most rows of a table that is truncated.
const SHOWN_ROWS: usize = 40;

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub(crate) enum OutputFormat {
    /// Aligned columns
    Table,
    /// With a header; NULL is an empty cell, and empty text is ""
    Csv,
    /// One object a line
    #[value(alias = "jsonl")]
    Json,
}

/// How rows are printed.
#[derive(Clone, Copy)]
pub(crate) struct Style {
    pub(crate) format: OutputFormat,
    pub(crate) csv: Csv,
    /// Whether a table is cut to the size of a screen.
    pub(crate) truncates: bool,
}

/// What a printer was given.
#[derive(Default)]
pub(crate) struct Printed {
    pub(crate) rows: usize,
    pub(crate) is_truncated: bool,
}

pub(crate) struct Printer {
    style: Style,
    table: TextTable,
    /// Until it has been printed.
    header: Option<String>,
    printed: Printed,
}

impl Printer {
    pub(crate) fn new(style: Style, schema: &Schema) -> Self {
        let truncates = style.truncates && schema.index_of("plan_type").is_err();
        Self {
            style: Style { truncates, ..style },
            table: TextTable::new(schema),
            header: Some(style.csv.header(schema)),
            printed: Printed::default(),
        }
    }

    pub(crate) fn print(&mut self, batch: &RecordBatch) -> Result<(), Failure> {
        slices(batch).try_for_each(|rows| self.print_slice(&rows))
    }

    fn print_slice(&mut self, batch: &RecordBatch) -> Result<(), Failure> {
        self.printed.rows += batch.num_rows();
        match self.style.format {
            OutputFormat::Csv => print(&(self.header.take().unwrap_or_default() + &self.style.csv.rows(batch)?)),
            OutputFormat::Json => print(&String::from_utf8_lossy(&json_lines(batch)?)),
            OutputFormat::Table if self.style.truncates => {
                self.printed.is_truncated = self.printed.rows > SHOWN_ROWS;
                Ok(self.table.push(&batch.slice(0, batch.num_rows().min(SHOWN_ROWS - self.table.len())))?)
            }
            OutputFormat::Table => {
                self.table.push(batch)?;
                let is_full = self.table.len() >= TABLE_ROWS || self.table.bytes() >= TABLE_BYTES;
                if is_full { self.print_table() } else { Ok(()) }
            }
        }
    }

    /// A query with no rows still gets its header.
    pub(crate) fn finish(mut self) -> Result<Printed, Failure> {
        match (self.style.format, &self.header) {
            (OutputFormat::Csv, Some(header)) => print(header)?,
            (OutputFormat::Table, header) if header.is_some() || self.table.len() > 0 => self.print_table()?,
            _ => {}
        }
        Ok(self.printed)
    }

    fn print_table(&mut self) -> Result<(), Failure> {
        let screen = console::Term::stdout().size_checked().filter(|_| self.style.truncates);
        let is_cut = self.table.render(screen.map_or(usize::MAX, |(_, columns)| columns.into()), print)?;
        (self.header, self.printed.is_truncated) = (None, self.printed.is_truncated || is_cut);
        Ok(())
    }
}

/// A file or a pipe gets the text as it is. A terminal gets its control codes spelt out, in a way that JSON allows.
pub(crate) fn print(text: &str) -> Result<(), Failure> {
    let write = |text: &str| {
        let mut out = io::stdout().lock();
        out.write_all(text.as_bytes()).and_then(|()| out.flush())
    };
    if !io::stdout().is_terminal() {
        return Ok(write(text)?);
    }
    let shown = |character: char| match is_control(character) && !matches!(character, '\n' | '\t') {
        true => format!("\\u{:04x}", u32::from(character)),
        false => character.to_string(),
    };
    Ok(progress::beside(|| write(&text.chars().map(shown).collect::<String>()))?)
}
