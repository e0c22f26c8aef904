//! Prints the rows of a query on standard output.

use std::io::{self, Write};

use clap::ValueEnum;
use wendb::arrow::array::RecordBatch;
use wendb::arrow::datatypes::SchemaRef;
use wendb::arrow::json::WriterBuilder;
use wendb::arrow::json::writer::LineDelimited;
use wendb::arrow::util::display::{ArrayFormatter, FormatOptions};
use wendb::arrow::util::pretty::pretty_format_batches_with_schema;

use crate::failure::Failure;

/// A table is aligned over at least this many rows at a time. A longer result becomes several tables.
const TABLE_ROWS: usize = 10_000;

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub(crate) enum Format {
    /// Aligned columns
    Table,
    /// With a header; NULL is an empty cell, and empty text is ""
    Csv,
    /// One object a line
    Json,
}

pub(crate) struct Printer {
    format: Format,
    schema: SchemaRef,
    /// Rows that wait to be printed together.
    held: Vec<RecordBatch>,
    has_printed: bool,
}

impl Printer {
    pub(crate) fn new(format: Format, schema: &SchemaRef) -> Self {
        Self { format, schema: SchemaRef::clone(schema), held: Vec::new(), has_printed: false }
    }

    pub(crate) fn print(&mut self, batch: RecordBatch) -> Result<(), Failure> {
        self.held.push(batch);
        let is_due =
            self.format != Format::Table || self.held.iter().map(RecordBatch::num_rows).sum::<usize>() >= TABLE_ROWS;
        if is_due { self.flush() } else { Ok(()) }
    }

    /// A query with no rows still gets its header.
    pub(crate) fn finish(mut self) -> Result<(), Failure> {
        if self.has_printed && self.held.is_empty() { Ok(()) } else { self.flush() }
    }

    fn flush(&mut self) -> Result<(), Failure> {
        let (batches, mut text) = (std::mem::take(&mut self.held), Vec::new());
        match self.format {
            _ if self.schema.fields().is_empty() => {}
            Format::Table => {
                let table = pretty_format_batches_with_schema(SchemaRef::clone(&self.schema), &batches)?.to_string();
                writeln!(
                    text,
                    "{}",
                    table.replace(|character: char| character.is_control() && character != '\n', " ")
                )?;
            }
            Format::Csv => {
                if !self.has_printed {
                    csv_row(self.schema.fields().iter().map(|field| Some(field.name().clone())), &mut text);
                }
                batches.iter().try_for_each(|batch| csv_rows(batch, &mut text))?;
            }
            Format::Json => {
                let mut writer = WriterBuilder::new().with_explicit_nulls(true).build::<_, LineDelimited>(&mut text);
                batches.iter().try_for_each(|batch| writer.write(batch))?;
                writer.finish()?;
            }
        }
        self.has_printed = true;
        let mut out = io::stdout().lock();
        Ok(out.write_all(&text).and_then(|()| out.flush())?)
    }
}

/// Arrow's own writer cannot print lists, and makes NULL and empty text the same.
fn csv_rows(batch: &RecordBatch, out: &mut Vec<u8>) -> Result<(), Failure> {
    let options = FormatOptions::default();
    let columns =
        batch.columns().iter().map(|column| Ok((column.logical_nulls(), ArrayFormatter::try_new(column, &options)?)));
    let columns = columns.collect::<Result<Vec<_>, Failure>>()?;
    for row in 0..batch.num_rows() {
        let is_valid =
            |nulls: &Option<wendb::arrow::buffer::NullBuffer>| nulls.as_ref().is_none_or(|nulls| nulls.is_valid(row));
        csv_row(columns.iter().map(|(nulls, cells)| is_valid(nulls).then(|| cells.value(row).to_string())), out);
    }
    Ok(())
}

fn csv_row(cells: impl Iterator<Item = Option<String>>, out: &mut Vec<u8>) {
    for (nth, cell) in cells.enumerate() {
        out.extend((nth > 0).then_some(b','));
        match cell {
            Some(text)
                if matches!(&*text, "" | "\\N") || text.contains([',', '"', '\n', '\r']) || text.trim() != text =>
            {
                out.extend(format!("\"{}\"", text.replace('"', "\"\"")).bytes());
            }
            other => out.extend(other.unwrap_or_default().bytes()),
        }
    }
    out.push(b'\n');
}
