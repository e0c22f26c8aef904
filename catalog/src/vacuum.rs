//! Drops old versions, and erases them from every file.

use std::num::NonZero;

use wendb_storage::{Error, ErrorKind, Result, Version};

use crate::compaction::Purpose;
use crate::directory::remove_abandoned_pins;
use crate::ledger::Ledger;
use crate::records::{GraphId, Kind, Tip, put};
use crate::{Change, GraphState};

/// Up to this many versions are removed one by one. Many small ranges would slow every read of the store.
const FEW_VERSIONS: u64 = 64;

impl Tip {
    /// Leaves only the latest `keep` versions readable.
    pub(crate) fn keep(&mut self, keep: NonZero<u64>, graph: GraphId, changes: &mut Vec<Change>) {
        let dropped = self.oldest.0..(self.latest.mark.version.0 + 1).saturating_sub(keep.get()).max(self.oldest.0);
        // A version's undo record leads to the one before it.
        for (kind, versions) in [(Kind::Version, dropped.clone()), (Kind::Undo, dropped.start + 1..dropped.end + 1)] {
            if versions.end - versions.start <= FEW_VERSIONS {
                changes.extend(versions.map(|version| Change::Delete(kind.at(graph, version))));
            } else {
                changes.push(Change::DeleteRange(kind.between(graph, versions)));
            }
        }
        self.oldest = Version(dropped.end);
    }
}

impl Ledger {
    /// Drops all but the latest `keep` versions of some graphs, and erases all that the database no longer needs.
    pub(crate) fn vacuum(&self, graphs: &[String], keep: NonZero<u64>) -> Result<()> {
        graphs.iter().try_for_each(|name| self.drop_versions(name, keep))?;
        self.erase()?;
        self.remove_retired();
        if let Some(file) = self.first_retired() {
            let message = format!(
                "{} has old rows, and a reader still has it open; the writer removes it once that has closed it",
                self.catalog.directory.graph_file(file).display()
            );
            self.catalog.upkeep.listener.warn(&Error::new(ErrorKind::Locked, message));
        }
        Ok(())
    }

    fn drop_versions(&self, name: &str, keep: NonZero<u64>) -> Result<()> {
        self.rebuild(Purpose::Vacuum, |state| state.graph(name).cloned().map(Some))?;
        // So that no path index is being written.
        let _alone = self.compacting.lock();
        let oldest = self.commit_alone(|entry| {
            let graph = entry.state.graph(name)?;
            let (record, contents) = (graph.record.clone(), graph.snapshot()?);
            let mut tip = Tip { revision: entry.state.commits, ..graph.tip };
            // What has been committed since the compaction stays, since the base and the log have its rows.
            tip.keep(
                keep.max(NonZero::<u64>::MIN.saturating_add(graph.logged_versions())),
                record.id,
                &mut entry.changes,
            );
            entry.changes.push(put(Kind::Tip.of(record.id), &tip)?);
            // A crash may have left part of a later path index.
            let first_unused = record.index_status.path_index.map_or(0, |path_index| path_index.number + 1);
            entry.changes.push(Change::DeleteRange(Kind::PathIndex.between(record.id, first_unused..u64::MAX)));
            entry.state.insert(GraphState::committed(&self.catalog, record, tip, contents));
            Ok(tip.oldest)
        })?;
        tracing::info!(graph = name, oldest = oldest.0, "dropped old versions");
        Ok(())
    }

    /// Leaves nothing that has been removed from the catalog in its files, or in the copies that dead queries have made.
    pub(crate) fn erase(&self) -> Result<()> {
        self.catalog.with_store(|store| store.erase())?;
        remove_abandoned_pins(self.catalog.io.disk().as_ref(), self.catalog.directory.path())
    }
}
