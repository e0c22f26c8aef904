//! ACGraph's BFS and WCC, by its own clock, which leaves out loading its index.

use std::path::{Path, PathBuf};
use std::process::Command;

use super::dataset::Dataset;
use super::{POOL_MIB, THREADS, Trial, Workload, number_after};
use crate::Result;
use crate::process::measure;

pub(super) struct AcGraph {
    programs: PathBuf,
    /// Directed, for BFS, and with each edge both ways, for WCC.
    graphs: [PathBuf; 2],
    /// Its own number for each vertex of the first, which is how it takes a source.
    numbers: Vec<u8>,
}

impl AcGraph {
    pub(super) fn prepare(programs: &Path, dataset: &Dataset) -> Result<Self> {
        let (graphs, edges) =
            (["directed", "undirected"].map(|name| dataset.dir.join(name)), dataset.edge_list(false)?);
        for (graph, flags) in graphs.iter().zip([&[][..], &["-u"]]) {
            let plain = graph.with_extension("csr");
            std::fs::create_dir(&plain)?;
            measure(Command::new(programs.join("el2csr")).arg(&edges).arg(&plain).args(flags))?;
            measure(Command::new(programs.join("formatter")).arg(&plain).arg(graph))?;
            std::fs::File::open(graph.join("edge_blocks"))?.sync_all()?;
        }
        Ok(Self { programs: programs.into(), numbers: std::fs::read(graphs[0].join("v2id"))?, graphs })
    }

    /// Also returns the bytes read.
    pub(super) fn run(&self, work: Workload, source: i64) -> Result<(Trial, u64)> {
        let (name, graph) = if work == Workload::Bfs { ("bfs", &self.graphs[0]) } else { ("wcc_lp", &self.graphs[1]) };
        let source = u32::from_le_bytes(self.numbers.as_chunks().0[source as usize]);
        let flags = format!("-tn {THREADS} -cmb {POOL_MIB} -src {source}");
        let out = measure(Command::new(self.programs.join(name)).arg(graph).args(flags.split(' ')))?.out;
        let trial = Trial::new(number_after(&out, "calc:")? / 1e3, Some(number_after(&out, "ans: (")?));
        Ok((trial, number_after(&out, "IO_read:")? as u64))
    }
}
