//! Runs plans, without holding up the runtime's own threads.

use std::pin::pin;
use std::sync::Arc;

use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::datatypes::SchemaRef;
use datafusion::catalog::Session;
use datafusion::execution::memory_pool::MemoryLimit;
use datafusion::execution::{SendableRecordBatchStream, SessionState, TaskContext};
use datafusion::logical_expr::LogicalPlan;
use datafusion::physical_plan::execute_stream;
use datafusion::physical_plan::stream::RecordBatchReceiverStreamBuilder;
use futures::future::select;
use futures::stream::{self, BoxStream};
use futures::{StreamExt, TryStreamExt};
use tokio::runtime::Handle;
use wendb_storage::{Error, ErrorKind, Result};

use crate::error::FromDataFusion;
use crate::exec::BatchSize;
use crate::functions::{Input, scalar};

const BATCH_SIZE: &str = "datafusion.execution.batch_size";

pub(crate) type Batches = BoxStream<'static, Result<RecordBatch>>;

pub(crate) async fn run(plan: &LogicalPlan, state: &Arc<SessionState>) -> Result<(SchemaRef, Batches)> {
    // What writes as it runs cannot start again.
    let memory = match (plan, state.runtime_env().memory_pool.memory_limit()) {
        (LogicalPlan::Copy(_) | LogicalPlan::Dml(_), _) | (_, MemoryLimit::Infinite | MemoryLimit::Unknown) => {
            return start(plan, state, state.task_ctx()).await;
        }
        (_, MemoryLimit::Finite(memory)) => memory,
    };
    let (schema, mut batches, mut size) = start_sized(plan, state, memory).await?;
    let (plan, mut state) = (plan.clone(), Arc::clone(state));
    let from_first = async move {
        loop {
            let first = batches.next().await;
            let Some(rows) = size.settle(first.as_ref().and_then(|first| first.as_ref().err())) else {
                return Ok::<_, Error>(stream::iter(first).chain(batches));
            };
            // Threads that sort side by side can leave each other no memory to merge in.
            if matches!(&first, Some(Err(error)) if error.kind() == ErrorKind::OutOfMemory) {
                Arc::make_mut(&mut state).config_mut().options_mut().execution.target_partitions = 1;
            }
            drop((first, batches));
            Arc::make_mut(&mut state).config_mut().options_mut().set(BATCH_SIZE, &rows.to_string()).or_wendb()?;
            (_, batches, size) = start_sized(&plan, &state, memory).await?;
        }
    };
    Ok((schema, stream::once(from_first).try_flatten().boxed()))
}

async fn start_sized(
    plan: &LogicalPlan,
    state: &SessionState,
    memory: usize,
) -> Result<(SchemaRef, Batches, Arc<BatchSize>)> {
    let config = state.config();
    let size = Arc::new(BatchSize::new(config.batch_size(), memory, config.target_partitions()));
    let context = TaskContext::from(state).with_session_config(config.clone().with_extension(Arc::clone(&size)));
    start(plan, state, Arc::new(context)).await.map(|(schema, batches)| (schema, batches, size))
}

async fn start(plan: &LogicalPlan, state: &SessionState, context: Arc<TaskContext>) -> Result<(SchemaRef, Batches)> {
    let stream = execute_stream(state.create_physical_plan(plan).await.or_wendb()?, context).or_wendb()?;
    let stream = if scalar::is_called_in(plan)? { on_its_own_thread(stream) } else { stream };
    Ok((stream.schema(), stream.map(FromDataFusion::or_wendb).boxed()))
}

/// A scalar function searches on the thread that polls it, which then could not drop the query to stop it.
fn on_its_own_thread(mut rows: SendableRecordBatchStream) -> SendableRecordBatchStream {
    let mut builder = RecordBatchReceiverStreamBuilder::new(rows.schema(), 1);
    let (sender, runtime) = (builder.tx(), Handle::current());
    builder.spawn_blocking(move || {
        let forward = async {
            while let Some(batch) = rows.next().await {
                let is_last = batch.is_err();
                if sender.send(batch).await.is_err() || is_last {
                    break;
                }
            }
        };
        runtime.block_on(select(pin!(forward), pin!(sender.closed())));
        Ok(())
    });
    builder.build()
}

/// An argument of a table function that is itself a query. It is run afresh at each reading, since a physical plan may
/// run only once. The reader is on a blocking thread of the runtime.
pub(crate) fn query_as_input(query: LogicalPlan, session: &dyn Session) -> Result<Input> {
    let state = session.as_any().downcast_ref::<SessionState>();
    let state = Arc::new(state.ok_or_else(|| Error::internal("the session is of an unknown kind"))?.clone());
    Ok(Arc::new(move |cancel, emit| {
        let runtime = Handle::try_current().map_err(Error::internal)?;
        let (_, mut batches) = runtime.block_on(run(&query, &state))?;
        while let Some(rows) = runtime.block_on(batches.try_next())? {
            cancel.check()?;
            emit(rows)?;
        }
        Ok(())
    }))
}
