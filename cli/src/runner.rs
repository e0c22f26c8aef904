//! A SQL session for commands, which are not asynchronous.

use std::sync::mpsc;
use std::time::Duration;

use futures::TryStreamExt;
use tokio::runtime::Runtime;
use wendb::arrow::array::RecordBatch;
use wendb::arrow::datatypes::SchemaRef;
use wendb::datafusion::common::ScalarValue;
use wendb::{Database, RowStream, Session};
use wendb_formats::write::CellTexts;

use crate::failure::Failure;
use crate::terminal::{progress, say};

/// DataFusion plans by recursion, and the usual 2 MiB is too little for long statements.
pub(crate) const STACK_BYTES: usize = 64 << 20;
const RUNTIME_DESCRIPTORS: usize = 6;

/// Threads that SQL can run on.
pub fn runtime() -> Result<Runtime, Failure> {
    // tokio panics if it runs out of descriptors while it sets up its signals, so they are tried first.
    let spare_descriptors =
        (0..RUNTIME_DESCRIPTORS / 2).map(|_| std::io::pipe()).collect::<std::io::Result<Vec<_>>>().map(drop);
    let build = |()| tokio::runtime::Builder::new_multi_thread().thread_stack_size(STACK_BYTES).enable_all().build();
    spare_descriptors.and_then(build).map_err(|error| Failure::Error(format!("cannot start threads: {error}")))
}

pub(crate) struct Runner {
    pub(crate) session: Session,
    pub(crate) database: Database,
    runtime: Runtime,
}

/// A small result, as text.
pub(crate) struct TextRows {
    pub(crate) names: Vec<String>,
    pub(crate) rows: Vec<Vec<Option<String>>>,
}

impl Runner {
    pub(crate) fn new(database: Database) -> Result<Self, Failure> {
        Self::of(database.session(), database)
    }

    pub(crate) fn of(session: Session, database: Database) -> Result<Self, Failure> {
        Ok(Self { session, database, runtime: runtime()? })
    }

    /// Waits for some work, and shows its progress meanwhile.
    pub(crate) fn wait<T>(&self, work: impl Future<Output = T>) -> T {
        progress::shown(&self.database, || self.runtime.block_on(work))
    }

    pub(crate) fn start(&self, sql: &str, parameters: &[ScalarValue]) -> wendb::Result<RowStream> {
        self.wait(self.session.stream(sql, parameters))
    }

    pub(crate) fn each(
        &self,
        mut rows: RowStream,
        mut take: impl FnMut(&RecordBatch) -> wendb::Result<()>,
    ) -> wendb::Result<()> {
        self.wait(async {
            while let Some(batch) = rows.try_next().await? {
                take(&batch)?;
            }
            Ok(())
        })
    }

    /// The first rows of a query, up to `limit`.
    pub(crate) fn texts(&self, sql: &str, parameters: &[ScalarValue], limit: usize) -> wendb::Result<TextRows> {
        let mut stream = self.start(sql, parameters)?;
        let (names, mut rows) =
            (stream.schema().fields().iter().map(|field| field.name().clone()).collect(), Vec::new());
        while rows.len() < limit
            && let Some(batch) = self.wait(stream.try_next())?
        {
            let texts = CellTexts::new(&batch)?;
            for row in (0..batch.num_rows()).take(limit - rows.len()) {
                let mut cells = Vec::new();
                texts.row(row, &mut cells)?;
                rows.push(cells);
            }
        }
        Ok(TextRows { names, rows })
    }

    /// The columns of a graph's `edges` or `vertices`.
    pub(crate) fn columns(&self, graph: &str, table: &str) -> wendb::Result<SchemaRef> {
        Ok(SchemaRef::clone(self.start(&format!("SELECT * FROM {table}($1) LIMIT 0"), &[graph.into()])?.schema()))
    }

    pub(crate) fn is_directed(&self, graph: &str) -> wendb::Result<bool> {
        let name = self.database.graph(graph)?.name().into();
        Ok(!self.texts("SELECT 1 FROM graphs() WHERE name = $1 AND directed", &[name], 1)?.rows.is_empty())
    }

    /// Says why, if closing the database is slow.
    pub(crate) fn close(self) {
        let (_open, closed) = mpsc::channel::<()>();
        // Without the thread there is just no note.
        let _ = std::thread::Builder::new().spawn(move || {
            if closed.recv_timeout(Duration::from_secs(1)) == Err(mpsc::RecvTimeoutError::Timeout) {
                say("note: finishing a compaction or refresh, which is safe to interrupt");
            }
        });
        drop(self);
    }
}

impl TextRows {
    pub(crate) fn column(&self, name: &str) -> Option<usize> {
        self.names.iter().position(|known| known == name)
    }
}
