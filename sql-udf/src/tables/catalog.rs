//! Shows each graph as a schema with two tables, beside the schemas that a catalog already has.

use std::sync::Arc;

use async_trait::async_trait;
use datafusion::catalog::{CatalogProvider, MemoryCatalogProvider, SchemaProvider, TableProvider};
use datafusion::error::Result;
use wendb_catalog::TableKind;

use super::graph::GraphTable;
use crate::context::StateSource;

#[derive(Debug)]
pub(crate) struct GraphCatalog {
    /// Its schemas hide graphs of the same name.
    host: Arc<dyn CatalogProvider>,
    source: Arc<StateSource>,
}

impl GraphCatalog {
    pub(crate) fn new(host: Option<Arc<dyn CatalogProvider>>, source: &Arc<StateSource>) -> Self {
        Self { host: host.unwrap_or_else(|| Arc::new(MemoryCatalogProvider::new())), source: Arc::clone(source) }
    }
}

// These methods cannot fail. If the database cannot be read, binding the statement says why.
impl CatalogProvider for GraphCatalog {
    fn schema_names(&self) -> Vec<String> {
        let mut names = self.host.schema_names();
        if let Ok(state) = self.source.state() {
            names.extend(
                state.graphs().map(|graph| graph.name().to_owned()).filter(|name| self.host.schema(name).is_none()),
            );
        }
        names
    }

    fn schema(&self, name: &str) -> Option<Arc<dyn SchemaProvider>> {
        self.host.schema(name).or_else(|| {
            let state = self.source.state().ok()?;
            let graph = state.find(name)?;
            Some(Arc::new(GraphTables(TableKind::ALL.map(|kind| Arc::new(GraphTable::new(graph, kind))))))
        })
    }

    fn register_schema(&self, name: &str, schema: Arc<dyn SchemaProvider>) -> Result<Option<Arc<dyn SchemaProvider>>> {
        self.host.register_schema(name, schema)
    }

    fn deregister_schema(&self, name: &str, cascade: bool) -> Result<Option<Arc<dyn SchemaProvider>>> {
        self.host.deregister_schema(name, cascade)
    }
}

#[derive(Debug)]
struct GraphTables([Arc<GraphTable>; 2]);

#[async_trait]
impl SchemaProvider for GraphTables {
    fn table_names(&self) -> Vec<String> {
        TableKind::ALL.map(|kind| kind.name().to_owned()).into()
    }

    async fn table(&self, name: &str) -> Result<Option<Arc<dyn TableProvider>>> {
        Ok(TableKind::named(name).map(|kind| Arc::clone(&self.0[kind as usize]) as _))
    }

    fn table_exist(&self, name: &str) -> bool {
        TableKind::named(name).is_some()
    }
}
