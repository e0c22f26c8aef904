//! `g.edges` and `g.vertices`.

use std::sync::Arc;

use async_trait::async_trait;
use datafusion::arrow::datatypes::SchemaRef;
use datafusion::catalog::{Session, TableProvider};
use datafusion::common::stats::Precision;
use datafusion::logical_expr::{Expr, TableProviderFilterPushDown, TableType};
use datafusion::physical_plan::ExecutionPlan;
use wendb_catalog::{GraphState, TableKind};
use wendb_storage::{BATCH_ROWS, Counters, EdgeLookup, Error, Result};

use super::lookup;
use crate::compat::text_keys::marked_schema;
use crate::context::Scope;
use crate::error::{FromDataFusion, IntoDataFusion, stale_plan};
use crate::exec::{Leaf, LeafWork, SourceExec, SourceRun, Split, TaskDescriptor};

/// One of a graph's tables. Until it is bound it is only a name and columns.
pub(crate) struct GraphTable {
    pub(crate) graph: String,
    kind: TableKind,
    schema: SchemaRef,
    bound: Option<(Arc<GraphState>, Arc<Counters>)>,
}

impl std::fmt::Debug for GraphTable {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{}.{}", self.graph, self.kind.name())
    }
}

impl GraphTable {
    pub(crate) fn new(graph: &GraphState, kind: TableKind) -> Self {
        Self::planned_as(graph, kind, marked_schema(kind, graph.schema()))
    }

    pub(crate) fn planned_as(graph: &GraphState, kind: TableKind, schema: SchemaRef) -> Self {
        Self { graph: graph.name().to_owned(), kind, schema, bound: None }
    }

    /// The table in one state of the graph. Columns that were added since planning are left out.
    pub(crate) fn bind(&self, graph: &Arc<GraphState>, scope: &Scope) -> Result<Self> {
        if !marked_schema(self.kind, graph.schema()).fields().starts_with(self.schema.fields()) {
            return Err(stale_plan(&self.graph));
        }
        Ok(Self {
            bound: Some((Arc::clone(graph), Arc::clone(&scope.counters))),
            ..Self::planned_as(graph, self.kind, self.schema())
        })
    }

    pub(crate) fn is_bound(&self) -> bool {
        self.bound.is_some()
    }

    fn plan(&self, projection: Option<&Vec<usize>>, filters: &[Expr], session: &dyn Session) -> Result<SourceExec> {
        let (threads, scope) =
            (session.config().target_partitions().max(1), session.config_options().extensions.get::<Scope>());
        let is_remote = scope.is_some_and(|scope| scope.remote.is_some());
        let (graph, counters) =
            self.bound.clone().ok_or_else(|| Error::internal("a graph's table is read without the analyzer"))?;
        let kind = self.kind;
        let total = match kind {
            TableKind::Edges => graph.edge_count(),
            TableKind::Vertices => graph.vertex_count(),
        };
        let lookup = lookup::best(filters, kind, graph.schema().key_type, total);
        let (how, rows, partitions) = match &lookup {
            Some(lookup) => ("look-up", Precision::Inexact(lookup::size(lookup).min(total) as usize), 1),
            None => ("scan", Precision::Exact(total as usize), (total as usize / (4 * BATCH_ROWS)).clamp(1, threads)),
        };
        let descriptor = is_remote.then(|| (Arc::clone(&graph), lookup.clone()));
        let produce = move |run: SourceRun<'_>| read_table(&graph, kind, lookup.as_ref(), run);
        let mut exec = SourceExec::new(format!("{how} of {self:?}"), &self.schema, projection, produce).or_wendb()?;
        let descriptor = descriptor.map(|(graph, lookup)| TaskDescriptor {
            graph: graph.name().to_owned(),
            version: graph.version(),
            uses_index: false,
            what: LeafWork::Table { name: kind.name().to_owned(), lookup },
            projection: exec.projection.to_vec(),
        });
        exec.leaf = descriptor.map(|descriptor| Leaf { descriptor, split: Split::Partitions });
        Ok(exec.with_rows(rows, partitions).counted_in(&counters))
    }
}

pub(crate) fn read_table(
    graph: &GraphState,
    kind: TableKind,
    lookup: Option<&EdgeLookup>,
    run: SourceRun<'_>,
) -> Result<()> {
    let snapshot = graph.snapshot()?.counted_in(run.counters);
    match (kind, lookup) {
        (TableKind::Edges, Some(lookup)) => snapshot.find_edges(lookup, run.projection, run.emit),
        (TableKind::Edges, None) => snapshot.scan_edges(run.partition, run.projection, run.emit),
        (TableKind::Vertices, Some(lookup)) => snapshot.find_vertices(&lookup.sources, run.projection, run.emit),
        (TableKind::Vertices, None) => snapshot.scan_vertices(run.partition, run.projection, run.emit),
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
        Ok(Arc::new(self.plan(projection, filters, session).or_datafusion()?))
    }
}
