//! Verifies a whole database.

use std::sync::Arc;

use wendb_storage::{Error, ErrorKind, Result};

use crate::commit::CommitPipeline;
use crate::disk::keys::{RecordKind, all_keys};
use crate::disk::records::GraphRecord;
use crate::state::{DatabaseState, GraphState};

/// The damage in the catalog and in each graph. An error means that the check itself could not be done.
pub(crate) fn check(pipeline: &CommitPipeline) -> Result<Vec<Error>> {
    // Reading a record verifies the store's checksum of it.
    let read_all = |state: &Arc<DatabaseState>| {
        pipeline.catalog.with_store(|store| store.scan(&all_keys(), &mut |_, _| Ok(())))?;
        Arc::<DatabaseState>::default().read_next(&pipeline.catalog).map(|_| Arc::clone(state))
    };
    let outcomes = match pipeline.frozen(read_all) {
        Ok(state) => state
            .graphs()
            .map(|graph| check_graph(graph).map_err(|error| error.at(format!("graph '{}'", graph.name()))))
            .collect(),
        Err(error) => vec![Err(error)],
    };
    let problems = outcomes.into_iter().filter_map(Result::err);
    problems.map(|error| if error.kind() == ErrorKind::Damaged { Ok(error) } else { Err(error) }).collect()
}

fn check_graph(graph: &GraphState) -> Result<()> {
    let (snapshot, latest) = (graph.snapshot()?, graph.header.latest);
    snapshot.verify()?;
    check_path_index(graph)?;
    if (snapshot.vertex_count() as u64, snapshot.edge_count()) != (latest.mark.vertices, latest.mark.edges) {
        return Err(graph.catalog.damaged("its counts of vertices and edges are not those of the graph"));
    }
    match check_history(graph) {
        // The writer has vacuumed it since.
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(()),
        outcome => outcome,
    }
}

fn check_path_index(graph: &GraphState) -> Result<()> {
    let Some(path_index) = graph.record.index_status.path_index else { return Ok(()) };
    let snapshot = graph.snapshot()?;
    if graph.stored_index()?.map_or(Ok(false), |path_index| path_index.is_whole(&snapshot))? {
        return Ok(());
    }
    match graph
        .catalog
        .get::<GraphRecord>(&RecordKind::Graph.of(graph.record.id))?
        .and_then(|now| now.index_status.path_index)
    {
        Some(now) if now == path_index => {
            Err(graph.catalog.damaged("part of its sketch is missing, which REFRESH GRAPH mends"))
        }
        // The writer has replaced it since.
        _ => Ok(()),
    }
}

/// Each version must follow from the one before it, and have an undo record of the edges that it removed.
fn check_history(graph: &GraphState) -> Result<()> {
    let history = graph.history();
    let mut before = history.version_record(graph.header.oldest)?;
    history.version_records(graph.header.oldest.0 + 1..graph.version().0 + 1, |records| {
        for record in records {
            let undone =
                if record.undos > before.undos { history.undos(before, *record)?.0[0].edges.num_rows() } else { 0 };
            let follows = record.mark.version.0 == before.mark.version.0 + 1
                && record.mark.next_edge >= before.mark.next_edge
                && record.committed_at >= before.committed_at
                && record.mark.edges + record.edges_removed == before.mark.edges + record.edges_added
                && record.edges_removed == undone as u64;
            if !follows {
                return Err(graph
                    .catalog
                    .damaged(format!("version {} does not follow from the one before", record.mark.version)));
            }
            before = *record;
        }
        Ok(())
    })
}
