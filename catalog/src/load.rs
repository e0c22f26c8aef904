//! Creates a graph from any number of rows, in one commit.

use std::sync::Arc;

use arrow::array::{ArrayRef, Int64Array, RecordBatch};
use wendb_storage::{Builder, Error, ErrorKind, GraphSchema, Result, Version};

use crate::records::GraphRecord;
use crate::{Database, GraphState, State};

const MAX_NAME_BYTES: usize = 255;
/// SQL has schemas of these names already.
const RESERVED_NAMES: [&str; 2] = ["public", "information_schema"];

/// A graph that is being loaded. Dropping it changes nothing.
pub struct Load {
    database: Database,
    name: String,
    schema: GraphSchema,
    replace: bool,
    builder: Builder,
    edges: i64,
}

impl Database {
    /// Starts a new graph. With `replace`, it takes the place of any that has the name.
    pub fn load(&self, name: &str, schema: GraphSchema, replace: bool) -> Result<Load> {
        check_name(name)?;
        self.writable()?;
        check_free(&*self.state()?, name, replace)?;
        let builder = Builder::new(self.io(), schema.clone(), &self.directory().graphs())?;
        Ok(Load { database: self.clone(), name: name.to_owned(), schema, replace, builder, edges: 0 })
    }
}

impl Load {
    /// Adds edges: `src`, `dst` and the user's columns.
    pub fn add_edges(&mut self, mut columns: Vec<ArrayRef>) -> Result<()> {
        let first = self.edges + 1;
        self.edges += columns[0].len() as i64;
        columns.insert(0, Arc::new(Int64Array::from_iter_values(first..=self.edges)));
        self.builder.add_edges(&RecordBatch::try_new(self.schema.edge_table(), columns)?)
    }

    /// Adds vertices: `id` and the user's columns.
    pub fn add_vertices(&mut self, columns: Vec<ArrayRef>) -> Result<()> {
        self.builder.add_vertices(&RecordBatch::try_new(self.schema.vertex_table(), columns)?)
    }

    /// Builds the graph and commits it. It is durable on return.
    pub fn commit(self) -> Result<Arc<GraphState>> {
        let Self { database, name, schema, replace, builder, .. } = self;
        let (directory, file, id) = (database.directory(), database.new_file()?, database.writable()?.id);
        let built = database.workers().pool().install(|| builder.finish(&directory.graph_file(file), id));
        let built = built.and_then(|built| directory.sync(&directory.graphs()).map(|()| built));
        let built = built.inspect_err(|_| directory.discard(file))?;
        let (vertices, edges, seal) = (built.vertices, built.edges, built.seal);
        let record = GraphRecord { name: name.clone(), schema, version: Version(1), vertices, edges, file, seal };
        database.commit(record, |state| check_free(state, &name, replace))
    }
}

fn check_free(state: &State, name: &str, replace: bool) -> Result<()> {
    if replace || state.find(name).is_none() {
        return Ok(());
    }
    let message = format!("there is already a graph '{name}'; choose another name, or import with --replace");
    Err(Error::new(ErrorKind::AlreadyExists, message))
}

fn check_name(name: &str) -> Result<()> {
    let problem = match name {
        "" => "it is empty",
        _ if name.len() > MAX_NAME_BYTES => "it is longer than 255 bytes",
        _ if name.contains(char::is_control) => "it has a control character",
        _ if RESERVED_NAMES.iter().any(|reserved| reserved.eq_ignore_ascii_case(name)) => "SQL keeps it for itself",
        _ => return Ok(()),
    };
    Err(Error::invalid(format!("'{}' cannot be the name of a graph: {problem}", name.escape_debug())))
}
