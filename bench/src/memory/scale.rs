//! A graph far larger than the budget, imported and analysed by one process after another.

use std::path::Path;

use clap::Args;
use serde_json::Value;

use crate::process::{Measured, measure, wendb};
use crate::timing::in_turns;
use crate::{ALLOWANCE_MIB, Result, kronecker, verdict};

/// The graph that time for each edge is compared with, and how much that may have grown.
const SMALL_SCALE: u32 = 20;
const GROWTH: f64 = 2.0;
/// On the small graph and on the large, how many times as long as `SELECT 1` a first path may take.
const FIRST_PATH: [f64; 2] = [2.0, 4.0];
const ROUNDS: usize = 21;

#[derive(Args)]
pub(crate) struct Scale {
    /// The graph has 2^SCALE possible vertices, and 16 times as many edges
    #[arg(long, default_value_t = 22, value_parser = clap::value_parser!(u32).range(4..=30))]
    scale: u32,
    /// The memory budget, in MiB
    #[arg(long, default_value_t = 256)]
    memory: u64,
}

/// The work on one graph.
struct Runs {
    edges: f64,
    runs: Vec<(String, Measured)>,
    /// The seconds of a process that finds one path, and of one that does nothing.
    first_path: [f64; 2],
    size: String,
}

impl Scale {
    pub(crate) fn run(&self, dir: &Path) -> Result<bool> {
        let (small, large) = (self.runs(SMALL_SCALE, dir)?, self.runs(self.scale, dir)?);
        println!(
            "| Work | Seconds | Peak RSS, MiB | Bytes read per edge | Time per edge, against scale {SMALL_SCALE} |"
        );
        println!("|---|---:|---:|---:|---:|");
        let (mut peak, mut most_growth) = (0, 0.0_f64);
        for ((name, run), (_, earlier)) in large.runs.iter().zip(&small.runs) {
            let [stats, earlier_stats] =
                [run, earlier].map(|run| serde_json::from_str::<Value>(&run.err).unwrap_or_default());
            if stats["mode"] != earlier_stats["mode"] {
                return Err(format!("{name} is paged at only one of the scales; give a smaller --memory").into());
            }
            let read = stats["bytes_read"].as_f64();
            let read = read.map(|bytes| format!("{:.1}", bytes / large.edges)).unwrap_or_default();
            let growth = (run.seconds / large.edges) / (earlier.seconds / small.edges);
            println!("| {name} | {:.2} | {} | {read} | {growth:.2} |", run.seconds, run.peak_bytes >> 20);
            (peak, most_growth) = (peak.max(run.peak_bytes), most_growth.max(growth));
        }
        let limit = self.memory + ALLOWANCE_MIB;
        let mut is_met = peak < limit << 20 && most_growth <= GROWTH;
        println!("\nScale {}: {} on disk. The budget is {} MiB.", self.scale, large.size, self.memory);
        println!("Peak RSS under {limit} MiB: {}.", verdict(peak < limit << 20));
        println!("Time per edge at most {GROWTH} times as long: {}.", verdict(most_growth <= GROWTH));
        for ((scale, [path, nothing]), limit) in
            [(SMALL_SCALE, small.first_path), (self.scale, large.first_path)].into_iter().zip(FIRST_PATH)
        {
            let (millis, is_quick) = ([path, nothing].map(|seconds| seconds * 1e3), path <= limit * nothing);
            println!(
                "At scale {scale}, a process takes {:.1} ms to find one path, and {:.1} for `SELECT 1`; {limit} times that: {}.",
                millis[0],
                millis[1],
                verdict(is_quick)
            );
            is_met &= is_quick;
        }
        Ok(is_met)
    }

    fn runs(&self, scale: u32, dir: &Path) -> Result<Runs> {
        let dir = tempfile::tempdir_in(dir)?;
        let (csv, database, edges) =
            (dir.path().join("edges.csv"), dir.path().join("db"), kronecker::EDGE_FACTOR << scale);
        kronecker::write_csv(&csv, kronecker::edges(scale, 1).take(edges as usize))?;
        let memory = format!("--memory={}MiB", self.memory);
        let sql = |query: &str, flags: &[&str]| {
            measure(wendb()?.arg("sql").arg(&database).args(["--format=csv", "-c", query]).args(flags))
        };

        let import = measure(wendb()?.arg("import").arg(&database).arg("g").arg(&csv).arg(&memory))?;
        std::fs::remove_file(csv)?;
        let mut runs = vec![("import from CSV".to_owned(), import)];
        for (name, query) in kronecker::queries(scale) {
            let run = sql(&query, &[&memory, "--stats"])?;
            if run.out != sql(&query, &["--io=mmap"])?.out {
                return Err(format!("{name} gives another answer when the graph is resident").into());
            }
            runs.push((name, run));
        }
        // The keys are shuffled, so these are two vertices like any other.
        let ends =
            sql("SELECT min(vertex), max(vertex) FROM degrees('g') WHERE out_degree > 0 AND in_degree > 0", &[])?.out;
        let ends = ends.lines().last().unwrap_or_default();
        let queries = [format!("SELECT * FROM shortest_path('g', {ends})"), "SELECT 1".to_owned()];
        let first_path = in_turns(ROUNDS, |rival| sql(&queries[rival], &["--io=mmap"]).map(drop))?;
        let size = sql(
            "SELECT vertices || ' vertices, ' || edges || ' edges and ' || (bytes / 1048576) || ' MiB' FROM graphs()",
            &[],
        )?;
        Ok(Runs {
            edges: edges as f64,
            runs,
            first_path,
            size: size.out.lines().last().unwrap_or_default().trim_matches('"').to_owned(),
        })
    }
}
