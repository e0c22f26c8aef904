//! One or more files with the same columns, read as one table.

mod file;
mod reading;

use std::ops::ControlFlow::Continue;
use std::path::Path;
use std::sync::Arc;

use arrow::datatypes::{DataType, Field, Schema, SchemaRef};
use rayon::ThreadPool;
use wendb_storage::{Activities, Error, Result};

pub(crate) use file::File;
pub use file::unused_name;
pub use reading::Fit;

use crate::ReadOptions;
use crate::column::{Column, Evidence};
use crate::decode::encoding_named;
use crate::input::Input;
use crate::options::{EDGE_NAMES, Hints};
use crate::text::{Cells, Conventions, Declared, Demand, Dialect, Layout, Readings};
use crate::typed::{Origin, TypedRows, plain_type};

/// Files that are read as one table.
#[derive(Debug)]
pub struct Table {
    /// Each with the places that the table's columns have in it.
    files: Vec<(File, Vec<usize>)>,
    pub(crate) columns: Vec<Column>,
    given: Conventions,
    pool: Arc<ThreadPool>,
    /// Where its passes over the files are listed.
    pub(crate) activities: Activities,
    /// Whether the types come from a sample.
    is_guess: bool,
}

impl Table {
    /// One file, with the types that every row of it fits.
    pub fn of_file(path: &Path, pool: &Arc<ThreadPool>) -> Result<Self> {
        let mut table =
            Self::open(&[Origin::File(path.into())], &Hints::new(&ReadOptions::default(), &EDGE_NAMES), pool)?;
        table.find_types(false).map(|()| table)
    }

    pub(crate) fn open(origins: &[Origin], hints: &Hints<'_>, pool: &Arc<ThreadPool>) -> Result<Self> {
        let encoding = encoding_named(hints.options.encoding.as_deref())?;
        let files = origins.iter().map(|origin| match origin {
            Origin::File(path) => File::open(Input::open(path, encoding)?, hints),
            Origin::Batches(rows) => File::typed(TypedRows::of_program(rows)),
        });
        Self::of_files(files.collect::<Result<_>>()?, hints.options, pool)
    }

    pub(crate) fn of_files(files: Vec<File>, options: &ReadOptions, pool: &Arc<ThreadPool>) -> Result<Self> {
        let first = files.first().ok_or_else(|| Error::invalid("there is no file to import"))?;
        let (names, first) = (first.names(), first.path().to_path_buf());
        let is_json = files.iter().all(|file| file.layout().is_some_and(|layout| layout.dialect == Dialect::Json));
        let placed = |file: File| {
            let own = file.names();
            let positions: Option<Vec<usize>> =
                names.iter().map(|name| own.iter().position(|own| own == name)).collect();
            let Some(positions) = positions.filter(|_| own.len() == names.len()) else {
                let (path, first, theirs, ours) =
                    (file.path().display(), first.display(), names.join(", "), own.join(", "));
                return Err(Error::invalid(format!("{path} has the columns {ours}, but {first} has {theirs}")));
            };
            Ok((file, positions))
        };
        Ok(Self {
            files: files.into_iter().map(placed).collect::<Result<_>>()?,
            columns: names.into_iter().map(Column::new).collect(),
            given: Conventions { decimal: options.decimal.filter(|_| !is_json), order: options.date_order },
            pool: Arc::clone(pool),
            activities: Activities::default(),
            is_guess: true,
        })
    }

    /// The names and types of the columns.
    pub fn schema(&self) -> SchemaRef {
        let field = |column: &Column| Field::new(&column.name, column.data_type.clone(), true);
        Arc::new(Schema::new(self.columns.iter().map(field).collect::<Vec<_>>()))
    }

    pub(crate) fn names(&self) -> Vec<String> {
        self.columns.iter().map(|column| column.name.clone()).collect()
    }

    /// Each file's name, and how it is being read.
    pub(crate) fn describe(&self) -> impl Iterator<Item = String> {
        self.files.iter().map(|(file, _)| format!("{}: {}", file.path().display(), file.describe()))
    }

    /// The name of the first file.
    pub(crate) fn path(&self) -> &Path {
        self.files.first().map_or(Path::new(""), |(file, _)| file.path())
    }

    /// Those of the files that are text.
    pub(crate) fn layouts(&self) -> impl Iterator<Item = &Layout> {
        self.files.iter().filter_map(|(file, _)| file.layout())
    }

    pub(crate) fn declared(&self) -> impl Iterator<Item = Declared> {
        self.layouts().filter_map(|layout| layout.declared)
    }

    /// Finds each column's spelling, and its type unless that is fixed, from a sample of the rows or from all.
    pub(crate) fn find_types(&mut self, is_sample: bool) -> Result<()> {
        let mut readings = vec![Readings::default(); self.columns.len()];
        let mut stored: Vec<Option<DataType>> = vec![None; self.columns.len()];
        for (file, positions) in &self.files {
            match file {
                File::Text(text) => {
                    let merge = |found: Vec<Readings>| {
                        readings.iter_mut().zip(found).for_each(|(readings, found)| readings.merge(found));
                        Ok(Continue(()))
                    };
                    let (meter, chunks) =
                        (file.meter(&self.activities, "finding the types in"), if is_sample { 1 } else { usize::MAX });
                    let of_chunk = |cells| Ok(self.readings(cells, positions, text.layout.dialect));
                    text.process((&self.pool, &meter), chunks, of_chunk, merge).map(drop)?;
                }
                File::Typed(file) => stored.iter_mut().zip(positions).for_each(|(stored, position)| {
                    stored.get_or_insert_with(|| plain_type(file.schema.field(*position).data_type()));
                }),
            }
        }
        let shown: Vec<_> =
            self.columns.iter().zip(&readings).map(|(column, readings)| readings.evidence(column.required())).collect();
        let (conventions, path) = ([self.given, Conventions::common(&shown)], self.path().to_path_buf());
        let dialect = self.layouts().next().map(|layout| layout.dialect);
        let mut is_settled = true;
        for ((column, readings), stored) in self.columns.iter_mut().zip(readings).zip(stored) {
            let evidence = Evidence { readings, stored, conventions, dialect, is_sample };
            is_settled &= column.settle(evidence).map_err(|error| error.at(path.display()))?;
        }
        self.is_guess = is_sample && self.can_be_read_again();
        if is_sample && !is_settled { self.find_types(false) } else { Ok(()) }
    }

    pub(crate) fn can_be_read_again(&self) -> bool {
        self.files.iter().all(|(file, _)| file.can_be_read_again())
    }

    /// What some rows show of each column. A row that is bad whatever the types are has no say in them.
    pub(crate) fn readings(&self, mut cells: Cells, positions: &[usize], dialect: Dialect) -> Vec<Readings> {
        let columns = || self.columns.iter().zip(positions.iter().copied());
        let roles: Vec<_> = columns().filter(|(column, _)| column.demand != Demand::Any).collect();
        cells.set_aside(|cells, row| {
            roles
                .iter()
                .find_map(|(column, position)| column.demand.rules_out(cells.cell(row, *position).text))
                .map(str::to_owned)
        });
        let of_column = |(column, position): (&Column, usize)| {
            let (mut readings, required) = (Readings::default(), column.required());
            if column.is_open() {
                cells.column(position).for_each(|cell| readings.add(cell, required, dialect == Dialect::Json));
            }
            readings
        };
        columns().map(of_column).collect()
    }
}
