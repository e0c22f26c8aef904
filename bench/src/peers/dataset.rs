//! A graph that every system takes for the same one: with no loop, no repeated edge, and the vertices from 0 up.

use std::collections::HashSet;
use std::fs::{self, File};
use std::io::{BufWriter, Write};
use std::path::{Path, PathBuf};

use wendb::Database;

use crate::Result;
use crate::graphs::BlockingSession;
use crate::kronecker::{self, Edge};
use crate::roads::Roads;

pub(super) const ROAD: &str = "road";
const SCALE: u32 = 20;

pub(super) struct Dataset {
    pub(super) name: &'static str,
    /// For its files, ours and the peers'.
    pub(super) dir: PathBuf,
    pub(super) edges: Vec<Edge>,
    pub(super) vertices: usize,
}

impl Dataset {
    pub(super) fn kronecker(dir: &Path) -> Result<Self> {
        Self::new("Kronecker", dir, kronecker::edges(SCALE, 1).take((kronecker::EDGE_FACTOR << SCALE) as usize))
    }

    pub(super) fn road(roads: &Roads, dir: &Path) -> Result<Self> {
        let database = Database::open(dir.join("given"))?;
        roads.import(&database, dir)?;
        let [src, dst, weight] =
            BlockingSession::new(&database)?.integers("SELECT src, dst, weight FROM g.edges ORDER BY edge_id")?;
        Self::new(ROAD, dir, (0..src.len()).map(|row| Edge { src: src[row], dst: dst[row], weight: weight[row] }))
    }

    fn new(name: &'static str, dir: &Path, edges: impl Iterator<Item = Edge>) -> Result<Self> {
        let mut seen = HashSet::new();
        let mut edges: Vec<Edge> =
            edges.filter(|edge| edge.src != edge.dst && seen.insert((edge.src, edge.dst))).collect();
        let mut keys = Vec::from_iter(edges.iter().flat_map(|edge| [edge.src, edge.dst]).collect::<HashSet<_>>());
        keys.sort_unstable();
        for end in edges.iter_mut().flat_map(|edge| [&mut edge.src, &mut edge.dst]) {
            *end = keys.partition_point(|key| key < end) as i64;
        }
        let dataset = Self { name, dir: dir.join(name), edges, vertices: keys.len() };
        fs::create_dir(&dataset.dir)?;
        kronecker::write_csv(&dataset.csv(), dataset.edges.iter().copied())?;
        Ok(dataset)
    }

    pub(super) fn csv(&self) -> PathBuf {
        self.dir.join("edges.csv")
    }

    pub(super) fn database(&self) -> PathBuf {
        self.dir.join("wendb")
    }

    /// Writes the edges separated by blanks, under a name that tells GAP whether they have weights.
    pub(super) fn edge_list(&self, is_weighted: bool) -> Result<PathBuf> {
        let path = self.dir.join(if is_weighted { "edges.wel" } else { "edges.el" });
        let mut file = BufWriter::new(File::create(&path)?);
        for Edge { src, dst, weight } in &self.edges {
            if is_weighted { writeln!(file, "{src} {dst} {weight}") } else { writeln!(file, "{src} {dst}") }?;
        }
        file.into_inner()?.sync_all()?;
        Ok(path)
    }
}
