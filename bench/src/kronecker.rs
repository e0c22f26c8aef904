//! Kronecker graphs with the parameters of Graph500. Repeated edges and loops are kept.

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::Path;

use fastrand::Rng;

/// Edges for each possible vertex.
pub(crate) const EDGE_FACTOR: u64 = 16;
/// Out of 2^16, where the chances of the first three quadrants end: 0.57, 0.19 and 0.19.
const QUADRANTS: [u16; 3] = [37_356, 49_807, 62_259];

const PATH_PAIRS: usize = 20;

#[derive(Clone, Copy)]
pub(crate) struct Edge {
    pub(crate) src: i64,
    pub(crate) dst: i64,
    pub(crate) weight: i64,
}

/// An endless stream of edges among 2^`scale` possible vertices, with weights from 1 to 255.
pub(crate) fn edges(scale: u32, seed: u64) -> impl Iterator<Item = Edge> {
    let mut random = Rng::with_seed(seed);
    std::iter::repeat_with(move || {
        let (mut src, mut dst, mut bits) = (0, 0, 0);
        for level in 0..scale {
            bits = if level % 4 == 0 { random.u64(..) } else { bits >> 16 };
            let quadrant = QUADRANTS.iter().filter(|end| bits as u16 >= **end).count() as u64;
            (src, dst) = (src << 1 | quadrant >> 1, dst << 1 | quadrant & 1);
        }
        Edge { src: scramble(src, scale), dst: scramble(dst, scale), weight: random.u8(1..).into() }
    })
}

/// A permutation of the vertices, so that their keys say nothing about their degrees.
fn scramble(vertex: u64, scale: u32) -> i64 {
    let mix = |value: u64| {
        let spread = value.wrapping_mul(0x9e37_79b9_7f4a_7c15).wrapping_add(0x5bd1_e995) & ((1 << scale) - 1);
        spread ^ spread >> scale.div_ceil(2)
    };
    mix(mix(vertex)) as i64
}

pub(crate) fn write_csv(path: &Path, edges: impl Iterator<Item = Edge>) -> io::Result<()> {
    let mut file = BufWriter::new(File::create(path)?);
    writeln!(file, "src,dst,weight")?;
    for Edge { src, dst, weight } in edges {
        writeln!(file, "{src},{dst},{weight}")?;
    }
    file.into_inner()?.sync_all()
}

/// A query of each kind on the graph `g` of seed 1, with its name.
pub(crate) fn queries(scale: u32) -> [(String, String); 6] {
    let sample: Vec<_> = edges(scale, 1).take(PATH_PAIRS + 1).collect();
    let pairs: Vec<String> = sample.windows(2).map(|pair| format!("({}, {})", pair[0].dst, pair[1].dst)).collect();
    let (source, pairs) = (sample[0].src, pairs.join(", "));
    [
        ("`bfs`".into(), format!("SELECT count(*), sum(hops) FROM bfs('g', {source})")),
        ("`sssp`".into(), format!("SELECT count(*), sum(cost) FROM sssp('g', {source})")),
        ("`wcc`".into(), "SELECT count(DISTINCT component) FROM wcc('g')".into()),
        (
            "`pagerank`, 10 rounds".into(),
            "SELECT vertex, round(score, 9) FROM pagerank('g', iterations => 10) ORDER BY 2 DESC LIMIT 5".into(),
        ),
        (
            format!("`path_cost`, {PATH_PAIRS} pairs"),
            format!("SELECT path_cost('g', column1, column2) FROM (VALUES {pairs})"),
        ),
        ("every row of `g.edges`".into(), "SELECT sum(edge_id), sum(src), sum(dst), sum(weight) FROM g.edges".into()),
    ]
}
