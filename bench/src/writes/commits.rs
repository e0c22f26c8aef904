//! What a durable commit of one edge costs, beside the least that any could, on a small graph and on a large one.

use std::fs::{self, File};
use std::io::Write;
use std::path::Path;

use wendb::Database;

use crate::timing::in_turns;
use crate::{Result, graphs, kronecker, verdict};

const SCALE: u32 = 20;
const SIZES: [usize; 2] = [1000, 10_000_000];
const COMMITS: usize = 1500;
/// The size of the bare record: an edge's id, ends and weight.
const RECORD: [u8; 32] = [1; 32];

pub(crate) fn run(dir: &Path) -> Result<bool> {
    let mut rivals = Vec::new();
    for size in SIZES {
        let database = Database::open(dir.join(size.to_string()))?;
        rivals.push((graphs::import(&database, "g", dir, kronecker::edges(SCALE, 1).take(size))?, database));
    }
    let (mut log, mut edges) = (File::create(dir.join("log"))?, kronecker::edges(SCALE, 2));
    let mut commit = |rival: usize| match rivals.get(rival) {
        Some((graph, database)) => graphs::commit(database, graph, edges.next()),
        None => Ok(log.write_all(&RECORD).and_then(|()| log.sync_data())?),
    };
    let [small, large, bare] = in_turns(COMMITS, &mut commit)?;
    let mut bytes = [0.0; 3];
    for (rival, bytes) in bytes.iter_mut().enumerate() {
        let before = bytes_written()?;
        (0..100).try_for_each(|_| commit(rival))?;
        *bytes = (bytes_written()? - before) as f64 / 100.0;
    }

    println!("| One durable write | Median, µs | Against bare | Bytes written |\n|---|---:|---:|---:|");
    let names = ["a commit on 1,000 edges", "a commit on 10 million edges", "a bare append and `fdatasync`"];
    for ((name, seconds), bytes) in names.iter().zip([small, large, bare]).zip(bytes) {
        println!("| {name} | {:.0} | {:.2} | {bytes:.0} |", seconds * 1e6, seconds / bare);
    }
    let (is_quick, is_flat) = (small.max(large) <= 1.5 * bare, large <= 2.0 * small && bytes[1] <= 2.0 * bytes[0]);
    println!("\nAt most 1.5 times bare: {}. Within 2x at both sizes: {}.", verdict(is_quick), verdict(is_flat));
    Ok(is_quick && is_flat)
}

/// What this process has passed to `write` and its like, as Linux counts it.
fn bytes_written() -> Result<u64> {
    let counts = fs::read_to_string("/proc/self/io")?;
    Ok(counts.lines().find_map(|line| line.strip_prefix("wchar: ")).ok_or("/proc/self/io has no wchar")?.parse()?)
}
