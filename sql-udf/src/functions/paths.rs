//! Functions that look at a small part of a graph.

use std::iter::once;
use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, BooleanArray, Float64Array, Int64Array};
use datafusion::arrow::datatypes::DataType;
use wendb_engine::{Hop, PathFinder, View, neighbors};
use wendb_storage::{Result, VertexId};

use super::Column::{Double, Int, Key};
use super::parameters::{AS_OF, DIRECTION, GRAPH, SOURCE, TARGET, VERSION, WEIGHTED, parameter};
use super::{Body, Call, Function, Kind, Output, Pair, Parameter, doubles, ints};

pub(super) static SHORTEST_PATH: Function = Function {
    name: "shortest_path",
    arguments: &[GRAPH, SOURCE, TARGET],
    options: &[DIRECTION, WEIGHTED, VERSION, AS_OF],
    body: Body::Table {
        columns: &[("step", Int), ("vertex", Key), ("edge_id", Int), ("weight", Double), ("cost", Double)],
        run: shortest_path,
    },
    help: "The cheapest path, in order. Step 0 is the source, with cost 0 and no edge; each later row names the edge \
           that arrives and the cost so far. With no path there are no rows. An unknown key is an error. Which of \
           several equally cheap paths comes back is not promised.",
};

fn shortest_path(call: &Call, out: &mut Output<'_>) -> Result<()> {
    let view = call.view()?;
    let (source, target) = (call.vertex(&view, &SOURCE)?, call.vertex(&view, &TARGET)?);
    let Some(hops) = PathFinder::new(&view)?.path(source, target)? else { return Ok(()) };
    let vertices: Vec<VertexId> = once(source).chain(hops.iter().map(|hop| hop.to)).collect();
    let steps = || once(None).chain(hops.iter().map(Some));
    // One batch, however long: DataFusion keeps the order of rows within a batch, but not that of batches.
    out.push([
        ints(0..vertices.len() as u64),
        view.snapshot.keys(false)?.of(&vertices)?,
        Arc::new(steps().map(|hop| Some(hop?.edge.0 as i64)).collect::<Int64Array>()),
        Arc::new(steps().map(|hop| Some(hop?.weight)).collect::<Float64Array>()),
        doubles(once(0.0).chain(Hop::costs(&hops)).collect()),
    ])
}

pub(super) static PATH_COST: Function = Function {
    name: "path_cost",
    arguments: &[GRAPH, SOURCE, TARGET],
    options: &[DIRECTION, WEIGHTED, VERSION, AS_OF],
    body: Body::Scalar { returns: DataType::Float64, run: path_cost },
    help: "The cost of the cheapest path, row by row. NULL if there is no path, or a key is unknown.",
};

fn path_cost(view: View, pairs: &[Option<Pair>]) -> Result<ArrayRef> {
    let mut finder = PathFinder::new(&view)?;
    let costs = pairs.iter().map(|pair| pair.map_or(Ok(None), |(source, target)| finder.cost(source, target)));
    Ok(Arc::new(costs.collect::<Result<Float64Array>>()?))
}

pub(super) static REACHABLE: Function = Function {
    name: "reachable",
    arguments: &[GRAPH, SOURCE, TARGET],
    options: &[DIRECTION, VERSION, AS_OF],
    body: Body::Scalar { returns: DataType::Boolean, run: reachable },
    help: "Whether any path leads from the source to the target, row by row. False if a key is unknown.",
};

fn reachable(view: View, pairs: &[Option<Pair>]) -> Result<ArrayRef> {
    let view = View { weighted: false, ..view };
    let mut finder = PathFinder::new(&view)?;
    let found = pairs.iter().map(|pair| pair.map_or(Ok(false), |(source, target)| finder.is_reachable(source, target)));
    Ok(Arc::new(BooleanArray::from(found.collect::<Result<Vec<_>>>()?)))
}

const VERTEX: Parameter = parameter("vertex", Kind::Key, "");

pub(super) static NEIGHBORS: Function = Function {
    name: "neighbors",
    arguments: &[GRAPH, VERTEX],
    options: &[DIRECTION, WEIGHTED, VERSION, AS_OF],
    body: Body::Table {
        columns: &[("vertex", Key), ("edge_id", Int), ("weight", Double)],
        run: |call, out| {
            let view = call.view()?;
            let mut keys = view.snapshot.keys(false)?;
            neighbors(&view, call.vertex(&view, &VERTEX)?, |hops| {
                out.push([
                    keys.of(&hops.iter().map(|hop| hop.to).collect::<Vec<_>>())?,
                    ints(hops.iter().map(|hop| hop.edge.0)),
                    doubles(hops.iter().map(|hop| hop.weight).collect()),
                ])
            })
        },
    },
    help: "One row for each edge that leads on from the vertex, with its far end.",
};
