//! Of two transactions that change the same row, the second to commit fails.

use wendb_storage::{Error, ErrorKind, Result};

use crate::state::WriteSet;

/// Fails if a commit changed a row that a transaction changes.
pub(super) fn check_disjoint(ours: &WriteSet, theirs: &WriteSet, graph: &str) -> Result<()> {
    if let Some(id) = ours.edges.intersection(&theirs.edges).next() {
        return Err(conflict(format!("changed edge {id} of graph '{graph}'")));
    }
    match ours.vertices.intersection(&theirs.vertices).next() {
        Some(key) => Err(conflict(format!("changed vertex {key} of graph '{graph}'"))),
        None if theirs.has_unlisted_vertices && !ours.vertices.is_empty() => {
            Err(conflict(format!("loaded vertices into graph '{graph}'")))
        }
        None => Ok(()),
    }
}

pub(super) fn conflict(what_it_did: String) -> Error {
    Error::new(ErrorKind::Conflict, format!("another transaction {what_it_did} first; retry this one"))
}
