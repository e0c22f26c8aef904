//! What each part of a path index saves a search for the cheapest path, also where that is nothing.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, Instant};

use clap::Args;
use wendb::{Database, Graph, IoMode, Stats};
use wendb_catalog::{Access, Config};
use wendb_engine::{Goal, Parts, PathFinder, PathIndex, PathView, View};
use wendb_storage::Counters;

use crate::roads::Roads;
use crate::timing::{in_turns, timed};
use crate::{Result, graphs, kronecker, verdict};

const SCALE: u32 = 20;
const PAIRS: usize = 100;
const ROUNDS: usize = 5;
/// A part that is of no use can take very long, so each stops after this, and its means are of the pairs so far.
const PATIENCE: Duration = Duration::from_secs(3);
/// A small part of each graph.
const POOL_BYTES: usize = 1 << 20;

const RIVALS: [&str; 5] = ["from both ends", "the sketch", "Gem's bound", "landmarks", "as chosen"];

#[derive(Args)]
pub(crate) struct Pruning {
    #[command(flatten)]
    roads: Roads,
    /// A social graph with integer keys, such as SNAP's Gowalla
    #[arg(long, value_name = "FILE")]
    social: Option<PathBuf>,
}

/// What the chosen parts divide each figure by.
struct Gains {
    time: f64,
    vertices: f64,
    blocks: f64,
}

impl Pruning {
    pub(crate) fn run(&self, dir: &Path) -> Result<bool> {
        println!(
            "| Graph | Search | ms | Vertices expanded | Edges scanned | Blocks read, paged |\n|---|---|---:|---:|---:|---:|"
        );
        let road = measure("road", dir, |database| self.roads.import(database, dir))?;
        let edges = kronecker::edges(SCALE, 1).take((kronecker::EDGE_FACTOR << SCALE) as usize);
        let mut slowest = measure("Kronecker", dir, |database| graphs::import(database, "g", dir, edges))?.time.recip();
        if let Some(file) = &self.social {
            slowest = slowest
                .max(measure("social", dir, |database| Ok(database.import("g").file(file).run()?.graph))?.time.recip());
        }
        let met = [road.vertices >= 8.0, road.blocks >= 4.0, slowest <= 1.1];
        println!("\nOn the roads, {:.1} times fewer vertices; 8 times: {}.", road.vertices, verdict(met[0]));
        println!("And {:.1} times fewer blocks; 4 times: {}.", road.blocks, verdict(met[1]));
        println!("On the others, at worst {slowest:.2} times as long; 1.1 times: {}.", verdict(met[2]));
        Ok(met == [true; 3])
    }
}

fn measure(name: &str, dir: &Path, import: impl FnOnce(&Database) -> Result<Graph>) -> Result<Gains> {
    let (path, database) = (dir.join(name), Database::open(dir.join(name))?);
    let pairs = import(&database).and_then(|_| graphs::random_pairs(&database, PAIRS))?;
    drop(database);
    let open = |io| {
        wendb_catalog::Database::open(
            &path,
            &Config { access: Access::Read, io, buffer_pool: Some(POOL_BYTES), ..Config::default() },
        )
    };
    let view = |database: &wendb_catalog::Database| -> Result<PathView> {
        Ok(database.state()?.graph("g")?.path_view(database.workers())?)
    };
    let (resident, paged) = (open(IoMode::Mmap)?, open(IoMode::Pread)?);
    let (resident, paged) = (view(&resident)?, view(&paged)?);

    let (every, none) = (PathIndex::with_every_part(&resident)?, Parts::default());
    let alone = |parts| Some(Arc::new(every.using(parts)));
    let path_indexes = [
        None,
        alone(Parts { sketch: true, ..none }),
        alone(Parts { quotient: true, ..none }),
        alone(Parts { landmarks: true, ..none }),
        resident.path_index.clone(),
    ];
    let search = |view: &PathView, rival: usize| {
        let patience = if (2..4).contains(&rival) { PATIENCE } else { Duration::MAX };
        search_all(&PathView { path_index: path_indexes[rival].clone(), ..view.clone() }, &pairs, patience)
    };
    let [without, with] = in_turns(ROUNDS, |turn| search(&resident, 4 * turn).map(drop))?;

    let (expected, mut figures) = (search(&resident, 0)?.0, Vec::new());
    let chosen = resident.path_index.as_ref().ok_or("the import built no path index")?.parts(&resident.snapshot);
    let chosen = [chosen.sketch, chosen.quotient, chosen.landmarks]
        .into_iter()
        .zip(&RIVALS[1..])
        .filter(|(is_used, _)| *is_used);
    let chosen = chosen.map(|(_, part)| *part).collect::<Vec<_>>().join(" and ");
    for (rival, label) in RIVALS.into_iter().enumerate() {
        let ((seconds, (costs, stats)), (paged_costs, paged_stats)) =
            (timed(|| search(&resident, rival))?, search(&paged, rival)?);
        if !expected.starts_with(&costs) || !expected.starts_with(&paged_costs) {
            return Err(format!("{label} gives another answer on {name}").into());
        }
        let seconds = [without, seconds, seconds, seconds, with][rival];
        let [millis, vertices, edges] = [seconds * 1e3, stats.vertices_expanded as f64, stats.edges_scanned as f64]
            .map(|total| total / costs.len() as f64);
        let blocks = paged_stats.blocks_read as f64 / paged_costs.len() as f64;
        let note =
            if rival < 4 { String::new() } else { format!(": {}", if chosen.is_empty() { "none" } else { &chosen }) };
        println!("| {name} | {label}{note} | {millis:.3} | {vertices:.0} | {edges:.0} | {blocks:.0} |");
        figures.push([millis, vertices, blocks]);
    }
    let [time, vertices, blocks] = std::array::from_fn(|nth| figures[0][nth] / figures[4][nth]);
    Ok(Gains { time, vertices, blocks })
}

/// Each query starts afresh, and looks its keys up, as a call of `path_cost` does.
fn search_all(view: &PathView, pairs: &[[i64; 2]], patience: Duration) -> Result<(Vec<Option<f64>>, Stats)> {
    let (counters, started) = (Arc::<Counters>::default(), Instant::now());
    let view =
        view.clone().map(|view| Ok(View { snapshot: view.snapshot.counted_in(Arc::clone(&counters)), ..view }))?;
    let cost = |pair: &[i64; 2]| {
        let [source, target] = pair
            .map(|key| -> Result<_> { Ok(view.snapshot.keys(false)?.vertex(key.into())?.ok_or("a key is unknown")?) });
        Ok(PathFinder::new(&view, Goal::Cheapest)?.route(source?, target?)?.map(|route| route.cost()))
    };
    Ok((pairs.iter().take_while(|_| started.elapsed() < patience).map(cost).collect::<Result<_>>()?, counters.stats()))
}
