//! `wendb-cluster scheduler`.

use std::net::{IpAddr, Ipv4Addr};
use std::sync::Arc;
use std::time::Duration;

use ballista_core::JobId;
use ballista_scheduler::cluster::BallistaCluster;
use ballista_scheduler::config::{SchedulerConfig, TaskDistributionPolicy};
use ballista_scheduler::scheduler_process::{create_scheduler, start_grpc_service_with_listener};
use ballista_scheduler::scheduler_server::SchedulerServer;
use clap::Args;
use datafusion_proto::protobuf::{LogicalPlanNode, PhysicalPlanNode};
use tokio::net::TcpListener;
use tokio::sync::mpsc::{UnboundedReceiver, unbounded_channel};
use wendb_cli::Failure;

use crate::codec::{Codec, MESSAGE_BYTES};
use crate::placement::OwnHostFirst;

pub(crate) const LOOPBACK: IpAddr = IpAddr::V4(Ipv4Addr::LOCALHOST);
/// How long the shuffle files and the record of a job are kept. A client fetches its rows at once.
const KEPT_SECONDS: u64 = 120;

type Server = SchedulerServer<LogicalPlanNode, PhysicalPlanNode>;

#[derive(Args)]
pub(crate) struct Scheduler {
    /// The address to listen on
    #[arg(long, value_name = "ADDRESS", default_value_t = LOOPBACK)]
    bind: IpAddr,
    /// The port; 0 takes any that is free. The URL is printed
    #[arg(long, default_value_t = 50050)]
    port: u16,
    /// The name by which executors reach this machine [default: the address]
    #[arg(long, value_name = "HOST")]
    advertise: Option<String>,
    /// An executor that is silent for this long is given up, with the queries that it had a part in
    #[arg(long, value_name = "TIME", default_value = "15s", value_parser = humantime::parse_duration)]
    executor_timeout: Duration,
}

impl Scheduler {
    pub(crate) fn on_loopback() -> Self {
        Self { bind: LOOPBACK, port: 0, advertise: None, executor_timeout: Duration::from_secs(15) }
    }

    pub(crate) async fn serve(self) -> Result<(), Failure> {
        let (url, server) = self.start().await?;
        super::address::announce(&url)?;
        server.await
    }

    /// Its URL, and the server, which is to be awaited.
    pub(crate) async fn start(self) -> Result<(String, impl Future<Output = Result<(), Failure>>), Failure> {
        let failed = |cause: &dyn std::fmt::Display| Failure::Error(format!("the scheduler has failed: {cause}"));
        let listener = TcpListener::bind((self.bind, self.port))
            .await
            .and_then(|listener| Ok((listener.local_addr()?.port(), listener)));
        let (port, listener) = listener
            .map_err(|cause| Failure::Error(format!("cannot listen on {}:{}: {cause}", self.bind, self.port)))?;
        let (host, timeout) =
            (super::address::advertised(self.bind, self.advertise)?, self.executor_timeout.as_secs().max(3));
        let config = SchedulerConfig {
            external_host: host.clone(),
            bind_host: self.bind.to_string(),
            bind_port: port,
            // A stage that is run again is not to be trusted; see the policy.
            stage_max_failures: 1,
            min_ready_executors: 1,
            override_physical_codec: Some(Arc::new(Codec::default())),
            executor_timeout_seconds: timeout,
            no_executors_grace_period_seconds: timeout,
            expire_dead_executor_interval_seconds: 1,
            finished_job_data_clean_up_interval_seconds: KEPT_SECONDS,
            finished_job_state_clean_up_interval_seconds: KEPT_SECONDS,
            grpc_server_max_decoding_message_size: MESSAGE_BYTES,
            grpc_server_max_encoding_message_size: MESSAGE_BYTES,
            grpc_client_max_message_size: MESSAGE_BYTES,
            ..SchedulerConfig::default()
        };
        let cluster = BallistaCluster::new_from_config(&config).await.map_err(|cause| failed(&cause))?;
        let (spoiled, to_cancel) = unbounded_channel();
        let policy = Arc::new(OwnHostFirst { cluster: cluster.cluster_state(), spoiled });
        let config = SchedulerConfig { task_distribution: TaskDistributionPolicy::Custom(policy), ..config };
        let scheduler: Server = create_scheduler(cluster, Arc::new(config)).await.map_err(|cause| failed(&cause))?;
        tokio::spawn(cancel_hopeless_jobs(scheduler.clone(), to_cancel));
        let server = start_grpc_service_with_listener(listener, scheduler);
        Ok((format!("http://{host}:{port}"), async move { server.await.map_err(|cause| failed(&cause)) }))
    }
}

/// Those that have lost work, and while there is no executor, all.
async fn cancel_hopeless_jobs(scheduler: Server, mut spoiled: UnboundedReceiver<JobId>) {
    loop {
        let jobs: Vec<JobId> = match tokio::time::timeout(Duration::from_secs(1), spoiled.recv()).await {
            Ok(Some(job)) => vec![job],
            Ok(None) => return,
            Err(_) if scheduler.is_ready() => Vec::new(),
            Err(_) => scheduler.state.task_manager.get_running_job_cache().keys().cloned().collect(),
        };
        for job in jobs {
            if scheduler.cancel_job(job).await.is_err() {
                return;
            }
        }
    }
}
