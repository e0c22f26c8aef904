//! The formats of graph collections, whose first lines say what the file holds.

use arrow::datatypes::DataType;
use wendb_storage::{Error, ErrorKind, KeyType, Result};

use super::dialect::{Dialect, Metis};
use super::lines::Lines;
use crate::options::Remedies;

/// What a file says that it holds.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Declared {
    format: &'static str,
    pub(crate) directed: bool,
    /// Whether the two ends are numbered apart, each from 1.
    is_bipartite: bool,
    /// The vertices that exist, with edges or without. Only a bipartite graph has a second kind.
    pub(crate) vertices: [u32; 2],
    pub(crate) edges: Option<u64>,
    /// Whether a row with -1 in its third cell removes an edge.
    pub(crate) has_removals: bool,
}

/// A table that has been taken out of a document such as GraphML, and what that document says of it.
///
/// It is CSV. Each row starts with its line in the document, and why it is bad or nothing. Rows may end early.
#[derive(Debug, Default)]
pub(crate) struct Extract {
    /// The format, and whatever else there is to say.
    pub(crate) description: Vec<String>,
    /// The places of the cells that are no columns.
    pub(crate) left_out: Vec<usize>,
    /// The type of each column, if the document gives one.
    pub(crate) types: Vec<Option<DataType>>,
    pub(crate) directed: Option<bool>,
    pub(crate) keys: Option<KeyType>,
    /// The names of the weight and the time, if the document gives the roles.
    pub(crate) roles: Option<[Option<String>; 2]>,
    /// Whether an edge with nothing in its column `weight` weighs 1.
    pub(crate) has_default_weight: bool,
}

/// What the first lines of such a file say.
pub(super) struct Preamble {
    pub(super) declared: Declared,
    pub(super) dialect: Dialect,
    /// The number of columns, unless only the rows tell.
    pub(super) width: Option<usize>,
    /// Their names, unless they are the usual ones.
    pub(super) names: Option<&'static [&'static str]>,
}

impl Declared {
    fn new(format: &'static str, directed: bool, vertices: u32, edges: Option<u64>) -> Self {
        Self { format, directed, is_bipartite: false, vertices: [vertices, 0], edges, has_removals: false }
    }

    /// What is put before the numbers of the two kinds of vertex, to keep them apart.
    pub(crate) fn key_prefixes(&self) -> [&'static str; 2] {
        if self.is_bipartite { ["left", "right"] } else { ["", ""] }
    }

    pub(super) fn describe(&self) -> String {
        let keys = ", with two kinds of vertex, whose keys are left1, left2, ... and right1, right2, ...";
        format!("{}{}", self.format, if self.is_bipartite { keys } else { "" })
    }
}

/// Takes the first lines, if they are those of DIMACS, Matrix Market or KONECT.
pub(super) fn preamble(lines: &mut Lines<'_>) -> Result<Option<Preamble>> {
    for read in [matrix_market, konect, dimacs] {
        let mut ahead = *lines;
        if let Some(found) = read(&mut ahead)? {
            *lines = ahead;
            return Ok(Some(found));
        }
    }
    Ok(None)
}

fn words(line: Option<&str>) -> Vec<&str> {
    line.unwrap_or_default().split_ascii_whitespace().collect()
}

fn count<T: std::str::FromStr>(word: &str, of: &str, lines: &Lines<'_>) -> Result<T> {
    let line = lines.number - 1;
    word.parse().map_err(|_| Error::invalid(format!("line {line}: '{word}' cannot be the number of {of}")))
}

fn dimacs(lines: &mut Lines<'_>) -> Result<Option<Preamble>> {
    lines.skip(|line| Dialect::Dimacs(b'a').is_comment(line.as_bytes()));
    let ["p", kind @ ("sp" | "max" | "min" | "asn" | "edge" | "col"), vertices, edges] = words(lines.next_line())[..]
    else {
        return Ok(None);
    };
    let has_arcs = !matches!(kind, "edge" | "col");
    let (vertices, edges) = (count(vertices, "vertices", lines)?, count(edges, "edges", lines)?);
    Ok(Some(Preamble {
        declared: Declared::new("DIMACS", has_arcs, vertices, Some(edges)),
        dialect: Dialect::Dimacs(if has_arcs { b'a' } else { b'e' }),
        width: None,
        names: (kind == "min").then_some(&["src", "dst", "low", "capacity", "cost"]),
    }))
}

fn matrix_market(lines: &mut Lines<'_>) -> Result<Option<Preamble>> {
    let banner = lines.next_line().unwrap_or_default().to_lowercase();
    let Some(kind) =
        banner.strip_prefix('%').and_then(|rest| rest.trim_start_matches('%').strip_prefix("matrixmarket"))
    else {
        return Ok(None);
    };
    let [
        "matrix",
        "coordinate",
        values @ ("real" | "double" | "integer" | "pattern"),
        shape @ ("general" | "symmetric"),
    ] = words(Some(kind))[..]
    else {
        let readable = "a coordinate matrix that is real, integer or pattern, and general or symmetric";
        let message = format!("it is a Matrix Market '{}', and a graph must be {readable}", kind.trim());
        return Err(Error::new(ErrorKind::Unsupported, message));
    };
    lines.skip(|line| line.starts_with('%'));
    let [rows, columns, entries] = words(lines.next_line())[..] else {
        return Err(Error::invalid("the comments must be followed by the numbers of rows, columns and entries"));
    };
    let vertices = [count(rows, "rows", lines)?, count(columns, "columns", lines)?];
    let square =
        Declared::new("Matrix Market", shape == "general", vertices[0], Some(count(entries, "entries", lines)?));
    Ok(Some(Preamble {
        declared: if vertices[0] == vertices[1] { square } else { Declared { is_bipartite: true, vertices, ..square } },
        dialect: Dialect::Whitespace,
        width: Some(if values == "pattern" { 2 } else { 3 }),
        names: None,
    }))
}

/// Its counts are optional and their meaning varies, so they are not used.
fn konect(lines: &mut Lines<'_>) -> Result<Option<Preamble>> {
    let ["%", kind @ ("sym" | "asym" | "bip"), ref weights @ ..] = words(lines.next_line())[..] else {
        return Ok(None);
    };
    let (is_bipartite, has_removals) = (kind == "bip", weights == ["dynamic"]);
    let declared = Declared { is_bipartite, has_removals, ..Declared::new("KONECT", kind == "asym", 0, None) };
    Ok((weights.len() < 2).then_some(Preamble { declared, dialect: Dialect::Whitespace, width: None, names: None }))
}

/// SNAP's edge lists say on their first line if they are undirected.
pub(super) fn snap(mut lines: Lines<'_>) -> Option<Declared> {
    lines.next_if(|line| line.starts_with("# Undirected graph")).map(|_| Declared::new("SNAP", false, 0, None))
}

/// Takes the first lines of a file that is known to be METIS.
pub(super) fn metis(lines: &mut Lines<'_>, remedies: Remedies) -> Result<Preamble> {
    lines.skip(|line| line.starts_with('%'));
    let refusal = || {
        let usage = "the numbers of vertices and edges, and perhaps a format code";
        let remedy = remedies.offer("if it is not METIS, give --format");
        Error::invalid(format!("a METIS file must start with {usage}{remedy}"))
    };
    let (vertices, edges, code, weights) = match words(lines.next_line())[..] {
        [vertices, edges] => (vertices, edges, "0", "1"),
        [vertices, edges, code] => (vertices, edges, code, "1"),
        [vertices, edges, code, weights] => (vertices, edges, code, weights),
        _ => return Err(refusal()),
    };
    let (Ok(vertices), Ok(edges), Ok(code @ 0..8), Ok(weights)) =
        (vertices.parse(), edges.parse(), u8::from_str_radix(code, 2), weights.parse::<u16>())
    else {
        return Err(refusal());
    };
    let [has_weights, has_vertex_weights, has_sizes] = [1, 2, 4].map(|bit| code & bit != 0);
    // To METIS, 0 weights for each vertex means the usual one.
    let vertex_values = usize::from(has_sizes) + if has_vertex_weights { weights.max(1).into() } else { 0 };
    Ok(Preamble {
        declared: Declared::new("METIS", false, vertices, Some(edges)),
        dialect: Dialect::Metis(Metis { vertices, vertex_values, has_weights }),
        width: Some(2 + usize::from(has_weights)),
        names: None,
    })
}
