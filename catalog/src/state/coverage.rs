//! Which graph a stream's position speaks of.

use wendb_storage::Version;

use super::graph::GraphState;
use crate::disk::records::{GraphId, Stream};

/// Whether a graph was given what a stream has up to its stored position.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Coverage {
    /// It was, as far as the records tell.
    Covered,
    /// The position was stored for another graph, or for an earlier one of the same name.
    Foreign,
    /// The records allow either.
    Unknown,
}

impl GraphState {
    /// Whether a stream's position goes with this graph, and has the resume token of an ingest.
    pub fn owns(&self, stream: &Stream) -> bool {
        stream.graph == Some(self.record.id) && !stream.resume_token.is_empty()
    }

    /// What a stream's position says of this graph.
    pub fn coverage(&self, stream: &Stream) -> Coverage {
        match stream.graph {
            Some(id) if id == self.record.id || id == GraphId::ANY => Coverage::Covered,
            Some(_) => Coverage::Foreign,
            None => self.coverage_by_commit(stream.revision),
        }
    }

    /// A position that names no graph was stored in the same commit as its edges.
    fn coverage_by_commit(&self, commit: u64) -> Coverage {
        let Some(commits_since) = self.header.revision.checked_sub(commit) else { return Coverage::Foreign };
        // A graph that its first commit filled has one commit for each version, and any other has one more.
        let was_filled = self.history().version_record(Version(0)).map_or(true, |first| first.is_implied);
        let own_commits = self.version().0 + u64::from(!was_filled);
        let was_there = own_commits > commits_since || self.record.revision <= commit;
        let is_untouched = self.header.latest.mark.next_edge == 1 || (was_filled && self.version().0 == 1);
        match commits_since {
            0 => Coverage::Covered,
            _ if was_there && self.header.latest.mark.next_edge > 1 => Coverage::Covered,
            _ if is_untouched && (self.header.oldest.0 == 0 || self.edge_count() == 0) => Coverage::Foreign,
            _ => Coverage::Unknown,
        }
    }
}
