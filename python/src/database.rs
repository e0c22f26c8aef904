//! Opening and closing a database, and what is asked of it directly.

use std::path::PathBuf;
use std::time::Duration;

use bytesize::ByteSize;
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::error::{Result, invalid};
use crate::handle::{Resource, ResourceHandle};
use crate::runtime::DatabaseRuntime;
use crate::session::Session;
use crate::transaction::Transaction;
use crate::warnings::PendingWarnings;
use crate::writer::Writer;

impl Resource for wendb::Database {}

#[pyclass(frozen, module = "wendb._native")]
pub(crate) struct Database(ResourceHandle<wendb::Database>);

#[pymethods]
impl Database {
    #[new]
    fn new(
        py: Python<'_>,
        path: PathBuf,
        read_only: bool,
        memory: Option<&str>,
        threads: Option<usize>,
        io: &str,
    ) -> Result<Self> {
        let warnings = PendingWarnings::default();
        let listener = warnings.clone();
        let options = wendb::Database::options().on_background_error(move |error| listener.add(error));
        let mut options = options.read_only(read_only).io(io.parse()?);
        if let Some(size) = memory {
            let bytes = size
                .parse::<ByteSize>()
                .map_err(|_| invalid(format!("memory must be a size such as '256MiB', not '{size}'")));
            options = options.memory(bytes?.0 as usize);
        }
        let options = threads.into_iter().fold(options, wendb::Options::threads);
        py.detach(|| {
            let database = options.open(path)?;
            ResourceHandle::new(&DatabaseRuntime::new(threads, warnings)?, database).map(Self)
        })
    }

    fn close(&self, py: Python<'_>) -> PyResult<()> {
        py.detach(|| self.0.runtime.close());
        if self.0.runtime.is_inherited() { Ok(()) } else { self.0.runtime.warnings.warn(py) }
    }

    fn session(&self, py: Python<'_>) -> Result<Session> {
        ResourceHandle::new(&self.0.runtime, self.0.with(py, |database| Ok(std::sync::Arc::new(database.session())))?)
            .map(Session)
    }

    fn begin(&self, py: Python<'_>) -> Result<Transaction> {
        ResourceHandle::new(&self.0.runtime, self.0.briefly(py, |database| Ok(database.begin()))?).map(Transaction)
    }

    fn writer(
        &self,
        py: Python<'_>,
        graph: &str,
        stream: Option<&str>,
        batch: usize,
        max_delay: Duration,
        strict: bool,
    ) -> Result<Writer> {
        let options = self.0.with(py, |database| database.graph(graph))?.writer().batch(batch).max_delay(max_delay);
        let options = stream.into_iter().fold(options.strict(strict), wendb::WriterOptions::stream);
        Writer::new(&self.0.runtime, graph, self.0.start(|_| Box::pin(async { Ok(options.start().await?) }))?.wait(py)?)
    }

    fn position(&self, py: Python<'_>, stream: &str) -> Result<Option<i64>> {
        self.0.with(py, |database| database.position(stream))
    }

    /// The edges that were read, the vertices, the rejected rows and the notes.
    fn import_edges(
        &self,
        py: Python<'_>,
        graph: &str,
        sources: Vec<Bound<'_, PyAny>>,
        options: &Bound<'_, PyDict>,
    ) -> Result<(u64, u64, u64, Vec<String>)> {
        let import =
            crate::import::describe(self.0.with(py, |database| Ok(database.import(graph)))?, &sources, options)?;
        self.apart(py, |_, cancel| {
            let imported = import.cancel_with(cancel).run()?;
            Ok((imported.edges, imported.vertices, imported.rejected, imported.notes))
        })
    }

    fn check(&self, py: Python<'_>) -> Result<Vec<String>> {
        self.apart(py, |database, _| Ok(database.check()?.iter().map(ToString::to_string).collect()))
    }

    fn backup(&self, py: Python<'_>, target: PathBuf) -> Result<()> {
        self.apart(py, |database, _| database.backup(target))
    }
}

impl Database {
    /// Does long work on a handle of its own, so that no other thread waits for it.
    fn apart<R: Send + 'static>(
        &self,
        py: Python<'_>,
        work: impl FnOnce(&mut wendb::Database, &wendb::Cancel) -> wendb::Result<R> + Send + 'static,
    ) -> Result<R> {
        let own = ResourceHandle::new(&self.0.runtime, self.0.with(py, |database| Ok(database.clone()))?)?;
        own.start_blocking(work)?.wait(py)
    }
}
