//! wendb beside other systems, on the same graphs, from the same sources and on the same number of threads.

mod acgraph;
mod gap;
mod ours;
mod paged;
mod python;
mod subject;
mod table;

use std::path::{Path, PathBuf};

use clap::Args;

use crate::Result;
use crate::process::{measure, wendb};
use crate::roads::Roads;
use ours::{Door, Ours};
use subject::Subject;
use table::{Table, Trial};

const THREADS: usize = 2;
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
enum Work {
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

impl Work {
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
        let mut table = Table::new();
        self.compare(&Subject::road(&self.roads, dir)?, &mut table)?;
        let kronecker = Subject::kronecker(dir)?;
        self.compare(&kronecker, &mut table)?;
        paged::compare(&kronecker, self.acgraph.as_deref(), &mut table)?;
        self.plot.as_deref().map_or(Ok(()), |path| table.plot(path))?;
        Ok(table.finish())
    }

    fn compare(&self, subject: &Subject, table: &mut Table) -> Result<()> {
        let mut import = wendb()?;
        import.arg("import").arg(subject.database()).arg("g").arg(subject.csv()).arg(format!("--threads={THREADS}"));
        let seconds = measure(&mut import)?.seconds;
        let ours = Ours::open(subject)?;
        let import = [Trial::new(seconds, Some(ours.edge_count()? as f64))];
        let label = |work: Work, door: Door| format!("{}, {}{}", work.names().1, subject.name, door.suffix());

        let gap =
            self.gap.as_deref().map(|programs| gap::Gap::prepare(programs, subject, ours.sources[0])).transpose()?;
        for work in Work::KERNELS {
            let [mut rust, mut sql, mut theirs] = Default::default();
            // In turns, so that a change in the machine falls on all alike.
            for source in &ours.sources {
                Vec::extend(&mut rust, ours.kernel(work, Door::Rust, *source)?);
                Vec::extend(&mut sql, ours.kernel(work, Door::Sql, *source)?);
                Vec::extend(&mut theirs, gap.as_ref().map_or(Ok(Vec::new()), |gap| gap.run(work, *source))?);
            }
            table.add(label(work, Door::Rust), &rust, ("GAP", &theirs), Some(1.0))?;
            table.add_own(label(work, Door::Sql), &sql, ("from Rust", &rust), SQL_OVERHEAD)?;
        }

        let Some(python) = &self.python else {
            table.note(format!("Paths and import, {}: not compared; give --python.", subject.name), true);
            return Ok(());
        };
        let (is_road, run) =
            (subject.name == subject::ROAD, |peer, works: &[Work]| python::run(python, peer, subject, &ours, works));
        let [path, hops] = [Work::Path, Work::Hops]
            .map(|work| Ok::<_, crate::Error>([ours.paths(work, Door::Rust)?, ours.paths(work, Door::Sql)?]));
        let (path, hops) = (path?, hops?);
        let networkit = run("networkit", &[&[Work::Path, Work::Hops][..], &Work::KERNELS].concat())?;
        table.add(label(Work::Path, Door::Rust), &path[0], ("NetworKit", &networkit.of(Work::Path)), Some(10.0))?;
        table.add(label(Work::Path, Door::Sql), &path[1], ("NetworKit", &networkit.of(Work::Path)), Some(5.0))?;
        table.add(
            label(Work::Hops, Door::Rust),
            &hops[0],
            ("NetworKit", &networkit.of(Work::Hops)),
            (!is_road).then_some(1.0),
        )?;
        for work in Work::KERNELS {
            let last = |source: &i64| Ok(ours.kernel(work, Door::Rust, *source)?.pop());
            let rust: Vec<Trial> =
                ours.sources.iter().filter_map(|source| last(source).transpose()).collect::<Result<_>>()?;
            table.add(label(work, Door::Rust), &rust, ("NetworKit", &networkit.of(work)), None)?;
        }
        if is_road {
            return table.add(
                label(Work::Path, Door::Sql),
                &path[1],
                ("Ladybug", &run("ladybug", &[Work::Path])?.of(Work::Path)),
                None,
            );
        }
        let (kuzu, ladybug) = (run("kuzu", &[Work::Import, Work::Hops, Work::Path])?, run("ladybug", &[Work::Import])?);
        table.add(label(Work::Path, Door::Sql), &path[1], ("Kuzu", &kuzu.of(Work::Path)), None)?;
        table.add(label(Work::Hops, Door::Sql), &hops[1], ("Kuzu", &kuzu.of(Work::Hops)), Some(50.0))?;
        table.add(label(Work::Import, Door::Rust), &import, ("Kuzu", &kuzu.of(Work::Import)), Some(3.0))?;
        table.add(label(Work::Import, Door::Rust), &import, ("Ladybug", &ladybug.of(Work::Import)), None)?;
        let [our_bytes, their_bytes] =
            [bytes_in(&subject.database())?, kuzu.bytes].map(|bytes| bytes as f64 / subject.edges.len() as f64);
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
