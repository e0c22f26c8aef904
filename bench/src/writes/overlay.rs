//! Queries on a graph that has 5% of its edges in the overlay, beside the same graph compacted.

use std::path::Path;

use wendb::Database;

use crate::graphs::{self, BlockingSession};
use crate::timing::in_turns;
use crate::{Result, kronecker, verdict};

const SCALE: u32 = 20;
const BATCH: usize = 1000;
const ROUNDS: usize = 7;
const TARGET: f64 = 1.5;

pub(crate) fn run(dir: &Path) -> Result<bool> {
    let (total, mut rivals) = ((kronecker::EDGE_FACTOR << SCALE) as usize, Vec::new());
    for is_compacted in [false, true] {
        let (database, mut edges) = (Database::open(dir.join(is_compacted.to_string()))?, kronecker::edges(SCALE, 1));
        let commits = (total / 20).div_ceil(BATCH);
        let graph = graphs::import(&database, "g", dir, edges.by_ref().take(total - commits * BATCH))?;
        let sql = BlockingSession::new(&database)?;
        (0..commits).try_for_each(|_| graphs::commit(&database, &graph, edges.by_ref().take(BATCH)))?;
        if is_compacted {
            graph.compact()?;
        }
        rivals.push(sql);
    }

    println!("| Query | With the overlay, ms | Compacted, ms | Ratio |\n|---|---:|---:|---:|");
    let mut worst: f64 = 0.0;
    for (name, query) in kronecker::queries(SCALE) {
        if rivals[0].ask(&query)?.to_string() != rivals[1].ask(&query)?.to_string() {
            return Err(format!("{name} gives another answer after compaction").into());
        }
        let [overlaid, compacted] = in_turns(ROUNDS, |rival| rivals[rival].ask(&query).map(drop))?;
        println!("| {name} | {:.1} | {:.1} | {:.2} |", overlaid * 1e3, compacted * 1e3, overlaid / compacted);
        worst = worst.max(overlaid / compacted);
    }
    println!("\nAt most {TARGET} times as long: {}.", verdict(worst <= TARGET));
    Ok(worst <= TARGET)
}
