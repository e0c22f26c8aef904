//! Files that are queried by their path, with the types that import would give them.

use std::path::PathBuf;
use std::sync::Arc;

use async_trait::async_trait;
use datafusion::arrow::datatypes::SchemaRef;
use datafusion::catalog::{MemorySchemaProvider, SchemaProvider, Session, TableProvider};
use datafusion::error::Result;
use datafusion::logical_expr::{Expr, TableType};
use datafusion::physical_plan::ExecutionPlan;
use wendb_engine::Workers;
use wendb_formats::Table;

use crate::error::IntoDataFusion;
use crate::rows_exec::{RowsExec, Run};

/// The default schema: a session's own tables and views, and beyond them any name that looks like a path.
#[derive(Debug)]
pub(crate) struct SchemaWithFiles {
    tables: MemorySchemaProvider,
    workers: Workers,
}

impl SchemaWithFiles {
    pub(crate) fn new(workers: Workers) -> Self {
        Self { tables: MemorySchemaProvider::new(), workers }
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
        let (path, pool) = (PathBuf::from(name), Arc::clone(self.workers.pool()));
        let table = crate::execute::blocking(move || Table::of_file(&path, &pool)).await.theirs()?;
        Ok(Some(Arc::new(FileTable { name: name.to_owned(), table: Arc::new(table) })))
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

#[derive(Debug)]
struct FileTable {
    name: String,
    table: Arc<Table>,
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
        let table = Arc::clone(&self.table);
        // The types were found from every row, so there is no misfit.
        let produce =
            move |run: Run<'_>| table.read(None, &mut |batch| (run.emit)(batch.project(run.projection)?)).map(drop);
        Ok(Arc::new(RowsExec::new(format!("scan of '{}'", self.name), &self.schema(), projection, produce)?))
    }
}
