//! A long stream of commits of 1,000 edges, with compaction on, beside SQLite.

use std::path::Path;

use clap::Args;
use rusqlite::Connection;
use wendb::arrow::datatypes::DataType;
use wendb::{Database, GraphSpec};

use crate::process::own_peak_bytes;
use crate::timing::timed;
use crate::{ALLOWANCE_MIB, Result, graphs, kronecker, verdict};

const SCALE: u32 = 20;
const BATCH: usize = 1000;
const BUDGET_MIB: u64 = 512;
const TARGET: f64 = 25.0;

#[derive(Args)]
pub(crate) struct StreamBenchmark {
    /// The commits that wendb makes
    #[arg(long, default_value_t = 20_000)]
    commits: usize,
    /// The commits that SQLite makes. It slows down as it grows, so fewer flatter it
    #[arg(long, default_value_t = 2000)]
    sqlite_commits: usize,
}

impl StreamBenchmark {
    pub(crate) fn run(&self, dir: &Path) -> Result<bool> {
        let (ours, slowest) = timed(|| self.ours(&dir.join("db")))?;
        let peak = own_peak_bytes()? >> 20;
        let found = Database::open(dir.join("db"))?.graph("g")?.snapshot().edge_count()?;
        if found != (self.commits * BATCH) as u64 {
            return Err(format!("the graph has {found} edges").into());
        }
        let (theirs, ()) = timed(|| self.sqlite(&dir.join("sqlite")))?;

        let rates = [(self.commits, ours), (self.sqlite_commits, theirs)]
            .map(|(commits, seconds)| (commits * BATCH) as f64 / seconds);
        println!("| Commits of 1,000 edges | Edges | Seconds | Edges a second |\n|---|---:|---:|---:|");
        println!("| wendb | {} | {ours:.1} | {:.0} |", self.commits * BATCH, rates[0]);
        println!(
            "| SQLite {} | {} | {theirs:.1} | {:.0} |",
            rusqlite::version(),
            self.sqlite_commits * BATCH,
            rates[1]
        );
        let (ratio, limit) = (rates[0] / rates[1], BUDGET_MIB + ALLOWANCE_MIB);
        println!("\nwendb is {ratio:.1} times as fast; {TARGET} times: {}.", verdict(ratio >= TARGET));
        println!(
            "Its slowest commit took {slowest:.2} s. Peak RSS was {peak} MiB; under {limit}: {}.",
            verdict(peak < limit)
        );
        Ok(ratio >= TARGET && peak < limit)
    }

    /// Returns the seconds of the slowest commit. Closing waits for the last compaction, so that is timed too.
    fn ours(&self, path: &Path) -> Result<f64> {
        let database = Database::options().memory((BUDGET_MIB << 20) as usize).open(path)?;
        let graph = database.create_graph("g", GraphSpec::directed().weight("weight", DataType::Int64))?;
        let mut edges = kronecker::edges(SCALE, 1);
        (0..self.commits).try_fold(0.0, |slowest: f64, _| {
            Ok(slowest.max(timed(|| graphs::commit(&database, &graph, edges.by_ref().take(BATCH)))?.0))
        })
    }

    fn sqlite(&self, path: &Path) -> Result<()> {
        let (mut connection, mut edges) = (Connection::open(path)?, kronecker::edges(SCALE, 1));
        connection.execute_batch(&format!(
            "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA cache_size = -{};
             CREATE TABLE edges (edge_id INTEGER PRIMARY KEY, src INTEGER, dst INTEGER, weight INTEGER);
             CREATE INDEX by_src ON edges (src); CREATE INDEX by_dst ON edges (dst)",
            BUDGET_MIB << 10
        ))?;
        for _ in 0..self.sqlite_commits {
            let transaction = connection.transaction()?;
            let mut insert = transaction.prepare_cached("INSERT INTO edges (src, dst, weight) VALUES (?, ?, ?)")?;
            edges
                .by_ref()
                .take(BATCH)
                .try_for_each(|edge| insert.execute((edge.src, edge.dst, edge.weight)).map(drop))?;
            drop(insert);
            transaction.commit()?;
        }
        Ok(())
    }
}
