//! Our own SQL session: DataFusion, set up for wendb, with one scope for each statement.

use std::num::NonZero;
use std::sync::Arc;

use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::datatypes::SchemaRef;
use datafusion::catalog::{CatalogProvider, MemoryCatalogProvider};
use datafusion::common::{ScalarValue, TableReference};
use datafusion::datasource::{MemTable, ViewTable};
use datafusion::execution::runtime_env::RuntimeEnvBuilder;
use datafusion::execution::{SessionState, SessionStateBuilder};
use datafusion::prelude::SessionContext;
use datafusion::sql::parser::Statement;
use tokio::sync::Mutex;
use wendb_catalog::{Database, Transaction};
use wendb_storage::{Error, ErrorKind, Result};

use crate::context::{Scope, StateSource, config};
use crate::error::FromDataFusion;
use crate::exec::{BudgetPool, Remote, blocking};
use crate::host;
use crate::plan::Planner;
use crate::statements::parser::parse;
use crate::statements::prepared::Templates;
use crate::statements::{Command, RowStream, Write, delegated};
use crate::tables::SchemaWithFiles;

const PIN_TRIES: usize = 8;

/// Runs SQL. It keeps its own settings, views, prepared statements and transaction.
pub struct Session {
    context: SessionContext,
    source: Arc<StateSource>,
    transaction: Mutex<TransactionStatus>,
    templates: Templates,
    remote: Option<Arc<dyn Remote>>,
}

#[derive(Default)]
enum TransactionStatus {
    /// Each statement commits by itself.
    #[default]
    Outside,
    Inside(Transaction),
    /// A statement failed, or was dropped, with some of its rows perhaps written.
    Failed,
}

/// A caller's transaction, which goes back even if the statement is dropped.
struct Loan<'a> {
    session: &'a Session,
    status: TransactionStatus,
    owner: &'a mut Result<Transaction>,
}

impl Drop for Loan<'_> {
    fn drop(&mut self) {
        if let TransactionStatus::Inside(transaction) = self.session.end(&mut self.status) {
            *self.owner = Ok(transaction);
        }
    }
}

impl Session {
    /// A session on a database.
    pub fn new(database: &Database) -> Result<Self> {
        let (budget, threads) = (database.io().budget(), database.workers().count());
        let mut config = config().with_information_schema(true).with_target_partitions(threads);
        let options = config.options_mut();

        options.execution.sort_spill_reservation_bytes = (budget.limit() / (16 * threads)).min(10 << 20);
        let (catalog_name, schema_name) =
            (options.catalog.default_catalog.clone(), options.catalog.default_schema.clone());

        // A list of files that was kept would hide the new ones from an external table.
        let runtime = RuntimeEnvBuilder::new().with_object_list_cache_limit(0);
        let runtime = runtime.with_memory_pool(Arc::new(BudgetPool::new(budget))).build_arc().or_wendb()?;
        let (context, catalog) = (SessionContext::new_with_config_rt(config, runtime), MemoryCatalogProvider::new());
        catalog
            .register_schema(&schema_name, Arc::new(SchemaWithFiles::new(database.workers().clone(), budget.clone())))
            .or_wendb()?;
        context.register_catalog(catalog_name, Arc::new(catalog));
        let source = host::new_source(database, &context);
        host::register_source(&context, &source)?;
        host::install_repairs(&context);
        Ok(Self { context, source, transaction: Mutex::default(), templates: Templates::default(), remote: None })
    }

    /// Leaves its queries to `remote`, and refuses statements that could not be run there.
    #[must_use]
    pub fn with_remote(self, remote: Arc<dyn Remote>) -> Self {
        let state = remote.prepare(SessionStateBuilder::new_from_existing(self.context.state())).build();
        *self.context.state_ref().write() = state;
        Self { remote: Some(remote), ..self }
    }

    /// Whether a `BEGIN` has not yet been ended.
    pub fn is_in_transaction(&self) -> bool {
        self.source.in_transaction.lock().is_some()
    }

    /// Starts one statement, with values for `$1` and so on. One that is not a query has finished on return.
    pub async fn execute(&self, sql: &str, parameters: &[ScalarValue]) -> Result<RowStream> {
        let state = self.context.state();
        let Some((command, parameters)) = self.read(sql, parameters, &state)? else {
            return Ok(RowStream::done(0, Arc::default()));
        };
        let parameters = &parameters[..];
        let (mut status, database) = (self.transaction.lock().await, self.source.database.clone());
        let names = |graph: Option<String>| -> Result<Vec<String>> {
            graph.map_or_else(
                || Ok(database.state()?.graphs().map(|graph| graph.name().to_owned()).collect()),
                |graph| Ok(vec![graph]),
            )
        };
        match (command, &*status) {
            (Command::Commit | Command::Rollback, TransactionStatus::Outside) => {
                return Err(Error::invalid("there is no transaction to end; BEGIN starts one"));
            }
            (Command::Rollback, _) => drop(self.end(&mut status)),
            (Command::Commit, _) => match self.end(&mut status) {
                TransactionStatus::Inside(transaction) => drop(blocking(move || transaction.commit()).await?),
                _ => {
                    return Err(Error::invalid(
                        "the transaction has been rolled back, since one of its statements failed",
                    ));
                }
            },
            (Command::CancelJob(job), _) => {
                let planner = self.planner(state, self.source.state()?, parameters)?;
                database.jobs().cancel(planner.integer(&job, "CANCEL JOB needs a number from jobs()")?)?;
            }
            (_, TransactionStatus::Failed) => {
                return Err(Error::invalid("a statement of this transaction has failed; end it with ROLLBACK"));
            }
            (Command::Write(write), _) => return self.write(write, &mut status, state, parameters).await,
            (Command::Other(statement), _) => {
                drop(status);
                // Another process may compact a graph between the planning of a query and the pinning of its state.
                for _ in 0..self.remote.as_ref().map_or(0, |_| PIN_TRIES) {
                    match self.delegate(Statement::clone(&statement), state.clone(), parameters).await {
                        Err(error) if error.kind() == ErrorKind::Conflict => {}
                        outcome => return outcome,
                    }
                }
                return self.delegate(*statement, state, parameters).await;
            }
            (_, TransactionStatus::Inside(_)) => {
                return Err(Error::invalid("that cannot run inside a transaction; end it with COMMIT or ROLLBACK"));
            }
            (Command::Begin, _) => self.resume(&mut status, blocking(move || database.begin()).await?).await?,
            (Command::Compact(graph), _) => {
                let graphs = names(graph)?;
                blocking(move || graphs.iter().try_for_each(|graph| database.compact(graph))).await?;
            }
            (Command::Refresh(graph), _) => {
                let graphs = names(graph)?;
                blocking(move || graphs.iter().try_for_each(|graph| database.refresh(graph))).await?;
            }
            (Command::Vacuum(graph, keep), _) => {
                let need = "KEEP needs a number of 1 or more, since the current version is always kept";
                let number = |keep: Box<_>| self.planner(state, self.source.state()?, parameters)?.integer(&keep, need);
                let keep = keep.map_or(Ok(NonZero::<u64>::MIN), number)?;
                blocking(move || {
                    graph.map_or_else(|| database.vacuum_all(keep), |graph| database.vacuum(&graph, keep))
                })
                .await?;
            }
        }
        Ok(RowStream::done(0, Arc::default()))
    }

    /// Like [`execute`](Self::execute), in a transaction of the caller's, which becomes an error if a write fails.
    pub async fn execute_in(
        &self,
        transaction: &mut Result<Transaction>,
        sql: &str,
        parameters: &[ScalarValue],
    ) -> Result<RowStream> {
        let state = self.context.state();
        let Some((command, parameters)) = self.read(sql, parameters, &state)? else {
            return Ok(RowStream::done(0, Arc::default()));
        };
        let (parameters, status) = (&parameters[..], self.transaction.lock().await);
        if !matches!(*status, TransactionStatus::Outside) {
            return Err(Error::invalid("the session is in a transaction of its own; end it with COMMIT or ROLLBACK"));
        } else if !matches!(command, Command::Write(_) | Command::Other(_)) {
            return Err(Error::invalid("only queries and writes can run inside a transaction"));
        }
        let failed = Error::invalid("a statement of this transaction has failed, so it can only be rolled back");
        let taken = std::mem::replace(transaction, Err(failed))?;
        let mut loan = Loan { session: self, status: TransactionStatus::Failed, owner: transaction };
        self.resume(&mut loan.status, taken).await?;
        match command {
            Command::Write(write) => self.write(write, &mut loan.status, state, parameters).await,
            Command::Other(query) => self.delegate(*query, state, parameters).await,
            _ => Err(Error::internal("a statement has changed its kind")),
        }
    }

    /// Gives a name to some rows, or takes it away. Returns whether it was in use.
    pub fn set_table(&self, name: &str, rows: Option<(SchemaRef, Vec<RecordBatch>)>) -> Result<bool> {
        let reference @ TableReference::Bare { .. } = TableReference::from(name) else {
            return Err(Error::invalid(format!("'{name}' cannot name a table, since it has a dot in it")));
        };
        // As a view, it cannot be written to.
        let view = |(schema, batches)| -> datafusion::error::Result<ViewTable> {
            let rows = self.context.read_table(Arc::new(MemTable::try_new(schema, vec![batches])?))?;
            Ok(ViewTable::new(rows.into_unoptimized_plan(), None))
        };
        let table = rows.map(view).transpose().or_wendb()?;
        let was_used = self.context.deregister_table(reference.clone()).or_wendb()?.is_some();
        table.map(|table| self.context.register_table(reference, Arc::new(table))).transpose().or_wendb()?;
        Ok(was_used)
    }

    /// The command that a statement leaves to run, if any, and its values.
    fn read(
        &self,
        sql: &str,
        values: &[ScalarValue],
        state: &SessionState,
    ) -> Result<Option<(Command, Vec<ScalarValue>)>> {
        let request = parse(sql, values.len(), state.config_options())?;
        self.templates.resolve(request, values, || self.planner(state.clone(), self.source.state()?, values))
    }

    fn planner(
        &self,
        state: SessionState,
        seen: Arc<wendb_catalog::DatabaseState>,
        parameters: &[ScalarValue],
    ) -> Result<Planner> {
        let scope = self.source.new_scope(seen, parameters, state.config_options());
        let started = state.execution_props().query_execution_start_time.map_or(scope.started, Into::into);
        Planner::new(state, Scope { remote: self.remote.clone(), started, ..scope }, self.source.database.io().budget())
    }

    /// Makes `transaction` the session's, and what it sees the state of the next statement.
    async fn resume(&self, status: &mut TransactionStatus, mut transaction: Transaction) -> Result<()> {
        let (seen, transaction) = blocking(move || Ok((transaction.state()?, transaction))).await?;
        *self.source.in_transaction.lock() = Some(seen);
        *status = TransactionStatus::Inside(transaction);
        Ok(())
    }

    fn end(&self, status: &mut TransactionStatus) -> TransactionStatus {
        *self.source.in_transaction.lock() = None;
        std::mem::take(status)
    }

    async fn write(
        &self,
        write: Write,
        status: &mut TransactionStatus,
        state: SessionState,
        parameters: &[ScalarValue],
    ) -> Result<RowStream> {
        let is_alone = matches!(status, TransactionStatus::Outside);
        let mut transaction = match std::mem::replace(
            status,
            if is_alone { TransactionStatus::Outside } else { TransactionStatus::Failed },
        ) {
            TransactionStatus::Inside(transaction) => transaction,
            _ => self.source.database.begin()?,
        };
        let created = if let Write::Create { graph, .. } = &write { Some(graph.clone()) } else { None };
        let planner = self.planner(state, transaction.state()?, parameters)?;
        let mut rows = write.start(&mut transaction, &planner).await?;
        let notes = rows.as_mut().map(|rows| std::mem::take(&mut rows.notes)).unwrap_or_default();
        let (transaction, changed) = match rows {
            Some(rows) => rows.apply(transaction, &planner).await?,
            None => (transaction, 0),
        };
        // The statement's own state would keep the files that its commit replaces.
        let counters = Arc::clone(&planner.scope.counters);
        drop(planner);
        if is_alone {
            let database = self.source.database.clone();
            blocking(move || {
                transaction.commit().map(|_| created.iter().for_each(|graph| database.finish_load(graph)))
            })
            .await?;
        } else {
            self.resume(status, transaction).await?;
        }
        Ok(RowStream::done(changed, counters).with_notes(notes))
    }

    async fn delegate(
        &self,
        statement: Statement,
        state: SessionState,
        parameters: &[ScalarValue],
    ) -> Result<RowStream> {
        let planner = self.planner(state, self.source.state()?, parameters)?;
        delegated::run(statement, planner, &self.context, &self.source.database).await
    }
}
