//! Runs a planned query on the cluster, and gives its rows only once it has them all.

mod query;
mod rewrite;
mod rounds;

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Instant;

use async_trait::async_trait;
use ballista_core::extension::{SessionConfigExt, SessionConfigHelperExt};
use datafusion::arrow::array::RecordBatch;
use datafusion::execution::{SessionStateBuilder, TaskContext};
use datafusion::physical_plan::{ExecutionPlanProperties, displayable, execute_stream};
use futures::stream::BoxStream;
use futures::{StreamExt, TryStreamExt};
use parking_lot::Mutex;
use wendb_catalog::{DatabaseState, ExportedGraph};
use wendb_engine::distributed::Topology;
use wendb_sql_udf::{CancelOnDrop, Remote, TaskDescriptor};
use wendb_storage::rows::widen;
use wendb_storage::{Cancel, Error, Result};

use crate::errors::received;
use crate::exec::{Plan, RoundStats};
use crate::snapshot::{Host, LeaseDirectory, RowWriter, read_rows};
use query::{RunningQuery, job_config};
use rewrite::{ClientInput, Rewrite, refuse_recursion, refuse_repeated_rows};
use rounds::RoundJobs;

const RESULT: &str = "result";

#[derive(Clone)]
pub(crate) struct Client {
    pub(crate) url: String,
    /// Its root is the database.
    pub(crate) local_host: Arc<Host>,
    pub(crate) topology: Topology,
    pub(crate) prints_stats: bool,
}

impl Client {
    fn parts(&self) -> usize {
        self.topology.all_hosts().len()
    }

    /// Writes the files that a task will read.
    async fn write_input(
        &self,
        query: &Arc<RunningQuery>,
        name: String,
        input: ClientInput,
        context: &Arc<TaskContext>,
    ) -> Result<()> {
        let (leaf, descriptor, rows) = match input {
            ClientInput::Rounds(leaf, descriptor, rows) => (leaf, descriptor, rows),
            ClientInput::Local(leaf) => {
                for part in 0..leaf.output_partitioning().partition_count() {
                    let rows = leaf.execute(part, Arc::clone(context)).map_err(received)?;
                    query.keep(&format!("{name}-{part}"), &leaf.schema(), rows).await?;
                }
                return Ok(());
            }
        };
        let (Self { local_host, topology, .. }, query) = (self.clone(), Arc::clone(query));
        let (guard, runtime) = (CancelOnDrop(Cancel::new()), tokio::runtime::Handle::current());
        let cancel = guard.0.clone();
        let work = tokio::task::spawn_blocking(move || {
            let (database, schema) = (local_host.database(&query.directory.path)?, leaf.schema());
            let mut file = RowWriter::create(query.directory.path.join(format!("{name}-0")), &schema)?;
            let jobs = RoundJobs { query, topology, descriptor, name: format!("mail-{name}"), runtime };
            let emit = &mut |rows| file.write(&widen(&rows, &schema)?);
            jobs.descriptor.run_by(&database, (cancel, emit), |context, out| rows(context, &jobs, out))?;
            file.finish()
        });
        work.await.map_err(Error::internal)?
    }

    fn print_stats(&self, started: Instant, jobs: u64, report: RoundStats) {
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
        state: &DatabaseState,
        context: Arc<TaskContext>,
    ) -> Result<BoxStream<'static, Result<RecordBatch>>> {
        let (started, path) = (Instant::now(), LeaseDirectory::new_path(&self.local_host.root));
        let mut rewrite = Rewrite::new(&path, self.parts());
        let job = rewrite.apply(Arc::clone(&plan)).map_err(received)?;
        let Rewrite { inputs, descriptors, .. } = rewrite;
        if descriptors.is_empty() {
            self.print_stats(started, 0, RoundStats::default());
            return Ok(execute_stream(plan, context).map_err(received)?.map_err(received).boxed());
        }
        refuse_recursion(&plan)?;
        refuse_repeated_rows(&job, job_config().options()).map_err(received)?;
        let directory = LeaseDirectory::create(path, state, &wanted(state, &descriptors)?)?;
        let query =
            Arc::new(RunningQuery { url: self.url.clone(), directory, report: Mutex::default(), jobs: 0.into() });
        for (nth, input) in inputs.into_iter().enumerate() {
            self.write_input(&query, nth.to_string(), input, &context).await?;
        }
        // An executor may die while its rows are being fetched.
        query.keep(RESULT, &plan.schema(), query.submit(job).await?).await?;
        let rows = read_rows(query.directory.path.join(RESULT))?;
        self.print_stats(started, query.jobs.load(Relaxed), *query.report.lock());
        drop(query);
        self.local_host.close_idle();
        Ok(futures::stream::iter(rows).boxed())
    }

    fn explain(&self, plan: Plan) -> Result<String> {
        let mut rewrite = Rewrite::new(&self.local_host.root, self.parts());
        let job = rewrite.apply(Arc::clone(&plan)).map_err(received)?;
        let shown = |plan: &Plan| displayable(plan.as_ref()).indent(false).to_string();
        match rewrite.descriptors.is_empty() {
            true => Ok(format!("On the client, since no graph's rows are read:\n{}", shown(&plan))),
            false => refuse_recursion(&plan).map(|()| shown(&job)),
        }
    }
}

fn wanted(state: &DatabaseState, descriptors: &[TaskDescriptor]) -> Result<Vec<ExportedGraph>> {
    let mut graphs = BTreeMap::new();
    for descriptor in descriptors {
        let graph = Arc::clone(state.graph(&descriptor.graph)?);
        let wanted =
            graphs.entry(&descriptor.graph).or_insert(ExportedGraph { graph, history: false, path_index: false });
        wanted.history |= descriptor.version != wanted.graph.version();
        wanted.path_index |= descriptor.uses_index;
    }
    Ok(graphs.into_values().collect())
}
