//! Functions that describe the database as it is now.

use std::sync::Arc;
use std::time::Duration;

use datafusion::arrow::array::{ArrayRef, BooleanArray, Float64Array, Int64Array, StringArray};
use wendb_catalog::{GraphState, JobInfo};
use wendb_engine::declaration::ColumnType::{Boolean, Double, Int, Text};
use wendb_engine::declaration::{RowSink, doubles, ints};
use wendb_storage::Result;

use super::call::Call;
use super::function::{Body, Function};
use super::signature::{GRAPH, Signature};

pub(super) fn all() -> [Function; 5] {
    [graphs(), graph_settings(), streams(), sketch_status(), jobs()]
}

fn graphs() -> Function {
    Function {
        signature: Signature::new("graphs", &[], &[]),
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
            run: graph_rows,
        },
        help: "One row for each graph. `bytes` is its size on disk.",
        example: "SELECT name, vertices, edges FROM graphs()",
    }
}

fn graph_rows(call: &Call, out: &mut RowSink<'_>) -> Result<()> {
    let graphs = || call.scope.state.graphs().map(AsRef::as_ref);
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

fn graph_settings() -> Function {
    Function {
        signature: Signature::new("graph_settings", &[GRAPH], &[]),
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
        help: "One row with the settings that `ALTER GRAPH` changes. A setting that is off is NULL.",
        example: "SELECT * FROM graph_settings('pay')",
    }
}

fn streams() -> Function {
    Function {
        signature: Signature::new("streams", &[], &[]),
        body: Body::Table {
            columns: &[("name", Text), ("position", Int)],
            run: |call, out| {
                let streams = call.scope.state.streams();
                let positions = Int64Array::from_iter_values(streams.values().map(|stream| stream.position));
                out.push([Arc::new(StringArray::from_iter_values(streams.keys())) as ArrayRef, Arc::new(positions)])
            },
        },
        help: "The stored position of each stream.",
        example: "SELECT count(*) AS streams FROM streams()",
    }
}

fn sketch_status() -> Function {
    Function {
        signature: Signature::new("sketch_status", &[GRAPH], &[]),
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
                    Arc::new(Int64Array::from(vec![status.built_at_version.map(|version| version.0 as i64)]))
                        as ArrayRef,
                    ints([status.refreshes]),
                    Arc::new(BooleanArray::from(vec![status.refresh_due])),
                    millis(status.baseline),
                    millis(status.recent),
                    ints([status.sketch_edges]),
                    ints([status.bytes]),
                ])
            },
        },
        help: "One row on the graph's [path index](paths.md#the-path-index). The times are those of its sample searches. They \
               and `built_at_version` are NULL while the graph has no index.",
        example: "SELECT refreshes, refresh_due FROM sketch_status('pay')",
    }
}

fn jobs() -> Function {
    Function {
        signature: Signature::new("jobs", &[], &[]),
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
                let jobs = call.scope.jobs.list();
                let texts =
                    |text: fn(&JobInfo) -> String| Arc::new(StringArray::from_iter_values(jobs.iter().map(text)));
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
        example: "SELECT count(*) AS running FROM jobs() WHERE state = 'running'",
    }
}
