//! Refuses a CSV file whose columns are not where an external table first found them. DataFusion reads them by place.

use std::sync::Arc;

use async_trait::async_trait;
use datafusion::arrow::datatypes::SchemaRef;
use datafusion::catalog::{Session, TableProvider, TableProviderFactory};
use datafusion::common::{Constraints, plan_err};
use datafusion::datasource::listing::ListingTable;
use datafusion::datasource::provider::DefaultTableFactory;
use datafusion::error::Result;
use datafusion::logical_expr::dml::InsertOp;
use datafusion::logical_expr::{CreateExternalTable, Expr, TableProviderFilterPushDown, TableType};
use datafusion::physical_plan::ExecutionPlan;

#[derive(Debug)]
pub(super) struct CsvTables;

#[async_trait]
impl TableProviderFactory for CsvTables {
    async fn create(&self, session: &dyn Session, statement: &CreateExternalTable) -> Result<Arc<dyn TableProvider>> {
        let table = DefaultTableFactory::new().create(session, statement).await?;
        // Columns that the statement declares are meant by their place.
        Ok(match table.downcast_ref::<ListingTable>().filter(|_| statement.schema.fields().is_empty()) {
            Some(files) => Arc::new(NamedByHeader(files.clone())),
            None => table,
        })
    }
}

#[derive(Debug)]
struct NamedByHeader(ListingTable);

impl NamedByHeader {
    async fn check_headers(&self, session: &dyn Session) -> Result<()> {
        let (Some(path), wanted) = (self.0.table_paths().first(), self.0.schema()) else { return Ok(()) };
        let store = session.runtime_env().object_store(path)?;
        for file in self.0.list_files_for_scan(session, &[], None).await?.file_groups.iter().flat_map(|x| x.iter()) {
            let found = self.0.options().format.infer_schema(session, &store, std::slice::from_ref(&file.object_meta));
            let found = found.await?;
            let mut names = found.fields().iter().zip(wanted.fields()).map(|(found, own)| (found.name(), own.name()));
            if let Some((name, own)) = names.find(|(name, own)| name != own && wanted.index_of(name).is_ok()) {
                return plan_err!(
                    "{} has column '{name}' where its table has '{own}'; put the columns of all its files in one \
                     order, and create the table again",
                    file.object_meta.location
                );
            }
        }
        Ok(())
    }
}

#[async_trait]
impl TableProvider for NamedByHeader {
    fn schema(&self) -> SchemaRef {
        self.0.schema()
    }

    fn constraints(&self) -> Option<&Constraints> {
        self.0.constraints()
    }

    fn table_type(&self) -> TableType {
        self.0.table_type()
    }

    fn get_table_definition(&self) -> Option<&str> {
        self.0.get_table_definition()
    }

    fn supports_filters_pushdown(&self, filters: &[&Expr]) -> Result<Vec<TableProviderFilterPushDown>> {
        self.0.supports_filters_pushdown(filters)
    }

    async fn scan(
        &self,
        session: &dyn Session,
        projection: Option<&Vec<usize>>,
        filters: &[Expr],
        limit: Option<usize>,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        self.check_headers(session).await?;
        self.0.scan(session, projection, filters, limit).await
    }

    async fn insert_into(
        &self,
        session: &dyn Session,
        rows: Arc<dyn ExecutionPlan>,
        how: InsertOp,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        self.check_headers(session).await?;
        self.0.insert_into(session, rows, how).await
    }
}
