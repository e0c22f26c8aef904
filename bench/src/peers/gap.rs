//! The GAP Benchmark Suite's kernels, by their own clocks.

use std::path::{Path, PathBuf};
use std::process::Command;

use super::dataset::Dataset;
use super::ours::REPEATS;
use super::{THREADS, Trial, Workload, number_after, numbers_after};
use crate::Result;
use crate::process::measure;
use crate::timing::median;

pub(super) struct Gap {
    programs: PathBuf,
    /// Without weights, and with.
    graphs: [PathBuf; 2],
    delta: i64,
}

impl Gap {
    /// Converts the graph, and finds the best delta among the powers of 2 around its mean weight.
    pub(super) fn prepare(programs: &Path, dataset: &Dataset, source: i64) -> Result<Self> {
        let (graphs, edges) = (["edges.sg", "edges.wsg"].map(|name| dataset.dir.join(name)), dataset.edge_list(true)?);
        let mut gap = Self { programs: programs.into(), graphs, delta: 1 };
        for (graph, flags) in gap.graphs.iter().zip(["-b", "-wb"]) {
            measure(gap.program("converter", &edges).arg(flags).arg(graph))?;
        }
        let mean = dataset.edges.iter().map(|edge| edge.weight).sum::<i64>() / dataset.edges.len() as i64;
        let mut best = (f64::MAX, 1);
        for delta in (0..40).map(|power| 1 << power).filter(|delta| (mean / 128..=mean * 64).contains(delta)) {
            gap.delta = delta;
            let seconds = median(gap.run(Workload::Sssp, source)?.iter().map(|trial| trial.seconds).collect());
            best = if seconds < best.0 { (seconds, delta) } else { best };
        }
        Ok(Self { delta: best.1, ..gap })
    }

    pub(super) fn run(&self, work: Workload, source: i64) -> Result<Vec<Trial>> {
        let (name, flags, label) = match work {
            Workload::Bfs => ("bfs", vec![], "BFS Tree has"),
            Workload::Sssp => ("sssp", vec![format!("-d{}", self.delta)], "SSSP Tree reaches"),
            Workload::Wcc => ("cc", vec![], "There are"),
            _ => ("pr_spmv", vec!["-i10".to_owned(), "-t0".to_owned()], ""),
        };
        let mut program = self.program(name, &self.graphs[usize::from(work == Workload::Sssp)]);
        let out = measure(program.args(flags).args([format!("-n{REPEATS}"), format!("-r{source}")]).arg("-a"))?.out;
        let answer = match work {
            // The top scores are lines of a vertex, a colon and the score.
            Workload::PageRank => out.lines().find_map(|line| line.split_once(':')?.0.parse().ok()),
            _ => Some(number_after(&out, label)?),
        };
        Ok(numbers_after(&out, "Trial Time:").map(|seconds| Trial::new(seconds, answer)).collect())
    }

    fn program(&self, name: &str, graph: &Path) -> Command {
        let mut command = Command::new(self.programs.join(name));
        command.env("OMP_NUM_THREADS", THREADS.to_string()).arg("-f").arg(graph);
        command
    }
}
