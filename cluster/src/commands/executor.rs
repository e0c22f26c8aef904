//! `wendb-cluster executor`.

use std::net::{IpAddr, TcpListener};
use std::num::NonZero;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use ballista_executor::executor_process::{ExecutorProcessConfig, start_executor_process};
use clap::Args;
use datafusion::execution::SessionStateBuilder;
use datafusion::execution::object_store::ObjectStoreUrl;
use datafusion::execution::runtime_env::RuntimeEnvBuilder;
use wendb_cli::{Failure, Resources};

use super::address::{advertised, announce, host_and_port};
use super::scheduler::LOOPBACK;
use crate::codec::{Codec, MESSAGE_BYTES};
use crate::placement::executor_id;
use crate::snapshot::Host;

#[derive(Args)]
pub(crate) struct Executor {
    /// It opens only databases under this directory
    #[arg(long, value_name = "DIR")]
    root: PathBuf,
    /// The scheduler's URL
    #[arg(long, value_name = "URL", default_value = "http://127.0.0.1:50050")]
    scheduler: String,
    /// This host's name in the topology
    #[arg(long, default_value = "")]
    name: String,
    /// The address to listen on
    #[arg(long, value_name = "ADDRESS", default_value_t = LOOPBACK)]
    bind: IpAddr,
    /// The ports for data and for tasks; 0 takes any that is free
    #[arg(long, value_name = "A,B", value_delimiter = ',', default_value = "0,0")]
    ports: Vec<u16>,
    /// The name by which others reach this machine [default: the address]
    #[arg(long, value_name = "HOST")]
    advertise: Option<String>,
    /// Where the data between stages goes [default: the system's temporary directory]
    #[arg(long, value_name = "DIR")]
    work_dir: Option<PathBuf>,
    /// End when standard input does
    #[arg(long, hide = true)]
    until_input_ends: bool,
}

impl Executor {
    pub(crate) async fn serve(self, resources: &Resources) -> Result<(), Failure> {
        let (local_host, (scheduler_host, scheduler_port)) =
            (Host::new(&self.root, &self.name, resources)?, host_and_port(&self.scheduler)?);
        let work_dir = tempfile::Builder::new()
            .prefix("wendb-executor")
            .tempdir_in(self.work_dir.clone().unwrap_or_else(std::env::temp_dir));
        let work_dir = work_dir.map_err(|cause| Failure::Error(format!("cannot make a work directory: {cause}")))?;
        let ([port, grpc_port], spill_dir) = (self.free_ports()?, work_dir.path().to_path_buf());
        let config = ExecutorProcessConfig {
            executor_id: executor_id(&self.name),
            bind_host: if self.bind.is_ipv6() { format!("[{}]", self.bind) } else { self.bind.to_string() },
            external_host: Some(advertised(self.bind, self.advertise.clone())?),
            port,
            grpc_port,
            scheduler_host,
            scheduler_port,
            vcores: resources
                .threads
                .map_or_else(|| std::thread::available_parallelism().map_or(1, NonZero::get), usize::from),
            work_dir: Some(work_dir.path().display().to_string()),
            executor_heartbeat_interval_seconds: 1,
            grpc_max_decoding_message_size: MESSAGE_BYTES,
            grpc_max_encoding_message_size: MESSAGE_BYTES,
            memory_pool_size: resources.memory.map(|memory| memory.as_u64()),
            override_physical_codec: Some(Arc::new(Codec::at(Arc::clone(&local_host)))),
            // Ballista's own lacks the functions of arrays.
            override_function_registry: Some(Arc::new(
                (&SessionStateBuilder::new_with_default_features().build()).into(),
            )),
            // Without its store of local files, no plan can read or write one but through its `Host`.
            override_runtime_producer: Some(Arc::new(move |_| {
                let runtime = RuntimeEnvBuilder::new().with_temp_file_path(&spill_dir).build()?;
                runtime.deregister_object_store(ObjectStoreUrl::local_filesystem().as_ref()).map(|_| Arc::new(runtime))
            })),
            ..ExecutorProcessConfig::default()
        };
        let health = config.health.clone();
        let upkeep = async {
            while !health.is_ready() {
                tokio::time::sleep(Duration::from_millis(10)).await;
            }
            announce("ready")?;
            loop {
                tokio::time::sleep(Duration::from_secs(1)).await;
                local_host.close_idle();
            }
        };
        let wait = || std::io::copy(&mut std::io::stdin(), &mut std::io::sink());
        tokio::select! {
            outcome = start_executor_process(Arc::new(config)) => {
                outcome.map_err(|cause| Failure::Error(format!("the executor has failed, with the scheduler at {}: {cause}", self.scheduler)))
            }
            outcome = upkeep => outcome,
            _ = async { tokio::task::spawn_blocking(wait).await }, if self.until_input_ends => Ok(()),
        }
    }

    /// Ballista must be told its ports before it binds them.
    fn free_ports(&self) -> Result<[u16; 2], Failure> {
        let [data, tasks] = self.ports[..] else {
            return Err(Failure::Error("--ports takes two numbers, as in 50051,50052".to_owned()));
        };
        let bind = |port| TcpListener::bind((self.bind, port));
        let ports = bind(data).and_then(|data| Ok([data.local_addr()?.port(), bind(tasks)?.local_addr()?.port()]));
        ports.map_err(|cause| Failure::Error(format!("cannot listen on {}: {cause}", self.bind)))
    }
}
