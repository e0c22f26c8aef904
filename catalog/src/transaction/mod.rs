//! Transactions: each reads one state and its own writes, and commits all of them or none.

mod commit;
mod conflicts;
mod hooks;
mod rebase;
mod rows;
mod table;
mod write_buffer;

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

use arrow::array::ArrayRef;
use arrow::datatypes::Field;
use wendb_storage::{Cancel, Error, ErrorKind, GraphSchema, Key, Result, Snapshot, Spool};

pub(crate) use hooks::{Garbage, TransactionHooks};
pub use table::TableKind;
use write_buffer::WriteBuffer;

use crate::disk::records::{GraphId, Settings, Stream};
use crate::state::{DatabaseState, GraphState};

const MAX_NAME_BYTES: usize = 255;
/// SQL has schemas of these names already.
const RESERVED_NAMES: [&str; 2] = ["public", "information_schema"];

/// Changes that take effect together. Dropping it changes nothing.
///
/// A method that refuses its input leaves the transaction as it was. After any other failure it cannot commit.
pub struct Transaction {
    start: Arc<DatabaseState>,
    /// The graphs that it has created or changed, by name in lower case.
    buffers: BTreeMap<String, WriteBuffer>,
    dropped: Vec<Arc<GraphState>>,
    streams: BTreeMap<String, Stream>,
    /// Last, so that the database outlives the files of the write buffers.
    hooks: Arc<dyn TransactionHooks>,
}

impl Transaction {
    pub(crate) fn new(hooks: Arc<dyn TransactionHooks>, start: Arc<DatabaseState>) -> Self {
        Self { hooks, start, buffers: BTreeMap::new(), dropped: Vec::new(), streams: BTreeMap::new() }
    }

    /// Builds the bases that its large inserts need now, and not in the commit, so that this can be cancelled.
    pub fn finish_loads(&mut self, cancel: &Cancel) -> Result<()> {
        for buffer in self.buffers.values_mut() {
            if let Some(load) = &mut buffer.load {
                load.builder.cancel_with(cancel);
                buffer.view()?;
            }
        }
        cancel.check()
    }

    /// The database as this transaction sees it.
    pub fn state(&mut self) -> Result<Arc<DatabaseState>> {
        if self.is_empty() {
            return Ok(Arc::clone(&self.start));
        }
        let mut state = DatabaseState::clone(&self.start);
        self.dropped.iter().for_each(|graph| drop(state.remove(graph)));
        for buffer in self.buffers.values_mut() {
            state.insert(buffer.state()?);
        }
        if !self.streams.is_empty() {
            Arc::make_mut(&mut state.streams).extend(self.streams.clone());
        }
        Ok(Arc::new(state))
    }

    /// The shape of a graph, if there is one of this name.
    pub fn find_schema(&self, graph: &str) -> Option<&GraphSchema> {
        self.buffers
            .get(&graph.to_lowercase())
            .map(|buffer| &buffer.schema)
            .or_else(|| Some(self.committed(graph)?.schema()))
    }

    /// Like [`find_schema`](Self::find_schema), with an error that helps.
    pub fn schema(&self, graph: &str) -> Result<&GraphSchema> {
        self.find_schema(graph).ok_or_else(|| self.start.no_graph(graph))
    }

    /// Fails unless the graph still has this shape, or one with more columns after its own.
    pub fn require_schema(&self, graph: &str, expected: &GraphSchema) -> Result<()> {
        let found = self.schema(graph)?;
        let (edge_columns, vertex_columns) = (expected.edge_columns.clone(), expected.vertex_columns.clone());
        let extends =
            found.edge_columns.starts_with(&edge_columns) && found.vertex_columns.starts_with(&vertex_columns);
        if extends && *expected == (GraphSchema { edge_columns, vertex_columns, ..found.clone() }) {
            return Ok(());
        }
        Err(conflicts::conflict(format!("replaced graph '{graph}'")))
    }

    /// Fails unless a stream was at this position when the transaction began: another consumer has the same name.
    pub fn require_position(&self, stream: &str, expected: Option<i64>) -> Result<()> {
        let found = self.start.streams.get(stream).map(|stream| stream.position);
        if found == expected { Ok(()) } else { Err(conflicts::conflict(format!("moved stream '{stream}'"))) }
    }

    /// Creates an empty graph.
    pub fn create_graph(&mut self, name: &str, schema: GraphSchema) -> Result<()> {
        check_name(name, "graph")?;
        if RESERVED_NAMES.iter().any(|reserved| reserved.eq_ignore_ascii_case(name)) {
            return Err(Error::invalid(format!("'{name}' cannot be the name of a graph: SQL keeps it for itself")));
        }
        schema.validate()?;
        // A lazy writer learns only now of a database that was created after it looked.
        let pipeline = self.hooks.pipeline()?;
        let latest = pipeline.state()?;
        if self.find_schema(name).is_some() || (self.start.commits == 0 && latest.find(name).is_some()) {
            return Err(Error::new(ErrorKind::AlreadyExists, format!("there is already a graph '{name}'")));
        }
        self.buffers.insert(
            name.to_lowercase(),
            WriteBuffer::of_new(&self.hooks, GraphId(pipeline.new_number()), name, schema)?,
        );
        Ok(())
    }

    /// Drops a graph, with its history and the positions of the streams that go with it.
    pub fn drop_graph(&mut self, name: &str) -> Result<()> {
        let id = self.buffer(name)?.id;
        self.streams.retain(|_, stream| stream.graph != Some(id));
        if let Some(graph) = self.buffers.remove(&name.to_lowercase()).and_then(|buffer| buffer.original) {
            self.dropped.push(graph);
        }
        Ok(())
    }

    /// Adds a column at the end of a table. It is NULL in every row, at every version so far.
    pub fn add_column(&mut self, graph: &str, table: TableKind, column: Field) -> Result<()> {
        self.buffer(graph)?.add_column(table, column)
    }

    /// The graph's settings, to be changed.
    pub fn settings(&mut self, graph: &str) -> Result<&mut Settings> {
        Ok(&mut self.buffer(graph)?.settings)
    }

    /// The provisional id that the graph's next edge will get.
    pub fn next_edge_id(&mut self, graph: &str) -> Result<i64> {
        Ok(self.buffer(graph)?.next_edge)
    }

    /// The contents of one graph, as this transaction sees it.
    pub fn snapshot(&mut self, graph: &str) -> Result<Snapshot> {
        self.buffer(graph)?.view()
    }

    /// A place for rows to wait, beside the graphs.
    pub fn spool(&self) -> Result<Spool> {
        let catalog = &self.hooks.pipeline()?.catalog;
        Ok(Spool::new(&catalog.io, &catalog.directory.graphs()))
    }

    /// Inserts edges, given `src`, `dst` and the user's columns. Returns their ids, which are provisional.
    pub fn insert_edges(&mut self, graph: &str, columns: Vec<ArrayRef>) -> Result<Range<i64>> {
        self.buffer(graph)?.insert_edges(columns)
    }

    /// Replaces the rows of `g.edges` that have the same ids.
    pub fn update_edges(&mut self, graph: &str, columns: Vec<ArrayRef>) -> Result<()> {
        self.buffer(graph)?.update_edges(columns)
    }

    /// Deletes those of these edges that exist, and returns how many did.
    pub fn delete_edges(&mut self, graph: &str, ids: &[i64]) -> Result<u64> {
        self.buffer(graph)?.delete_edges(ids)
    }

    /// Inserts vertices, given `id` and the user's columns. One that exists may be given values if it has none.
    pub fn insert_vertices(&mut self, graph: &str, columns: Vec<ArrayRef>) -> Result<()> {
        self.buffer(graph)?.insert_vertices(columns)
    }

    /// Replaces the rows of `g.vertices` that have the same keys, or adds them.
    pub fn put_vertices(&mut self, graph: &str, columns: Vec<ArrayRef>) -> Result<()> {
        self.buffer(graph)?.put_vertices(columns)
    }

    /// Deletes those of these vertices that exist, with their edges, and returns how many did.
    pub fn delete_vertices(&mut self, graph: &str, keys: &[Key]) -> Result<u64> {
        self.buffer(graph)?.delete_vertices(keys)
    }

    /// Stores how far a stream has been consumed, with its resume token. With a `graph`, the position is dropped
    /// when that is.
    pub fn set_position(&mut self, name: &str, position: i64, graph: Option<&str>, token: Vec<u8>) -> Result<()> {
        check_name(name, "stream")?;
        let graph = graph.map(|graph| self.buffer(graph).map(|buffer| buffer.id)).transpose()?;
        self.streams.insert(name.to_owned(), Stream { position, resume_token: token, graph, revision: 0 });
        Ok(())
    }

    fn is_empty(&self) -> bool {
        self.buffers.is_empty() && self.dropped.is_empty() && self.streams.is_empty()
    }

    /// A graph of the starting state, unless it has been dropped here.
    fn committed(&self, name: &str) -> Option<&Arc<GraphState>> {
        self.start.find(name).filter(|graph| self.dropped.iter().all(|dropped| !Arc::ptr_eq(dropped, graph)))
    }

    fn buffer(&mut self, name: &str) -> Result<&mut WriteBuffer> {
        let key = name.to_lowercase();
        if !self.buffers.contains_key(&key) {
            let graph = self.committed(name).ok_or_else(|| self.start.no_graph(name))?;
            self.buffers.insert(key.clone(), WriteBuffer::of(&self.hooks, graph)?);
        }
        self.buffers.get_mut(&key).ok_or_else(|| Error::internal("a write buffer vanished"))
    }
}

fn check_name(name: &str, of: &str) -> Result<()> {
    let problem = match name {
        "" => "it is empty",
        _ if name.len() > MAX_NAME_BYTES => "it is longer than 255 bytes",
        _ if name.contains(char::is_control) => "it has a control character",
        _ => return Ok(()),
    };
    Err(Error::invalid(format!("'{}' cannot be the name of a {of}: {problem}", name.escape_debug())))
}
