//! SQL.

use std::fmt;

use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::datatypes::SchemaRef;
use datafusion::arrow::util::pretty::pretty_format_batches_with_schema;
use datafusion::common::ScalarValue;
use datafusion::prelude::SessionContext;
use futures::TryStreamExt;

use crate::database::Database;
use crate::write::Transaction;
use crate::{Result, RowStream, Stats};

/// Adds a database's tables and functions to the host's own DataFusion context.
///
/// Each graph becomes a schema of the default catalog. The host's tables, planners and settings stay as they are.
pub fn register(context: &SessionContext, database: &Database) -> Result<()> {
    wendb_sql_udf::register(context, &database.0)
}

impl Database {
    /// A new SQL session.
    pub fn session(&self) -> Session {
        Session::new(self)
    }
}

/// Runs SQL, one statement at a time. It keeps its own settings, views, prepared statements and transaction.
pub struct Session(Result<wendb_sql_udf::Session>, Database);

impl Session {
    pub(crate) fn new(database: &Database) -> Self {
        Self(wendb_sql_udf::Session::new(&database.0), database.clone())
    }

    /// For `wendb-cluster`.
    #[doc(hidden)]
    #[must_use]
    pub fn with_remote(self, remote: std::sync::Arc<dyn wendb_sql_udf::Remote>) -> Self {
        Self(self.0.map(|session| session.with_remote(remote)), self.1)
    }

    /// Whether a `BEGIN` has not yet been ended. Dropping the session then rolls the transaction back.
    pub fn is_in_transaction(&self) -> bool {
        self.0.as_ref().is_ok_and(wendb_sql_udf::Session::is_in_transaction)
    }

    /// Runs a statement to its end.
    pub async fn sql(&self, sql: &str) -> Result<Rows> {
        self.sql_with(sql, &[]).await
    }

    /// Runs a statement to its end, with values for `$1`, `$2` and so on, such as `&["ann".into(), 7.into()]`.
    pub async fn sql_with(&self, sql: &str, parameters: &[ScalarValue]) -> Result<Rows> {
        Rows::collect(self.stream(sql, parameters).await?).await
    }

    /// Runs a query or a write in a transaction, which it sees and adds to. If a write fails, the transaction cannot
    /// commit.
    pub async fn sql_in(&self, transaction: &mut Transaction, sql: &str, parameters: &[ScalarValue]) -> Result<Rows> {
        Rows::collect(self.inner()?.execute_in(transaction.lend(&self.1)?, sql, parameters).await?).await
    }

    /// Starts a statement whose rows are taken as they come, so that they need not fit in memory.
    pub async fn stream(&self, sql: &str, parameters: &[ScalarValue]) -> Result<RowStream> {
        self.inner()?.execute(sql, parameters).await
    }

    /// Makes some batches a table of this session, in place of any table or view of that name. They are not copied.
    pub fn register(&self, name: &str, schema: SchemaRef, batches: Vec<RecordBatch>) -> Result<()> {
        self.inner()?.set_table(name, Some((schema, batches))).map(drop)
    }

    /// Removes a table or a view of this session, and returns whether there was one.
    pub fn unregister(&self, name: &str) -> Result<bool> {
        self.inner()?.set_table(name, None)
    }

    fn inner(&self) -> Result<&wendb_sql_udf::Session> {
        self.0.as_ref().map_err(Clone::clone)
    }
}

impl fmt::Debug for Session {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Session").finish_non_exhaustive()
    }
}

/// All the rows of a statement. They display as a table.
#[derive(Clone, Debug)]
pub struct Rows {
    schema: SchemaRef,
    batches: Vec<RecordBatch>,
    changed: u64,
    notes: Vec<String>,
    stats: Stats,
}

impl Rows {
    async fn collect(mut stream: RowStream) -> Result<Self> {
        let batches = (&mut stream).try_collect().await?;
        Ok(Self {
            schema: SchemaRef::clone(stream.schema()),
            batches,
            changed: stream.changed(),
            notes: stream.notes().to_vec(),
            stats: stream.stats(),
        })
    }

    /// The columns. A statement that is not a query has none.
    pub fn schema(&self) -> &SchemaRef {
        &self.schema
    }

    /// The rows.
    pub fn batches(&self) -> &[RecordBatch] {
        &self.batches
    }

    /// The number of rows.
    pub fn len(&self) -> usize {
        self.batches.iter().map(RecordBatch::num_rows).sum()
    }

    /// Whether there are no rows.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// How many rows an `INSERT`, `UPDATE` or `DELETE` was to.
    pub fn changed(&self) -> u64 {
        self.changed
    }

    /// What the statement did that its user may not expect, in sentences.
    pub fn notes(&self) -> &[String] {
        &self.notes
    }

    /// What the statement took.
    pub fn stats(&self) -> Stats {
        self.stats
    }
}

impl fmt::Display for Rows {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match pretty_format_batches_with_schema(SchemaRef::clone(&self.schema), &self.batches) {
            Ok(table) => table.fmt(f),
            Err(error) => write!(f, "(the rows cannot be shown: {error})"),
        }
    }
}

/// Gives a host's context the repairs that keep wendb's own sessions from DataFusion's wrong answers. They apply to
/// every query of the context, on any table. Those that change a statement as it is parsed cannot be installed.
///
/// Call it before any `PREPARE`, since DataFusion cannot carry prepared statements over.
pub fn install_repairs(context: &SessionContext) {
    wendb_sql_udf::install_repairs(context);
}
