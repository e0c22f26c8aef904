//! Importing a graph from files, or from Arrow batches.

use std::collections::HashSet;
use std::path::PathBuf;

use datafusion::arrow::array::{Array, ArrayRef, BooleanArray, RecordBatchReader};
use datafusion::arrow::compute::filter;
use wendb_formats::{ArrowRows, Fit, GraphFiles, GraphRows, Origin, ReadOptions, Rejects};
use wendb_storage::Snapshot;

use super::layout::Layout;
use super::similar_keys;
use crate::database::Database;
use crate::graph::Graph;
use crate::{Cancel, Error, ErrorKind, Key, Result};

impl Database {
    /// Starts to describe the import of a graph from files.
    pub fn import(&self, graph: &str) -> Import {
        Import::new(self, graph)
    }
}

/// An import that is being described.
///
/// The files may be CSV or its relatives, edge lists, JSON, Parquet, `.xlsx`, GraphML, GML, Pajek, DIMACS, Matrix Market,
/// METIS or KONECT, and may be compressed with gzip or zstd.
#[derive(Clone, Debug)]
#[must_use = "an import does nothing until it is run"]
pub struct Import {
    database: Database,
    graph: String,
    files: Vec<Origin>,
    vertices: Option<Origin>,
    cancel: Cancel,
    layout: Layout,
    rejects: Option<PathBuf>,
    if_exists: IfExists,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum IfExists {
    Refuse,
    Append,
    Replace,
}

/// What an import did.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Imported {
    /// The graph.
    pub graph: Graph,
    /// The number of edges that were read.
    pub edges: u64,
    /// The number of vertices that the graph then had.
    pub vertices: u64,
    /// The number of bad rows that were set aside.
    pub rejected: u64,
    /// What was found from the files, a line for each thing, for a person to check.
    pub notes: Vec<String>,
}

impl Import {
    pub(crate) fn new(database: &Database, graph: &str) -> Self {
        let (files, vertices, cancel, layout, rejects) = Default::default();
        Self {
            database: database.clone(),
            graph: graph.to_owned(),
            files,
            vertices,
            cancel,
            layout,
            rejects,
            if_exists: IfExists::Refuse,
        }
    }

    /// Adds a file of edges; `-` is standard input. All the files must have the same columns.
    pub fn file(mut self, path: impl Into<PathBuf>) -> Self {
        self.files.push(Origin::File(path.into()));
        self
    }

    /// Adds edges that are in memory, or that a program makes. They are treated as those of a Parquet file, but are
    /// read only once.
    pub fn batches(mut self, edges: impl RecordBatchReader + Send + 'static) -> Self {
        self.files.push(Origin::Batches(ArrowRows::new(edges)));
        self
    }

    /// A file of vertices, whose first column is the key.
    pub fn vertices(self, path: impl Into<PathBuf>) -> Self {
        Self { vertices: Some(Origin::File(path.into())), ..self }
    }

    /// Likewise, as batches.
    pub fn vertex_batches(self, vertices: impl RecordBatchReader + Send + 'static) -> Self {
        Self { vertices: Some(Origin::Batches(ArrowRows::new(vertices))), ..self }
    }

    /// Lets another thread stop the import, at any time before its commit.
    pub fn cancel_with(self, cancel: &Cancel) -> Self {
        Self { cancel: cancel.clone(), ..self }
    }

    /// Which column of the edge files is what.
    pub fn layout(self, layout: Layout) -> Self {
        Self { layout, ..self }
    }

    /// Adds bad rows to this file, each with its cause, and goes on. Without it, the first one ends the import.
    pub fn skip_bad_rows(self, rejects: impl Into<PathBuf>) -> Self {
        Self { rejects: Some(rejects.into()), ..self }
    }

    /// Adds the rows to the graph, if it exists.
    pub fn append(self) -> Self {
        Self { if_exists: IfExists::Append, ..self }
    }

    /// Drops the graph in the same commit, with its history, if it exists.
    pub fn replace(self) -> Self {
        Self { if_exists: IfExists::Replace, ..self }
    }

    /// Reads the files and commits them. That is durable on return, and after an error nothing has changed.
    pub fn run(&self) -> Result<Imported> {
        let (database, name) = (&self.database.0, &self.graph);
        let existing = database.state()?.find(name).map(|graph| graph.schema().clone());
        if existing.is_some() && self.if_exists == IfExists::Refuse {
            let message =
                format!("there is already a graph '{name}'; choose another name, or import with --append or --replace");
            return Err(Error::new(ErrorKind::AlreadyExists, message));
        }
        let (existing, options) = (
            existing.filter(|_| self.if_exists == IfExists::Append),
            ReadOptions { vertices: self.vertices.clone(), ..self.layout.options(&self.database) },
        );
        let mut files = GraphFiles::open(
            &self.files,
            &options,
            existing.as_ref(),
            (database.workers().pool(), database.io().activities()),
        )?;
        let mut rejects = self.rejects.as_deref().map(Rejects::open).transpose()?;
        loop {
            let (mut transaction, mut edges) = (database.begin()?, 0);
            if self.if_exists == IfExists::Replace && transaction.find_schema(name).is_some() {
                transaction.drop_graph(name)?;
            }
            match existing {
                Some(_) => transaction.require_schema(name, files.schema())?,
                None => transaction.create_graph(name, files.schema().clone())?,
            }
            // A file that lists its own vertices lists those that an earlier one had too.
            let may_repeat =
                existing.as_ref().is_some_and(|schema| !schema.vertex_columns.is_empty()) && files.has_own_vertices();
            let (before, mut repeated) = (may_repeat.then(|| transaction.snapshot(name)).transpose()?, 0);
            let fit = files.read(rejects.as_mut(), |rows| match self.cancel.check().map(|()| rows)? {
                GraphRows::Edges(columns) => {
                    transaction.insert_edges(name, columns).map(|ids| edges += (ids.end - ids.start) as u64)
                }
                GraphRows::Vertices(columns) => match &before {
                    Some(before) => transaction.insert_vertices(name, without_known(before, &columns, &mut repeated)?),
                    None => transaction.insert_vertices(name, columns),
                },
            })?;
            drop(before);
            if fit == Fit::Whole {
                if let Some(first) = rejects.as_ref().and_then(Rejects::first).filter(|_| edges == 0) {
                    return Err(first.clone().at("every row is bad"));
                }
                transaction.finish_loads(&self.cancel)?;
                // Before the commit, so that a crash may repeat a reject but cannot lose one.
                let rejected = rejects.as_mut().map_or(Ok(0), Rejects::write)?;
                let graph = transaction.commit()?.graph(name)?.clone();
                database.finish_load(name);
                let mut notes = [files.notes(), files.counts()].concat();
                notes.extend(
                    (repeated > 0).then(|| format!("vertices that have values already, and keep them: {repeated}")),
                );
                notes.extend(similar_keys::note(&graph, edges));
                return Ok(Imported {
                    graph: Graph::new(&self.database, &graph),
                    edges,
                    vertices: graph.vertex_count(),
                    rejected,
                    notes,
                });
            }
            drop(transaction);
            rejects.iter_mut().for_each(Rejects::forget);
            files.widen()?;
        }
    }
}

/// Rows of vertices, without those that have values in the graph. `count` goes up by the number of those.
fn without_known(graph: &Snapshot, columns: &[ArrayRef], count: &mut usize) -> Result<Vec<ArrayRef>> {
    let (keys, mut known) = (Vec::from_iter(Key::all_in(&columns[0])), HashSet::new());
    graph.find_vertices(&keys, &Vec::from_iter(0..columns.len()), &mut |rows| {
        let has_values = |row: &usize| rows.columns()[1..].iter().any(|column| column.is_valid(*row));
        known.extend((0..rows.num_rows()).filter(has_values).map(|row| Key::in_column(rows.column(0), row)));
        Ok(())
    })?;
    *count += known.len();
    let is_new: BooleanArray = keys.iter().map(|key| Some(!known.contains(key))).collect();
    columns.iter().map(|column| Ok(filter(column, &is_new)?)).collect()
}
