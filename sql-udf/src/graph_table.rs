//! `g.edges` and `g.vertices`.

use std::sync::Arc;

use async_trait::async_trait;
use datafusion::arrow::datatypes::{Field, Schema, SchemaRef};
use datafusion::catalog::{Session, TableProvider};
use datafusion::common::stats::Precision;
use datafusion::logical_expr::{Expr, TableProviderFilterPushDown, TableType};
use datafusion::physical_plan::ExecutionPlan;
use wendb_catalog::GraphState;
use wendb_storage::{BATCH_ROWS, EDGE_COLUMNS, Error, GraphSchema, Result, VERTEX_COLUMNS};

use crate::error::IntoDataFusion;
use crate::lookup;
use crate::rows_exec::{RowsExec, Run};
use crate::scope::Scope;
use crate::text_keys::key_field;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum TableKind {
    Edges,
    Vertices,
}

impl TableKind {
    pub(crate) const ALL: [Self; 2] = [Self::Edges, Self::Vertices];

    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Edges => "edges",
            Self::Vertices => "vertices",
        }
    }

    pub(crate) fn named(name: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|kind| kind.name() == name)
    }

    /// The table's columns, with its keys marked.
    pub(crate) fn schema(self, graph: &GraphSchema) -> SchemaRef {
        let (table, ours) = match self {
            Self::Edges => (graph.edge_table(), EDGE_COLUMNS.len()),
            Self::Vertices => (graph.vertex_table(), VERTEX_COLUMNS.len()),
        };
        let fields = table.fields().iter().map(|field| Field::clone(field)).enumerate();
        Arc::new(Schema::new(
            fields.map(|(nth, field)| if nth < ours { key_field(field) } else { field }).collect::<Vec<_>>(),
        ))
    }
}

/// One of a graph's tables. Until it is bound it is only a name and columns.
#[derive(Debug)]
pub(crate) struct GraphTable {
    graph: String,
    kind: TableKind,
    schema: SchemaRef,
    scope: Option<Scope>,
}

impl GraphTable {
    pub(crate) fn new(graph: &GraphState, kind: TableKind) -> Self {
        Self { graph: graph.name().to_owned(), kind, schema: kind.schema(graph.schema()), scope: None }
    }

    /// The table as a statement sees it. Columns that were added since planning are left out.
    pub(crate) fn bind(&self, scope: &Scope) -> Result<Self> {
        if !self.kind.schema(scope.state.graph(&self.graph)?.schema()).fields().starts_with(self.schema.fields()) {
            return Err(crate::bind::stale_plan(&self.graph));
        }
        Ok(Self { graph: self.graph.clone(), kind: self.kind, schema: self.schema(), scope: Some(scope.clone()) })
    }

    fn plan(&self, projection: Option<&Vec<usize>>, filters: &[Expr], threads: usize) -> Result<RowsExec> {
        let scope =
            self.scope.as_ref().ok_or_else(|| Error::internal("a graph's table is read without the analyzer"))?;
        let (graph, kind) = (Arc::clone(scope.state.graph(&self.graph)?), self.kind);
        let total = match kind {
            TableKind::Edges => graph.edge_count(),
            TableKind::Vertices => graph.vertex_count(),
        };
        let lookup = lookup::best(filters, kind, graph.schema().key_type, total);
        let (how, rows, partitions) = match &lookup {
            Some(lookup) => ("look-up", Precision::Inexact(lookup::size(lookup).min(total) as usize), 1),
            None => ("scan", Precision::Exact(total as usize), (total as usize / (4 * BATCH_ROWS)).clamp(1, threads)),
        };
        let produce = move |run: Run<'_>| {
            let snapshot = graph.snapshot()?.counted_in(run.counters);
            match (kind, &lookup) {
                (TableKind::Edges, Some(lookup)) => snapshot.find_edges(lookup, run.projection, run.emit),
                (TableKind::Edges, None) => snapshot.scan_edges(run.partition, run.projection, run.emit),
                (TableKind::Vertices, Some(lookup)) => {
                    snapshot.find_vertices(&lookup.sources, run.projection, run.emit)
                }
                (TableKind::Vertices, None) => snapshot.scan_vertices(run.partition, run.projection, run.emit),
            }
        };
        let exec = RowsExec::new(format!("{how} of {}.{}", self.graph, kind.name()), &self.schema, projection, produce);
        Ok(crate::error::FromDataFusion::ours(exec)?.with_rows(rows, partitions).counted_in(&scope.counters))
    }
}

// `delete_from` and `update` must stay unimplemented: DataFusion drops conditions that it cannot push down to them.
#[async_trait]
impl TableProvider for GraphTable {
    fn schema(&self) -> SchemaRef {
        Arc::clone(&self.schema)
    }

    fn table_type(&self) -> TableType {
        TableType::Base
    }

    /// A look-up only narrows the rows down, and DataFusion still applies every condition to them.
    fn supports_filters_pushdown(
        &self,
        filters: &[&Expr],
    ) -> datafusion::error::Result<Vec<TableProviderFilterPushDown>> {
        let support = |filter: &&Expr| match lookup::may_serve(filter, self.kind) {
            true => TableProviderFilterPushDown::Inexact,
            false => TableProviderFilterPushDown::Unsupported,
        };
        Ok(filters.iter().map(support).collect())
    }

    async fn scan(
        &self,
        session: &dyn Session,
        projection: Option<&Vec<usize>>,
        filters: &[Expr],
        _limit: Option<usize>,
    ) -> datafusion::error::Result<Arc<dyn ExecutionPlan>> {
        Ok(Arc::new(self.plan(projection, filters, session.config().target_partitions().max(1)).theirs()?))
    }
}
