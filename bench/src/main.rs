//! wendb's benchmarks. Each prints a Markdown table, and exits with status 1 if it misses a target.

mod kronecker;
mod process;
mod scale;

use std::path::PathBuf;
use std::process::ExitCode;

use clap::{Parser, Subcommand};

type Result<T> = std::result::Result<T, Box<dyn std::error::Error + Send + Sync>>;

/// wendb's benchmarks.
#[derive(Parser)]
struct Cli {
    #[command(subcommand)]
    benchmark: Benchmark,
    /// Where the files go for the length of the run. It must be on a real disk
    #[arg(long, global = true, default_value = "/var/tmp")]
    dir: PathBuf,
}

#[derive(Subcommand)]
enum Benchmark {
    /// Import and analyse a Kronecker graph that is far larger than the memory budget
    Scale(scale::Scale),
}

fn main() -> Result<ExitCode> {
    let Cli { benchmark, dir } = Cli::parse();
    let dir = tempfile::Builder::new().prefix("wendb-bench").tempdir_in(dir)?;
    let is_met = match benchmark {
        Benchmark::Scale(scale) => scale.run(dir.path())?,
    };
    Ok(if is_met { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}

fn verdict(is_met: bool) -> &'static str {
    if is_met { "met" } else { "MISSED" }
}
