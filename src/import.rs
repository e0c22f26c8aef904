//! Importing a graph from files.

use std::path::PathBuf;

use wendb_formats::{Fit, GraphFiles, ReadOptions, Rows};

use crate::{Database, Graph, KeyType, Result};

/// An import that is being described. Whatever is not set here is found from the files.
///
/// The files may be CSV or its relatives, edge lists, DIMACS or Parquet, and text may be compressed with gzip.
#[derive(Clone, Debug)]
#[must_use = "an import does nothing until it is run"]
pub struct Import {
    database: Database,
    graph: String,
    files: Vec<PathBuf>,
    options: ReadOptions,
    replace: bool,
}

/// What an import did.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Imported {
    /// The graph.
    pub graph: Graph,
    /// The number of edges that were read.
    pub edges: u64,
    /// What was found from the files, a line for each thing, for a person to check.
    pub notes: Vec<String>,
}

impl Import {
    pub(crate) fn new(database: &Database, graph: &str) -> Self {
        let (files, options) = Default::default();
        Self { database: database.clone(), graph: graph.to_owned(), files, options, replace: false }
    }

    /// Adds a file of edges; `-` is standard input. All the files must have the same columns.
    pub fn file(mut self, path: impl Into<PathBuf>) -> Self {
        self.files.push(path.into());
        self
    }

    /// A file of vertices, whose first column is the key.
    pub fn vertices(mut self, path: impl Into<PathBuf>) -> Self {
        self.options.vertices = Some(path.into());
        self
    }

    /// The column that edges start from.
    pub fn src(mut self, column: &str) -> Self {
        self.options.src = Some(column.to_owned());
        self
    }

    /// The column that edges lead to.
    pub fn dst(mut self, column: &str) -> Self {
        self.options.dst = Some(column.to_owned());
        self
    }

    /// The column with the weight role.
    pub fn weight(mut self, column: &str) -> Self {
        self.options.weight = Some(column.to_owned());
        self
    }

    /// The column with the time role.
    pub fn time(mut self, column: &str) -> Self {
        self.options.time = Some(column.to_owned());
        self
    }

    /// Names for the columns of edge files that have no header. The default is `src, dst, weight, ts`.
    pub fn columns(mut self, names: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.options.columns = Some(names.into_iter().map(Into::into).collect());
        self
    }

    /// Whether the edge files start with a header.
    pub fn header(mut self, has_header: bool) -> Self {
        self.options.header = Some(has_header);
        self
    }

    /// Makes the edges lead both ways.
    pub fn undirected(mut self) -> Self {
        self.options.undirected = true;
        self
    }

    /// The type of the keys. The default is `BIGINT` if every key is an integer in its plain spelling.
    pub fn keys(mut self, key_type: KeyType) -> Self {
        self.options.keys = Some(key_type);
        self
    }

    /// Replaces any graph that has the name.
    pub fn replace(mut self) -> Self {
        self.replace = true;
        self
    }

    /// Reads the files and commits the graph. It is durable on return, and after an error nothing has changed.
    pub fn run(&self) -> Result<Imported> {
        let database = &self.database.0;
        let mut files = GraphFiles::open(&self.files, &self.options, None, database.workers().pool())?;
        loop {
            let (mut load, mut edges) = (database.load(&self.graph, files.schema().clone(), self.replace)?, 0);
            let fit = files.read(|rows| match rows {
                Rows::Edges(columns) => {
                    edges += columns[0].len() as u64;
                    load.add_edges(columns)
                }
                Rows::Vertices(columns) => load.add_vertices(columns),
            })?;
            if fit == Fit::Whole {
                return Ok(Imported {
                    graph: Graph::new(&self.database, &*load.commit()?),
                    edges,
                    notes: files.notes(),
                });
            }
            drop(load);
            files.widen()?;
        }
    }
}
