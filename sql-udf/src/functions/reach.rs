//! Functions that follow edges outwards from vertices.

use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, StringArray, UInt32Array};
use datafusion::arrow::compute::take;
use wendb_catalog::Table;
use wendb_engine::{Pattern, View, bfs, khop_count, random_walks, simulation, sssp};
use wendb_storage::SubgraphFilter;

use super::Column::{Double, Int, Key, Text};
use super::parameters::{
    AS_OF, DIRECTION, FILTER, GRAPH, SEED, SOURCE, VERSION, VERTEX_FILTER, WEIGHT, WEIGHTED, parameter,
};
use super::{Body, Function, Kind, Parameter, doubles, ints};

const MAX_HOPS: Parameter = parameter("max_hops", Kind::Count, "go no further than this many edges");

pub(super) static BFS: Function = Function {
    name: "bfs",
    arguments: &[GRAPH, SOURCE],
    options: &[DIRECTION, MAX_HOPS, FILTER, VERTEX_FILTER, VERSION, AS_OF],
    body: Body::Job {
        columns: &[("vertex", Key), ("hops", Int)],
        run: |call, out| {
            let view = call.view()?;
            let hops = bfs(&view, call.vertex(&view, &SOURCE)?, call.count(&MAX_HOPS))?;
            hops.rows(|keys, hops| out.push([keys, ints(hops.into_iter().map(u64::from))]))
        },
    },
    help: "The fewest edges to each vertex that the source reaches, itself included.",
    example: "SELECT * FROM bfs('pay', 'ann', max_hops => 2)",
};

const MAX_COST: Parameter = parameter("max_cost", Kind::Number, "leave out the vertices that cost more");

pub(super) static SSSP: Function = Function {
    name: "sssp",
    arguments: &[GRAPH, SOURCE],
    options: &[DIRECTION, WEIGHTED, WEIGHT, MAX_COST, FILTER, VERTEX_FILTER, VERSION, AS_OF],
    body: Body::Job {
        columns: &[("vertex", Key), ("cost", Double)],
        run: |call, out| {
            let view = call.view()?;
            let costs = sssp(&view, call.vertex(&view, &SOURCE)?, call.number(&MAX_COST))?;
            costs.rows(|keys, costs| out.push([keys, doubles(costs)]))
        },
    },
    help: "The least total weight to each vertex that the source reaches, itself included.",
    example: "SELECT * FROM sssp('pay', 'ann') ORDER BY cost",
};

const HOPS: Parameter = parameter("hops", Kind::Count, "");
const AMONG: Parameter = parameter(
    "among",
    Kind::Predicate(Table::Vertices),
    "count only the vertices for whose rows this SQL condition is true, as in `'risky'`",
);

pub(super) static KHOP_COUNT: Function = Function {
    name: "khop_count",
    arguments: &[GRAPH, HOPS],
    options: &[DIRECTION, AMONG, FILTER, VERTEX_FILTER, VERSION, AS_OF],
    body: Body::Job {
        columns: &[("vertex", Key), ("count", Int)],
        run: |call, out| {
            let view = call.view()?;
            let among = SubgraphFilter { vertices: call.predicate(&AMONG), ..SubgraphFilter::default() };
            let among = View { snapshot: view.snapshot.filtered(&among)?, ..view.clone() }.presence()?;
            khop_count(&view, call.count(&HOPS).unwrap_or_default(), &among)?
                .rows(|keys, counts| out.push([keys, ints(counts.into_iter().map(u64::from))]))
        },
    },
    help: "For each vertex, the number of distinct other vertices that it reaches within `hops` edges. It takes a search \
           for every 64 vertices that are counted.",
    example: "SELECT * FROM khop_count('pay', 2) ORDER BY count DESC",
};

const WALKS: Parameter = parameter("walks", Kind::Count, "");
const STEPS: Parameter = parameter("steps", Kind::Count, "");
const BY_WEIGHT: Parameter =
    parameter(WEIGHTED.name, Kind::Boolean, "`true` picks an edge in proportion to its weight; the default is `false`");

pub(super) static RANDOM_WALKS: Function = Function {
    name: "random_walks",
    arguments: &[GRAPH, SOURCE, WALKS, STEPS],
    options: &[DIRECTION, BY_WEIGHT, WEIGHT, SEED, FILTER, VERTEX_FILTER, VERSION, AS_OF],
    body: Body::Job {
        columns: &[("walk", Int), ("step", Int), ("vertex", Key)],
        run: |call, out| {
            let view = call.unweighted_view()?;
            let ([walks, steps, seed], mut keys) =
                ([WALKS, STEPS, SEED].map(|count| call.count(&count).unwrap_or_default()), view.snapshot.keys(false)?);
            random_walks(&view, call.vertex(&view, &SOURCE)?, [walks, steps], seed, |rows| {
                let vertices: Vec<_> = rows.iter().map(|(.., vertex)| *vertex).collect();
                out.push([
                    ints(rows.iter().map(|(walk, ..)| *walk)),
                    ints(rows.iter().map(|(_, step, _)| *step)),
                    keys.of(&vertices)?,
                ])
            })
        },
    },
    help: "Walks of `steps` random edges, numbered from 1. Step 0 is the source. A walk ends early at a vertex with no \
           way on.",
    example: "SELECT * FROM random_walks('pay', 'ann', 2, 5, seed => 7)",
};

const PATTERN: Parameter = parameter("pattern", Kind::Text, "");
const LABELS: Parameter = parameter(
    "labels",
    Kind::Text,
    "the column of `g.vertices` that has the labels, which are compared as text; the default is `'label'`",
);

pub(super) static SIMULATION: Function = Function {
    name: "simulation",
    arguments: &[GRAPH, PATTERN],
    options: &[DIRECTION, LABELS, FILTER, VERTEX_FILTER, VERSION, AS_OF],
    body: Body::Job {
        columns: &[("node", Text), ("vertex", Key)],
        run: |call, out| {
            let pattern: Pattern = call.text(&PATTERN).unwrap_or_default().parse()?;
            simulation(&call.view()?, &pattern, call.text(&LABELS))?.rows(|keys, matches| {
                pattern.nodes().enumerate().try_for_each(|(bit, node)| {
                    let rows = UInt32Array::from_iter_values(
                        matches.iter().zip(0..).filter(|(nodes, _)| *nodes >> bit & 1 == 1).map(|(_, row)| row),
                    );
                    let nodes: ArrayRef =
                        Arc::new(StringArray::from_iter_values(std::iter::repeat_n(node, rows.len())));
                    out.push([nodes, take(&keys, &rows, None)?])
                })
            })
        },
    },
    help: "Graph simulation: the vertices that match each node of a pattern such as `'(a:shop)->(b:bank), (b)->(a)'`. A \
           match has the node's label, if it has one, and for each arrow from the node an edge to a match of the far \
           one. If any node has no match there are no rows. A pattern has up to 64 nodes, and a name or label that is not \
           one word goes in double quotes.",
    example: "SELECT * FROM simulation('pay', '(a:ann)->(b), (b)->(a)', labels => 'id')",
};
