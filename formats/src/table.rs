//! One or more files with the same columns, read as one table.

use std::ops::ControlFlow::{self, Break, Continue};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use arrow::array::{ArrayRef, AsArray, RecordBatch};
use arrow::compute::cast;
use arrow::datatypes::{DataType, Field, Float64Type, Schema, SchemaRef};
use rayon::ThreadPool;
use wendb_storage::{Emit, Error, KeyType, Misfit, Result, cast_exactly, cast_keys};

use crate::input::Input;
use crate::parquet_file::{self, ParquetFile, plain_type};
use crate::text::{BadRow, Cells, Declared, Demand, Dialect, Fault, Layout, Naming, Profile, TextFile, convert};

/// Whether a read got to the end.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[must_use]
pub enum Fit {
    /// Every row was read.
    Whole,
    /// A value did not fit a type that was guessed from a sample. Find the types from all rows, and start again.
    Misfit,
}

/// Files that are read as one table.
#[derive(Debug)]
pub struct Table {
    files: Vec<File>,
    pub(crate) columns: Vec<Column>,
    pool: Arc<ThreadPool>,
    /// Whether the types come from a sample.
    is_guess: bool,
}

#[derive(Debug)]
struct File {
    contents: Contents,
    /// Where each of the table's columns is in this file.
    positions: Vec<usize>,
}

#[derive(Debug)]
enum Contents {
    Text(TextFile),
    Parquet(ParquetFile),
}

#[derive(Debug)]
pub(crate) struct Column {
    pub(crate) name: String,
    pub(crate) demand: Demand,
    pub(crate) data_type: DataType,
    /// Whether the type was given, and is not ours to widen.
    pub(crate) is_fixed: bool,
    pub(crate) is_int_key: bool,
    /// Whether a `DOUBLE` holds every value seen.
    pub(crate) fits_float: bool,
}

impl Contents {
    /// `None` if the input has no row, not even a header.
    fn open(input: Input, naming: &Naming<'_>) -> Result<Option<Self>> {
        if input.head(parquet_file::MAGIC.len())?.0.starts_with(parquet_file::MAGIC) {
            Ok(Some(Self::Parquet(ParquetFile::open(input)?)))
        } else {
            Ok(TextFile::open(input, naming)?.map(Self::Text))
        }
    }

    fn path(&self) -> &Path {
        match self {
            Self::Text(file) => file.input.path(),
            Self::Parquet(file) => file.input.path(),
        }
    }

    /// Trimmed, in lower case and distinct, so that unquoted SQL finds them.
    fn names(&self) -> Vec<String> {
        let raw: Vec<&String> = match self {
            Self::Text(file) => file.layout.names.iter().collect(),
            Self::Parquet(file) => file.schema.fields().iter().map(|field| field.name()).collect(),
        };
        let mut names: Vec<String> = Vec::new();
        for (name, number) in raw.into_iter().zip(1..) {
            let name = if name.trim().is_empty() { format!("column{number}") } else { name.trim().to_lowercase() };
            names.push(unused_name(name, |name| names.iter().any(|taken| taken == name)));
        }
        names
    }
}

/// `name`, or if that is taken the first of `name_2`, `name_3` and so on that is not.
pub fn unused_name(name: String, is_taken: impl Fn(&str) -> bool) -> String {
    let numbered = (2..).map(|number| format!("{name}_{number}"));
    std::iter::once(name.clone()).chain(numbered).find(|name| !is_taken(name)).unwrap_or_default()
}

impl Table {
    /// One file, with the types that every row of it fits.
    pub fn of_file(path: &Path, pool: &Arc<ThreadPool>) -> Result<Self> {
        let naming = Naming { defaults: &crate::graph_files::EDGE_NAMES, ..Naming::default() };
        let mut table = Self::open(&[path.into()], &naming, pool)?;
        table.find_types(false)?;
        Ok(table)
    }

    pub(crate) fn open(paths: &[PathBuf], naming: &Naming<'_>, pool: &Arc<ThreadPool>) -> Result<Self> {
        let open = |path: &PathBuf| {
            Contents::open(Input::open(path)?, naming)?
                .ok_or_else(|| Error::invalid(format!("{} has no rows", path.display())))
        };
        Self::of_contents(paths.iter().map(open).collect::<Result<_>>()?, pool)
    }

    /// The head of a stream. `None` if it has no row of data yet.
    pub(crate) fn of_head(input: Input, naming: &Naming<'_>, pool: &Arc<ThreadPool>) -> Result<Option<Self>> {
        let Some(Contents::Text(file)) = Contents::open(input, naming)? else { return Ok(None) };
        let has_rows = !file.input.head(0)?.0[file.layout.body_offset..].trim_ascii().is_empty();
        has_rows.then(|| Self::of_contents(vec![Contents::Text(file)], pool)).transpose()
    }

    fn of_contents(all: Vec<Contents>, pool: &Arc<ThreadPool>) -> Result<Self> {
        let (mut files, mut names) = (Vec::<File>::new(), Vec::new());
        for contents in all {
            let path = contents.path();
            let own = contents.names();
            if files.is_empty() {
                names.clone_from(&own);
            }
            let positions: Option<Vec<usize>> =
                names.iter().map(|name| own.iter().position(|own| own == name)).collect();
            let Some(positions) = positions.filter(|_| own.len() == names.len()) else {
                let (first, theirs, ours) = (files[0].contents.path().display(), names.join(", "), own.join(", "));
                return Err(Error::invalid(format!(
                    "{} has the columns {ours}, but {first} has {theirs}",
                    path.display()
                )));
            };
            files.push(File { contents, positions });
        }
        let column = |name| Column {
            name,
            demand: Demand::Any,
            data_type: DataType::Utf8,
            is_fixed: false,
            is_int_key: true,
            fits_float: true,
        };
        Ok(Self { files, columns: names.into_iter().map(column).collect(), pool: Arc::clone(pool), is_guess: true })
    }

    /// The names and types of the columns.
    pub fn schema(&self) -> SchemaRef {
        let field = |column: &Column| Field::new(&column.name, column.data_type.clone(), true);
        Arc::new(Schema::new(self.columns.iter().map(field).collect::<Vec<_>>()))
    }

    /// Each file's name, and how it is being read.
    pub(crate) fn describe(&self) -> impl Iterator<Item = String> {
        self.files.iter().map(|file| match &file.contents {
            Contents::Text(text) => format!("{}: {}", file.contents.path().display(), text.layout.describe()),
            Contents::Parquet(_) => format!("{}: Parquet", file.contents.path().display()),
        })
    }

    /// The name of the first file.
    pub(crate) fn path(&self) -> &Path {
        self.files.first().map_or(Path::new(""), |file| file.contents.path())
    }

    /// The layout of the first file, if that is text.
    pub(crate) fn layout(&self) -> Option<&Layout> {
        if let Contents::Text(text) = &self.files.first()?.contents { Some(&text.layout) } else { None }
    }

    pub(crate) fn declared(&self) -> impl Iterator<Item = Declared> {
        self.files
            .iter()
            .filter_map(|file| if let Contents::Text(text) = &file.contents { text.layout.declared } else { None })
    }

    /// Gives each column whose type is not fixed the type that its values fit: those in a sample, or all.
    pub(crate) fn find_types(&mut self, from_sample: bool) -> Result<()> {
        let mut profiles = vec![Profile::default(); self.columns.len()];
        let mut stored: Vec<Option<DataType>> = vec![None; self.columns.len()];
        for File { contents, positions } in &self.files {
            match contents {
                Contents::Text(file) => self.profile(file, positions, from_sample, &mut profiles)?,
                Contents::Parquet(file) => stored.iter_mut().zip(positions).for_each(|(stored, position)| {
                    stored.get_or_insert_with(|| plain_type(file.schema.field(*position).data_type()));
                }),
            }
        }
        // A column that is empty so far says nothing about the rest.
        let is_unknown =
            |nth: usize| !self.columns[nth].is_fixed && stored[nth].is_none() && !profiles[nth].has_values();
        if from_sample && (0..self.columns.len()).any(is_unknown) {
            return self.find_types(false);
        }
        for ((column, profile), stored) in self.columns.iter_mut().zip(profiles).zip(stored) {
            // Only a sample of unsigned keys is taken on trust: reading them all is what found one past 2^63.
            let may_overflow =
                |stored: &DataType| !from_sample && matches!(stored, DataType::UInt64 | DataType::Decimal128(..));
            column.is_int_key = profile.is_int_key()
                && stored.as_ref().is_none_or(|stored| stored.is_numeric() && !may_overflow(stored));
            column.fits_float = profile.fits_float();
            if !column.is_fixed {
                let needs_number = matches!(column.demand, Demand::Weight | Demand::Time);
                let found = Some(profile.data_type()).filter(|found| !(needs_number && found.is_string()));
                column.data_type = stored.or(found).unwrap_or(DataType::Float64);
            }
        }
        self.is_guess = from_sample;
        Ok(())
    }

    fn profile(&self, file: &TextFile, positions: &[usize], from_sample: bool, profiles: &mut [Profile]) -> Result<()> {
        let of_chunk = |cells: Cells| {
            let of_column = |(column, position): (&Column, &usize)| {
                let mut profile = Profile::default();
                let allowed = cells.column(*position).filter(|cell| column.demand.objection(*cell).is_none());
                let marks_strings =
                    file.layout.dialect == Dialect::Json && matches!(column.demand, Demand::Any | Demand::Key);
                allowed.for_each(|cell| {
                    if marks_strings && cell.is_quoted { profile.add_string(cell.text) } else { profile.add(cell.text) }
                });
                profile
            };
            Ok(self.columns.iter().zip(positions).map(of_column).collect::<Vec<_>>())
        };
        let merge = |found: Vec<Profile>| {
            profiles.iter_mut().zip(&found).for_each(|(profile, found)| profile.merge(found));
            Ok(Continue(()))
        };
        file.process(&self.pool, if from_sample { 1 } else { usize::MAX }, of_chunk, merge).map(drop)
    }

    /// Emits every row. The first bad one is an error.
    pub fn read(&self, emit: Emit<'_>) -> Result<Fit> {
        for File { contents, positions } in &self.files {
            let flow = match contents {
                Contents::Text(file) => self.read_text(file, positions, emit)?,
                Contents::Parquet(file) => self.read_parquet(file, positions, emit)?,
            };
            if flow.is_break() {
                return Ok(Fit::Misfit);
            }
        }
        Ok(Fit::Whole)
    }

    fn read_text(&self, file: &TextFile, positions: &[usize], emit: Emit<'_>) -> Result<ControlFlow<()>> {
        let (schema, mut rows) = (self.schema(), 0);
        let to_batch = |mut cells: Cells| {
            let (mut arrays, mut bad) = (Vec::new(), std::mem::take(&mut cells.bad));
            for (column, position) in self.columns.iter().zip(positions) {
                let (array, faults) = column.convert(&cells, *position)?;
                if self.is_guess && !column.is_fixed && faults.iter().any(|fault| fault.wants_widening) {
                    return Ok(None);
                }
                bad.extend(
                    faults
                        .into_iter()
                        .map(|fault| BadRow { place: cells.places[fault.row].clone(), cause: fault.cause }),
                );
                arrays.push(array);
            }
            match bad.iter().min_by_key(|row| row.place.line) {
                Some(first) => Err(file.refuse(first)),
                None => Ok(Some(RecordBatch::try_new(Arc::clone(&schema), arrays)?)),
            }
        };
        let flow = file.process(&self.pool, usize::MAX, to_batch, |batch| {
            let Some(batch) = batch else { return Ok(Break(())) };
            rows += batch.num_rows() as u64;
            emit(batch).map(Continue)
        })?;
        match file.layout.declared {
            Some(Declared { edges, .. }) if flow.is_continue() && edges != rows => Err(Error::invalid(format!(
                "{} declares {edges} edges and has {rows}; is it cut short?",
                file.input.path().display()
            ))),
            _ => Ok(flow),
        }
    }

    fn read_parquet(&self, file: &ParquetFile, positions: &[usize], emit: Emit<'_>) -> Result<ControlFlow<()>> {
        let (schema, mut done) = (self.schema(), 0);
        for batch in file.batches()? {
            let (batch, mut arrays) = (batch?, Vec::new());
            for (column, position) in self.columns.iter().zip(positions) {
                match column.conform(batch.column(*position)) {
                    Ok(array) => arrays.push(array),
                    Err(_) if self.is_guess && !column.is_fixed && column.demand == Demand::Key => {
                        return Ok(Break(()));
                    }
                    Err(Misfit { row, error }) => {
                        let path = file.input.path().display();
                        return Err(error.at(format!("{path}, row {}, column '{}'", done + row + 1, column.name)));
                    }
                }
            }
            done += batch.num_rows();
            emit(RecordBatch::try_new(Arc::clone(&schema), arrays)?)?;
        }
        Ok(Continue(()))
    }
}

impl Column {
    /// The cells at `position` in each row as this column's type, and those that do not fit.
    pub(crate) fn convert(&self, cells: &Cells, position: usize) -> Result<(ArrayRef, Vec<Fault>)> {
        let (array, mut faults) = convert(cells.column(position), &self.data_type, self.demand, !self.is_fixed)?;
        faults.iter_mut().for_each(|fault| fault.cause = format!("column '{}' {}", self.name, fault.cause));
        Ok((array, faults))
    }

    /// Typed values as this column's type, if they meet its demand.
    fn conform(&self, values: &ArrayRef) -> Result<ArrayRef, Misfit> {
        let values = match (self.demand, &self.data_type) {
            (Demand::Key, DataType::Int64) => cast_keys(values, KeyType::Int)?,
            (Demand::Key, _) => cast_keys(values, KeyType::Text)?,
            (_, data_type) => cast_exactly(values, data_type)?,
        };
        let (row, problem) = match self.demand {
            Demand::Key => ((0..values.len()).find(|row| values.is_null(*row)), "a key cannot be NULL"),
            Demand::Weight => {
                let weights =
                    cast(&values, &DataType::Float64).map_err(|error| Misfit { row: 0, error: error.into() })?;
                let mut weights = weights.as_primitive::<Float64Type>().iter();
                (
                    weights.position(|weight| !weight.is_some_and(f64::is_finite)),
                    "a weight cannot be NULL, NaN or infinite",
                )
            }
            Demand::Any | Demand::Time => (None, ""),
        };
        row.map_or(Ok(values), |row| Err(Misfit { row, error: Error::invalid(problem) }))
    }
}
