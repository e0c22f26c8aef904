//! Functions that show a graph's versions.

use std::iter::repeat_n;
use std::sync::Arc;

use datafusion::arrow::array::{StringArray, TimestampMicrosecondArray};
use wendb_catalog::{ChangeKind, TableKind};
use wendb_engine::declaration::ColumnType::{EdgeColumns, Int, Text, Time};
use wendb_engine::declaration::shared::{AS_OF, VERSION};
use wendb_engine::declaration::{Parameter, ParameterKind, ints};
use wendb_storage::Version;

use super::function::{Body, Function};
use super::signature::{GRAPH, Signature};

pub(super) fn all() -> [Function; 4] {
    [versions(), edges(), vertices(), changes()]
}

fn versions() -> Function {
    Function {
        signature: Signature::new("versions", &[GRAPH], &[]),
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
        example: "SELECT version, edges_added, edges_removed FROM versions('pay')",
    }
}

fn edges() -> Function {
    Function {
        signature: Signature::new("edges", &[GRAPH], &[VERSION, AS_OF]),
        body: Body::Stored(TableKind::Edges),
        help: "The table `g.edges`, at any version.",
        example: "SELECT edge_id, src, dst FROM edges('pay', version => 1) ORDER BY edge_id LIMIT 3",
    }
}

fn vertices() -> Function {
    Function {
        signature: Signature::new("vertices", &[GRAPH], &[VERSION, AS_OF]),
        body: Body::Stored(TableKind::Vertices),
        help: "The table `g.vertices`, at any version.",
        example: "SELECT * FROM vertices('pay', version => 1) ORDER BY id LIMIT 3",
    }
}

const FROM: Parameter = Parameter::required("from", ParameterKind::Count);
const TO: Parameter = Parameter::required("to", ParameterKind::Count);

fn changes() -> Function {
    Function {
        signature: Signature::new("changes", &[GRAPH, FROM, TO], &[]),
        body: Body::Table {
            columns: &[("version", Int), ("op", Text), ("...", EdgeColumns)],
            run: |call, out| {
                let [from, to] = [FROM, TO].map(|end| Version(call.arguments.get(end.name).unwrap_or_default()));
                call.graph()?.changes(
                    (from, to),
                    |snapshot| snapshot.counted_in(Arc::clone(&call.scope.counters)),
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
        help: "The changes to the edges in the versions after `from`, up to and including `to`. `op` is `insert` or `delete`, \
               and an update gives one row of each. The columns of `g.edges` follow. If one of those is called `version` or \
               `op`, it gets `_2` after its name.",
        example: "SELECT version, op, edge_id, src, dst FROM changes('pay', 0, 1) ORDER BY edge_id LIMIT 3",
    }
}
