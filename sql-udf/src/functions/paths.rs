//! Functions that look at a small part of a graph.

use std::iter::once;
use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, Float64Array, Int64Array};
use wendb_engine::{Goal, Hop, Pair, PathFinder, k_shortest_paths, nearest, neighbors};
use wendb_storage::rows::{BATCH_BYTES, cuts};
use wendb_storage::{BATCH_ROWS, Keys, Result, VertexId};

use super::Column::{Double, Int, Key};
use super::parameters::{
    AS_OF, DIRECTION, FILTER, GRAPH, SOURCE, TARGET, VERSION, VERTEX, VERTEX_FILTER, WEIGHT, WEIGHTED, parameter,
};
use super::{Body, Call, Function, Kind, Output, Parameter, doubles, ints};

pub(super) const MAX_HOPS: Parameter =
    parameter("max_hops", Kind::Count, "only paths of at most this many edges count");

pub(super) static SHORTEST_PATH: Function = Function {
    name: "shortest_path",
    arguments: &[GRAPH, SOURCE, TARGET],
    options: &[DIRECTION, WEIGHTED, WEIGHT, MAX_HOPS, FILTER, VERTEX_FILTER, VERSION, AS_OF],
    body: Body::Table {
        columns: &[("step", Int), ("vertex", Key), ("edge_id", Int), ("weight", Double), ("cost", Double)],
        run: |call, out| one_path(call, out, Goal::Cheapest, cost_so_far),
    },
    help: "The cheapest path, in order. Step 0 is the source, with cost 0 and no edge; each later row names the edge \
           that arrives and the cost so far. With no path there are no rows. An unknown key is an error. Which of \
           several equally cheap paths comes back is not promised.",
    example: "SELECT * FROM shortest_path('pay', 'ann', 'hal')",
};

pub(super) static WIDEST_PATH: Function = Function {
    name: "widest_path",
    arguments: &[GRAPH, SOURCE, TARGET],
    options: &[DIRECTION, WEIGHTED, WEIGHT, MAX_HOPS, FILTER, VERTEX_FILTER, VERSION, AS_OF],
    body: Body::Table {
        columns: &[("step", Int), ("vertex", Key), ("edge_id", Int), ("weight", Double), ("width", Double)],
        run: |call, out| {
            one_path(call, out, Goal::Widest, |hops| once(None).chain(Hop::widths(hops).map(Some)).collect())
        },
    },
    help: "The path whose smallest weight is greatest, in rows like those of `shortest_path`. `width` is the smallest \
           weight so far, and NULL at the source. Weights may be negative.",
    example: "SELECT * FROM widest_path('pay', 'ann', 'flo')",
};

/// The last column for each row of a path.
type SoFar = fn(&[Hop]) -> Vec<Option<f64>>;

pub(super) fn cost_so_far(hops: &[Hop]) -> Vec<Option<f64>> {
    once(0.0).chain(Hop::costs(hops)).map(Some).collect()
}

fn one_path(call: &Call, out: &mut Output<'_>, goal: Goal, so_far: SoFar) -> Result<()> {
    let view = call.search_view()?;
    let pair = [call.vertex(&view, &SOURCE)?, call.vertex(&view, &TARGET)?];
    let Some(hops) = PathFinder::new(&view, goal)?.within(call.count(&MAX_HOPS)).path(pair[0], pair[1])? else {
        return Ok(());
    };
    out.push(path_columns(&mut view.snapshot.keys(false)?, &[(pair, hops)], so_far)?)
}

/// The rows of whole paths. DataFusion keeps the order of rows within a batch, but not that of batches.
pub(super) fn path_columns(keys: &mut Keys<'_>, paths: &[(Pair, Vec<Hop>)], so_far: SoFar) -> Result<[ArrayRef; 5]> {
    let vertices: Vec<VertexId> =
        paths.iter().flat_map(|([source, _], hops)| once(*source).chain(hops.iter().map(|hop| hop.to))).collect();
    let steps = || paths.iter().flat_map(|(_, hops)| once(None).chain(hops.iter().map(Some)));
    Ok([
        ints(paths.iter().flat_map(|(_, hops)| 0..=hops.len() as u64)),
        keys.of(&vertices)?,
        Arc::new(steps().map(|hop| Some(hop?.edge.0 as i64)).collect::<Int64Array>()),
        Arc::new(steps().map(|hop| Some(hop?.weight)).collect::<Float64Array>()),
        Arc::new(paths.iter().flat_map(|(_, hops)| so_far(hops)).collect::<Float64Array>()),
    ])
}

const K: Parameter = parameter("k", Kind::Count, "");

pub(super) static K_SHORTEST_PATHS: Function = Function {
    name: "k_shortest_paths",
    arguments: &[GRAPH, SOURCE, TARGET, K],
    options: &[DIRECTION, WEIGHTED, WEIGHT, MAX_HOPS, FILTER, VERTEX_FILTER, VERSION, AS_OF],
    body: Body::Table {
        columns: &[
            ("path", Int),
            ("step", Int),
            ("vertex", Key),
            ("edge_id", Int),
            ("weight", Double),
            ("cost", Double),
        ],
        run: |call, out| {
            let view = call.search_view()?;
            let pair = [call.vertex(&view, &SOURCE)?, call.vertex(&view, &TARGET)?];
            let (mut keys, mut path) = (view.snapshot.keys(false)?, 0);
            k_shortest_paths(&view, pair, call.count(&K).unwrap_or_default(), call.count(&MAX_HOPS), |hops| {
                path += 1;
                let steps = path_columns(&mut keys, &[(pair, hops.to_vec())], cost_so_far)?;
                out.push(once(ints(std::iter::repeat_n(path, 1 + hops.len()))).chain(steps).collect::<Vec<_>>())
            })
        },
    },
    help: "The `k` cheapest paths that repeat no vertex, cheapest first and numbered from 1, in rows like those of \
           `shortest_path`. Parallel edges make distinct paths. Each takes a search for every edge of the one before.",
    example: "SELECT * FROM k_shortest_paths('pay', 'ann', 'hal', 3)",
};

pub(super) static NEAREST: Function = Function {
    name: "nearest",
    arguments: &[GRAPH, SOURCE, K],
    options: &[DIRECTION, WEIGHTED, WEIGHT, FILTER, VERTEX_FILTER, VERSION, AS_OF],
    body: Body::Table {
        columns: &[("vertex", Key), ("cost", Double)],
        run: |call, out| {
            let view = call.search_view()?;
            let found = nearest(&view, call.vertex(&view, &SOURCE)?, call.count(&K).unwrap_or_default())?;
            let width =
                |key: &wendb_storage::Key| if let wendb_storage::Key::Text(text) = key { text.len() } else { 0 };
            cuts(found.iter().map(|(key, _)| width(key)), BATCH_BYTES)
                .into_iter()
                .flat_map(|stretch| found[stretch].chunks(BATCH_ROWS))
                .try_for_each(|rows| {
                    let keys =
                        wendb_storage::Key::column(rows.iter().map(|(key, _)| key), view.snapshot.schema().key_type);
                    out.push([keys, doubles(rows.iter().map(|(_, cost)| *cost).collect())])
                })
        },
    },
    help: "The `k` vertices that are cheapest to reach, without the source. Ties go to the smaller key.",
    example: "SELECT * FROM nearest('pay', 'ann', 3)",
};

pub(super) static NEIGHBORS: Function = Function {
    name: "neighbors",
    arguments: &[GRAPH, VERTEX],
    options: &[DIRECTION, WEIGHTED, WEIGHT, FILTER, VERTEX_FILTER, VERSION, AS_OF],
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
    example: "SELECT * FROM neighbors('pay', 'di', direction => 'in')",
};
