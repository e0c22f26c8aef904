//! SQL, with its rows taken whole or a batch at a time.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use futures::TryStreamExt;
use pyo3::prelude::*;
use pyo3::types::PyCapsule;
use wendb::RowStream;
use wendb::arrow::array::RecordBatch;
use wendb::arrow::datatypes::SchemaRef;

use crate::error::{NativeError, Result};
use crate::from_python::scalars;
use crate::handle::{Resource, ResourceHandle, RunningTask};
use crate::streams::export_stream;
use crate::table::{MemoryTable, StatementResult};

impl Resource for Arc<wendb::Session> {}

#[pyclass(frozen, module = "wendb._native")]
pub(crate) struct Session(pub(crate) ResourceHandle<Arc<wendb::Session>>);

#[pymethods]
impl Session {
    /// The rows, and how many a write was to.
    fn sql(&self, py: Python<'_>, sql: String, parameters: Vec<Bound<'_, PyAny>>) -> Result<StatementResult> {
        self.0.runtime.enter(py)?;
        let values = scalars(&parameters)?;
        let running = self.0.start(|session| Box::pin(async move { Ok(session.sql_with(&sql, &values).await?) }));
        running?.wait(py).map(|rows| MemoryTable::of_rows(&rows))
    }

    fn stream(&self, py: Python<'_>, sql: String, parameters: Vec<Bound<'_, PyAny>>) -> Result<ResultCursor> {
        self.0.runtime.enter(py)?;
        let values = scalars(&parameters)?;
        let rows =
            self.0.start(|session| Box::pin(async move { Ok(session.stream(&sql, &values).await?) }))?.wait(py)?;
        Ok(ResultCursor {
            is_read: Arc::default(),
            schema: SchemaRef::clone(rows.schema()),
            rows: Arc::new(ResourceHandle::new(&self.0.runtime, rows)?),
        })
    }

    fn is_in_transaction(&self, py: Python<'_>) -> Result<bool> {
        self.0.briefly(py, |session| Ok(session.is_in_transaction()))
    }

    fn register(&self, py: Python<'_>, name: &str, table: &MemoryTable) -> Result<()> {
        self.0.with(py, |session| session.register(name, SchemaRef::clone(&table.schema), table.batches.clone()))
    }

    fn unregister(&self, py: Python<'_>, name: &str) -> Result<bool> {
        self.0.with(py, |session| session.unregister(name))
    }
}

impl Resource for RowStream {
    const ENDED: &'static str = "the stream is closed";
}

/// The rows of a running query.
#[pyclass(frozen, name = "Cursor", module = "wendb._native")]
pub(crate) struct ResultCursor {
    schema: SchemaRef,
    rows: Arc<ResourceHandle<RowStream>>,
    /// Whether anyone has asked for a batch.
    is_read: Arc<AtomicBool>,
}

fn next_batch(rows: &ResourceHandle<RowStream>) -> Result<RunningTask<Option<RecordBatch>>> {
    rows.start(|rows| Box::pin(async { Ok(rows.try_next().await?) }))
}

#[pymethods]
impl ResultCursor {
    fn columns(&self) -> Vec<String> {
        MemoryTable { schema: SchemaRef::clone(&self.schema), batches: Vec::new() }.columns()
    }

    fn next(&self, py: Python<'_>) -> Result<Option<MemoryTable>> {
        self.is_read.store(true, Relaxed);
        let batch = next_batch(&self.rows)?.wait(py).inspect_err(|_| self.close(py))?;
        Ok(batch.map(|batch| MemoryTable { schema: SchemaRef::clone(&self.schema), batches: vec![batch] }))
    }

    fn export<'py>(&self, py: Python<'py>) -> Result<Bound<'py, PyCapsule>> {
        // A consumer may want only the schema, so the rows are claimed with the first batch.
        let (rows, mut unclaimed) = (Arc::clone(&self.rows), Some(Arc::clone(&self.is_read)));
        let next = move || match unclaimed.take().is_some_and(|is_read| is_read.swap(true, Relaxed)) {
            true => Some(Err(NativeError::Closed("a stream can be read only once; use sql() for rows to read again"))),
            false => next_batch(&rows).and_then(RunningTask::join).transpose(),
        };
        export_stream(py, &self.schema, std::iter::from_fn(next))
    }

    fn close(&self, py: Python<'_>) {
        // If that fails, the database has closed it already.
        let _ = self.rows.finish(py, |_| Ok(()));
    }
}
