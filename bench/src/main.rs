//! wendb's benchmarks. Each prints a Markdown table, and exits with status 1 if it misses a target.

mod graphs;
mod kronecker;
mod memory;
mod peers;
mod process;
mod queries;
mod roads;
mod soak;
mod timing;
mod writes;

use std::path::PathBuf;
use std::process::ExitCode;

use clap::{Parser, Subcommand};

type Error = Box<dyn std::error::Error + Send + Sync>;
type Result<T> = std::result::Result<T, Error>;

/// What a process may hold beyond its budget: its code, stacks and buffers.
const ALLOWANCE_MIB: u64 = 128;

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
    /// Run paths, kernels and an import beside other systems
    Peers(peers::Peers),
    /// Import and analyse a Kronecker graph that is far larger than the memory budget
    Scale(memory::scale::Scale),
    /// Import 2 million text keys with a budget of 64 MiB
    TextKeys,
    /// Work on keys and values of 60 KB, and on 4,000 columns, with a budget of 64 MiB
    Widths,
    /// Commit one edge at a time, beside a bare append and fdatasync
    Commits,
    /// Stream 20 million edges in commits of 1,000, beside SQLite
    Stream(writes::stream::StreamBenchmark),
    /// Query a graph that has 5% of its edges in the overlay
    Overlay,
    /// Search for paths with each part of a path index, and with none
    Pruning(queries::pruning::Pruning),
    /// Plot the latency of path queries while a stream changes the graph, with refreshes and without
    Refresh(queries::refresh::Refresh),
    /// Find components, paged, under each of the three programming models
    Models(queries::models::Models),
    /// Search and analyse under filters, and find cycles through a hub
    Filters,
    /// Query and import from Python, beside the same from Rust and from Parquet
    Python(queries::python::Python),
    /// Place a graph on a modelled tree of 16 hosts, beside hashing
    Placement(queries::placement::Placing),
    /// Write, query, compact, vacuum and back up all at once, beside a second process, against a model
    Soak(soak::Soak),
}

fn main() -> Result<ExitCode> {
    let Cli { benchmark, dir } = Cli::parse();
    let dir = tempfile::Builder::new().prefix("wendb-bench").tempdir_in(dir)?;
    let is_met = match benchmark {
        Benchmark::Peers(peers) => peers.run(dir.path())?,
        Benchmark::Scale(scale) => scale.run(dir.path())?,
        Benchmark::TextKeys => memory::text_keys::run(dir.path())?,
        Benchmark::Widths => memory::widths::run(dir.path())?,
        Benchmark::Commits => writes::commits::run(dir.path())?,
        Benchmark::Stream(stream) => stream.run(dir.path())?,
        Benchmark::Overlay => writes::overlay::run(dir.path())?,
        Benchmark::Pruning(pruning) => pruning.run(dir.path())?,
        Benchmark::Refresh(refresh) => refresh.run(dir.path())?,
        Benchmark::Models(models) => models.run(dir.path())?,
        Benchmark::Filters => queries::filters::run(dir.path())?,
        Benchmark::Python(python) => python.run(dir.path())?,
        Benchmark::Placement(placing) => placing.run(dir.path())?,
        Benchmark::Soak(soak) => soak.run(dir.path())?,
    };
    Ok(if is_met { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}

fn verdict(is_met: bool) -> &'static str {
    if is_met { "met" } else { "MISSED" }
}
