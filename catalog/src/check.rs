//! Verifies a whole database.

use std::sync::Arc;

use wendb_storage::{Error, ErrorKind, Result};

use crate::ledger::Ledger;
use crate::records::all_keys;
use crate::{GraphState, State};

impl Ledger {
    /// The damage in the catalog and in each graph. An error means that the check itself could not be done.
    pub(crate) fn check(&self) -> Result<Vec<Error>> {
        // Reading a record verifies the store's checksum of it.
        let read_all = |state: &Arc<State>| {
            self.catalog.with_store(|store| store.scan(&all_keys(), &mut |_, _| Ok(())))?;
            Arc::<State>::default().read_next(&self.catalog).map(|_| Arc::clone(state))
        };
        let outcomes = match self.frozen(read_all) {
            Ok(state) => state
                .graphs()
                .map(|graph| graph.check().map_err(|error| error.at(format!("graph '{}'", graph.name()))))
                .collect(),
            Err(error) => vec![Err(error)],
        };
        let problems = outcomes.into_iter().filter_map(Result::err);
        problems.map(|error| if error.kind() == ErrorKind::Damaged { Ok(error) } else { Err(error) }).collect()
    }
}

impl GraphState {
    fn check(&self) -> Result<()> {
        let (snapshot, latest) = (self.snapshot()?, self.tip.latest);
        snapshot.verify()?;
        self.check_path_index()?;
        if (snapshot.vertex_count() as u64, snapshot.edge_count()) != (latest.mark.vertices, latest.mark.edges) {
            return Err(self.catalog.damaged("its counts of vertices and edges are not those of the graph"));
        }
        match self.check_history() {
            // The writer has vacuumed it since.
            Err(error) if error.kind() == ErrorKind::NotFound => Ok(()),
            outcome => outcome,
        }
    }

    /// Each version must follow from the one before it, and have an undo record of the edges that it removed.
    fn check_history(&self) -> Result<()> {
        let mut before = self.version_record(self.tip.oldest)?;
        self.version_records(self.tip.oldest.0 + 1..self.version().0 + 1, |records| {
            for record in records {
                let undone =
                    if record.undos > before.undos { self.undos(before, *record)?.0[0].edges.num_rows() } else { 0 };
                let follows = record.mark.version.0 == before.mark.version.0 + 1
                    && record.mark.next_edge >= before.mark.next_edge
                    && record.committed_at >= before.committed_at
                    && record.mark.edges + record.edges_removed == before.mark.edges + record.edges_added
                    && record.edges_removed == undone as u64;
                if !follows {
                    return Err(self
                        .catalog
                        .damaged(format!("version {} does not follow from the one before", record.mark.version)));
                }
                before = *record;
            }
            Ok(())
        })
    }
}
