//! The `wendb` command.

mod failure;
mod import;
mod ingest;
mod layout;
mod output;
mod sql;
mod upkeep;

use std::process::ExitCode;

use bytesize::ByteSize;
use clap::{Args, Parser, Subcommand};
use wendb::{Database, IoMode, Options};

use layout::Given;

/// An embedded graph database with SQL.
#[derive(Parser)]
#[command(name = "wendb", version)]
struct Cli {
    #[command(subcommand)]
    command: Command,
    #[command(flatten)]
    resources: Resources,
}

#[derive(Subcommand)]
enum Command {
    /// Create a graph, and the database if need be, from files
    Import(import::Import),
    /// Apply a CSV or JSON Lines stream to a graph, in small commits
    Ingest(ingest::Ingest),
    /// Run SQL statements
    Sql(sql::Sql),
    /// Verify every checksum and invariant, and name any damage
    Check(upkeep::Check),
    /// Make a consistent copy that opens as a database, even while a writer runs
    Backup(upkeep::Backup),
}

#[derive(Args)]
#[command(next_help_heading = "Resources")]
struct Resources {
    /// The memory budget, such as 256MiB [default: half of the RAM, or of the container's limit]
    #[arg(long, global = true, value_name = "SIZE")]
    memory: Option<ByteSize>,
    /// The number of threads that compute [default: all cores]
    #[arg(long, global = true, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1024))]
    threads: Option<u16>,
    /// How graph files are read: auto, mmap (resident), or uring or pread (paged)
    #[arg(long, global = true, value_name = "MODE", default_value = "auto")]
    io: IoMode,
}

impl Resources {
    fn options(&self) -> Options {
        (Database::options().io(self.io).create_lazily(true))
            .given(self.memory.map(|memory| memory.as_u64() as usize), Options::memory)
            .given(self.threads.map(usize::from), Options::threads)
    }
}

fn main() -> ExitCode {
    let Cli { command, resources } = Cli::parse();
    let outcome = match command {
        Command::Import(import) => import.run(&resources.options()),
        Command::Ingest(ingest) => ingest.run(&resources.options()),
        Command::Check(check) => check.run(resources.options()),
        Command::Backup(backup) => backup.run(resources.options()),
        Command::Sql(sql) => sql.run(resources.options()),
    };
    outcome.map_or_else(failure::Failure::report, |()| ExitCode::SUCCESS)
}
