//! Where tasks run. A part of a round goes to its own host if that has a core free; Ballista places all else.
//!
//! When Ballista 55 runs a stage again after losing an executor, it can count some rows twice, and it never gives back
//! the cores of the tasks that it rolls back. So no partition is bound twice, and free cores are counted afresh.

use std::collections::HashMap;
use std::sync::Arc;

use async_trait::async_trait;
use ballista_core::JobId;
use ballista_core::serde::protobuf::{AvailableVcores, job_status};
use ballista_core::serde::scheduler::{ExecutorData, ExecutorMetadata, TaskKey};
use ballista_scheduler::cluster::memory::InMemoryClusterState;
use ballista_scheduler::cluster::{BoundTask, ClusterState, DistributionPolicy};
use ballista_scheduler::config::TaskDistributionPolicy;
use ballista_scheduler::state::execution_graph::{TaskDescription, create_task_info};
use ballista_scheduler::state::execution_stage::RunningStage;
use ballista_scheduler::state::task_manager::JobInfoCache;
use datafusion::error::{DataFusionError, Result};
use tokio::sync::mpsc::UnboundedSender;

use crate::exec::{Plan, TaskExec, Work};

type Jobs = Arc<HashMap<JobId, JobInfoCache>>;

/// A policy is told only the ids of executors, so a host's name is in the id. The rest lets a restarted one register.
pub(crate) fn executor_id(host: &str) -> String {
    format!("{host}#{}", uuid::Uuid::new_v4().simple())
}

fn is_on(executor: &AvailableVcores, host: &str) -> bool {
    executor.executor_id.rsplit_once('#').is_some_and(|(name, _)| name == host)
}

/// The host of each partition, if a stage is a round.
fn hosts(plan: &Plan) -> Option<&[String]> {
    match (plan.downcast_ref::<TaskExec>().map(|exec| &exec.task.work), &plan.children()[..]) {
        (Some(Work::Round(round)), _) => Some(&round.hosts),
        (None, [only]) => hosts(only),
        _ => None,
    }
}

pub(crate) struct OwnHostFirst {
    pub(crate) cluster: Arc<dyn ClusterState>,
    /// Takes the jobs that have lost work, and must be cancelled.
    pub(crate) spoiled: UnboundedSender<JobId>,
}

#[async_trait]
impl DistributionPolicy for OwnHostFirst {
    async fn bind_tasks(&self, offered: Vec<&mut AvailableVcores>, jobs: Jobs) -> Result<Vec<BoundTask>> {
        let mut sound = HashMap::new();
        for (id, job) in jobs.iter().filter(|(_, job)| matches!(job.status, Some(job_status::Status::Running(_)))) {
            match has_lost_work(job).await {
                // If nobody listens, the scheduler is ending.
                true => drop(self.spoiled.send(id.clone())),
                false => drop(sound.insert(id.clone(), job.clone())),
            }
        }
        let (mut executors, mut tasks) = (self.free_cores(offered, &sound).await, Vec::new());
        for (id, job) in &sound {
            tasks.extend(bind_rounds(id, job, &mut executors).await);
        }
        let others = round_robin(executors, Arc::new(sound)).await;
        tasks.extend(others.map_err(|error| DataFusionError::External(error.into()))?);
        Ok(tasks)
    }

    fn name(&self) -> &str {
        "own-host-first"
    }
}

impl OwnHostFirst {
    async fn free_cores(
        &self,
        offered: Vec<&mut AvailableVcores>,
        jobs: &HashMap<JobId, JobInfoCache>,
    ) -> Vec<AvailableVcores> {
        let mut busy = HashMap::<String, u32>::new();
        for job in jobs.values() {
            let graph = job.execution_graph.read().await;
            for task in graph.running_tasks() {
                *busy.entry(task.executor_id).or_default() +=
                    graph.task_vcores(task.stage_id, task.task_id).unwrap_or(1);
            }
        }
        let mut free = Vec::new();
        for executor in offered {
            // Ballista offers only those that it takes to have a core.
            executor.vcores = 1;
            if let Ok(known) = self.cluster.get_executor_metadata(&executor.executor_id).await {
                let vcores = known.specification.vcores.saturating_sub(*busy.get(&known.id).unwrap_or(&0));
                free.push(AvailableVcores { executor_id: known.id, vcores });
            }
        }
        free
    }
}

impl std::fmt::Debug for OwnHostFirst {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(self.name())
    }
}

/// Whether a partition that has been bound before is waiting again.
async fn has_lost_work(job: &JobInfoCache) -> bool {
    let (mut graph, mut seen) = (job.execution_graph.write().await, Vec::new());
    while let Some(stage) = graph.fetch_running_stage(&seen) {
        seen.push(stage.stage_id);
        let bound: usize = stage.task_infos.iter().map(|task| task.global_input_partition_ids.len()).sum();
        if stage.stage_attempt_num > 0 || bound + stage.pending.remaining() > stage.partitions {
            return true;
        }
    }
    false
}

async fn bind_rounds(id: &JobId, job: &JobInfoCache, executors: &mut [AvailableVcores]) -> Vec<BoundTask> {
    let (mut graph, mut seen, mut tasks) = (job.execution_graph.write().await, Vec::new(), Vec::new());
    let session = graph.session_id().to_owned();
    while let Some(stage) = graph.fetch_running_stage(&seen) {
        seen.push(stage.stage_id);
        let plan = Arc::clone(&stage.plan);
        let Some(hosts) = hosts(&plan) else { continue };
        for partition in stage.pending.next_slice(usize::MAX) {
            let is_home = |executor: &&mut AvailableVcores| {
                executor.vcores > 0 && hosts.get(partition).is_some_and(|host| is_on(executor, host))
            };
            match executors.iter_mut().find(is_home) {
                Some(executor) => tasks.push(bind((id, &session), stage, partition, executor)),
                None => stage.pending.reschedule([partition]),
            }
        }
    }
    tasks
}

fn bind(
    (job, session): (&JobId, &str),
    stage: &mut RunningStage,
    partition: usize,
    executor: &mut AvailableVcores,
) -> BoundTask {
    let key = TaskKey { job_id: job.clone(), stage_id: stage.stage_id, task_id: stage.task_infos.len() };
    let mut info = create_task_info(executor.executor_id.clone(), key.task_id);
    (info.global_input_partition_ids, info.vcores_consumed) = (vec![partition], 1);
    stage.task_infos.push(info);
    executor.vcores -= 1;
    let task = TaskDescription {
        key,
        session_id: session.to_owned(),
        session_config: Arc::clone(&stage.session_config),
        plan: Arc::clone(&stage.plan),
        global_input_partition_ids: vec![partition],
        vcores_consumed: 1,
        stage_attempt_num: stage.stage_attempt_num,
        task_attempt: stage.task_failure_numbers[partition],
    };
    (executor.executor_id.clone(), task)
}

/// Ballista's own policies can be reached only through a cluster's state, so this makes one with the cores that are left.
async fn round_robin(executors: Vec<AvailableVcores>, jobs: Jobs) -> ballista_core::error::Result<Vec<BoundTask>> {
    let state = InMemoryClusterState::default();
    for executor in &executors {
        let (id, (host, port, grpc_port, specification, os_info)) = (executor.executor_id.clone(), Default::default());
        let cores =
            ExecutorData { executor_id: id.clone(), total_vcores: executor.vcores, available_vcores: executor.vcores };
        state.register_executor(ExecutorMetadata { id, host, port, grpc_port, specification, os_info }, cores).await?;
    }
    state.bind_schedulable_tasks(TaskDistributionPolicy::RoundRobin, jobs, None).await
}
