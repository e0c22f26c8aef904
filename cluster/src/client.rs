//! Runs a planned query on the cluster, and gives its rows only once it has them all.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Instant;

use async_trait::async_trait;
use ballista_core::execution_plans::execute_physical_plan;
use ballista_core::extension::{SessionConfigExt, SessionConfigHelperExt};
use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::datatypes::SchemaRef;
use datafusion::execution::{SendableRecordBatchStream, SessionStateBuilder, TaskContext};
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use datafusion::physical_plan::{ExecutionPlanProperties, displayable, execute_stream};
use datafusion::prelude::SessionConfig;
use datafusion_proto::protobuf::PhysicalPlanNode;
use futures::stream::BoxStream;
use futures::{StreamExt, TryStreamExt};
use parking_lot::Mutex;
use wendb_catalog::{State, Wanted};
use wendb_engine::Topology;
use wendb_sql_udf::{CancelOnDrop, Recipe, Remote, Task};
use wendb_storage::rows::widen;
use wendb_storage::{Cancel, Error, Partition, Result};

use crate::codec::Codec;
use crate::errors::{of_fetch, of_job, received};
use crate::pin::{PinDirectory, RowWriter, read_rows};
use crate::rewrite::{Rewrite, Supply, refuse_recursion, refuse_repeated_rows};
use crate::rounds::{Jobs, Report};
use crate::scheduler::MESSAGE_BYTES;
use crate::site::Site;
use crate::task::Plan;

const RESULT: &str = "result";

#[derive(Clone)]
pub(crate) struct Client {
    pub(crate) url: String,
    /// Its root is the database.
    pub(crate) site: Arc<Site>,
    pub(crate) topology: Topology,
    pub(crate) prints_stats: bool,
}

/// One query, while it runs.
pub(crate) struct Query {
    pub(crate) client: Client,
    pub(crate) directory: PinDirectory,
    pub(crate) report: Mutex<Report>,
    jobs: AtomicU64,
}

impl Client {
    fn parts(&self) -> usize {
        self.topology.all_hosts().len()
    }

    fn print_stats(&self, started: Instant, jobs: u64, report: Report) {
        if self.prints_stats {
            wendb_cli::say(serde_json::json!({
                "seconds": started.elapsed().as_secs_f64(),
                "jobs": jobs,
                "rounds": report.tasks / self.parts() as u64,
                "tasks_in_rounds": report.tasks,
                "tasks_at_home": report.tasks_at_home,
                "bytes_exchanged": report.bytes_exchanged,
                "blocks_read_in_rounds": report.blocks_read,
            }));
        }
    }
}

#[async_trait]
impl Remote for Client {
    fn prepare(&self, mut planner: SessionStateBuilder) -> SessionStateBuilder {
        let config =
            planner.config().take().unwrap_or_default().upgrade_for_ballista().ballista_restricted_configuration();
        planner.with_config(config.with_target_partitions(self.parts()))
    }

    async fn run(
        &self,
        plan: Plan,
        state: &State,
        context: Arc<TaskContext>,
    ) -> Result<BoxStream<'static, Result<RecordBatch>>> {
        let (started, path) = (Instant::now(), PinDirectory::new_path(&self.site.root));
        let mut rewrite = Rewrite::new(&path, self.parts());
        let job = rewrite.apply(Arc::clone(&plan)).map_err(received)?;
        let Rewrite { supplies, recipes, .. } = rewrite;
        if recipes.is_empty() {
            self.print_stats(started, 0, Report::default());
            return Ok(execute_stream(plan, context).map_err(received)?.map_err(received).boxed());
        }
        refuse_recursion(&plan)?;
        refuse_repeated_rows(&job, job_config().options()).map_err(received)?;
        let directory = PinDirectory::create(path, state, &wanted(state, &recipes)?)?;
        let query = Arc::new(Query { client: self.clone(), directory, report: Mutex::default(), jobs: 0.into() });
        for (nth, supply) in supplies.into_iter().enumerate() {
            query.supply(nth.to_string(), supply, &context).await?;
        }
        // An executor may die while its rows are being fetched.
        query.keep(RESULT, &plan.schema(), query.submit(job).await?).await?;
        let rows = read_rows(query.directory.path.join(RESULT))?;
        self.print_stats(started, query.jobs.load(Relaxed), *query.report.lock());
        drop(query);
        self.site.close_idle();
        Ok(futures::stream::iter(rows).boxed())
    }

    fn explain(&self, plan: Plan) -> Result<String> {
        let mut rewrite = Rewrite::new(&self.site.root, self.parts());
        let job = rewrite.apply(Arc::clone(&plan)).map_err(received)?;
        let shown = |plan: &Plan| displayable(plan.as_ref()).indent(false).to_string();
        match rewrite.recipes.is_empty() {
            true => Ok(format!("On the client, since no graph's rows are read:\n{}", shown(&plan))),
            false => refuse_recursion(&plan).map(|()| shown(&job)),
        }
    }
}

/// The scheduler optimises each stage again. Were it to aim at more than one partition, it would add exchanges inside them.
fn job_config() -> SessionConfig {
    SessionConfig::new_with_ballista()
        .with_ballista_grpc_client_max_message_size(MESSAGE_BYTES as usize)
        .with_target_partitions(1)
        .set_u64("ballista.client.io_retry_wait_time_ms", 300)
}

fn wanted(state: &State, recipes: &[Recipe]) -> Result<Vec<Wanted>> {
    let mut graphs = BTreeMap::new();
    for recipe in recipes {
        let graph = Arc::clone(state.graph(&recipe.graph)?);
        let wanted = graphs.entry(&recipe.graph).or_insert(Wanted { graph, history: false, path_index: false });
        wanted.history |= recipe.version != wanted.graph.version();
        wanted.path_index |= recipe.uses_index;
    }
    Ok(graphs.into_values().collect())
}

impl Query {
    /// Waits for a job to end, and starts to fetch its rows.
    pub(crate) async fn submit(&self, job: Plan) -> Result<SendableRecordBatchStream> {
        self.jobs.fetch_add(1, Relaxed);
        let config = job_config();
        let (url, codec) = (&self.client.url, Codec::for_query(self.directory.path.clone()));
        let (settings, session) = (config.ballista_config(), uuid::Uuid::new_v4().to_string());
        let rows =
            execute_physical_plan::<PhysicalPlanNode>(url.clone(), &settings, job, &codec, session, config).await;
        let rows = rows.map_err(|error| of_job(error, url))?;
        Ok(Box::pin(RecordBatchStreamAdapter::new(rows.schema(), rows.map_err(of_fetch))))
    }

    async fn keep(&self, name: &str, schema: &SchemaRef, mut rows: SendableRecordBatchStream) -> Result<()> {
        let mut file = RowWriter::create(self.directory.path.join(name), schema)?;
        while let Some(rows) = rows.try_next().await.map_err(received)? {
            file.write(&widen(&rows, schema)?)?;
        }
        file.finish()
    }

    async fn supply(self: &Arc<Self>, name: String, supply: Supply, context: &Arc<TaskContext>) -> Result<()> {
        let (leaf, recipe) = match supply {
            Supply::Rounds(leaf, recipe) => (leaf, recipe),
            Supply::Local(leaf) => {
                for part in 0..leaf.output_partitioning().partition_count() {
                    let rows = leaf.execute(part, Arc::clone(context)).map_err(received)?;
                    self.keep(&format!("{name}-{part}"), &leaf.schema(), rows).await?;
                }
                return Ok(());
            }
        };
        let (query, guard, runtime) =
            (Arc::clone(self), CancelOnDrop(Cancel::new()), tokio::runtime::Handle::current());
        let cancel = guard.0.clone();
        let work = tokio::task::spawn_blocking(move || {
            let (database, schema) = (query.client.site.database(&query.directory.path)?, leaf.schema());
            let mut file = RowWriter::create(query.directory.path.join(format!("{name}-0")), &schema)?;
            let shards =
                Some(Arc::new(Jobs { query, recipe: recipe.clone(), name: format!("mail-{name}"), runtime }) as _);
            let emit = &mut |rows| file.write(&widen(&rows, &schema)?);
            recipe.run(&database, Task { partition: Partition::WHOLE, pairs: Vec::new(), shards, cancel, emit })?;
            file.finish()
        });
        work.await.map_err(Error::internal)?
    }
}
