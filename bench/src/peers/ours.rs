//! wendb's own trials, through its public API.

use wendb::{Database, IoMode, Key, Snapshot, VertexValues};

use super::dataset::Dataset;
use super::{THREADS, Trial, Workload};
use crate::Result;
use crate::graphs::{BlockingSession, random_pairs};
use crate::timing::timed;

const PAIRS: usize = 200;
const SOURCES: usize = 5;
/// The trials of a kernel from each source.
pub(super) const REPEATS: usize = 3;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Interface {
    Rust,
    Sql,
}

impl Interface {
    pub(super) fn suffix(self) -> &'static str {
        if self == Self::Sql { ", SQL" } else { "" }
    }
}

pub(super) struct Ours {
    snapshot: Snapshot,
    sql: BlockingSession,
    pub(super) pairs: Vec<[i64; 2]>,
    pub(super) sources: Vec<i64>,
}

impl Ours {
    /// The peers have their graphs in memory, so ours is read once before anything is timed, with other pairs.
    pub(super) fn open(dataset: &Dataset) -> Result<Self> {
        let database =
            Database::options().read_only(true).threads(THREADS).io(IoMode::Mmap).open(dataset.database())?;
        let mut pairs = random_pairs(&database, 2 * PAIRS)?;
        let others = pairs.split_off(PAIRS);
        let sources = pairs.iter().take(SOURCES).map(|[source, _]| *source).collect();
        let ours = Self {
            snapshot: database.graph("g")?.snapshot(),
            sql: BlockingSession::new(&database)?,
            pairs: others,
            sources,
        };
        ours.sql.ask("SELECT count(*) FROM pagerank('g', iterations => 1, weighted => true)")?;
        ours.paths(Workload::Path, Interface::Rust)?;
        ours.paths(Workload::Hops, Interface::Rust)?;
        Ok(Self { pairs, ..ours })
    }

    pub(super) fn edge_count(&self) -> Result<u64> {
        Ok(self.snapshot.edge_count()?)
    }

    /// Each trial gives a whole path, with its keys and edge ids.
    pub(super) fn paths(&self, work: Workload, interface: Interface) -> Result<Vec<Trial>> {
        let trial = |&[source, target]: &[i64; 2]| {
            let query =
                format!("SELECT * FROM shortest_path('g', {source}, {target}, weighted => {})", work == Workload::Path);
            let (seconds, answer) = timed(|| -> Result<_> {
                Ok(match interface {
                    Interface::Rust => self
                        .snapshot
                        .shortest_path(source, target)
                        .weighted(work == Workload::Path)
                        .run()?
                        .map(|path| path.cost()),
                    Interface::Sql => BlockingSession::last_float(&self.sql.ask(&query)?),
                })
            })?;
            Ok(Trial::new(seconds, answer))
        };
        self.pairs.iter().map(trial).collect()
    }

    pub(super) fn kernel(&self, work: Workload, interface: Interface, source: i64) -> Result<Vec<Trial>> {
        let trial = |_| {
            if interface == Interface::Rust {
                kernel(&self.snapshot, work, source).map(|(trial, _)| trial)
            } else {
                self.through_sql(work, source)
            }
        };
        (0..REPEATS).map(trial).collect()
    }

    fn through_sql(&self, work: Workload, source: i64) -> Result<Trial> {
        let (call, answer) = match work {
            Workload::Bfs => (format!("bfs('g', {source})"), "count(*)"),
            Workload::Sssp => (format!("sssp('g', {source})"), "count(*)"),
            Workload::Wcc => ("wcc('g')".to_owned(), "count(DISTINCT component)"),
            _ => ("pagerank('g', iterations => 10)".to_owned(), "first_value(vertex ORDER BY score DESC)"),
        };
        let (seconds, _) = timed(|| self.sql.ask(&format!("SELECT * FROM {call}")))?;
        Ok(Trial::new(
            seconds,
            BlockingSession::last_float(&self.sql.ask(&format!("SELECT CAST({answer} AS DOUBLE) FROM {call}"))?),
        ))
    }
}

/// A trial from Rust, and the bytes that it read.
pub(super) fn kernel(snapshot: &Snapshot, work: Workload, source: i64) -> Result<(Trial, u64)> {
    fn trial<T>(
        run: impl FnOnce() -> wendb::Result<VertexValues<T>>,
        answer: impl Fn(&[(Key, T)]) -> Option<usize>,
        as_number: impl Fn(&T) -> Option<f64>,
    ) -> Result<(Trial, u64)> {
        let (seconds, values) = timed(run)?;
        let rows = values.to_vec()?;
        let total = rows.iter().map(|(_, value)| Some(as_number(value)?.powi(2))).sum();
        Ok((Trial { seconds, answer: answer(&rows).map(|number| number as f64), total }, values.stats().bytes_read))
    }
    match work {
        Workload::Bfs => trial(|| snapshot.bfs(source).run(), |rows| Some(rows.len()), |hops| Some(f64::from(*hops))),
        Workload::Sssp => trial(|| snapshot.sssp(source).run(), |rows| Some(rows.len()), |cost| Some(*cost)),
        Workload::Wcc => {
            trial(|| snapshot.wcc().run(), |rows| Some(rows.iter().filter(|(key, name)| key == name).count()), |_| None)
        }
        // The rows are in the order of the keys, which count from 0.
        _ => trial(
            || snapshot.pagerank().iterations(10).run(),
            |rows| (0..rows.len()).max_by(|a, b| rows[*a].1.total_cmp(&rows[*b].1)),
            |score| Some(*score),
        ),
    }
}
