//! The peers that are Python packages, run by `peers.py`.

use std::path::Path;
use std::process::Command;

use serde_json::{Value, json};

use super::dataset::Dataset;
use super::ours::Ours;
use super::{THREADS, Trial, Workload, bytes_in};
use crate::Result;
use crate::process::measure;

const SCRIPT: &str = include_str!("../../peers/peers.py");

pub(super) struct PeerReport {
    lines: Vec<Value>,
    /// The size of its database, if it made one.
    pub(super) bytes: u64,
}

impl PeerReport {
    pub(super) fn of(&self, work: Workload) -> Vec<Trial> {
        let lines = self.lines.iter().filter(|line| line["work"] == work.names().0);
        lines
            .filter_map(|line| {
                Some(Trial {
                    seconds: line["seconds"].as_f64()?,
                    answer: line["answer"].as_f64(),
                    total: line["total"].as_f64(),
                })
            })
            .collect()
    }
}

pub(super) fn run(python: &Path, peer: &str, dataset: &Dataset, ours: &Ours, works: &[Workload]) -> Result<PeerReport> {
    let dir = tempfile::tempdir_in(&dataset.dir)?;
    let job = json!({
        "peer": peer,
        "edges": dataset.csv().canonicalize()?.to_str(),
        "vertices": dataset.vertices,
        "pairs": ours.pairs,
        "sources": ours.sources,
        "works": works.iter().map(|work| work.names().0).collect::<Vec<_>>(),
        "threads": THREADS,
        "dir": dir.path().to_str(),
    });
    let out = measure(Command::new(python).args(["-c", SCRIPT, &job.to_string()]))?.out;
    let lines = out.lines().map(serde_json::from_str).collect::<serde_json::Result<_>>()?;
    let database = dir.path().join("db");
    Ok(PeerReport { lines, bytes: if database.exists() { bytes_in(&database)? } else { 0 } })
}
