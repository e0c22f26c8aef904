//! Files that are queried by their path, with the types that import would give them.

use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use async_trait::async_trait;
use datafusion::arrow::array::{RecordBatch, RecordBatchOptions};
use datafusion::arrow::datatypes::{FieldRef, SchemaRef};
use datafusion::catalog::{MemorySchemaProvider, SchemaProvider, Session, TableProvider};
use datafusion::error::Result;
use datafusion::logical_expr::{Expr, TableType};
use datafusion::physical_plan::ExecutionPlan;
use wendb_engine::Workers;
use wendb_formats::InputTable;
use wendb_storage::{Budget, Error, cast_exactly};

use crate::error::IntoDataFusion;
use crate::exec::{SourceExec, SourceRun, blocking};

/// The default schema: a session's own tables and views, and beyond them any name that looks like a path.
#[derive(Debug)]
pub(crate) struct SchemaWithFiles {
    tables: MemorySchemaProvider,
    opener: Opener,
}

#[derive(Clone, Debug)]
struct Opener {
    workers: Workers,
    budget: Budget,
}

impl Opener {
    fn open(&self, path: &Path) -> wendb_storage::Result<Arc<InputTable>> {
        InputTable::of_file(path, self.workers.pool(), self.budget.clone()).map(Arc::new)
    }
}

impl SchemaWithFiles {
    pub(crate) fn new(workers: Workers, budget: Budget) -> Self {
        Self { tables: MemorySchemaProvider::new(), opener: Opener { workers, budget } }
    }
}

#[async_trait]
impl SchemaProvider for SchemaWithFiles {
    fn table_names(&self) -> Vec<String> {
        self.tables.table_names()
    }

    async fn table(&self, name: &str) -> Result<Option<Arc<dyn TableProvider>>> {
        if self.tables.table_exist(name) || !name.contains(['.', '/']) {
            return self.tables.table(name).await;
        }
        let (path, opener) = (PathBuf::from(name), self.opener.clone());
        Ok(Some(Arc::new(blocking(move || FileTable::open(path, opener)).await.or_datafusion()?)))
    }

    fn register_table(&self, name: String, table: Arc<dyn TableProvider>) -> Result<Option<Arc<dyn TableProvider>>> {
        self.tables.register_table(name, table)
    }

    fn deregister_table(&self, name: &str) -> Result<Option<Arc<dyn TableProvider>>> {
        self.tables.deregister_table(name)
    }

    fn table_exist(&self, name: &str) -> bool {
        self.tables.table_exist(name)
    }
}

/// A file as it was when a statement was planned. A view keeps it, and may be read after the file has changed.
#[derive(Clone, Debug)]
struct FileTable {
    path: PathBuf,
    table: Arc<InputTable>,
    state: FileState,
    opener: Opener,
}

#[derive(Clone, Debug, PartialEq)]
enum FileState {
    /// A pipe or the like, which can be read only once.
    Stream,
    /// Changed so recently that another change might leave its time as it is.
    Unsettled,
    Settled {
        inode: u64,
        bytes: u64,
        changed: SystemTime,
    },
}

impl FileState {
    fn of(path: &Path) -> Self {
        let Ok(file) = path.metadata() else { return Self::Unsettled };
        let changed = UNIX_EPOCH + Duration::new(file.ctime().max(0) as u64, file.ctime_nsec() as u32);
        // Some file systems keep times to 2 seconds, and the others to a tick of the clock.
        let tick = if file.ctime_nsec() == 0 { Duration::from_secs(2) } else { Duration::from_millis(20) };
        match changed.elapsed() {
            _ if !file.is_file() => Self::Stream,
            Ok(age) if age > tick => Self::Settled { inode: file.ino(), bytes: file.len(), changed },
            _ => Self::Unsettled,
        }
    }
}

impl FileTable {
    fn open(path: PathBuf, opener: Opener) -> wendb_storage::Result<Self> {
        let state = FileState::of(&path);
        Ok(Self { table: opener.open(&path)?, path, state, opener })
    }

    /// Gives the planned columns by their names, from the file as it is now.
    fn read(&self, run: SourceRun<'_>) -> wendb_storage::Result<()> {
        let wanted = Arc::new(self.table.schema().project(run.projection)?);
        let table = match self.state == FileState::of(&self.path) && self.state != FileState::Unsettled {
            true => Arc::clone(&self.table),
            false => self.opener.open(&self.path)?,
        };
        let changed = |problem: String| {
            let path = self.path.display();
            Error::invalid(format!("{path} has changed since its view was made, and {problem}; create the view again"))
        };
        let place = |field: &FieldRef| {
            table.schema().index_of(field.name()).map_err(|_| changed(format!("has no column '{}'", field.name())))
        };
        let places = wanted.fields().iter().map(place).collect::<wendb_storage::Result<Vec<_>>>()?;
        let emit = &mut |batch: RecordBatch| {
            let column = |(place, field): (&usize, &FieldRef)| {
                cast_exactly(batch.column(*place), field.data_type())
                    .map_err(|failure| changed(format!("in column '{}' {}", field.name(), failure.error)))
            };
            let columns = places.iter().zip(wanted.fields()).map(column).collect::<wendb_storage::Result<_>>()?;
            let rows = RecordBatchOptions::new().with_row_count(Some(batch.num_rows()));
            (run.emit)(RecordBatch::try_new_with_options(Arc::clone(&wanted), columns, &rows)?)
        };
        // The types were found from every row, so every value fits.
        table.read(None, emit).map(drop)
    }
}

#[async_trait]
impl TableProvider for FileTable {
    fn schema(&self) -> SchemaRef {
        self.table.schema()
    }

    fn table_type(&self) -> TableType {
        TableType::Temporary
    }

    async fn scan(
        &self,
        _session: &dyn Session,
        projection: Option<&Vec<usize>>,
        _filters: &[Expr],
        _limit: Option<usize>,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        let (file, description) = (self.clone(), format!("scan of '{}'", self.path.display()));
        Ok(Arc::new(SourceExec::new(description, &self.schema(), projection, move |run| file.read(run))?))
    }
}
