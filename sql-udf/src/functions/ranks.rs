//! Functions that score every vertex.

use wendb_engine::{PageRank, View, betweenness, cached_pagerank, degrees, pagerank, personalized_pagerank};
use wendb_storage::{Error, Result};

use super::Column::{Double, Int, Key};
use super::parameters::{
    AS_OF, DIRECTION, FILTER, GRAPH, SEED, SOURCE, VERSION, VERTEX_FILTER, WEIGHT, WEIGHTED, parameter,
};
use super::{Body, Call, Function, Kind, Parameter, doubles, ints};

pub(super) static DEGREES: Function = Function {
    name: "degrees",
    arguments: &[GRAPH],
    options: &[FILTER, VERTEX_FILTER, VERSION, AS_OF],
    body: Body::Job {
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
    example: "SELECT * FROM degrees('pay') ORDER BY in_degree DESC",
};

const BY_WEIGHT: Parameter =
    parameter(WEIGHTED.name, Kind::Boolean, "`true` shares a vertex's score out by weight; the default is `false`");
const DAMPING: Parameter = parameter("damping", Kind::Number, "the chance of following an edge; the default is 0.85");
const TOLERANCE: Parameter =
    parameter("tolerance", Kind::Number, "a bound on the errors of all scores added up; the default is 1e-6");
const ITERATIONS: Parameter =
    parameter("iterations", Kind::Count, "run exactly this many rounds, whatever the tolerance");

pub(super) const CACHED: Parameter = parameter(
    "cached",
    Kind::Boolean,
    "`true` gives the [stored scores](paths.md#stored-pagerank) at once, and takes no other option",
);

pub(super) static PAGERANK: Function = Function {
    name: "pagerank",
    arguments: &[GRAPH],
    options: &[
        DIRECTION,
        BY_WEIGHT,
        WEIGHT,
        DAMPING,
        TOLERANCE,
        ITERATIONS,
        CACHED,
        FILTER,
        VERTEX_FILTER,
        VERSION,
        AS_OF,
    ],
    body: Body::Job {
        columns: &[("vertex", Key), ("score", Double)],
        run: |call, out| {
            if call.boolean(&CACHED) == Some(true) {
                if let Some(option) = call.option_beside(&[&CACHED]) {
                    return Err(Error::invalid(format!(
                        "pagerank: the stored scores do not depend on '{option}'; give it or cached => true, not both"
                    )));
                }
                return cached_pagerank(&call.path_view()?)?.rows(|keys, scores| out.push([keys, doubles(scores)]));
            }
            let (view, settings) = ranking(call)?;
            pagerank(&view, settings)?.rows(|keys, scores| out.push([keys, doubles(scores)]))
        },
    },
    help: "PageRank. The scores sum to 1. Parallel edges each count, and the score of a vertex with no way out is \
           spread evenly. A loop counts once, also when edges are followed both ways.",
    example: "SELECT * FROM pagerank('pay') ORDER BY score DESC LIMIT 5",
};

fn ranking(call: &Call) -> Result<(View, PageRank)> {
    let (view, usual) = (call.unweighted_view()?, PageRank::default());
    let [damping, tolerance] = [(DAMPING, usual.damping), (TOLERANCE, usual.tolerance)]
        .map(|(option, usual)| call.number(&option).unwrap_or(usual));
    Ok((view, PageRank { damping, tolerance, iterations: call.count(&ITERATIONS) }))
}

const SOURCES: Parameter = parameter(SOURCE.name, Kind::Keys, "");

pub(super) static PERSONALIZED_PAGERANK: Function = Function {
    name: "personalized_pagerank",
    arguments: &[GRAPH, SOURCES],
    options: &[DIRECTION, BY_WEIGHT, WEIGHT, DAMPING, TOLERANCE, ITERATIONS, FILTER, VERTEX_FILTER, VERSION, AS_OF],
    body: Body::Job {
        columns: &[("vertex", Key), ("score", Double)],
        run: |call, out| {
            let (view, settings) = ranking(call)?;
            personalized_pagerank(&view, &call.vertices(&view, &SOURCES)?, settings)?
                .rows(|keys, scores| out.push([keys, doubles(scores)]))
        },
    },
    help: "PageRank whose jumps all lead to the source, which is a key or an array of keys, as does the score of a vertex \
           with no way out. Only scores above 0 have rows. A higher `tolerance` reads less of the graph.",
    example: "SELECT * FROM personalized_pagerank('pay', ['ann', 'ivy'])",
};

const SAMPLES: Parameter = parameter("samples", Kind::Count, "estimate the scores from this many random sources");

pub(super) static BETWEENNESS: Function = Function {
    name: "betweenness",
    arguments: &[GRAPH],
    options: &[DIRECTION, SAMPLES, SEED, FILTER, VERTEX_FILTER, VERSION, AS_OF],
    body: Body::Job {
        columns: &[("vertex", Key), ("score", Double)],
        run: |call, out| {
            betweenness(&call.view()?, call.count(&SAMPLES), call.count(&SEED).unwrap_or_default())?
                .rows(|keys, scores| out.push([keys, doubles(scores)]))
        },
    },
    help: "For each vertex, the shares of the shortest paths between other vertices that pass through it, added up. Paths \
           are by hops, and repeated edges count once. Where edges lead both ways, so does a pair. It takes a search from \
           every source.",
    example: "SELECT * FROM betweenness('pay') ORDER BY score DESC",
};
