//! An argument of a table function that is itself a query.

use std::sync::Arc;

use datafusion::arrow::array::RecordBatch;
use datafusion::catalog::Session;
use datafusion::execution::SessionState;
use datafusion::logical_expr::LogicalPlan;
use futures::TryStreamExt;
use tokio::runtime::Handle;
use wendb_engine::Cancel;
use wendb_storage::{Emit, Error, Result};

pub(crate) enum Input {
    Query(Box<LogicalPlan>, Arc<SessionState>),
    /// It has been run elsewhere.
    Rows(Vec<RecordBatch>),
}

impl Input {
    pub(crate) fn new(query: LogicalPlan, session: &dyn Session) -> Result<Self> {
        let state = session
            .as_any()
            .downcast_ref::<SessionState>()
            .ok_or_else(|| Error::internal("the session is of an unknown kind"))?;
        Ok(Self::Query(Box::new(query), Arc::new(state.clone())))
    }

    /// Runs the query afresh, since a physical plan may run only once. The caller is on a blocking thread of the runtime.
    pub(crate) fn read(&self, cancel: &Cancel, emit: Emit<'_>) -> Result<()> {
        let (query, state) = match self {
            Self::Query(query, state) => (query, state),
            Self::Rows(batches) => return batches.iter().cloned().try_for_each(emit),
        };
        let runtime = Handle::try_current().map_err(Error::internal)?;
        let (_, mut batches) = runtime.block_on(crate::execute::run(query, state))?;
        while let Some(rows) = runtime.block_on(batches.try_next())? {
            cancel.check()?;
            emit(rows)?;
        }
        Ok(())
    }
}
