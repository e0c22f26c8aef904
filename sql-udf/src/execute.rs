//! Runs plans and other work, without holding up the runtime's own threads.

use std::pin::pin;

use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::datatypes::SchemaRef;
use datafusion::execution::{SendableRecordBatchStream, SessionState};
use datafusion::logical_expr::LogicalPlan;
use datafusion::physical_plan::execute_stream;
use datafusion::physical_plan::stream::RecordBatchReceiverStreamBuilder;
use futures::StreamExt;
use futures::future::select;
use futures::stream::BoxStream;
use tokio::runtime::Handle;
use wendb_storage::{Error, Result};

use crate::error::FromDataFusion;
use crate::scalar_udf;

pub(crate) type Batches = BoxStream<'static, Result<RecordBatch>>;

/// Runs work that waits for the disk off the runtime's own threads.
pub(crate) async fn blocking<T: Send + 'static>(work: impl FnOnce() -> Result<T> + Send + 'static) -> Result<T> {
    tokio::task::spawn_blocking(work).await.map_err(Error::internal)?
}

pub(crate) async fn run(plan: &LogicalPlan, state: &SessionState) -> Result<(SchemaRef, Batches)> {
    let stream = execute_stream(state.create_physical_plan(plan).await.ours()?, state.task_ctx()).ours()?;
    let stream = if scalar_udf::is_called_in(plan)? { on_its_own_thread(stream) } else { stream };
    Ok((stream.schema(), stream.map(FromDataFusion::ours).boxed()))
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
