//! Functions that describe the database and its history.

use std::iter::repeat_n;
use std::sync::Arc;
use std::time::Duration;

use datafusion::arrow::array::{
    ArrayRef, BooleanArray, Float64Array, Int64Array, StringArray, TimestampMicrosecondArray,
};
use wendb_catalog::{ChangeKind, GraphState, JobInfo, Table};
use wendb_storage::{Result, Version};

use super::Column::{Boolean, Double, EdgeColumns, Int, Text, Time};
use super::parameters::{AS_OF, GRAPH, VERSION, parameter};
use super::{Body, Call, Function, Kind, Output, Parameter, doubles, ints};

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
    example: "SELECT name, vertices, edges FROM graphs()",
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

pub(super) static VERSIONS: Function = Function {
    name: "versions",
    arguments: &[GRAPH],
    options: &[],
    body: Body::Table {
        columns: &[("version", Int), ("committed_at", Time), ("edges_added", Int), ("edges_removed", Int)],
        run: |call, out| {
            call.graph()?.versions(|versions| {
                out.push([
                    ints(versions.iter().map(|info| info.version.0)),
                    Arc::new(TimestampMicrosecondArray::from_iter_values(
                        versions.iter().map(|info| info.committed_at_micros),
                    )),
                    ints(versions.iter().map(|info| info.edges_added)),
                    ints(versions.iter().map(|info| info.edges_removed)),
                ])
            })
        },
    },
    help: "One row for each version that can still be read. Times are in UTC. An updated edge counts as both removed \
           and added.",
    example: "SELECT * FROM versions('pay')",
};

pub(super) static EDGES: Function = Function {
    name: "edges",
    arguments: &[GRAPH],
    options: &[VERSION, AS_OF],
    body: Body::Stored(Table::Edges),
    help: "The table `g.edges`, at any version.",
    example: "SELECT * FROM edges('pay', version => 1)",
};

pub(super) static VERTICES: Function = Function {
    name: "vertices",
    arguments: &[GRAPH],
    options: &[VERSION, AS_OF],
    body: Body::Stored(Table::Vertices),
    help: "The table `g.vertices`, at any version.",
    example: "SELECT * FROM vertices('pay', version => 1)",
};

const FROM: Parameter = parameter("from", Kind::Count, "");
const TO: Parameter = parameter("to", Kind::Count, "");

pub(super) static CHANGES: Function = Function {
    name: "changes",
    arguments: &[GRAPH, FROM, TO],
    options: &[],
    body: Body::Table {
        columns: &[("version", Int), ("op", Text), ("...", EdgeColumns)],
        run: |call, out| {
            let [from, to] = [FROM, TO].map(|end| Version(call.count(&end).unwrap_or_default()));
            call.graph()?.changes(
                (from, to),
                |snapshot| call.counted(&snapshot),
                |version, kind, edges| {
                    let op = if kind == ChangeKind::Insert { "insert" } else { "delete" };
                    let ours = [
                        ints(repeat_n(version.0, edges.num_rows())),
                        Arc::new(StringArray::from_iter_values(repeat_n(op, edges.num_rows()))),
                    ];
                    out.push([&ours, edges.columns()].concat())
                },
            )
        },
    },
    help: "What the versions after `from`, up to `to`, did to the edges. `op` is `insert` or `delete`, and an update is \
           both. The columns of `g.edges` follow; one of yours that is called `version` or `op` gets `_2` after it.",
    example: "SELECT * FROM changes('pay', 0, 1)",
};

pub(super) static STREAMS: Function = Function {
    name: "streams",
    arguments: &[],
    options: &[],
    body: Body::Table {
        columns: &[("name", Text), ("position", Int)],
        run: |call, out| {
            let streams = call.state().streams();
            let positions = Int64Array::from_iter_values(streams.values().map(|stream| stream.position));
            out.push([Arc::new(StringArray::from_iter_values(streams.keys())) as ArrayRef, Arc::new(positions)])
        },
    },
    help: "The stored position of each stream.",
    example: "SELECT count(*) FROM streams()",
};

pub(super) static SKETCH_STATUS: Function = Function {
    name: "sketch_status",
    arguments: &[GRAPH],
    options: &[],
    body: Body::Table {
        columns: &[
            ("built_at_version", Int),
            ("refreshes", Int),
            ("refresh_due", Boolean),
            ("baseline_ms", Double),
            ("recent_ms", Double),
            ("sketch_edges", Int),
            ("bytes", Int),
        ],
        run: |call, out| {
            let status = call.graph()?.sketch_status();
            let millis = |time: Option<Duration>| {
                Arc::new(Float64Array::from(vec![time.map(|time| time.as_nanos() as f64 / 1e6)]))
            };
            out.push([
                Arc::new(Int64Array::from(vec![status.built_at_version.map(|version| version.0 as i64)])) as ArrayRef,
                ints([status.refreshes]),
                Arc::new(BooleanArray::from(vec![status.refresh_due])),
                millis(status.baseline),
                millis(status.recent),
                ints([status.sketch_edges]),
                ints([status.bytes]),
            ])
        },
    },
    help: "One row on the graph's [sketch and bounds](paths.md). The times are those of its probe queries. They and \
           `built_at_version` are NULL while it has no sketch.",
    example: "SELECT * FROM sketch_status('pay')",
};

pub(super) static JOBS: Function = Function {
    name: "jobs",
    arguments: &[],
    options: &[],
    body: Body::Table {
        columns: &[
            ("job", Int),
            ("graph", Text),
            ("function", Text),
            ("state", Text),
            ("progress", Double),
            ("seconds", Double),
        ],
        run: |call, out| {
            let jobs = call.jobs().list();
            let texts = |text: fn(&JobInfo) -> String| Arc::new(StringArray::from_iter_values(jobs.iter().map(text)));
            out.push([
                ints(jobs.iter().map(|job| job.id)),
                texts(|job| job.graph.clone()),
                texts(|job| job.function.clone()),
                texts(|job| job.state.to_string()),
                doubles(jobs.iter().map(|job| job.progress).collect()),
                doubles(jobs.iter().map(|job| job.elapsed.as_secs_f64()).collect()),
            ])
        },
    },
    help: "This process's [jobs](analytics.md#jobs), with the last 100 that have ended. `state` is `waiting`, `running`, \
           `done`, `failed` or `cancelled`, and `progress` an estimate from 0 to 1.",
    example: "SELECT count(*) FROM jobs() WHERE state = 'running'",
};
