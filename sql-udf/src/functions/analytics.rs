//! Functions that compute something for every vertex.

use wendb_engine::{PageRank, View, bfs, cached_pagerank, degrees, pagerank, sssp, wcc};

use wendb_storage::Error;

use super::Column::{Double, Int, Key};
use super::parameters::{AS_OF, DIRECTION, GRAPH, SOURCE, VERSION, WEIGHTED, parameter};
use super::{Body, Function, Kind, Parameter, doubles, ints};

const MAX_HOPS: Parameter = parameter("max_hops", Kind::Count, "go no further than this many edges");

pub(super) static BFS: Function = Function {
    name: "bfs",
    arguments: &[GRAPH, SOURCE],
    options: &[DIRECTION, MAX_HOPS, VERSION, AS_OF],
    body: Body::Table {
        columns: &[("vertex", Key), ("hops", Int)],
        run: |call, out| {
            let view = call.view()?;
            let hops = bfs(&view, call.vertex(&view, &SOURCE)?, call.count(&MAX_HOPS))?;
            hops.rows(|keys, hops| out.push([keys, ints(hops.into_iter().map(u64::from))]))
        },
    },
    help: "The fewest edges to each vertex that the source reaches, itself included.",
};

const MAX_COST: Parameter = parameter("max_cost", Kind::Number, "leave out the vertices that cost more");

pub(super) static SSSP: Function = Function {
    name: "sssp",
    arguments: &[GRAPH, SOURCE],
    options: &[DIRECTION, WEIGHTED, MAX_COST, VERSION, AS_OF],
    body: Body::Table {
        columns: &[("vertex", Key), ("cost", Double)],
        run: |call, out| {
            let view = call.view()?;
            let costs = sssp(&view, call.vertex(&view, &SOURCE)?, call.number(&MAX_COST))?;
            costs.rows(|keys, costs| out.push([keys, doubles(costs)]))
        },
    },
    help: "The least total weight to each vertex that the source reaches, itself included.",
};

pub(super) static WCC: Function = Function {
    name: "wcc",
    arguments: &[GRAPH],
    options: &[VERSION, AS_OF],
    body: Body::Table {
        columns: &[("vertex", Key), ("component", Key)],
        run: |call, out| {
            let view = call.view()?;
            let (components, mut names) = (wcc(&view)?, view.snapshot.keys(false)?);
            components.rows(|keys, components| out.push([keys, names.of(&components)?]))
        },
    },
    help: "Connected components, with direction ignored. Each is named by the smallest key in it.",
};

const BY_WEIGHT: Parameter =
    parameter(WEIGHTED.name, Kind::Boolean, "`true` shares a vertex's score out by weight; the default is `false`");
const DAMPING: Parameter = parameter("damping", Kind::Number, "the chance of following an edge; the default is 0.85");
const TOLERANCE: Parameter =
    parameter("tolerance", Kind::Number, "a bound on the errors of all scores added up; the default is 1e-6");
const ITERATIONS: Parameter =
    parameter("iterations", Kind::Count, "run exactly this many rounds, whatever the tolerance");

const CACHED: Parameter = parameter(
    "cached",
    Kind::Boolean,
    "`true` gives the [stored scores](paths.md#stored-pagerank) at once, and takes no other option",
);

pub(super) static PAGERANK: Function = Function {
    name: "pagerank",
    arguments: &[GRAPH],
    options: &[DIRECTION, BY_WEIGHT, DAMPING, TOLERANCE, ITERATIONS, CACHED, VERSION, AS_OF],
    body: Body::Table {
        columns: &[("vertex", Key), ("score", Double)],
        run: |call, out| {
            if call.boolean(&CACHED) == Some(true) {
                if let Some(option) = call.option_beside(&[&CACHED]) {
                    return Err(Error::invalid(format!(
                        "pagerank: the stored scores do not depend on '{option}'; give it or cached => true, not both"
                    )));
                }
                return cached_pagerank(&call.guided_view()?)?.rows(|keys, scores| out.push([keys, doubles(scores)]));
            }
            let (view, usual) =
                (View { weighted: call.boolean(&BY_WEIGHT) == Some(true), ..call.view()? }, PageRank::default());
            let settings = PageRank {
                damping: call.number(&DAMPING).unwrap_or(usual.damping),
                tolerance: call.number(&TOLERANCE).unwrap_or(usual.tolerance),
                iterations: call.count(&ITERATIONS),
            };
            pagerank(&view, settings)?.rows(|keys, scores| out.push([keys, doubles(scores)]))
        },
    },
    help: "PageRank. The scores sum to 1. Parallel edges each count, and the score of a vertex with no way out is \
           spread evenly. A loop counts once, also when edges are followed both ways.",
};

pub(super) static DEGREES: Function = Function {
    name: "degrees",
    arguments: &[GRAPH],
    options: &[VERSION, AS_OF],
    body: Body::Table {
        columns: &[("vertex", Key), ("out_degree", Int), ("in_degree", Int)],
        run: |call, out| {
            let view = call.view()?;
            let degrees = degrees(&view)?;
            view.snapshot.in_key_order(|vertices, keys| {
                let both: Vec<[u64; 2]> = vertices.iter().map(|vertex| degrees.of(*vertex)).collect();
                out.push([keys, ints(both.iter().map(|both| both[0])), ints(both.iter().map(|both| both[1]))])
            })
        },
    },
    help: "The number of edges out of and into each vertex. In an undirected graph both are the number of edge ends \
           at the vertex, so a loop counts twice.",
};
