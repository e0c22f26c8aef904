//! What filters cost on 16 million edges: the blocks that a path query reads, whole-graph analytics, and cycles.

use std::fs::File;
use std::io::{BufWriter, Write};
use std::ops::ControlFlow;
use std::path::Path;

use fastrand::Rng;
use wendb::{Database, IoMode, Query, Snapshot};

use crate::graphs::{self, BlockingSession};
use crate::process::own_allocated_bytes;
use crate::timing::{in_turns, median, timed};
use crate::{Result, kronecker, verdict};

const SCALE: u32 = 20;
const PAIRS: usize = 25;
const ROUNDS: usize = 7;
/// Each passes about half of the edges. The last is on a column that has no role, and so is kept in Parquet.
const FILTERS: [&str; 3] = ["weight > 128", "ts >= 500000", "channel < 2"];
const VERTEX_FILTER: &str = "id % 10 > 0";
const MOST_PERCENT: f64 = 1.0;
const MOST_SLOWDOWN: f64 = 2.0;
const CYCLE_HOPS: u64 = 6;
const MANY_CYCLES: [u64; 2] = [100_000, 10_000_000];
/// What memory may grow by between those, and still be flat.
const FLAT_MIB: u64 = 32;

pub(crate) fn run(dir: &Path) -> Result<bool> {
    let (csv, path, mut random) = (dir.join("import.csv"), dir.join("db"), Rng::with_seed(2));
    let mut file = BufWriter::new(File::create(&csv)?);
    writeln!(file, "src,dst,weight,ts,channel")?;
    for kronecker::Edge { src, dst, weight } in
        kronecker::edges(SCALE, 1).take((kronecker::EDGE_FACTOR << SCALE) as usize)
    {
        writeln!(file, "{src},{dst},{weight},{},{}", random.u32(..1_000_000), random.u8(..4))?;
    }
    file.flush()?;
    let database = Database::open(&path)?;
    let graph = database.import("g").file(&csv).run()?.graph.snapshot();
    let sql = BlockingSession::new(&database)?;
    let [bytes] = sql.integers("SELECT bytes FROM graphs()")?;
    let busiest = |condition| {
        let query = format!(
            "SELECT id FROM (SELECT vertex AS id, * FROM degrees('g')) WHERE {condition} ORDER BY out_degree DESC LIMIT 1"
        );
        sql.integers(&query).map(|[keys]| keys[0])
    };
    let reads_little = blocks(&path, &graphs::random_pairs(&database, PAIRS)?, bytes[0] as f64 / 4096.0)?;
    Ok(reads_little & analytics(&graph, busiest(VERTEX_FILTER)?)? & cycles(&graph, &sql, busiest("true")?)?)
}

/// Each query has a newly opened database, in which only the index of the lists has been loaded.
fn blocks(path: &Path, pairs: &[[i64; 2]], total: f64) -> Result<bool> {
    let path_with = |options: &str, filter: &str| format!("shortest_path('g', $s, $t{options}, filter => '{filter}')");
    let mut queries: Vec<(String, bool)> = Vec::new();
    for (nth, filter) in FILTERS.into_iter().enumerate() {
        queries.extend([", weighted => false", ""].map(|options| (path_with(options, filter), nth < 2)));
    }
    queries.push(("temporal_path('g', $s, $t, since => 500000, max_hops => 3)".to_owned(), true));
    println!(
        "| Query, paged | Paths found | Median ms | Median blocks | Of {total:.0} | Most |\n|---|---:|---:|---:|---:|---:|"
    );
    let (mut worst, mut index): (f64, _) = (0.0, 0);
    for (call, has_target) in queries {
        let (mut found, mut seconds, mut blocks) = (0, Vec::new(), Vec::new());
        for [source, target] in pairs {
            let sql = BlockingSession::new(&Database::options().read_only(true).io(IoMode::Pread).open(path)?)?;
            index = sql.ask(&format!("SELECT path_cost('g', {source}, {source})"))?.stats().blocks_read;
            let call = call.replace("$s", &source.to_string()).replace("$t", &target.to_string());
            let (taken, rows) = timed(|| sql.ask(&format!("SELECT * FROM {call}")))?;
            found += usize::from(rows.batches().iter().any(|batch| batch.num_rows() > 0));
            seconds.push(taken);
            blocks.push(rows.stats().blocks_read as f64);
        }
        let (most, blocks) = (blocks.iter().copied().fold(0.0, f64::max), median(blocks));
        let [usual, most] = [blocks, most].map(|blocks| 100.0 * blocks / total);
        let call = call.replace("'g', $s, $t", "…");
        println!(
            "| `{call}` | {found} of {PAIRS} | {:.1} | {blocks:.0} | {usual:.2}% | {most:.2}% |",
            1e3 * median(seconds)
        );
        worst = worst.max(if has_target { usual } else { 0.0 });
    }
    println!("\nThe index is {index} more blocks, once for a process.");
    println!("By weight or time, under {MOST_PERCENT}%: {}.\n", verdict(worst < MOST_PERCENT));
    Ok(worst < MOST_PERCENT)
}

/// Rival 0 has no filter, then come the [`FILTERS`], and last the vertex filter.
fn filtered<Q>(query: Query<Q>, rival: usize) -> Query<Q> {
    match rival.checked_sub(1).map(|nth| FILTERS.get(nth)) {
        None => query,
        Some(Some(filter)) => query.filter(*filter),
        Some(None) => query.vertex_filter(VERTEX_FILTER),
    }
}

type Kernel<'a> = &'a dyn Fn(usize) -> wendb::Result<()>;

fn analytics(graph: &Snapshot, source: i64) -> Result<bool> {
    let kernels: [(&str, Kernel<'_>); 4] = [
        ("`bfs`", &|rival| filtered(graph.bfs(source), rival).run().map(drop)),
        ("`sssp`", &|rival| filtered(graph.sssp(source), rival).run().map(drop)),
        ("`wcc`", &|rival| filtered(graph.wcc(), rival).run().map(drop)),
        ("`pagerank`, 10 rounds", &|rival| filtered(graph.pagerank().iterations(10), rival).run().map(drop)),
    ];
    let first_uses = (0..5).map(|rival| {
        timed(|| filtered(graph.pagerank().iterations(1), rival).run().map(drop)).map(|(seconds, ())| seconds)
    });
    let first_uses = first_uses.collect::<Result<Vec<_>>>()?;
    println!(
        "| Resident | No filter, ms | `{}` | `{VERTEX_FILTER}` on vertices |\n|---|---:|---:|---:|---:|---:|",
        FILTERS.join("` | `")
    );
    let mut worst: f64 = 0.0;
    for (name, kernel) in kernels {
        let [plain, filtered @ ..] = in_turns::<5>(ROUNDS, |rival| Ok(kernel(rival)?))?;
        let ratios = filtered.map(|seconds| seconds / plain);
        println!("| {name} | {:.1} | {} |", plain * 1e3, ratios.map(|ratio| format!("{ratio:.2}x")).join(" | "));
        worst = ratios.into_iter().fold(worst, f64::max);
    }
    let first_uses: Vec<String> = first_uses.iter().map(|seconds| format!("{:.0} ms", seconds * 1e3)).collect();
    println!("| a first pass over both sides | {} |", first_uses.join(" | "));
    println!("\nUnder a reused filter, at most {MOST_SLOWDOWN} times as long: {}.\n", verdict(worst <= MOST_SLOWDOWN));
    Ok(worst <= MOST_SLOWDOWN)
}

fn cycles(graph: &Snapshot, sql: &BlockingSession, hub: i64) -> Result<bool> {
    let mut slowest: f64 = 0.0;
    for options in ["", ", time_ordered => true"] {
        let call = format!("cycles('g', {hub}, {CYCLE_HOPS}{options})");
        let (seconds, [numbers]) =
            timed(|| sql.integers(&format!("SELECT cycle FROM {call} LIMIT {}", 11 * (CYCLE_HOPS + 1))))?;
        if numbers.last() <= Some(&10) {
            return Err(format!("{call} has too few cycles").into());
        }
        println!("The first 10 of `{call}` took {:.1} ms.", seconds * 1e3);
        slowest = slowest.max(seconds);
    }
    let (mut count, mut resident) = (0, Vec::new());
    let each = |_| {
        count += 1;
        resident.extend(MANY_CYCLES.contains(&count).then(own_allocated_bytes));
        if count < MANY_CYCLES[1] { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
    };

    let (seconds, ()) = timed(|| graph.cycles(hub, CYCLE_HOPS).try_for_each(each))?;
    let [few, many] = resident.into_iter().collect::<Result<Vec<_>>>()?[..] else {
        return Err("too few cycles".into());
    };
    let grown = many.saturating_sub(few) >> 20;
    println!("{count} took {seconds:.1} s, and memory grew by {grown} MiB after the first {}.", MANY_CYCLES[0]);
    println!("Within a second: {}. Flat: {}.", verdict(slowest < 1.0), verdict(grown < FLAT_MIB));
    Ok(slowest < 1.0 && grown < FLAT_MIB)
}
