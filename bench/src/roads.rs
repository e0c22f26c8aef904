//! A road graph: the user's, or else a generated grid.

use std::path::{Path, PathBuf};

use clap::Args;
use fastrand::Rng;
use wendb::{Database, Graph};

use crate::kronecker::Edge;
use crate::{Result, graphs};

const SIDE: i64 = 512;

#[derive(Args)]
pub(crate) struct Roads {
    /// A road graph with integer keys, such as USA-road-d.NY.gr.gz [default: a grid with random lengths]
    #[arg(long, value_name = "FILE")]
    road: Option<PathBuf>,
}

impl Roads {
    /// Imports it as `g`.
    pub(crate) fn import(&self, database: &Database, dir: &Path) -> Result<Graph> {
        if let Some(file) = &self.road {
            return Ok(database.import("g").file(file).run()?.graph);
        }
        let mut random = Rng::with_seed(1);
        let ends = (0..SIDE * SIDE).flat_map(|src| [(src, src + 1), (src, src + SIDE)]);
        let streets = ends.filter(|(src, dst)| *dst < SIDE * SIDE && (dst - src == SIDE || dst % SIDE > 0));
        let both_ways = streets.flat_map(|(src, dst)| {
            let weight = random.u8(50..).into();
            [Edge { src, dst, weight }, Edge { src: dst, dst: src, weight }]
        });
        graphs::import(database, "g", dir, both_ways)
    }
}
