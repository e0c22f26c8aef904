//! wendb beside other systems, on the same graphs, from the same sources and on the same number of threads.

mod acgraph;
mod dataset;
mod gap;
mod ours;
mod paged;
mod python;
mod table;

use std::path::{Path, PathBuf};

use clap::Args;

use crate::Result;
use crate::process::{measure, wendb};
use crate::roads::Roads;
use dataset::Dataset;
use ours::{Interface, Ours};
use table::{ResultTable, Trial};

const THREADS: usize = 2;
/// The buffer pool of the paged runs, ours and ACGraph's.
const POOL_MIB: usize = 8;
/// Giving a result as rows through SQL may take this many times as long.
const SQL_OVERHEAD: f64 = 1.3;

#[derive(Args)]
pub(crate) struct Peers {
    #[command(flatten)]
    roads: Roads,
    /// A Python that has bench/peers/requirements.txt installed, for NetworKit, Kuzu and Ladybug
    #[arg(long, value_name = "FILE")]
    python: Option<PathBuf>,
    /// The directory of the GAP Benchmark Suite's programs
    #[arg(long, value_name = "DIR")]
    gap: Option<PathBuf>,
    /// The directory of ACGraph's programs
    #[arg(long, value_name = "DIR")]
    acgraph: Option<PathBuf>,
    /// Where to write the chart, as SVG
    #[arg(long, value_name = "FILE")]
    plot: Option<PathBuf>,
}

/// What is timed, and the number by which its answers are compared.
#[derive(Clone, Copy, PartialEq)]
enum Workload {
    /// The edges.
    Import,
    /// The cost.
    Path,
    Hops,
    /// The vertices reached.
    Bfs,
    Sssp,
    /// The components.
    Wcc,
    /// The vertex that is top after 10 rounds.
    PageRank,
}

impl Workload {
    const KERNELS: [Self; 4] = [Self::Bfs, Self::Sssp, Self::Wcc, Self::PageRank];

    /// In the protocol of `peers.py`, and in the table.
    fn names(self) -> (&'static str, &'static str) {
        match self {
            Self::Import => ("import", "import from CSV"),
            Self::Path => ("path", "cheapest path"),
            Self::Hops => ("hops", "fewest hops"),
            Self::Bfs => ("bfs", "BFS"),
            Self::Sssp => ("sssp", "SSSP"),
            Self::Wcc => ("wcc", "WCC"),
            Self::PageRank => ("pagerank", "PageRank"),
        }
    }
}

impl Peers {
    pub(crate) fn run(&self, dir: &Path) -> Result<bool> {
        let mut table = ResultTable::new();
        self.compare(&Dataset::road(&self.roads, dir)?, &mut table)?;
        let kronecker = Dataset::kronecker(dir)?;
        self.compare(&kronecker, &mut table)?;
        paged::compare(&kronecker, self.acgraph.as_deref(), &mut table)?;
        self.plot.as_deref().map_or(Ok(()), |path| table.plot(path))?;
        Ok(table.finish())
    }

    fn compare(&self, dataset: &Dataset, table: &mut ResultTable) -> Result<()> {
        let mut import = wendb()?;
        import.arg("import").arg(dataset.database()).arg("g").arg(dataset.csv()).arg(format!("--threads={THREADS}"));
        let seconds = measure(&mut import)?.seconds;
        let ours = Ours::open(dataset)?;
        let import = [Trial::new(seconds, Some(ours.edge_count()? as f64))];
        let label = |work: Workload, interface: Interface| {
            format!("{}, {}{}", work.names().1, dataset.name, interface.suffix())
        };

        let gap =
            self.gap.as_deref().map(|programs| gap::Gap::prepare(programs, dataset, ours.sources[0])).transpose()?;
        for work in Workload::KERNELS {
            let [mut rust, mut sql, mut theirs] = Default::default();
            // In turns, so that a change in the machine falls on all alike.
            for source in &ours.sources {
                Vec::extend(&mut rust, ours.kernel(work, Interface::Rust, *source)?);
                Vec::extend(&mut sql, ours.kernel(work, Interface::Sql, *source)?);
                Vec::extend(&mut theirs, gap.as_ref().map_or(Ok(Vec::new()), |gap| gap.run(work, *source))?);
            }
            table.add(label(work, Interface::Rust), &rust, ("GAP", &theirs), Some(1.0))?;
            table.add_own(label(work, Interface::Sql), &sql, ("from Rust", &rust), SQL_OVERHEAD)?;
        }

        let Some(python) = &self.python else {
            table.note(format!("Paths and import, {}: not compared; give --python.", dataset.name), true);
            return Ok(());
        };
        let (is_road, run) = (dataset.name == dataset::ROAD, |peer, works: &[Workload]| {
            python::run(python, peer, dataset, &ours, works)
        });
        let [path, hops] = [Workload::Path, Workload::Hops]
            .map(|work| Ok::<_, crate::Error>([ours.paths(work, Interface::Rust)?, ours.paths(work, Interface::Sql)?]));
        let (path, hops) = (path?, hops?);
        let networkit = run("networkit", &[&[Workload::Path, Workload::Hops][..], &Workload::KERNELS].concat())?;
        table.add(
            label(Workload::Path, Interface::Rust),
            &path[0],
            ("NetworKit", &networkit.of(Workload::Path)),
            Some(10.0),
        )?;
        table.add(
            label(Workload::Path, Interface::Sql),
            &path[1],
            ("NetworKit", &networkit.of(Workload::Path)),
            Some(5.0),
        )?;
        table.add(
            label(Workload::Hops, Interface::Rust),
            &hops[0],
            ("NetworKit", &networkit.of(Workload::Hops)),
            (!is_road).then_some(1.0),
        )?;
        for work in Workload::KERNELS {
            let last = |source: &i64| Ok(ours.kernel(work, Interface::Rust, *source)?.pop());
            let rust: Vec<Trial> =
                ours.sources.iter().filter_map(|source| last(source).transpose()).collect::<Result<_>>()?;
            table.add(label(work, Interface::Rust), &rust, ("NetworKit", &networkit.of(work)), None)?;
        }
        if is_road {
            return table.add(
                label(Workload::Path, Interface::Sql),
                &path[1],
                ("Ladybug", &run("ladybug", &[Workload::Path])?.of(Workload::Path)),
                None,
            );
        }
        let (kuzu, ladybug) =
            (run("kuzu", &[Workload::Import, Workload::Hops, Workload::Path])?, run("ladybug", &[Workload::Import])?);
        table.add(label(Workload::Path, Interface::Sql), &path[1], ("Kuzu", &kuzu.of(Workload::Path)), None)?;
        table.add(label(Workload::Hops, Interface::Sql), &hops[1], ("Kuzu", &kuzu.of(Workload::Hops)), Some(50.0))?;
        table.add(
            label(Workload::Import, Interface::Rust),
            &import,
            ("Kuzu", &kuzu.of(Workload::Import)),
            Some(3.0),
        )?;
        table.add(
            label(Workload::Import, Interface::Rust),
            &import,
            ("Ladybug", &ladybug.of(Workload::Import)),
            None,
        )?;
        let [our_bytes, their_bytes] =
            [bytes_in(&dataset.database())?, kuzu.bytes].map(|bytes| bytes as f64 / dataset.edges.len() as f64);
        table.note(format!("Bytes on disk for each edge: {our_bytes:.1}, and {their_bytes:.1} in Kuzu."), true);
        Ok(())
    }
}

/// The size of a file, or of all that is under a directory.
fn bytes_in(path: &Path) -> Result<u64> {
    if path.is_dir() {
        path.read_dir()?.map(|entry| bytes_in(&entry?.path())).sum()
    } else {
        Ok(path.metadata()?.len())
    }
}

/// The number that follows each place where `text` has `label`.
fn numbers_after<'a>(text: &'a str, label: &'a str) -> impl Iterator<Item = f64> + 'a {
    text.split(label).skip(1).filter_map(|rest| {
        rest.trim_start().split(|char: char| !char.is_ascii_digit() && char != '.').next()?.parse().ok()
    })
}

fn number_after(text: &str, label: &str) -> Result<f64> {
    Ok(numbers_after(text, label).next().ok_or_else(|| format!("a peer printed no '{label}': {text}"))?)
}
