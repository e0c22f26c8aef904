//! Functions that find the parts of a graph, and how tightly it is knit.

use wendb_engine::{
    Values, View, clustering, core_numbers, independent_set, k_core, label_propagation, scc, spanning_forest,
    triangles, wcc,
};
use wendb_storage::{Result, VertexId};

use super::Column::{Double, Int, Key};
use super::parameters::{AS_OF, FILTER, GRAPH, SEED, VERSION, VERTEX_FILTER, WEIGHT, WEIGHTED, parameter};
use super::{Body, Call, Function, Kind, Output, Parameter, doubles, ints};

/// Rows of a vertex, and the vertex that its group is named after.
fn groups(call: &Call, out: &mut Output<'_>, find: impl FnOnce(&View) -> Result<Values<VertexId>>) -> Result<()> {
    let view = call.view()?;
    let (groups, mut names) = (find(&view)?, view.snapshot.keys(false)?);
    groups.rows(|keys, groups| out.push([keys, names.of(&groups)?]))
}

pub(super) static WCC: Function = Function {
    name: "wcc",
    arguments: &[GRAPH],
    options: &[FILTER, VERTEX_FILTER, VERSION, AS_OF],
    body: Body::Job { columns: &[("vertex", Key), ("component", Key)], run: |call, out| groups(call, out, wcc) },
    help: "Connected components, with direction ignored. Each is named by the smallest key in it.",
    example: "SELECT component, count(*) FROM wcc('pay') GROUP BY component",
};

pub(super) static SCC: Function = Function {
    name: "scc",
    arguments: &[GRAPH],
    options: &[FILTER, VERTEX_FILTER, VERSION, AS_OF],
    body: Body::Job { columns: &[("vertex", Key), ("component", Key)], run: |call, out| groups(call, out, scc) },
    help: "Strongly connected components: the vertices that all reach each other. Each is named by the smallest key in it.",
    example: "SELECT component, count(*) FROM scc('pay') GROUP BY component",
};

const ITERATIONS: Parameter = parameter("iterations", Kind::Count, "the number of rounds; the default is 10");

pub(super) static LABEL_PROPAGATION: Function = Function {
    name: "label_propagation",
    arguments: &[GRAPH],
    options: &[ITERATIONS, FILTER, VERTEX_FILTER, VERSION, AS_OF],
    body: Body::Job {
        columns: &[("vertex", Key), ("label", Key)],
        run: |call, out| groups(call, out, |view| label_propagation(view, call.count(&ITERATIONS).unwrap_or(10))),
    },
    help: "Communities, as in LDBC Graphalytics' CDLP. In each round a vertex takes the commonest label among its \
           neighbours, and of those the smallest. Loops and repeats are ignored, but in a directed graph a neighbour \
           both ways counts twice.",
    example: "SELECT * FROM label_propagation('pay', iterations => 5)",
};

pub(super) static CORE_NUMBERS: Function = Function {
    name: "core_numbers",
    arguments: &[GRAPH],
    options: &[FILTER, VERTEX_FILTER, VERSION, AS_OF],
    body: Body::Job {
        columns: &[("vertex", Key), ("core", Int)],
        run: |call, out| {
            core_numbers(&call.view()?)?.rows(|keys, cores| out.push([keys, ints(cores.into_iter().map(u64::from))]))
        },
    },
    help: "For each vertex, the greatest k whose `k_core` has it.",
    example: "SELECT * FROM core_numbers('pay') ORDER BY core DESC",
};

const K: Parameter = parameter("k", Kind::Count, "");

pub(super) static K_CORE: Function = Function {
    name: "k_core",
    arguments: &[GRAPH, K],
    options: &[FILTER, VERTEX_FILTER, VERSION, AS_OF],
    body: Body::Job {
        columns: &[("vertex", Key)],
        run: |call, out| k_core(&call.view()?, call.count(&K).unwrap_or_default())?.rows(|keys, _| out.push([keys])),
    },
    help: "The largest set of vertices that each have `k` neighbours in it. Direction, repeats and loops are ignored.",
    example: "SELECT * FROM k_core('pay', 2)",
};

pub(super) static TRIANGLES: Function = Function {
    name: "triangles",
    arguments: &[GRAPH],
    options: &[FILTER, VERTEX_FILTER, VERSION, AS_OF],
    body: Body::Job {
        columns: &[("vertex", Key), ("triangles", Int)],
        run: |call, out| triangles(&call.view()?)?.rows(|keys, counts| out.push([keys, ints(counts)])),
    },
    help: "The number of triangles that each vertex is in. Direction, repeats and loops are ignored.",
    example: "SELECT sum(triangles) / 3 FROM triangles('pay')",
};

pub(super) static CLUSTERING: Function = Function {
    name: "clustering",
    arguments: &[GRAPH],
    options: &[FILTER, VERTEX_FILTER, VERSION, AS_OF],
    body: Body::Job {
        columns: &[("vertex", Key), ("coefficient", Double)],
        run: |call, out| clustering(&call.view()?)?.rows(|keys, shares| out.push([keys, doubles(shares)])),
    },
    help: "LDBC Graphalytics' LCC: of the edges that could lead from one of a vertex's neighbours to another, the share \
           that do. It is 0 with fewer than two neighbours. Repeats and loops are ignored.",
    example: "SELECT avg(coefficient) FROM clustering('pay')",
};

pub(super) static INDEPENDENT_SET: Function = Function {
    name: "independent_set",
    arguments: &[GRAPH],
    options: &[SEED, FILTER, VERTEX_FILTER, VERSION, AS_OF],
    body: Body::Job {
        columns: &[("vertex", Key)],
        run: |call, out| {
            independent_set(&call.view()?, call.count(&SEED).unwrap_or_default())?.rows(|keys, _| out.push([keys]))
        },
    },
    help: "A set of vertices of which no two are neighbours, and to which none can be added. Loops are ignored.",
    example: "SELECT * FROM independent_set('pay', seed => 7)",
};

pub(super) static SPANNING_FOREST: Function = Function {
    name: "spanning_forest",
    arguments: &[GRAPH],
    options: &[WEIGHTED, WEIGHT, FILTER, VERTEX_FILTER, VERSION, AS_OF],
    body: Body::Job {
        columns: &[("edge_id", Int), ("src", Key), ("dst", Key), ("weight", Double)],
        run: |call, out| {
            let view = call.view()?;
            let (forest, mut keys) = (spanning_forest(&view)?, view.snapshot.keys(true)?);
            forest.batches().try_for_each(|edges| {
                let (sources, targets): (Vec<_>, Vec<_>) = edges.iter().map(|(_, src, dst, _)| (*src, *dst)).unzip();
                out.push([
                    ints(edges.iter().map(|(id, ..)| id.0)),
                    keys.of(&sources)?,
                    keys.of(&targets)?,
                    doubles(edges.iter().map(|(.., weight)| *weight).collect()),
                ])
            })
        },
    },
    help: "The edges of a spanning forest of least weight, with direction ignored. Ties go to the smaller `edge_id`, and \
           weights may be negative.",
    example: "SELECT sum(weight) FROM spanning_forest('pay')",
};
