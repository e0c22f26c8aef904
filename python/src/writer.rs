//! Gathers a stream's edges into commits, in the background.

use std::sync::Arc;

use futures::executor::block_on;
use pyo3::prelude::*;
use pyo3::types::PyDict;
use wendb::Receipt;

use crate::error::Result;
use crate::from_python;
use crate::held::{Held, Resource};
use crate::home::Home;

struct Writing {
    writer: wendb::Writer,
    last: Option<Receipt>,
}

impl Resource for Writing {
    const ENDED: &'static str = "the writer is closed";

    /// Nobody is left to tell of a failure, and none of what is queued has been acknowledged.
    fn end(self) {
        let _ = block_on(self.writer.close());
    }
}

#[pyclass(frozen, module = "wendb._native")]
pub(crate) struct Writer {
    held: Held<Writing>,
    #[pyo3(get)]
    start_position: Option<i64>,
}

impl Writer {
    pub(crate) fn new(home: &Arc<Home>, writer: wendb::Writer) -> Result<Self> {
        Ok(Self { start_position: writer.start_position(), held: Held::new(home, Writing { writer, last: None })? })
    }
}

#[pymethods]
impl Writer {
    fn send(
        &self,
        position: Option<i64>,
        src: &Bound<'_, PyAny>,
        dst: &Bound<'_, PyAny>,
        columns: &Bound<'_, PyDict>,
    ) -> Result<()> {
        let edge = from_python::edge(src, dst, columns)?;
        self.held.with(src.py(), |Writing { writer, last }| {
            let receipt = match position {
                Some(position) => block_on(writer.send_at(position, edge)),
                None => block_on(writer.send(edge)),
            };
            receipt.map(|receipt| *last = Some(receipt))
        })
    }

    fn wait(&self, py: Python<'_>) -> Result<()> {
        let last = self.held.with(py, |writing| Ok(writing.last.clone()))?;
        let Some(last) = last else { return Ok(()) };
        self.held.start(|_| Box::pin(async { Ok(last.await.map(drop)?) }))?.wait(py)
    }

    fn close(&self, py: Python<'_>) -> Result<()> {
        self.held.finish(py, |writing| block_on(writing.writer.close())).map(drop)
    }
}
