//! Changes that take effect together.

use std::fmt;
use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, RecordBatch, RecordBatchReader};
use datafusion::common::ScalarValue;
use wendb_catalog::DatabaseState;
use wendb_formats::{ArrowRows, GraphFiles, GraphRows, Origin, ReadOptions};
use wendb_storage::rows::collect;
use wendb_storage::{BATCH_ROWS, EDGE_COLUMNS, EdgeLookup};

use super::edge::{Edge, Values};
use super::edge_buffer::{EdgeBuffer, nulls};
use super::spec::GraphSpec;
use crate::database::Database;
use crate::graph::{Graph, Snapshot};
use crate::{EdgeId, Error, ErrorKind, Key, Result, Version};

impl Database {
    /// Creates an empty graph, in a commit of its own.
    pub fn create_graph(&self, name: &str, spec: GraphSpec) -> Result<Graph> {
        let mut transaction = self.begin();
        let graph = transaction.create_graph(name, spec)?;
        transaction.commit().map(|_| graph)
    }

    /// Starts a transaction. If that fails, whatever is asked of it says why.
    pub fn begin(&self) -> Transaction {
        Transaction::new(self)
    }
}

/// Changes to any number of graphs, made all together by [`commit`](Self::commit) or not at all.
///
/// It reads the database as it was when it began, and its own writes. A method that refuses its arguments leaves
/// the transaction as it was.
#[must_use = "a transaction that is dropped changes nothing"]
pub struct Transaction {
    /// Or why it cannot commit.
    inner: Result<wendb_catalog::Transaction>,
    /// New edges wait here, since they are quicker to add many at a time.
    waiting: Vec<Waiting>,
    database: Database,
}

struct Waiting {
    graph: String,
    first_id: i64,
    edges: EdgeBuffer,
}

/// What a commit made.
#[derive(Clone)]
pub struct Committed(Vec<(String, Version)>);

impl Committed {
    pub(crate) fn new(state: &DatabaseState) -> Self {
        Self(state.graphs().map(|graph| (graph.name().to_owned(), graph.version())).collect())
    }

    /// The graph's version just after the commit; `None` if there was then no such graph.
    pub fn version(&self, graph: &Graph) -> Option<Version> {
        self.0.iter().find(|(name, _)| name.eq_ignore_ascii_case(graph.name())).map(|(_, version)| *version)
    }
}

impl Transaction {
    pub(crate) fn new(database: &Database) -> Self {
        Self { inner: database.0.begin(), waiting: Vec::new(), database: database.clone() }
    }

    /// Creates an empty graph.
    pub fn create_graph(&mut self, name: &str, spec: GraphSpec) -> Result<Graph> {
        self.flushed()?.create_graph(name, spec.into_schema())?;
        Ok(Graph::named(&self.database, name))
    }

    /// The graph of this name, in any letter case, which this transaction may have created.
    pub fn graph(&self, name: &str) -> Result<Graph> {
        self.inner.as_ref().map_err(Clone::clone)?.schema(name).map(|_| Graph::named(&self.database, name))
    }

    /// Drops a graph and its history.
    pub fn drop_graph(&mut self, graph: &Graph) -> Result<()> {
        self.on(graph)?.drop_graph(graph.name())
    }

    /// Adds an edge. Its id is provisional: it moves up if another transaction adds edges and commits first.
    pub fn add_edge(&mut self, graph: &Graph, edge: Edge) -> Result<EdgeId> {
        graph.check_in(&self.database)?;
        let (inner, budget) = (self.inner.as_mut().map_err(|error| error.clone())?, self.database.0.io().budget());
        let nth = match self.waiting.iter().position(|waiting| waiting.graph.eq_ignore_ascii_case(graph.name())) {
            Some(nth) => nth,
            None => {
                let (first_id, edges) =
                    (inner.next_edge_id(graph.name())?, EdgeBuffer::new(inner.schema(graph.name())?, budget)?);
                self.waiting.push(Waiting { graph: graph.name().to_owned(), first_id, edges });
                self.waiting.len() - 1
            }
        };
        let Waiting { first_id, edges, .. } = &mut self.waiting[nth];
        edges.push(edge)?;
        let id = EdgeId(*first_id as u64 + edges.len() as u64 - 1);
        if edges.is_full(BATCH_ROWS) {
            self.flushed()?;
        }
        Ok(id)
    }

    /// Adds many edges, whose columns are matched by name as in an [import](Database::import). Returns how many.
    pub fn add_edges(&mut self, graph: &Graph, edges: impl RecordBatchReader + Send + 'static) -> Result<u64> {
        let (database, origin) = (self.database.0.clone(), Origin::Batches(ArrowRows::new(edges)));
        let (inner, work) = (self.on(graph)?, (database.workers().pool(), database.io().activities()));
        let files = GraphFiles::open(&[origin], &ReadOptions::default(), Some(inner.schema(graph.name())?), work)?;
        // No type is a guess, so all rows fit or it is an error. None is added until all are known to be good.
        let (mut checked, mut count) = (inner.spool()?, 0);
        let _ = files.read(None, |rows| match rows {
            GraphRows::Edges(columns) => checked
                .push(RecordBatch::try_from_iter_with_nullable(columns.into_iter().map(|column| ("", column, true)))?),
            _ => Ok(()),
        })?;
        let added = checked.drain(&mut |rows| {
            count += rows.num_rows() as u64;
            inner.insert_edges(graph.name(), rows.columns().to_vec()).map(drop)
        });
        added.map(|()| count).inspect_err(|error| self.inner = Err(error.clone()))
    }

    /// Changes some of the user's columns of an edge.
    pub fn update_edge(&mut self, graph: &Graph, id: EdgeId, values: Values) -> Result<()> {
        let inner = self.on(graph)?;
        let (snapshot, lookup) = (inner.snapshot(graph.name())?, EdgeLookup::of_ids(id.0.try_into().ok()));
        let table = snapshot.schema().edge_table();
        let row =
            collect(&table, |emit| snapshot.find_edges(&lookup, &(0..table.fields().len()).collect::<Vec<_>>(), emit))?;
        let missing = || Error::new(ErrorKind::NotFound, format!("graph '{}' has no edge {id}", graph.name()));
        let mut row = only_row(&row)?.ok_or_else(missing)?;
        values.apply(&snapshot.schema().edge_columns, &mut row[EDGE_COLUMNS.len()..])?;
        inner.update_edges(graph.name(), as_columns(&row)?)
    }

    /// Deletes an edge, and returns whether there was one. Its vertices stay.
    pub fn delete_edge(&mut self, graph: &Graph, id: EdgeId) -> Result<bool> {
        Ok(self.on(graph)?.delete_edges(graph.name(), id.0.try_into().ok().as_slice())? > 0)
    }

    /// Changes some columns of a vertex, which is created if it does not exist.
    pub fn set_vertex(&mut self, graph: &Graph, key: impl Into<Key>, values: Values) -> Result<()> {
        let inner = self.on(graph)?;
        let snapshot = inner.snapshot(graph.name())?;
        let (schema, table) = (snapshot.schema(), snapshot.schema().vertex_table());
        let keys = [key.into().cast(schema.key_type)?];
        let row = collect(&table, |emit| {
            snapshot.find_vertices(&keys, &(0..table.fields().len()).collect::<Vec<_>>(), emit)
        })?;
        let mut row = match only_row(&row)? {
            Some(_) if values.0.is_empty() => return Ok(()),
            Some(row) => row[1..].to_vec(),
            None => nulls(&schema.vertex_columns)?,
        };
        values.apply(&schema.vertex_columns, &mut row)?;
        inner.put_vertices(graph.name(), [vec![Key::column(&keys, schema.key_type)], as_columns(&row)?].concat())
    }

    /// Deletes a vertex with its edges, and returns whether there was one.
    pub fn delete_vertex(&mut self, graph: &Graph, key: impl Into<Key>) -> Result<bool> {
        Ok(self.on(graph)?.delete_vertices(graph.name(), &[key.into()])? > 0)
    }

    /// Stores, in the same commit, how far a stream has been consumed. If the name cannot be used, the commit says so.
    pub fn set_position(&mut self, stream: &str, position: i64) {
        if let Ok(Err(error)) = self.inner.as_mut().map(|inner| inner.set_position(stream, position, None, Vec::new()))
        {
            self.inner = Err(error);
        }
    }

    /// The graph as this transaction sees it now.
    pub fn snapshot(&mut self, graph: &Graph) -> Snapshot {
        let state = self.on(graph).and_then(wendb_catalog::Transaction::state);
        Snapshot::new(&self.database, state.and_then(|state| state.graph(graph.name()).map(Arc::clone)))
    }

    /// Makes the changes. They are durable on return. An error of the kind [`ErrorKind::Conflict`] means that another
    /// transaction changed one of the same rows first, and that this one should be run again.
    pub fn commit(mut self) -> Result<Committed> {
        self.flushed()?;
        Ok(Committed::new(&*self.inner?.commit()?))
    }

    /// For SQL to run in.
    pub(crate) fn lend(&mut self, database: &Database) -> Result<&mut Result<wendb_catalog::Transaction>> {
        if !self.database.0.is_same(&database.0) {
            return Err(Error::invalid("the transaction is another database's"));
        }
        self.flushed()?;
        Ok(&mut self.inner)
    }

    fn on(&mut self, graph: &Graph) -> Result<&mut wendb_catalog::Transaction> {
        graph.check_in(&self.database)?;
        self.flushed()
    }

    fn flushed(&mut self) -> Result<&mut wendb_catalog::Transaction> {
        for Waiting { graph, mut edges, .. } in
            std::mem::take(&mut self.waiting).into_iter().filter(|waiting| waiting.edges.len() > 0)
        {
            if let Ok(Err(error)) = self.inner.as_mut().map(|inner| inner.insert_edges(&graph, edges.take()?)) {
                self.inner = Err(error);
            }
        }
        self.inner.as_mut().map_err(|error| error.clone())
    }
}

fn only_row(rows: &RecordBatch) -> Result<Option<Vec<ScalarValue>>> {
    let row = || {
        rows.columns().iter().map(|column| ScalarValue::try_from_array(column, 0).map_err(Error::internal)).collect()
    };
    (rows.num_rows() > 0).then(row).transpose()
}

fn as_columns(row: &[ScalarValue]) -> Result<Vec<ArrayRef>> {
    row.iter().map(|value| value.to_array().map_err(Error::internal)).collect()
}

impl fmt::Debug for Transaction {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Transaction").finish_non_exhaustive()
    }
}

impl fmt::Debug for Committed {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_map().entries(self.0.iter().map(|(name, version)| (name, version.0))).finish()
    }
}
