//! Writes the rows of a document to a temporary file, as an [`Extract`].

use std::collections::HashMap;
use std::fs::File;
use std::io::{BufWriter, IntoInnerError, Write};
use std::path::PathBuf;
use std::sync::Arc;

use encoding_rs::UTF_8;
use wendb_storage::{IoContext, Result, check_column_count, plain_integer};

use super::limits::{check_extract, check_size};
use crate::input::Input;
use crate::options::Hints;
use crate::text::{Dialect, Extract, TextFile, TextLayout, Typing};

const ACTION: &str = "write a temporary file with the rows of";

#[derive(Clone, Debug, PartialEq)]
pub(super) struct ExtractValue {
    pub(super) text: String,
    /// Whether its document says that it is text, whatever it looks like.
    pub(super) is_string: bool,
}

impl ExtractValue {
    pub(super) fn string(text: impl Into<String>) -> Self {
        Self { text: text.into(), is_string: true }
    }

    pub(super) fn bare(text: impl Into<String>) -> Self {
        Self { text: text.into(), is_string: false }
    }

    /// A document tells its vertices apart by their spelling, so `2.0` is not 2.
    pub(super) fn key(text: &str) -> Self {
        Self { text: text.to_owned(), is_string: plain_integer(text.as_bytes()).is_none() }
    }
}

#[derive(Debug)]
pub(super) struct ExtractRow {
    pub(super) line: u64,
    /// Each with its column.
    pub(super) cells: Vec<(usize, ExtractValue)>,
    /// Why it is bad, if so.
    pub(super) fault: Option<String>,
}

impl ExtractRow {
    pub(super) fn new(line: u64) -> Self {
        Self { line, cells: Vec::new(), fault: None }
    }

    /// One that could not be taken apart, as it was written.
    pub(super) fn bad(line: u64, written: &str, fault: impl Into<String>) -> Self {
        Self { line, cells: vec![(0, ExtractValue::string(written))], fault: Some(fault.into()) }
    }
}

pub(super) struct ExtractWriter {
    file: BufWriter<File>,
    /// Those of the document.
    path: PathBuf,
    stored_bytes: u64,
    pub(super) names: Vec<String>,
    /// The columns that the document has named.
    places: HashMap<String, usize>,
    name_bytes: usize,
    pub(super) rows: u64,
    pub(super) bytes: u64,
    /// The cells of the last row.
    pub(super) written: String,
}

impl ExtractWriter {
    /// The `first` columns are ours, and never those that the document calls alike.
    pub(super) fn new(input: &Input, first: &[&str]) -> Result<Self> {
        Ok(Self {
            file: BufWriter::new(tempfile::tempfile().doing(ACTION, input.path())?),
            path: input.path().into(),
            stored_bytes: input.stored_bytes(),
            names: first.iter().map(|name| (*name).to_owned()).collect(),
            places: HashMap::new(),
            name_bytes: 0,
            rows: 0,
            bytes: 0,
            written: String::new(),
        })
    }

    pub(super) fn has_column(&self, name: &str) -> bool {
        self.places.contains_key(name)
    }

    /// The place of a column that is named on this line. It is added if it is new.
    pub(super) fn column(&mut self, name: &str, line: u64) -> Result<usize> {
        if let Some(place) = self.places.get(name) {
            return Ok(*place);
        }
        self.name_bytes += name.len();
        check_column_count(self.places.len() + 1).and_then(|()| check_size(self.name_bytes, line))?;
        self.places.insert(name.to_owned(), self.names.len());
        self.names.push(name.to_owned());
        Ok(self.names.len() - 1)
    }

    pub(super) fn push(&mut self, mut row: ExtractRow) -> Result<()> {
        row.cells.sort_by_key(|(column, _)| *column);
        row.cells.dedup();
        if let Some(pair) = row.cells.windows(2).find(|pair| pair[0].0 == pair[1].0) {
            let name = self.names.get(pair[0].0).map_or("a cell".to_owned(), |name| format!("'{name}'"));
            row.fault.get_or_insert_with(|| format!("{name} is given twice"));
        }
        row.cells.dedup_by_key(|(column, _)| *column);
        self.written.clear();
        let mut at = 0;
        for (column, ExtractValue { text, is_string }) in &row.cells {
            self.written.extend((std::mem::replace(&mut at, *column)..*column).map(|_| ','));
            match *is_string || text.contains([',', '"', '\n', '\r', ' ', '\t']) {
                true => self.written.extend(["\"", &text.replace('"', "\"\""), "\""]),
                false => self.written.push_str(text),
            }
        }
        let fault = row.fault.map(|fault| format!("\"{}\"", fault.replace('"', "'"))).unwrap_or_default();
        let start = format!("{},{fault},", row.line);
        let length = start.len() + self.written.len() + 1;
        (self.rows, self.bytes) = (self.rows + 1, self.bytes + length as u64);
        check_size(length, row.line).and_then(|()| check_extract(self.bytes, self.stored_bytes))?;
        writeln!(self.file, "{start}{}", self.written).doing(ACTION, &self.path)
    }

    /// The rows, with the columns that have been named.
    pub(super) fn finish(self, mut extract: Extract, hints: &Hints<'_>) -> Result<TextFile> {
        let kept = || (0..self.names.len()).filter(|column| !extract.left_out.contains(column));
        let names: Vec<String> = kept().map(|column| self.names[column].clone()).collect();
        extract.types = kept().map(|column| extract.types.get(column).cloned().flatten()).collect();
        check_column_count(names.len())?;
        self.finish_as(TextLayout::new(Dialect::Extract(Typing::Strings), names, 1), extract, hints)
    }

    pub(super) fn finish_as(self, mut layout: TextLayout, extract: Extract, hints: &Hints<'_>) -> Result<TextFile> {
        let file = self.file.into_inner().map_err(IntoInnerError::into_error).doing(ACTION, &self.path)?;
        (layout.extract, layout.remedies) = (Some(Arc::new(extract)), hints.options.remedies);
        Ok(TextFile::new(Input::of_file(&self.path, file, Some(UTF_8)), layout))
    }
}
