//! The analyzer rule that ties every graph table and function in a plan to one state of the database.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use async_trait::async_trait;
use datafusion::arrow::datatypes::SchemaRef;
use datafusion::catalog::{Session, TableProvider};
use datafusion::common::config::ConfigOptions;
use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::common::{ScalarValue, TableReference};
use datafusion::datasource::{provider_as_source, source_as_provider};
use datafusion::logical_expr::simplify::SimplifyContext;
use datafusion::logical_expr::{Expr, LogicalPlan, LogicalPlanBuilder, TableScan, TableType};
use datafusion::optimizer::AnalyzerRule;
use datafusion::physical_plan::ExecutionPlan;
use once_cell::sync::OnceCell;
use wendb_storage::{Error, Result};

use crate::call_node::CallNode;
use crate::error::{FromDataFusion, IntoDataFusion, stale_plan};
use crate::functions::{self, Body, Call, Function, Output, Parameter};
use crate::graph_table::GraphTable;
use crate::input::Input;
use crate::rows_exec::{RowsExec, Run};
use crate::scope::{Scope, Source};
use crate::{Leaf, Recipe, Spread, compat, recursion, scalar_udf, text_keys};

pub(crate) const RULE_NAME: &str = "wendb";

#[derive(Debug)]
pub(crate) struct Bind {
    source: Arc<Source>,
}

impl Bind {
    pub(crate) fn new(source: &Arc<Source>) -> Self {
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
                    Some(node) => scope().and_then(|scope| bind_call(node, scope)).theirs()?,
                    None => LogicalPlan::Extension(extension),
                },
                LogicalPlan::TableScan(scan) => LogicalPlan::TableScan(bind_scan(scan, scope).theirs()?),
                LogicalPlan::Join(join) => LogicalPlan::Join(text_keys::join_as_text(join)?),
                LogicalPlan::RecursiveQuery(query) => LogicalPlan::RecursiveQuery(recursion::align_marks(query)?),
                other => other,
            };
            let bound =
                plan.map_expressions(|expr| expr.transform_up(|expr| scalar_udf::bind(expr, scope).theirs()))?;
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
        _ => Arc::new(CallTable { call, input: node.input.clone(), schema, scope: scope.clone() }),
    };
    // DataFusion takes two scans of the same name for the same rows, and would run only one of two such subqueries.
    static CALLS: AtomicU64 = AtomicU64::new(1);
    let name = TableReference::bare(format!("{}#{}", function.name, CALLS.fetch_add(1, Relaxed)));
    LogicalPlanBuilder::scan(name, provider_as_source(table), None)
        .and_then(|scan| scan.alias(TableReference::bare(function.name))?.build())
        .ours()
}

/// The value of an argument that must be the same for the whole statement.
pub(crate) fn constant(expr: &Expr, function: &Function, parameter: &Parameter, scope: &Scope) -> Result<ScalarValue> {
    simplified(expr, scope)?.ok_or_else(|| not_constant(function, parameter))
}

/// The value of an expression, if it is a constant.
pub(crate) fn simplified(expr: &Expr, scope: &Scope) -> Result<Option<ScalarValue>> {
    if let Expr::Literal(value, _) = expr {
        return Ok(Some(value.clone()));
    }
    let mut options = ConfigOptions::default();
    options.execution.time_zone.clone_from(&scope.time_zone);
    let context = SimplifyContext::builder().with_query_execution_start_time(Some(scope.started.into()));
    let context = context.with_config_options(Arc::new(options)).build();
    if expr.any_column_refs() {
        return Ok(None);
    }
    match compat::prepare_expression(expr.clone().unalias_nested().data, &context).ours()? {
        Expr::Literal(value, _) => Ok(Some(value)),
        Expr::Placeholder(placeholder) => Err(Error::invalid(format!("no value was given for {}", placeholder.id))),
        _ => Ok(None),
    }
}

pub(crate) fn not_constant(function: &Function, parameter: &Parameter) -> Error {
    Error::invalid(format!(
        "{}: '{}' must be a constant or a parameter, the same for every row; text goes in single quotes, and \
         path_cost and reachable take keys row by row",
        function.usage(),
        parameter.name
    ))
}

/// The result of a call, as a table.
#[derive(Debug)]
struct CallTable {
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
        let (mut call, schema) = (self.call.clone(), self.schema());
        call.input = self.input.clone().map(|query| Input::new(query, session).map(Arc::new)).transpose().theirs()?;
        let produce = move |run: Run<'_>| {
            let emit = &mut |batch: datafusion::arrow::array::RecordBatch| (run.emit)(batch.project(run.projection)?);
            call.run(run.counters, run.cancel, &mut Output { schema: Arc::clone(&schema), emit })
        };
        let mut exec = RowsExec::new(format!("{:?}", self.call), &self.schema, projection, produce)?;
        if self.scope.remote.is_some() && self.call.reads_lists() {
            let spread = match &self.input {
                Some(pairs) => Spread::Pairs(session.create_physical_plan(pairs).await?),
                None if self.call.can_run_in_rounds() => Spread::Rounds,
                None => Spread::Whole,
            };
            exec.leaf = Some(Leaf { recipe: Recipe::of_call(&self.call, &exec.projection).theirs()?, spread });
        }
        Ok(Arc::new(exec.counted_in(&self.scope.counters)))
    }
}
