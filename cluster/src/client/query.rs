//! One query's jobs, and the files in which the client keeps their rows.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use ballista_core::execution_plans::execute_physical_plan;
use ballista_core::extension::SessionConfigExt;
use datafusion::arrow::datatypes::SchemaRef;
use datafusion::execution::SendableRecordBatchStream;
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use datafusion::prelude::SessionConfig;
use datafusion_proto::protobuf::PhysicalPlanNode;
use futures::TryStreamExt;
use parking_lot::Mutex;
use wendb_storage::Result;
use wendb_storage::rows::widen;

use crate::codec::{Codec, MESSAGE_BYTES};
use crate::errors::{of_fetch, of_job, received};
use crate::exec::{Plan, RoundStats};
use crate::snapshot::{LeaseDirectory, RowWriter};

/// One query, while it runs.
pub(super) struct RunningQuery {
    /// The scheduler's.
    pub(super) url: String,
    pub(super) directory: LeaseDirectory,
    pub(super) report: Mutex<RoundStats>,
    pub(super) jobs: AtomicU64,
}

/// The scheduler optimises each stage again. Were it to aim at more than one partition, it would add exchanges inside them.
pub(super) fn job_config() -> SessionConfig {
    SessionConfig::new_with_ballista()
        .with_ballista_grpc_client_max_message_size(MESSAGE_BYTES as usize)
        .with_target_partitions(1)
        .set_u64("ballista.client.io_retry_wait_time_ms", 300)
}

impl RunningQuery {
    /// Waits for a job to end, and starts to fetch its rows.
    pub(super) async fn submit(&self, job: Plan) -> Result<SendableRecordBatchStream> {
        self.jobs.fetch_add(1, Relaxed);
        let config = job_config();
        let (url, codec) = (&self.url, Codec::for_query(self.directory.path.clone()));
        let (settings, session) = (config.ballista_config(), uuid::Uuid::new_v4().to_string());
        let rows =
            execute_physical_plan::<PhysicalPlanNode>(url.clone(), &settings, job, &codec, session, config).await;
        let rows = rows.map_err(|error| of_job(error, url))?;
        Ok(Box::pin(RecordBatchStreamAdapter::new(rows.schema(), rows.map_err(of_fetch))))
    }

    pub(super) async fn keep(&self, name: &str, schema: &SchemaRef, mut rows: SendableRecordBatchStream) -> Result<()> {
        let mut file = RowWriter::create(self.directory.path.join(name), schema)?;
        while let Some(rows) = rows.try_next().await.map_err(received)? {
            file.write(&widen(&rows, schema)?)?;
        }
        file.finish()
    }
}
