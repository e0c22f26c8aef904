//! The two tables that a graph is written through.

use arrow::datatypes::SchemaRef;
use wendb_storage::GraphSchema;

/// One of a graph's two tables.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TableKind {
    /// `g.edges`.
    Edges,
    /// `g.vertices`.
    Vertices,
}

impl TableKind {
    /// Both.
    pub const ALL: [Self; 2] = [Self::Edges, Self::Vertices];

    /// What follows the graph's name in SQL.
    pub fn name(self) -> &'static str {
        match self {
            Self::Edges => "edges",
            Self::Vertices => "vertices",
        }
    }

    /// The table that has this name.
    pub fn named(name: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|table| table.name() == name)
    }

    /// Its columns in a graph of this shape.
    pub fn schema(self, graph: &GraphSchema) -> SchemaRef {
        match self {
            Self::Edges => graph.edge_table(),
            Self::Vertices => graph.vertex_table(),
        }
    }
}
