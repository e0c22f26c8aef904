//! The analyzer rule that ties every graph table and function in a plan to one state of the database.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use async_trait::async_trait;
use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::datatypes::SchemaRef;
use datafusion::catalog::{Session, TableProvider};
use datafusion::common::TableReference;
use datafusion::common::config::ConfigOptions;
use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::datasource::{provider_as_source, source_as_provider};
use datafusion::logical_expr::{Expr, LogicalPlan, LogicalPlanBuilder, TableScan, TableType};
use datafusion::optimizer::AnalyzerRule;
use datafusion::physical_plan::ExecutionPlan;
use once_cell::sync::OnceCell;
use wendb_engine::declaration::RowSink;
use wendb_storage::{Error, Result};

use super::call_node::CallNode;
use super::run::query_as_input;
use crate::compat::{recursion, text_keys};
use crate::context::{Scope, StateSource};
use crate::error::{FromDataFusion, IntoDataFusion, stale_plan};
use crate::exec::{Leaf, SourceExec, SourceRun, Split};
use crate::functions;
use crate::functions::{Body, Call, Function, constant, scalar};
use crate::tables::GraphTable;

pub(crate) const RULE_NAME: &str = "wendb";

#[derive(Debug)]
pub(crate) struct Bind {
    source: Arc<StateSource>,
}

impl Bind {
    pub(crate) fn new(source: &Arc<StateSource>) -> Self {
        Self { source: Arc::clone(source) }
    }
}

impl AnalyzerRule for Bind {
    fn name(&self) -> &str {
        RULE_NAME
    }

    fn analyze(&self, plan: LogicalPlan, options: &ConfigOptions) -> datafusion::error::Result<LogicalPlan> {
        // A host's statement that has nothing of ours in it never touches the database.
        let scope = OnceCell::default();
        let scope = || scope.get_or_try_init(|| self.source.scope(options));
        let bound = plan.transform_up_with_subqueries(|plan| {
            let plan = match plan {
                LogicalPlan::Extension(extension) => match extension.node.as_any().downcast_ref() {
                    Some(node) => scope().and_then(|scope| bind_call(node, scope)).or_datafusion()?,
                    None => LogicalPlan::Extension(extension),
                },
                LogicalPlan::TableScan(scan) => LogicalPlan::TableScan(bind_scan(scan, scope).or_datafusion()?),
                LogicalPlan::Join(join) => LogicalPlan::Join(text_keys::join_as_text(join)?),
                LogicalPlan::RecursiveQuery(query) => LogicalPlan::RecursiveQuery(recursion::align_marks(query)?),
                other => other,
            };
            let bound =
                plan.map_expressions(|expr| expr.transform_up(|expr| scalar::bind(expr, scope).or_datafusion()))?;
            Ok(Transformed::yes(bound.data))
        })?;
        Ok(bound.data)
    }
}

fn bind_scan<'a>(mut scan: TableScan, scope: impl Fn() -> Result<&'a Scope>) -> Result<TableScan> {
    if let Ok(provider) = source_as_provider(&scan.source)
        && let Some(table) = provider.downcast_ref::<GraphTable>()
        && !table.is_bound()
    {
        scan.source = provider_as_source(Arc::new(table.bind(scope()?.state.graph(&table.graph)?, scope()?)?));
    }
    Ok(scan)
}

fn bind_call(node: &CallNode, scope: &Scope) -> Result<LogicalPlan> {
    let function = functions::find(node.function).ok_or_else(|| Error::internal("a function vanished"))?;
    let given = node.given.iter().zip(function.parameters());
    let given =
        given.map(|(expr, parameter)| expr.as_ref().map(|expr| constant(expr, function, parameter, scope)).transpose());
    let call = Call::new(function, &given.collect::<Result<Vec<_>>>()?, scope)?;
    let schema = function.schema(call.graph.as_ref().map(|graph| graph.schema()));
    let table: Arc<dyn TableProvider> = match (&function.body, &call.graph) {
        (Body::Stored(kind), Some(graph)) => {
            Arc::new(GraphTable::planned_as(graph, *kind, Arc::clone(node.schema.inner())).bind(graph, scope)?)
        }
        (_, Some(graph)) if schema.fields() != node.schema.fields() => return Err(stale_plan(graph.name())),
        _ => Arc::new(CallTable { function, call, input: node.input.clone(), schema, scope: scope.clone() }),
    };
    // DataFusion takes two scans of the same name for the same rows, and would run only one of two such subqueries.
    static CALLS: AtomicU64 = AtomicU64::new(1);
    let name = TableReference::bare(format!("{}#{}", function.name, CALLS.fetch_add(1, Relaxed)));
    LogicalPlanBuilder::scan(name, provider_as_source(table), None)
        .and_then(|scan| scan.alias(TableReference::bare(function.name))?.build())
        .or_wendb()
}

/// The result of a call, as a table.
#[derive(Debug)]
struct CallTable {
    function: &'static Function,
    call: Call,
    input: Option<LogicalPlan>,
    schema: SchemaRef,
    scope: Scope,
}

#[async_trait]
impl TableProvider for CallTable {
    fn schema(&self) -> SchemaRef {
        Arc::clone(&self.schema)
    }

    fn table_type(&self) -> TableType {
        TableType::Temporary
    }

    async fn scan(
        &self,
        session: &dyn Session,
        projection: Option<&Vec<usize>>,
        _filters: &[Expr],
        _limit: Option<usize>,
    ) -> datafusion::error::Result<Arc<dyn ExecutionPlan>> {
        let (function, mut call, schema) = (self.function, self.call.clone(), self.schema());
        call.input = self.input.clone().map(|query| query_as_input(query, session)).transpose().or_datafusion()?;
        let produce = move |run: SourceRun<'_>| {
            let emit = &mut |batch: RecordBatch| (run.emit)(batch.project(run.projection)?);
            function.run(&call.for_run(run.counters, run.cancel), &mut RowSink { schema: Arc::clone(&schema), emit })
        };
        let mut exec = SourceExec::new(format!("{:?}", self.call), &self.schema, projection, produce)?;
        if self.scope.remote.is_some() && function.reads_edges() {
            let split = match &self.input {
                Some(pairs) => Split::Pairs(session.create_physical_plan(pairs).await?),
                None => Split::Whole,
            };
            exec.leaf =
                Some(Leaf { descriptor: function.describe(&self.call, &exec.projection).or_datafusion()?, split });
        }
        Ok(Arc::new(exec.counted_in(&self.scope.counters)))
    }
}
