//! The vertices and edges of a graph's document, as two extracts.

use arrow::datatypes::DataType;
use wendb_storage::{Result, VERTEX_COLUMNS};

use super::Document;
use super::extract_writer::{ExtractRow, ExtractValue, ExtractWriter};
use crate::input::Input;
use crate::options::Hints;
use crate::report::Counts;
use crate::text::Extract;

/// The last two are columns only where they say something.
const EDGE_COLUMNS: [&str; 4] = ["src", "dst", "id", "directed"];
const ID: usize = 2;
const DIRECTED: usize = 3;

pub(super) struct Elements {
    pub(super) vertices: ExtractWriter,
    pub(super) edges: ExtractWriter,
    /// The edges with no direction, and those with one.
    directions: [u64; 2],
    has_ids: bool,
    /// The edges whose id is not their number.
    odd_ids: u64,
    /// What has been passed over.
    pub(super) counts: Counts,
}

/// What an edge has beside its attributes.
pub(super) struct Edge<'a> {
    pub(super) ends: [Option<&'a str>; 2],
    pub(super) id: Option<&'a str>,
    pub(super) is_directed: bool,
}

impl Elements {
    pub(super) fn new(input: &Input) -> Result<Self> {
        let (vertices, edges) =
            (ExtractWriter::new(input, &VERTEX_COLUMNS)?, ExtractWriter::new(input, &EDGE_COLUMNS)?);
        Ok(Self { vertices, edges, directions: [0; 2], has_ids: false, odd_ids: 0, counts: Counts::default() })
    }

    pub(super) fn add_vertex(&mut self, key: Option<&str>, mut row: ExtractRow) -> Result<()> {
        match key {
            Some(key) => row.cells.push((0, ExtractValue::key(key))),
            None => row.fault = row.fault.or(Some("the node has no id".to_owned())),
        }
        self.vertices.push(row)
    }

    pub(super) fn add_edge(&mut self, Edge { ends, id, is_directed }: Edge<'_>, mut row: ExtractRow) -> Result<()> {
        for (column, (end, name)) in ends.into_iter().zip(["source", "target"]).enumerate() {
            match end {
                Some(key) => row.cells.push((column, ExtractValue::key(key))),
                None => row.fault = row.fault.or(Some(format!("the edge has no {name}"))),
            }
        }
        self.directions[usize::from(is_directed)] += 1;
        self.has_ids |= id.is_some();
        self.odd_ids += u64::from(id.is_some_and(|id| id != (self.edges.rows + 1).to_string()));
        row.cells.extend(id.map(|id| (ID, ExtractValue::key(id))));
        row.cells.push((DIRECTED, ExtractValue::bare(is_directed.to_string())));
        self.edges.push(row)
    }

    /// `edges` has what the document says of those, with the direction that it has if there are none.
    pub(super) fn finish(
        self,
        mut edges: Extract,
        vertex_types: Vec<Option<DataType>>,
        hints: &Hints<'_>,
    ) -> Result<Document> {
        let [undirected, directed] = self.directions;
        let is_mixed = undirected > 0 && directed > 0;
        edges.directed = if self.edges.rows > 0 { Some(directed > 0) } else { edges.directed };
        if is_mixed {
            let what = "undirected edges among directed ones, which have false in column 'directed'";
            self.counts.add(what, undirected);
        }
        // Our own export has `edge_id` for ids.
        let is_ours = edges.roles.is_some();
        self.counts.add("edges that get a new edge_id", if is_ours { self.odd_ids } else { 0 });
        let is_in_graph = |column: usize| {
            hints.optional.contains(&EDGE_COLUMNS[column]) && !self.edges.has_column(EDGE_COLUMNS[column])
        };
        let has_ids = self.has_ids && !is_ours && (self.odd_ids > 0 || is_in_graph(ID));
        let kept = [(ID, has_ids), (DIRECTED, is_mixed || is_in_graph(DIRECTED))];
        edges.left_out = kept.into_iter().filter(|(_, is_kept)| !is_kept).map(|(column, _)| column).collect();
        edges.has_default_weight = true;

        let description = vec![format!("the vertices of {}", edges.description.first().map_or("", String::as_str))];
        let vertices = Extract { description, types: vertex_types, ..Extract::default() };
        let has_vertices = self.vertices.rows > 0 || self.vertices.names.len() > 1;
        let vertices = has_vertices.then(|| self.vertices.finish(vertices, hints)).transpose()?;
        if hints.is_for_vertices() {
            return Ok(Document { table: vertices, vertices: None });
        }
        edges.description.extend(self.counts.lines());
        Ok(Document { table: Some(self.edges.finish(edges, hints)?), vertices })
    }
}
