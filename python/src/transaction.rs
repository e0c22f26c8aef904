//! Changes that take effect together.

use std::sync::Arc;

use pyo3::prelude::*;
use pyo3::types::PyDict;
use wendb::EdgeId;

use crate::error::{NativeError, Result};
use crate::from_python;
use crate::handle::{Resource, ResourceHandle};
use crate::session::Session;
use crate::streams::import_stream;
use crate::table::{MemoryTable, StatementResult};

impl Resource for wendb::Transaction {
    const ENDED: &'static str = "the transaction has ended";
}

#[pyclass(frozen, module = "wendb._native")]
pub(crate) struct Transaction(pub(crate) ResourceHandle<wendb::Transaction>);

#[pymethods]
impl Transaction {
    fn add_edge(
        &self,
        graph: &str,
        src: &Bound<'_, PyAny>,
        dst: &Bound<'_, PyAny>,
        columns: &Bound<'_, PyDict>,
    ) -> Result<u64> {
        let edge = from_python::edge(src, dst, columns)?;
        self.0.briefly(src.py(), |own| own.add_edge(&own.graph(graph)?, edge).map(|id| id.0))
    }

    fn add_edges(&self, graph: &str, edges: &Bound<'_, PyAny>) -> Result<u64> {
        let batches = import_stream(edges)?;
        self.0.with(edges.py(), |own| own.add_edges(&own.graph(graph)?, batches))
    }

    fn update_edge(&self, graph: &str, id: u64, columns: &Bound<'_, PyDict>) -> Result<()> {
        let values = from_python::values(columns)?;
        self.0.with(columns.py(), |own| own.update_edge(&own.graph(graph)?, EdgeId(id), values))
    }

    fn delete_edge(&self, py: Python<'_>, graph: &str, id: u64) -> Result<bool> {
        self.0.with(py, |own| own.delete_edge(&own.graph(graph)?, EdgeId(id)))
    }

    fn set_vertex(&self, graph: &str, key: &Bound<'_, PyAny>, columns: &Bound<'_, PyDict>) -> Result<()> {
        let (py, key, values) = (key.py(), from_python::key(key)?, from_python::values(columns)?);
        self.0.with(py, |own| own.set_vertex(&own.graph(graph)?, key, values))
    }

    fn delete_vertex(&self, graph: &str, key: &Bound<'_, PyAny>) -> Result<bool> {
        let (py, key) = (key.py(), from_python::key(key)?);
        self.0.with(py, |own| own.delete_vertex(&own.graph(graph)?, key))
    }

    fn set_position(&self, py: Python<'_>, stream: &str, position: i64) -> Result<()> {
        self.0.briefly(py, |own| {
            own.set_position(stream, position);
            Ok(())
        })
    }

    fn sql(
        &self,
        py: Python<'_>,
        session: &Session,
        sql: String,
        parameters: Vec<Bound<'_, PyAny>>,
    ) -> Result<StatementResult> {
        let (values, session) =
            (from_python::scalars(&parameters)?, session.0.briefly(py, |session| Ok(Arc::clone(session)))?);
        let running = self.0.start(|own| Box::pin(async move { Ok(session.sql_in(own, &sql, &values).await?) }));
        running?.wait(py).map(|rows| MemoryTable::of_rows(&rows))
    }

    fn commit(&self, py: Python<'_>) -> Result<()> {
        self.0.finish(py, |own| own.commit().map(drop))?.ok_or(NativeError::Closed(wendb::Transaction::ENDED))
    }

    fn rollback(&self, py: Python<'_>) {
        // If that fails, closing the database has rolled it back.
        let _ = self.0.finish(py, |_| Ok(()));
    }
}
