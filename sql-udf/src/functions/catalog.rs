//! Functions that describe the database as it is now.

use std::sync::Arc;
use std::time::Duration;

use datafusion::arrow::array::{ArrayRef, BooleanArray, Float64Array, Int64Array, StringArray};
use wendb_catalog::{GraphState, JobInfo};
use wendb_storage::Result;

use super::Column::{Boolean, Double, Int, Text};
use super::parameters::GRAPH;
use super::{Body, Call, Function, Output, doubles, ints};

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

pub(super) static GRAPH_SETTINGS: Function = Function {
    name: "graph_settings",
    arguments: &[GRAPH],
    options: &[],
    body: Body::Table {
        columns: &[("keep_versions", Int), ("refresh_slowdown", Double), ("refresh_latency", Text)],
        run: |call, out| {
            let settings = call.graph()?.settings();
            let keep = settings.keep_versions.map(|keep| i64::try_from(keep.get()).unwrap_or(i64::MAX));
            let latency = settings.refresh_latency.map(|time| humantime::format_duration(time).to_string());
            out.push([
                Arc::new(Int64Array::from(vec![keep])) as ArrayRef,
                Arc::new(Float64Array::from(vec![settings.refresh_slowdown])),
                Arc::new(StringArray::from(vec![latency])),
            ])
        },
    },
    help: "One row with the settings that `ALTER GRAPH` changes, as it takes them. One that is off is NULL.",
    example: "SELECT * FROM graph_settings('pay')",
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
