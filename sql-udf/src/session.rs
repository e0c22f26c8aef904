//! Our own SQL session: DataFusion, set up for wendb, with one scope for each statement.

use std::fmt;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll};

use datafusion::arrow::array::{RecordBatch, StringArray};
use datafusion::arrow::datatypes::SchemaRef;
use datafusion::catalog::{CatalogProvider, MemoryCatalogProvider};
use datafusion::common::ScalarValue;
use datafusion::execution::runtime_env::RuntimeEnvBuilder;
use datafusion::execution::{FunctionRegistry, SessionState};
use datafusion::logical_expr::LogicalPlan;
use datafusion::physical_plan::execute_stream;
use datafusion::prelude::{SessionConfig, SessionContext};
use futures::stream::BoxStream;
use futures::{Stream, StreamExt};
use wendb_catalog::Database;
use wendb_storage::{Counters, Error, Result, Stats};

use crate::error::FromDataFusion;
use crate::file_table::SchemaWithFiles;
use crate::memory::BudgetPool;
use crate::rows_exec::named_counters;
use crate::scope::{CancelOnDrop, Scope, Source};
use crate::{literals, syntax};

/// Runs SQL. It keeps its own settings, views and prepared statements.
pub struct Session {
    context: SessionContext,
    source: Arc<Source>,
}

impl Session {
    /// A session on a database.
    pub fn new(database: &Database) -> Result<Self> {
        let (budget, threads) = (database.io().budget(), database.workers().count());
        let mut config = SessionConfig::new().with_information_schema(true).with_target_partitions(threads);
        let options = config.options_mut();
        options.sql_parser.map_string_types_to_utf8view = false;
        options.execution.sort_spill_reservation_bytes = (budget.limit() / (16 * threads)).min(10 << 20);
        let (catalog_name, schema_name) =
            (options.catalog.default_catalog.clone(), options.catalog.default_schema.clone());

        let runtime =
            RuntimeEnvBuilder::new().with_memory_pool(Arc::new(BudgetPool::new(budget))).build_arc().ours()?;
        let (context, catalog) = (SessionContext::new_with_config_rt(config, runtime), MemoryCatalogProvider::new());
        catalog.register_schema(&schema_name, Arc::new(SchemaWithFiles::new(database.workers().clone()))).ours()?;
        context.register_catalog(catalog_name, Arc::new(catalog));
        let source = Arc::new(Source::new(database.clone()));
        crate::register_source(&context, &source)?;
        context.state_ref().write().register_function_rewrite(Arc::new(literals::ExactLiterals)).ours()?;
        Ok(Self { context, source })
    }

    /// Starts one statement, with values for `$1` and so on.
    pub async fn execute(&self, sql: &str, parameters: &[ScalarValue]) -> Result<RowStream> {
        let scope = self.source.new_scope(parameters)?;
        let mut state = self.context.state();
        state.config_mut().options_mut().extensions.insert(scope.clone());

        let mut statement = state.sql_to_statement(sql, &state.config_options().sql_parser.dialect).ours()?;
        syntax::prepare(&mut statement)?;
        let mut plan = state.statement_to_plan(statement).await.ours()?;
        if !parameters.is_empty() {
            plan = plan.with_param_values(parameters.to_vec()).ours()?;
        }
        if matches!(plan, LogicalPlan::Ddl(_) | LogicalPlan::Statement(_)) {
            plan = self.context.execute_logical_plan(plan).await.ours()?.into_unoptimized_plan();
        }
        RowStream::of(&plan, &state, &scope).await
    }
}

/// Runs work that waits for the disk off the runtime's own threads.
pub(crate) async fn blocking<T: Send + 'static>(work: impl FnOnce() -> Result<T> + Send + 'static) -> Result<T> {
    tokio::task::spawn_blocking(work).await.map_err(Error::internal)?
}

/// The rows of a running statement, a batch at a time. Dropping it stops the statement.
pub struct RowStream {
    schema: SchemaRef,
    batches: BoxStream<'static, Result<RecordBatch>>,
    counters: Arc<Counters>,
    _cancel: CancelOnDrop,
}

impl RowStream {
    async fn of(plan: &LogicalPlan, state: &SessionState, scope: &Scope) -> Result<Self> {
        let _cancel = CancelOnDrop(scope.cancel.clone());
        let stream = execute_stream(state.create_physical_plan(plan).await.ours()?, state.task_ctx()).ours()?;
        let (schema, counters) = (stream.schema(), Arc::clone(&scope.counters));
        let mut batches = stream.map(FromDataFusion::ours).boxed();
        if matches!(plan, LogicalPlan::Analyze(_)) {
            let (schema, counters) = (Arc::clone(&schema), Arc::clone(&counters));
            batches = batches.chain(futures::stream::once(async move { totals(schema, counters.stats()) })).boxed();
        }
        Ok(Self { schema, batches, counters, _cancel })
    }

    /// The columns. A statement that is not a query has none.
    pub fn schema(&self) -> &SchemaRef {
        &self.schema
    }

    /// The work done so far.
    pub fn stats(&self) -> Stats {
        self.counters.stats()
    }
}

/// The last row of `EXPLAIN ANALYZE`. Scalar functions have no operator of their own, and are counted only here.
fn totals(schema: SchemaRef, stats: Stats) -> Result<RecordBatch> {
    let modes = stats.mode().zip(stats.io).map(|(mode, io)| format!("mode={mode}, io={io}"));
    let counters = named_counters(stats).map(|(name, count)| format!("{name}={count}"));
    let text = modes.into_iter().chain(counters).collect::<Vec<_>>().join(", ");
    let columns = ["Totals".to_owned(), text].map(|cell| Arc::new(StringArray::from(vec![cell])) as _);
    Ok(RecordBatch::try_new(schema, columns.into())?)
}

impl Stream for RowStream {
    type Item = Result<RecordBatch>;

    fn poll_next(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Option<Self::Item>> {
        self.batches.poll_next_unpin(context)
    }
}

impl fmt::Debug for RowStream {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("RowStream").field("schema", &self.schema).finish_non_exhaustive()
    }
}
