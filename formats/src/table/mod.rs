//! One or more files with the same columns, read as one table.

mod column;
mod file;
mod inference;
mod reading;
mod removals;

use std::collections::HashMap;
use std::ops::ControlFlow::Continue;
use std::path::Path;
use std::sync::Arc;

use arrow::datatypes::{DataType, Field, Schema, SchemaRef};
use rayon::ThreadPool;
use wendb_storage::{Activities, Budget, Error, Result};

use column::{Evidence, FileColumn};
pub(crate) use file::TableFile;
use inference::{Conventions, TypeInference};
pub use reading::Fit;
use removals::Removals;

use crate::input::{Input, Origin, encoding_named};
use crate::names::{EDGE_NAMES, column_name};
use crate::options::{Hints, ReadOptions};
use crate::text::{Cells, Declared, Dialect, TextLayout, Typing};
use crate::typed::TypedRows;
use crate::values::Demand;

/// Files that are read as one table.
#[derive(Debug)]
pub struct InputTable {
    /// Each with the places that the table's columns have in it.
    files: Vec<(TableFile, Vec<usize>)>,
    pub(crate) columns: Vec<FileColumn>,
    /// The names of those that have been left out.
    pub(crate) ignored: Vec<String>,
    removals: Option<Removals>,
    given: Conventions,
    pool: Arc<ThreadPool>,
    /// Where its passes over the files are listed.
    pub(crate) activities: Activities,
    /// Whether the types come from a sample.
    is_guess: bool,
}

impl InputTable {
    /// One file, with the types that every row of it fits. Its messages offer no flags.
    /// What must be held of a whole file, such as the strings of a workbook, is charged to `budget`.
    pub fn of_file(path: &Path, pool: &Arc<ThreadPool>, budget: Budget) -> Result<Self> {
        let options = ReadOptions { budget: Some(budget), ..ReadOptions::default() };
        let (mut table, _) = Self::open(&[Origin::File(path.into())], &Hints::new(&options, &EDGE_NAMES), pool)?;
        table.find_types(false).map(|()| table)
    }

    /// The table, and the vertices that its files have beside it.
    pub(crate) fn open(
        origins: &[Origin],
        hints: &Hints<'_>,
        pool: &Arc<ThreadPool>,
    ) -> Result<(Self, Vec<TableFile>)> {
        let encoding = encoding_named(hints.options.encoding.as_deref())?;
        let files = origins.iter().map(|origin| match origin {
            Origin::File(path) => {
                let input = Input::open(path, encoding)?;
                let refusal = Error::invalid(format!("{} has no rows", input.path().display()));
                TableFile::open(input, hints)?.ok_or(refusal)
            }
            Origin::Batches(rows) => TableFile::typed(TypedRows::of_program(rows)).map(|file| (file, None)),
        });
        let (files, vertices): (_, Vec<_>) = files.collect::<Result<_>>()?;
        Ok((Self::of_files(files, hints, pool)?, vertices.into_iter().flatten().collect()))
    }

    pub(crate) fn of_files(files: Vec<TableFile>, hints: &Hints<'_>, pool: &Arc<ThreadPool>) -> Result<Self> {
        let (options, mut ignored) = (hints.options, Vec::new());
        let unwanted: Vec<String> = options.ignore.iter().map(|name| column_name(name)).collect();
        // The key of a vertex stays, though it has the name of a column of the edges.
        let is_kept = |(name, position): &(String, usize)| {
            !unwanted.contains(name) || (*position == 0 && hints.is_for_vertices()) || hints.control.contains(name)
        };
        let mut kept_of = |file: &TableFile| {
            let (kept, others): (Vec<_>, Vec<_>) = file.names().into_iter().zip(0..).partition(is_kept);
            others.into_iter().for_each(|(name, _)| ignored.extend((!ignored.contains(&name)).then_some(name)));
            kept
        };
        let first = files.first().ok_or_else(|| Error::invalid("there is no file to import"))?;
        let (names, first): (Vec<String>, _) =
            (kept_of(first).into_iter().map(|(name, _)| name).collect(), first.path().to_path_buf());
        let placed = |file: TableFile| {
            let own = kept_of(&file);
            let places: HashMap<&str, usize> = own.iter().map(|(name, place)| (name.as_str(), *place)).collect();
            let positions: Option<Vec<usize>> = names.iter().map(|name| places.get(name.as_str()).copied()).collect();
            let Some(positions) = positions.filter(|_| own.len() == names.len()) else {
                let ours = own.iter().map(|(name, _)| name.as_str()).collect::<Vec<_>>().join(", ");
                let (path, first, theirs) = (file.path().display(), first.display(), names.join(", "));
                return Err(Error::invalid(format!("{path} has the columns {ours}, but {first} has {theirs}")));
            };
            Ok((file, positions))
        };
        let files: Vec<_> = files.into_iter().map(placed).collect::<Result<_>>()?;
        let column = |(nth, name): (usize, String)| {
            let mut column = FileColumn::new(name, options.remedies);
            let mut types = files.iter().map(|(file, positions)| file.stated_type(positions[nth]));
            if let Some(stated) = types.next().flatten().filter(|first| types.all(|other| other == Some(first))) {
                column.fix(stated.clone());
                column.is_stated = true;
            }
            column
        };
        let typings = || files.iter().map(|(file, _)| file.layout().map(|layout| layout.dialect.typing()));
        let decimal = options.decimal.filter(|_| typings().any(|typing| typing != Some(Typing::Strings)));
        Ok(Self {
            columns: names.into_iter().enumerate().map(column).collect(),
            files,
            ignored,
            removals: None,
            given: Conventions { decimal, order: options.date_order },
            pool: Arc::clone(pool),
            activities: Activities::default(),
            is_guess: true,
        })
    }

    /// The names and types of the columns.
    pub fn schema(&self) -> SchemaRef {
        let field = |column: &FileColumn| Field::new(&column.name, column.data_type.clone(), true);
        Arc::new(Schema::new(self.columns.iter().map(field).collect::<Vec<_>>()))
    }

    pub(crate) fn names(&self) -> Vec<String> {
        self.columns.iter().map(|column| column.name.clone()).collect()
    }

    /// Each file's name, and how it is being read.
    pub(crate) fn describe(&self) -> impl Iterator<Item = String> {
        self.files.iter().map(|(file, _)| format!("{}: {}", file.path().display(), file.describe()))
    }

    /// What has been skipped or guessed in the rows that have been read, with how often.
    pub(crate) fn counts(&self) -> Vec<String> {
        let of_files =
            self.files.iter().filter_map(|(file, _)| Some(file.layout()?.counts.notes(file.path().display())));
        let of_columns =
            self.columns.iter().map(|column| column.counts.notes(format_args!("column '{}'", column.name)));
        of_files.chain(of_columns).flatten().chain(self.removals.iter().flat_map(Removals::notes)).collect()
    }

    /// The places that the columns have in the first file.
    pub(crate) fn positions(&self) -> &[usize] {
        self.files.first().map_or(&[], |(_, positions)| positions)
    }

    /// The first cells of a column, if the first file is a table of text.
    pub(crate) fn first_cells(&self, column: usize) -> Vec<&str> {
        let rows = self.files.iter().take(1).filter_map(|(file, _)| file.layout()).flat_map(TextLayout::first_values);
        rows.map(|row| row.get(self.positions()[column]).map_or("", String::as_str)).collect()
    }

    /// The name of the first file.
    pub(crate) fn path(&self) -> &Path {
        self.files.first().map_or(Path::new(""), |(file, _)| file.path())
    }

    /// Those of the files that are text.
    pub(crate) fn layouts(&self) -> impl Iterator<Item = &TextLayout> {
        self.files.iter().filter_map(|(file, _)| file.layout())
    }

    pub(crate) fn declared(&self) -> impl Iterator<Item = Declared> {
        self.layouts().filter_map(|layout| layout.declared)
    }

    /// Finds each column's spelling, and its type unless that is fixed, from a sample of the rows or from all.
    pub(crate) fn find_types(&mut self, is_sample: bool) -> Result<()> {
        let mut inferences = vec![TypeInference::default(); self.columns.len()];
        let mut stored: Vec<Option<DataType>> = vec![None; self.columns.len()];
        for (file, positions) in &self.files {
            match file {
                TableFile::Text(_) if !self.columns.iter().any(FileColumn::is_open) => {}
                TableFile::Text(text) => {
                    let merge = |found: Vec<TypeInference>| {
                        inferences.iter_mut().zip(found).for_each(|(inference, found)| inference.merge(found));
                        Ok(Continue(()))
                    };
                    let (meter, chunks) =
                        (file.meter(&self.activities, "finding the types in"), if is_sample { 1 } else { usize::MAX });
                    let of_chunk = |cells| Ok(self.infer(cells, positions, text.layout.dialect));
                    text.process((&self.pool, &meter), chunks, of_chunk, merge).map(drop)?;
                }
                TableFile::Typed(file) => stored.iter_mut().zip(positions).for_each(|(stored, position)| {
                    stored.get_or_insert_with(|| file.schema.field(*position).data_type().clone());
                }),
            }
        }
        let shown: Vec<_> = self
            .columns
            .iter()
            .zip(&inferences)
            .map(|(column, inference)| inference.evidence(column.required()))
            .collect();
        let (conventions, path) = ([self.given, Conventions::common(&shown)], self.path().to_path_buf());
        let dialect = self.layouts().next().map(|layout| layout.dialect);
        let mut is_settled = true;
        for ((column, inference), stored) in self.columns.iter_mut().zip(inferences).zip(stored) {
            let evidence = Evidence { inference, stored, conventions, dialect, is_sample };
            is_settled &= column.settle(evidence).map_err(|error| error.at(path.display()))?;
            // One directed edge anywhere makes the graph directed.
            is_settled &= !(column.direction.is_some() && column.is_undirected);
        }
        self.is_guess = is_sample && self.can_be_read_again();
        if is_sample && !is_settled { self.find_types(false) } else { Ok(()) }
    }

    pub(crate) fn can_be_read_again(&self) -> bool {
        self.files.iter().all(|(file, _)| file.can_be_read_again())
    }

    /// What some rows show of each column. A row that is bad whatever the types are has no say in them.
    pub(crate) fn infer(&self, mut cells: Cells, positions: &[usize], dialect: Dialect) -> Vec<TypeInference> {
        let columns = || self.columns.iter().zip(positions.iter().copied());
        let roles: Vec<_> = columns().filter(|(column, _)| column.demand != Demand::Any).collect();
        cells.set_aside(|cells, row| {
            roles
                .iter()
                .find_map(|(column, position)| {
                    column.demand.rules_out(column.or_default(cells.cell(row, *position)).text)
                })
                .map(str::to_owned)
        });
        let of_column = |(column, position): (&FileColumn, usize)| {
            let (mut inference, required) = (TypeInference::default(), column.required());
            if column.is_open() {
                cells
                    .column(position)
                    .for_each(|cell| inference.add(column.or_default(cell), required, dialect.typing()));
            }
            inference
        };
        columns().map(of_column).collect()
    }
}
