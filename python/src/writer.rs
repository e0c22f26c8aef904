//! Gathers a stream's edges into commits, in the background.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use futures::executor::block_on;
use pyo3::prelude::*;
use pyo3::types::PyDict;
use wendb::Receipt;

use crate::error::Result;
use crate::from_python;
use crate::handle::{Resource, ResourceHandle};
use crate::runtime::DatabaseRuntime;
use crate::warnings::PendingWarnings;

struct OpenWriter {
    writer: wendb::Writer,
    last: Option<Receipt>,
    graph: String,
    warnings: PendingWarnings,
}

impl Resource for OpenWriter {
    const ENDED: &'static str = "the writer is closed";

    fn end(self) {
        if let Err(error) = block_on(self.writer.close()) {
            self.warnings.add(&error.at(format!("a writer of graph '{}' ended with edges unstored", self.graph)));
        }
    }
}

#[pyclass(frozen, module = "wendb._native")]
pub(crate) struct Writer {
    handle: ResourceHandle<OpenWriter>,
    #[pyo3(get)]
    start_position: Option<i64>,
    /// It outlasts the writer.
    late_edges: AtomicU64,
}

impl Writer {
    pub(crate) fn new(runtime: &Arc<DatabaseRuntime>, graph: &str, writer: wendb::Writer) -> Result<Self> {
        let start_position = writer.start_position();
        let writing = OpenWriter { writer, last: None, graph: graph.to_owned(), warnings: runtime.warnings.clone() };
        Ok(Self { start_position, handle: ResourceHandle::new(runtime, writing)?, late_edges: AtomicU64::new(0) })
    }
}

#[pymethods]
impl Writer {
    #[getter]
    fn late_edges(&self) -> u64 {
        self.late_edges.load(Relaxed)
    }

    /// Returns why the edge is not stored, if it came late.
    fn send(
        &self,
        position: Option<i64>,
        src: &Bound<'_, PyAny>,
        dst: &Bound<'_, PyAny>,
        columns: &Bound<'_, PyDict>,
    ) -> Result<Option<String>> {
        let edge = from_python::edge(src, dst, columns)?;
        self.handle.with(src.py(), |OpenWriter { writer, last, .. }| {
            let receipt = match position {
                Some(position) => block_on(writer.send_at(position, edge)),
                None => block_on(writer.send(edge)),
            };
            self.late_edges.store(writer.late_edges(), Relaxed);
            receipt.map(|receipt| last.insert(receipt).lateness().map(ToString::to_string))
        })
    }

    fn wait(&self, py: Python<'_>) -> Result<()> {
        let last = self.handle.with(py, |writing| Ok(writing.last.clone()))?;
        let Some(last) = last else { return Ok(()) };
        self.handle.start(|_| Box::pin(async { Ok(last.await.map(drop)?) }))?.wait(py)
    }

    fn close(&self, py: Python<'_>) -> Result<()> {
        self.handle.finish(py, |writing| block_on(writing.writer.close())).map(drop)
    }
}
