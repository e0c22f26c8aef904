//! A cluster on this machine, for the length of one command: a scheduler in this process, and executors in others.

use std::io::{BufRead, BufReader};
use std::path::Path;
use std::process::{Child, Command, Stdio};

use tokio::runtime::Runtime;
use wendb_cli::{Failure, Resources};

use super::scheduler::Scheduler;

pub(crate) struct LocalCluster {
    pub(crate) url: String,
    executors: Vec<Child>,
    runtime: Option<Runtime>,
}

impl LocalCluster {
    /// One executor for each name.
    pub(crate) fn start(database: &Path, names: &[&str], resources: &Resources) -> Result<Self, Failure> {
        let runtime = wendb_cli::runtime()?;
        let (url, server) = runtime.block_on(Scheduler::on_loopback().start())?;
        runtime.spawn(server);
        let mut cluster = Self { url, executors: Vec::new(), runtime: Some(runtime) };
        let failed = |cause: std::io::Error| Failure::Error(format!("cannot start an executor: {cause}"));
        for name in names {
            let mut command = Command::new(std::env::current_exe().map_err(failed)?);
            command.args(["executor", "--until-input-ends", "--scheduler", &cluster.url]).arg(format!("--name={name}"));
            command
                .arg("--root")
                .arg(std::path::absolute(database).map_err(failed)?)
                .arg(format!("--io={}", resources.io));
            command.args(resources.memory.map(|memory| format!("--memory={}", memory.as_u64())));
            command.args(resources.threads.map(|threads| format!("--threads={threads}")));
            // In a group of its own, so that Ctrl-C in the shell stops only the query.
            std::os::unix::process::CommandExt::process_group(&mut command, 0);
            cluster.executors.push(command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().map_err(failed)?);
        }
        for output in cluster.executors.iter_mut().filter_map(|executor| executor.stdout.as_mut()) {
            if BufReader::new(output).read_line(&mut String::new()).map_err(failed)? == 0 {
                return Err(Failure::Error("an executor has failed to start".to_owned()));
            }
        }
        Ok(cluster)
    }
}

/// An executor ends with its input, and so also if this process is killed.
impl Drop for LocalCluster {
    fn drop(&mut self) {
        self.executors.iter_mut().for_each(|executor| drop(executor.stdin.take()));
        self.executors.iter_mut().for_each(|executor| drop(executor.wait()));
        self.runtime.take().into_iter().for_each(Runtime::shutdown_background);
    }
}
