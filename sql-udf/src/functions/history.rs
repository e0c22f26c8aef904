//! Functions that show a graph's versions.

use std::iter::repeat_n;
use std::sync::Arc;

use datafusion::arrow::array::{StringArray, TimestampMicrosecondArray};
use wendb_catalog::{ChangeKind, Table};
use wendb_storage::Version;

use super::Column::{EdgeColumns, Int, Text, Time};
use super::parameters::{AS_OF, GRAPH, VERSION, parameter};
use super::{Body, Function, Kind, Parameter, ints};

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
