//! Internal to wendb: the `wendb` command, and the parts of it that `wendb-cluster` shares.
//!
//! Nothing here is stable.
//!
//! The layers, lowest first. Each imports only from those before it.
//!
//! 1. `terminal`
//! 2. `failure`
//! 3. `logging`, `output` and `runner`
//! 4. `statement`
//! 5. `shell`
//! 6. `commands`

mod commands;
mod failure;
mod logging;
mod output;
mod runner;
mod shell;
mod statement;
mod terminal;

use std::io::Write;
use std::process::ExitCode;

use bytesize::ByteSize;
use clap::{Args, CommandFactory, Parser, Subcommand};
use wendb::{Database, IoMode, Options};

use commands::SetIfGiven;
pub use commands::Sql;
pub use failure::Failure;
use runner::STACK_BYTES;
pub use runner::runtime;
pub use terminal::say;

/// An embedded graph database with SQL.
#[derive(Parser)]
#[command(
    name = "wendb",
    version,
    after_help = "\
Examples:
  wendb import ledger.db pay payments.csv --weight fee
  wendb sql ledger.db -c \"SELECT * FROM shortest_path('pay', 'ann', 'hal')\"
  wendb sql ledger.db"
)]
struct Cli {
    #[command(subcommand)]
    command: Command,
    #[command(flatten)]
    resources: Resources,
}

#[derive(Subcommand)]
enum Command {
    /// Create a graph, and the database if need be, from files
    Import(commands::ImportCommand),
    /// Apply a stream of rows to a graph, in small commits
    Ingest(commands::IngestCommand),
    /// Run SQL statements, or open the shell
    Sql(commands::Sql),
    /// Write a graph's edges as CSV, Parquet, JSON Lines or GraphML
    Export(commands::ExportCommand),
    /// Picture the edges or paths that a query returns, as SVG or an HTML page
    Draw(commands::DrawCommand),
    /// Verify every checksum and invariant, and name any damage
    Check(commands::CheckCommand),
    /// Make a consistent copy that opens as a database, even while a writer runs
    Backup(commands::BackupCommand),
    /// Print the script that completes this command in a shell
    #[command(after_help = "Example:\n  source <(wendb completions bash)")]
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
}

/// What a process may use.
#[derive(Args)]
#[command(next_help_heading = "Resources", about = None, long_about = None)]
pub struct Resources {
    /// The memory budget, such as 256MiB [default: half of the RAM, or of the container's limit]
    #[arg(long, global = true, value_name = "SIZE")]
    pub memory: Option<ByteSize>,
    /// The number of threads that compute [default: all cores]
    #[arg(long, global = true, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1024))]
    pub threads: Option<u16>,
    /// How graph files are read: auto, mmap (resident), or uring or pread (paged)
    #[arg(long, global = true, value_name = "MODE", default_value = "auto")]
    pub io: IoMode,
}

impl Resources {
    /// For opening a database within them.
    pub fn options(&self) -> Options {
        (Database::options().io(self.io).create_lazily(true))
            .on_background_error(|error| say(format_args!("warning: {error}")))
            .given(self.memory.map(|memory| memory.as_u64() as usize), Options::memory)
            .given(self.threads.map(usize::from), Options::threads)
    }
}

/// Runs `wendb`.
pub fn main() -> ExitCode {
    let cli = Cli::parse();
    run_command(move || run(cli))
}

/// Runs a command on a stack that is large enough, since the first thread's is of the system's choosing, and reports
/// its failure.
pub fn run_command(command: impl FnOnce() -> Result<(), Failure> + Send + 'static) -> ExitCode {
    let run = || logging::start().and_then(|()| command()).map_or_else(Failure::report, |()| ExitCode::SUCCESS);
    match std::thread::Builder::new().stack_size(STACK_BYTES).spawn(run) {
        Ok(thread) => thread.join().unwrap_or(ExitCode::FAILURE),
        Err(error) => Failure::Error(format!("cannot start a thread: {error}")).report(),
    }
}

fn run(Cli { command, resources }: Cli) -> Result<(), Failure> {
    match command {
        Command::Import(import) => import.run(&resources.options()),
        Command::Ingest(ingest) => ingest.run(&resources.options()),
        Command::Check(check) => check.run(resources.options()),
        Command::Backup(backup) => backup.run(resources.options()),
        Command::Sql(sql) => sql.run(resources.options()),
        Command::Export(export) => export.run(resources.options()),
        Command::Draw(draw) => draw.run(resources.options()),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "wendb", &mut script);
            std::io::stdout().write_all(&script).map_err(Into::into)
        }
    }
}
