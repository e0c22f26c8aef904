//! A graph read from the disk through a small pool: beside ACGraph, and beside the disk's own rate.

use std::fs::OpenOptions;
use std::io::Read;
use std::os::unix::fs::OpenOptionsExt;
use std::path::Path;
use std::sync::Arc;

use wendb::{Database, IoMode};
use wendb_catalog::{Access, Config};
use wendb_storage::{BLOCK_BYTES, Counters, Side, Wants};

use super::acgraph::AcGraph;
use super::dataset::Dataset;
use super::ours::{Ours, kernel};
use super::{POOL_MIB, ResultTable, THREADS, Workload};
use crate::timing::{median, timed};
use crate::{Result, verdict};

const MOST_BYTES_PER_EDGE: f64 = 5.0;
const SHARE_OF_DISK: f64 = 0.7;
const ROUNDS: usize = 9;
const READ_BYTES: usize = 256 << 10;
#[cfg(target_os = "linux")]
const DIRECT: i32 = libc::O_DIRECT;
#[cfg(not(target_os = "linux"))]
const DIRECT: i32 = 0;

pub(super) fn compare(dataset: &Dataset, acgraph: Option<&Path>, table: &mut ResultTable) -> Result<()> {
    let open = |io| {
        Database::options().read_only(true).threads(THREADS).io(io).buffer_pool(POOL_MIB << 20).open(dataset.database())
    };
    let io = if open(IoMode::Uring).is_ok() { IoMode::Uring } else { IoMode::Pread };
    let (acgraph, sources) =
        (acgraph.map(|programs| AcGraph::prepare(programs, dataset)).transpose()?, Ours::open(dataset)?.sources);
    for work in [Workload::Bfs, Workload::Wcc] {
        let mut runs = [Vec::new(), Vec::new()];
        for source in &sources {
            runs[0].push(kernel(&open(io)?.graph("g")?.snapshot(), work, *source)?);
            runs[1].extend(acgraph.as_ref().map(|acgraph| acgraph.run(work, *source)).transpose()?);
        }
        let [(ours, our_bytes), (theirs, their_bytes)] = runs.map(|runs| {
            runs.into_iter()
                .map(|(trial, bytes)| (trial, bytes as f64 / dataset.edges.len() as f64))
                .unzip::<_, _, Vec<_>, Vec<_>>()
        });
        table.add(format!("{}, {}, paged", work.names().1, dataset.name), &ours, ("ACGraph", &theirs), Some(1.5))?;
        if work == Workload::Bfs {
            let (ours, theirs) = (
                median(our_bytes),
                (!theirs.is_empty()).then(|| format!(", and ACGraph's {:.1}", median(their_bytes))),
            );
            let (is_met, theirs) = (ours <= MOST_BYTES_PER_EDGE, theirs.unwrap_or_default());
            table.note(
                format!(
                    "Paged BFS reads {ours:.2} bytes an edge{theirs}; at most {MOST_BYTES_PER_EDGE}: {}.",
                    verdict(is_met)
                ),
                is_met,
            );
        }
    }

    let mut rates = [Vec::new(), Vec::new()];
    for _ in 0..ROUNDS {
        let (rate, bytes) = scan(dataset, io)?;
        rates[0].push(rate);
        rates[1].push(disk_rate(&dataset.csv(), bytes)?);
    }
    let [ours, disk] = rates.map(|rates| median(rates) / f64::from(1 << 20));
    let is_met = ours >= SHARE_OF_DISK * disk;
    table.note(
        format!(
            "A paged scan of every list reads {ours:.0} MiB a second, and the disk gives {disk:.0}; 70% of that: {}.",
            verdict(is_met)
        ),
        is_met,
    );
    Ok(())
}

/// The bytes a second, and the bytes, of a pass over both sides that adds up every neighbour.
fn scan(dataset: &Dataset, io: IoMode) -> Result<(f64, u64)> {
    let config = Config { access: Access::Read, io, buffer_pool: Some(POOL_MIB << 20), ..Config::default() };
    let (database, counters) =
        (wendb_catalog::Database::open(&dataset.database(), &config)?, Arc::<Counters>::default());
    let snapshot = database.state()?.graph("g")?.snapshot()?.counted_in(Arc::clone(&counters));
    let pass = |side| -> Result<()> {
        let (mut cursor, mut sum) = (snapshot.lists(side)?.cursor(Wants::default())?, 0_u32);
        cursor.visit_all(0..snapshot.vertex_bound() as u32, |_, edges| {
            sum = edges.neighbors.iter().fold(sum, |sum, to| sum.wrapping_add(to.0))
        })?;
        std::hint::black_box(sum);
        Ok(())
    };
    let (seconds, ()) = timed(|| {
        let (out, into) = database.workers().pool().join(|| pass(Side::Out), || pass(Side::In));
        out.and(into)
    })?;
    Ok((counters.stats().bytes_read as f64 / seconds, counters.stats().bytes_read))
}

/// The bytes a second of direct reads, one after another, of so much of a file.
fn disk_rate(path: &Path, bytes: u64) -> Result<f64> {
    let (mut file, mut memory) =
        (OpenOptions::new().read(true).custom_flags(DIRECT).open(path)?, vec![0; READ_BYTES + BLOCK_BYTES]);
    let (start, reads) =
        (memory.as_ptr().align_offset(BLOCK_BYTES), bytes.min(file.metadata()?.len()) as usize / READ_BYTES);
    let (seconds, ()) = timed(|| (0..reads).try_for_each(|_| file.read_exact(&mut memory[start..][..READ_BYTES])))?;
    Ok((reads * READ_BYTES) as f64 / seconds)
}
