//! Functions that describe the database.

use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, BooleanArray, StringArray};
use wendb_catalog::GraphState;
use wendb_storage::Result;

use super::Column::{Boolean, Int, Text};
use super::{Body, Call, Function, Output, ints};

pub(super) static GRAPHS: Function = Function {
    name: "graphs",
    arguments: &[],
    options: &[],
    body: Body::Table {
        columns: &[
            ("name", Text),
            ("directed", Boolean),
            ("key_type", Text),
            ("vertices", Int),
            ("edges", Int),
            ("version", Int),
            ("bytes", Int),
            ("weight_column", Text),
            ("time_column", Text),
        ],
        run: graphs,
    },
    help: "One row for each graph. `bytes` is its size on disk.",
};

fn graphs(call: &Call, out: &mut Output<'_>) -> Result<()> {
    let graphs = || call.state().graphs().map(AsRef::as_ref);
    let texts =
        |text: fn(&GraphState) -> Option<String>| Arc::new(graphs().map(text).collect::<StringArray>()) as ArrayRef;
    out.push([
        texts(|graph| Some(graph.name().to_owned())),
        Arc::new(graphs().map(|graph| Some(graph.schema().directed)).collect::<BooleanArray>()),
        texts(|graph| Some(graph.schema().key_type.to_string())),
        ints(graphs().map(GraphState::vertex_count)),
        ints(graphs().map(GraphState::edge_count)),
        ints(graphs().map(|graph| graph.version().0)),
        ints(graphs().map(GraphState::bytes)),
        texts(|graph| Some(graph.schema().weight_column()?.name().clone())),
        texts(|graph| Some(graph.schema().time_column()?.name().clone())),
    ])
}
