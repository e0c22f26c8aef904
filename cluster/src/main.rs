//! `wendb-cluster`: the same SQL on Apache Ballista, which does all scheduling, transport and retries.
//!
//! The client plans a query as `wendb sql` would, pins the state that it reads, and swaps the leaves of the plan for
//! tasks that executors can run on that state.

// The layers, lowest first: errors, snapshot, exec, codec and placement, client, and commands.
mod client;
mod codec;
mod commands;
mod errors;
mod exec;
mod placement;
mod snapshot;

use std::process::ExitCode;

use clap::{Parser, Subcommand};
use wendb_cli::{Failure, Resources, runtime};

/// wendb's SQL on many machines, which share a file system. There is no authentication: keep it on a trusted network.
#[derive(Parser)]
#[command(
    name = "wendb-cluster",
    version,
    after_help = "\
Examples:
  wendb-cluster sql ledger.db --local 2 -c \"SELECT * FROM pagerank('pay') ORDER BY score DESC LIMIT 5\"
  wendb-cluster scheduler
  wendb-cluster executor --root /shared/graphs
  wendb-cluster sql /shared/graphs/ledger.db --scheduler http://127.0.0.1:50050 -f report.sql"
)]
struct Cli {
    #[command(subcommand)]
    command: Command,
    #[command(flatten)]
    resources: Resources,
}

#[derive(Subcommand)]
enum Command {
    /// Run the scheduler, which gives tasks to executors
    Scheduler(commands::Scheduler),
    /// Run an executor, which reads databases and does tasks
    Executor(commands::Executor),
    /// Run read-only SQL on a cluster
    #[command(after_help = "Example:\n  wendb-cluster sql ledger.db --local 2 -c \"EXPLAIN SELECT * FROM wcc('pay')\"")]
    Sql(commands::Sql),
}

fn main() -> ExitCode {
    let Cli { command, resources } = Cli::parse();
    wendb_cli::run_command(move || match command {
        Command::Scheduler(scheduler) => serve(scheduler.serve()),
        Command::Executor(executor) => serve(executor.serve(&resources)),
        Command::Sql(sql) => sql.run(&resources),
    })
}

fn serve(server: impl Future<Output = Result<(), Failure>>) -> Result<(), Failure> {
    let runtime = runtime()?;
    let outcome = runtime.block_on(server);
    runtime.shutdown_background();
    outcome
}
