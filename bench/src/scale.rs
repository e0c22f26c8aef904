//! A graph far larger than the budget, imported and analysed by one process after another.

use std::path::Path;

use clap::Args;
use serde_json::Value;

use crate::process::{Measured, measure, wendb};
use crate::{ALLOWANCE_MIB, Result, kronecker, verdict};

#[derive(Args)]
pub(crate) struct Scale {
    /// The graph has 2^SCALE possible vertices, and 16 times as many edges
    #[arg(long, default_value_t = 22, value_parser = clap::value_parser!(u32).range(4..=30))]
    scale: u32,
    /// The memory budget, in MiB
    #[arg(long, default_value_t = 256)]
    memory: u64,
}

impl Scale {
    pub(crate) fn run(&self, dir: &Path) -> Result<bool> {
        let (csv, database, edges) = (dir.join("edges.csv"), dir.join("db"), kronecker::EDGE_FACTOR << self.scale);
        kronecker::write_csv(&csv, kronecker::edges(self.scale, 1).take(edges as usize))?;
        let memory = format!("--memory={}MiB", self.memory);
        let sql = |query: &str, flags: &[&str]| {
            measure(wendb()?.arg("sql").arg(&database).args(["--format=csv", "-c", query]).args(flags))
        };

        println!("| Work | Seconds | Peak RSS, MiB | Bytes read per edge |\n|---|---:|---:|---:|");
        let import = measure(wendb()?.arg("import").arg(&database).arg("g").arg(&csv).arg(&memory))?;
        report("import from CSV", &import, None);
        let mut peak = import.peak_bytes;
        for (name, query) in kronecker::queries(self.scale) {
            let run = sql(&query, &[&memory, "--stats"])?;
            let stats: Value = serde_json::from_str(&run.err)?;
            report(&name, &run, stats["bytes_read"].as_f64().map(|bytes| bytes / edges as f64));
            if run.out != sql(&query, &["--io=mmap"])?.out {
                return Err(format!("{name} gives another answer when the graph is resident").into());
            }
            peak = peak.max(run.peak_bytes);
        }

        let size = sql(
            "SELECT vertices || ' vertices, ' || edges || ' edges and ' || (bytes / 1048576) || ' MiB' FROM graphs()",
            &[],
        )?;
        let (limit, size) =
            (self.memory + ALLOWANCE_MIB, size.out.lines().last().unwrap_or_default().trim_matches('"'));
        println!("\nScale {}: {size} on disk. The budget is {} MiB.", self.scale, self.memory);
        println!("Peak RSS under {limit} MiB: {}.", verdict(peak < limit << 20));
        Ok(peak < limit << 20)
    }
}

fn report(name: &str, run: &Measured, bytes_per_edge: Option<f64>) {
    let read = bytes_per_edge.map(|bytes| format!("{bytes:.1}")).unwrap_or_default();
    println!("| {name} | {:.2} | {} | {read} |", run.seconds, run.peak_bytes >> 20);
}
